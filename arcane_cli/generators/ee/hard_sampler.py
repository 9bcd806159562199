"""Phase space for H events: the density ∝ 1 / √(y₁ y₂), above the cut-off, bounds their weights."""

from __future__ import annotations

import math

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.generators.ee.settings import Setup


def sample(setup: Setup, rng: np.random.Generator, size: int) -> FloatArray:
    """y₁ and y₂. Their square roots are uniform on a quarter disc, less what the cut-off takes."""
    y = np.empty((2, size))
    missing = np.arange(size)
    while len(missing):
        y[:, missing] = y1, y2 = rng.random((2, len(missing))) ** 2
        missing = missing[(y1 + y2 >= 1) | (setup.s * y1 * y2 <= setup.t_cut)]
    return y


def density(setup: Setup, y1: FloatArray, y2: FloatArray) -> FloatArray:
    edge = 2 * setup.cutoff / setup.energy
    integral = 2 * (math.acos(edge) - edge * math.acosh(1 / edge))
    return 1 / (integral * np.sqrt(y1 * y2))
