"""Records with a rough p, and a density whose inverse is only right on average. σ is 1.4 pb.

The hard pathway's true share falls with x, which p ignores.

Usage: python estimated_density.py OUT
"""

import sys

import numpy as np

from arcane_cli.recording import Beam, Events, Particle, Record, Recorder, Route, Term

rng = np.random.default_rng(1)
x = rng.random(20_000)
share = 0.3 - 0.2 * x
hard = rng.random(len(x)) < share
density = np.where(hard, share, 1 - share)
f = {"S": 1 + x, "H": -0.2 * x}
weight = np.where(hard, f["H"], f["S"]) / density
noise = rng.gamma(4, 1 / 4, len(x))  # its mean is 1, so noise / density is unbiased

term = Term("matching", pathways=["S", "H"], visible=["x"])
record = Record(
    term,
    taken=hard,
    weight=weight,
    routes={"S": Route(0.8, f["S"]), "H": Route(0.2, f["H"])},
    density_ratio=density / noise / np.where(hard, 0.2, 0.8),
    visible={"x": x},
)
photons = [Particle(22, (50 * sign, 0, 0, 50)) for sign in (1, -1)]
with Recorder(sys.argv[1], [term], beams=(Beam(11, 50), Beam(-11, 50))) as recorder:
    recorder.write(Events(weight, photons, scale=100), record)
