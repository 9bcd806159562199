"""A shift and a recorded variation: two_pathways.py, with a hidden number u in its weight.

Usage: python folding.py OUT
"""

import sys

import numpy as np

from arcane_cli.recording import Beam, Events, Record, Recorder, Route, Term, Varied

SIGMA, SIZE, FOLDS = 10.0, 10_000, 32
NOMINAL, STRONG = (-0.4, 1.5), (-0.6, 2.0)  # A_FB, and how much the weight depends on u


def routes(c, setting):
    """f is the contribution at this cos θ, averaged over u."""
    coin = Route().step(0.5, contribution=1)
    return {
        "even": coin.step(0.5, contribution=SIGMA * 3 / 8 * (1 + c**2)),
        "odd": coin.step(np.abs(c), contribution=SIGMA * setting[0] * c),
    }


def weight(c, odd, u, setting):
    by_pathway = {name: route.f / route.p for name, route in routes(c, setting).items()}
    return np.where(odd, by_pathway["odd"], by_pathway["even"]) * (1 + setting[1] * (2 * u - 1))


rng = np.random.default_rng(1)
odd, x, u = rng.random(SIZE) < 0.5, rng.uniform(-1, 1, SIZE), rng.random(SIZE)
c = np.where(odd, np.sign(x) * np.sqrt(np.abs(x)), x)
nominal, strong = weight(c, odd, u, NOMINAL), weight(c, odd, u, STRONG)

# Draw u again, once in each of its strata. The event stays as it is.
redrawn = (np.arange(FOLDS)[:, None] + rng.random((FOLDS, SIZE))) / FOLDS
strong_shift = weight(c, odd, redrawn, STRONG).mean(axis=0) - strong

term = Term("angle", pathways=["even", "odd"], visible=["cos_theta"], shift=True)
varied = {"variations": ["strong"], "recorded_variations": ["strong"]}
record = Record(
    term,
    routes=routes(c, NOMINAL),
    taken=odd,
    weight=nominal,
    visible={"cos_theta": c},
    shift=weight(c, odd, redrawn, NOMINAL).mean(axis=0) - nominal,
    shift_variance=weight(c, odd, redrawn, NOMINAL).var(axis=0),
    variations={"strong": Varied(routes=routes(c, STRONG), shift=strong_shift)},
)
with Recorder(sys.argv[1], [term], beams=(Beam(11, 35), Beam(-11, 35)), **varied) as recorder:
    recorder.write(Events(nominal, variations={"strong": strong}), record)
