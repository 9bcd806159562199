"""Couplings, and the tree-level matrix elements of e⁺e⁻ → γ*/Z → q q̄ (g) for massless quarks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.generators.ee.settings import BETA_0, C_F, M_Z, Setup

ALPHA_QED = 1 / 128.802
SIN2_THETA_W = 0.22293
WIDTH_Z = 2.4952
PB_GEV2 = 3.893793721e8
COLOURS = 3
# d, u, s, c, b
CHARGES = np.array([-1, 2, -1, 2, -1]) / 3


def alpha_s(setup: Setup, scale_squared: ArrayLike) -> FloatArray:
    running: FloatArray = 1 / (
        1 / setup.alpha_s + BETA_0 * np.log(np.divide(scale_squared, M_Z**2))
    )
    return running


def coupling(setup: Setup, scale_squared: ArrayLike) -> FloatArray:
    """a = C_F α_s / 2π."""
    return C_F / (2 * math.pi) * alpha_s(setup, scale_squared)


class Born:
    """The cross section in pb per flavour and per unit of uniform measure on directions."""

    def __init__(self, s: float) -> None:
        propagator = s / complex(s - M_Z**2, M_Z * WIDTH_Z) / (SIN2_THETA_W * (1 - SIN2_THETA_W))
        # The Z's couplings to left-handed and to right-handed fermions.
        electron = (SIN2_THETA_W - 0.5, SIN2_THETA_W)
        quark = (np.sign(CHARGES) / 2 - CHARGES * SIN2_THETA_W, -CHARGES * SIN2_THETA_W)
        (ll, lr), (rl, rr) = (
            [np.abs(e * q * propagator - CHARGES) ** 2 for q in quark] for e in electron
        )
        unit = PB_GEV2 * COLOURS * math.pi * ALPHA_QED**2 / (4 * s)
        self._forward, self._backward = unit * (ll + rr), unit * (lr + rl)
        self.cross_section = float(4 / 3 * (self._forward + self._backward).sum())

    def __call__(self, flavour: IntArray, cosine: FloatArray) -> FloatArray:
        """`flavour` is the PDG id, and `cosine` is between the quark and the electron."""
        forward, backward = self._forward[flavour - 1], self._backward[flavour - 1]
        density: FloatArray = forward * (1 + cosine) ** 2 + backward * (1 - cosine) ** 2
        return density


def real_emission(y1: FloatArray, y2: FloatArray, b1: FloatArray, b2: FloatArray) -> FloatArray:
    """Per a dy₁ dy₂. b₁ is the Born along the quark, and b₂ the Born against the antiquark."""
    return ((1 - y1) ** 2 * b1 + (1 - y2) ** 2 * b2) / (y1 * y2)
