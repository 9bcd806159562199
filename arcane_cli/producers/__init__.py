"""What is peculiar to each program that writes events: one module each, listed in `table`.

A producer overrides only what is peculiar to it, of all that `base` lists. This one has a weight
that is no variation, and an XSECUP that must not outvote its weights:

    class Example(Producer):
        name = "Example"
        signs = ("written by Example",)
        roles = {Role.COPY: "matrix_element"}

        def explain(self, evidence, header):
            return replace(evidence, suspect="Example writes it before its last iteration")
"""
