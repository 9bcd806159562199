"""How a file's weights give its cross section.

Format and producer give the `evidence`. `detection` weighs it, and `contradiction` holds the result
against the generator's own `integral`.
"""
