"""The smallest use of the recorder: e⁺e⁻ → μ⁺μ⁻, with its two angular terms sampled apart.

Usage: python two_pathways.py OUT
"""

import sys

import numpy as np

from arcane_cli.recording import Beam, Events, Particle, Record, Recorder, Route, Term

SIGMA, ASYMMETRY, ENERGY = 10.0, -0.6, 35.0  # pb, A_FB, and GeV per beam
BATCHES, SIZE = 2, 10_000

term = Term("angle", pathways=["even", "odd"], visible=["cos_theta"])
beams = (Beam(11, ENERGY), Beam(-11, ENERGY))
rng = np.random.default_rng(1)

with Recorder(sys.argv[1], [term], beams=beams, processes={1: (SIGMA, 0.0)}) as recorder:
    for _ in range(BATCHES):
        # The generator: a fair coin, then cos θ with the density 1/2 (even) or |cos θ| (odd).
        odd = rng.random(SIZE) < 0.5
        u = rng.uniform(-1, 1, SIZE)
        c = np.where(odd, np.sign(u) * np.sqrt(np.abs(u)), u)
        even_part, odd_part = SIGMA * 3 / 8 * (1 + c**2), SIGMA * ASYMMETRY * c
        weight = 2 * np.where(odd, odd_part / np.abs(c), 2 * even_part)

        pt, phi = ENERGY * np.sqrt(1 - c**2), rng.uniform(0, 2 * np.pi, SIZE)
        muon = np.array([pt * np.cos(phi), pt * np.sin(phi), ENERGY * c])
        particles = [
            Particle(11, (0, 0, ENERGY, ENERGY), status=-1),
            Particle(-11, (0, 0, -ENERGY, ENERGY), status=-1),
            Particle(13, (*muon, ENERGY), mothers=(1, 2)),
            Particle(-13, (*-muon, ENERGY), mothers=(1, 2)),
        ]

        # The record: how each pathway would have reached this cos θ.
        coin = Route().step(0.5, contribution=1)
        routes = {
            "even": coin.step(0.5, contribution=even_part),
            "odd": coin.step(np.abs(c), contribution=odd_part),
        }
        record = Record(term, routes=routes, taken=odd, weight=weight, visible={"cos_theta": c})
        recorder.write(Events(weight, particles, scale=2 * ENERGY), record)
