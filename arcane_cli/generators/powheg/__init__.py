"""Records for events that POWHEG has made already, by replaying them through its own program.

Begin with `run`, which mends one file.

- `card`, `grids`, `grid_files`, `run_folder` and `refusals` read what the user gives us.
- `rounds`, `spill`, `draws` and `random_numbers` take the events in pieces, and find each one's
  draw.
- `lattice` turns an event's pathways into grids for POWHEG.
- `program` and `protocols` make one replay; `pilot` and `weight_trials` make the first few, which
  verify the set-up.
- `contributions`, `excess`, `variations` and `varied_contributions` give the numbers of the
  `records`.
"""
