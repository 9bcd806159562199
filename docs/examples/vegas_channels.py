"""Records from an outside sampler: three terms of a cross section, each with its own vegas grid.

A resonance, a flat background and their interference are sampled apart, in a visible mass and a
hidden fraction ξ. The interference is negative below the peak, but the sum never is.

Usage: python vegas_channels.py OUT        (needs `pip install vegas`)
"""

import sys

import numpy as np
import vegas

from arcane_cli.recording import Beam, Events, Record, Recorder, Route, Term

SIZE = 20_000
LOW, HIGH, PEAK, HALF_WIDTH, COUPLING = 80.0, 100.0, 90.0, 1.0, 3.0
SHARES = {"resonance": 0.4, "interference": 0.4, "background": 0.2}


def spectrum(name, mass):
    """The terms of |1 + g / (m − M + iΓ/2)|², in pb / GeV."""
    pole = COUPLING / (mass - PEAK + 1j * HALF_WIDTH)
    return {"resonance": abs(pole) ** 2, "interference": 2 * pole.real, "background": 1.0}[name]


def integrand(name, x):
    mass, xi = x.T
    return spectrum(name, mass) * (0.5 + xi)


def trained_map(name, rng):
    limits = [[LOW, HIGH], [0, 1]]
    integrator = vegas.Integrator(limits, maxinc_axis=100, ran_array_generator=rng.random)
    integrator(vegas.lbatchintegrand(lambda x: np.abs(integrand(name, x))), nitn=10, neval=5000)
    return integrator.map


def mass_density(grid, x):
    """A vegas map is a product over dimensions, so the mass has a density of its own."""
    y, jacobian = np.empty_like(x), np.empty(len(x))
    grid.invmap(x, y, jacobian)
    return 1 / grid.jac1d(y)[:, 0]


def main(target):
    rng = np.random.default_rng(1)
    grids = {name: trained_map(name, rng) for name in SHARES}

    # Feed the frozen maps our own random numbers: vegas's are stratified, so not independent.
    taken = rng.choice(len(SHARES), SIZE, p=list(SHARES.values()))
    y = rng.random((SIZE, 2))
    x, weight = np.empty((SIZE, 2)), np.empty(SIZE)
    for index, (name, grid) in enumerate(grids.items()):
        rows = taken == index
        x[rows] = grid(y[rows])
        weight[rows] = integrand(name, x[rows]) * grid.jac(y[rows]) / SHARES[name]

    mass = x[:, 0]
    routes = {
        name: Route()
        .step(SHARES[name], contribution=1)
        .step(mass_density(grid, x), contribution=spectrum(name, mass))
        for name, grid in grids.items()
    }
    term = Term("channel", pathways=list(SHARES), visible=["mass"], latent=["xi"])
    # The latent is the number as drawn, not the ξ that the map makes of it.
    record = Record(
        term,
        routes=routes,
        taken=taken,
        weight=weight,
        visible={"mass": mass},
        latent={"xi": y[:, 1]},
    )
    with Recorder(target, [term], beams=(Beam(2212, 6800), Beam(2212, 6800))) as recorder:
        recorder.write(Events(weight, scale=mass), record)


if __name__ == "__main__":
    main(sys.argv[1])
