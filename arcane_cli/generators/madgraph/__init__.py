"""Records from MadGraph5_aMC@NLO, by a Fortran plug-in.

In the order of a run:

- `script`, `process_folder` and `refusals` read what the user gives us.
- `installation`, `toolchain` and `folders` find MadGraph and the compilers, and leave them
  unchanged.
- `assumptions`, `source_code`, `acceptance` and `qualifying` decide whether this MadGraph may be
  used.
- `preparing` integrates and links the plug-in; `read_back` and `given_integration` verify the cards
  and the grids.
- `run` generates, with the switches of `cures`. `steps` and `driver` call MadGraph's own Python.
- `records`, `annotating` and `systematics` bring the plug-in's results into the event file.

In `plugin/`, begin with recorder.f90.
"""
