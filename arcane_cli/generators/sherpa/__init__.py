"""Events with records from Sherpa. The physics is in `plugin/`; this package builds and runs it.

`card`, `arguments`, `processes` and `refusals` read what the user gives us. `installation`,
`compiling` and `preparing` come before a `run`. The plug-in ships as source, so the wheel stays
pure.
"""
