"""The first emission of a Catani–Seymour dipole shower, ordered in t = s y₁ y₂."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from arcane_cli.arrays import BoolArray, FloatArray
from arcane_cli.generators.ee.matrix_elements import coupling
from arcane_cli.generators.ee.settings import Setup

# Enough for 1e-10 in the Sudakov factor with any allowed setup.
_DEGREE = 80


def splitting(y_emitter: FloatArray, y_spectator: FloatArray) -> FloatArray:
    """The q → q g dipole of hep-ph/9605323, per a dy dz, in its own variables y and z."""
    y, z = y_spectator, 1 - y_emitter / (1 - y_spectator)
    # 1 − z (1 − y) is the sum below, which keeps its digits for a soft gluon.
    return (1 - y) / y * (2 / (y_emitter + y_spectator) - 1 - z)


def dipole_jacobian(y_spectator: FloatArray) -> FloatArray:
    """|∂(y, z) / ∂(y₁, y₂)|."""
    return 1 / (1 - y_spectator)


def kernel(y_emitter: FloatArray, y_spectator: FloatArray) -> FloatArray:
    """The same dipole per a dy₁ dy₂."""
    return splitting(y_emitter, y_spectator) * dipole_jacobian(y_spectator)


class Shower:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._exponent = self._integral(lambda t, both, _: coupling(setup, t) * both)
        # Without the coupling: both dipoles above the starting scale, and above the cut-off what
        # they have in excess of the real matrix element.
        self.dead_zone = self._up_from(setup.t_start, self._integral(lambda t, both, _: both))
        self.excess = self._up_from(setup.t_cut, self._integral(lambda t, _, excess: excess))

    def sudakov(self, t: FloatArray) -> FloatArray:
        """The probability of no emission between the starting scale and t."""
        start = self._up_from(self._setup.t_start, self._exponent)
        probability: FloatArray = np.exp(start - self._exponent(self._rapidity_range(t)))
        return probability

    def emit(self, rng: np.random.Generator, size: int) -> tuple[FloatArray, FloatArray, BoolArray]:
        """y₁, y₂, and whether the antiquark emitted, by the veto algorithm; y is 0 if neither did.

        In L = ln(s / t) and η = ½ ln(y₁ / y₂), proposals are uniform on |η| < L / 2, with the
        density 2 a(t_cut): that bounds a(t) y₁ y₂ (k_q + k_q̄).
        """
        setup = self._setup
        largest_coupling, last = coupling(setup, setup.t_cut), math.log(setup.s / setup.t_cut)
        emission, by_antiquark = np.zeros((2, size)), np.zeros(size, bool)
        rows, log = np.arange(size), np.full(size, math.log(setup.s / setup.t_start))
        while len(rows):
            log = np.sqrt(log**2 + rng.exponential(1 / largest_coupling, len(rows)))
            rows, log = rows[log < last], log[log < last]
            share, dice = rng.random((2, len(rows)))
            y1, y2 = np.exp(-log * share), np.exp(-log * (1 - share))
            (inside,) = np.nonzero(y1 + y2 < 1)
            y1, y2, dice = y1[inside], y2[inside], dice[inside]
            rate = coupling(setup, setup.s * y1 * y2) * y1 * y2 / (2 * largest_coupling)
            quark, antiquark = rate * kernel(y1, y2), rate * kernel(y2, y1)
            accepted = dice < quark + antiquark
            done = inside[accepted]
            emission[:, rows[done]] = y1[accepted], y2[accepted]
            by_antiquark[rows[done]] = (dice >= quark)[accepted]
            rows, log = np.delete(rows, done), np.delete(log, done)
        return emission[0], emission[1], by_antiquark

    def _rapidity_range(self, t: ArrayLike) -> FloatArray:
        """ℓ, the length in η of phase space at t: s / t = 4 cosh²(ℓ / 2)."""
        length: FloatArray = 2 * np.arccosh(np.sqrt(np.maximum(np.divide(self._setup.s / 4, t), 1)))
        return length

    def _up_from(self, t: float, integral: Chebyshev) -> float:
        return float(integral(self._rapidity_range(t)))

    def _integral(
        self, integrand: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
    ) -> Chebyshev:
        """Integrate over all emissions harder than t, as a function of ℓ, in which it is smooth.

        The integrand gets t and, already integrated over η, both dipoles and their excess.
        """

        def per_unit_length(length: FloatArray) -> FloatArray:
            beta, tau = np.tanh(length / 2), 0.25 / np.cosh(length / 2) ** 2
            excess = 2 * tau * (beta + 2 * tau * length)
            both = 2 * length - 3 * beta + excess
            per_log: FloatArray = integrand(self._setup.s * tau, both, excess)
            return np.multiply(beta, per_log)

        domain = [0.0, float(self._rapidity_range(self._setup.t_cut))]
        return Chebyshev.interpolate(per_unit_length, _DEGREE, domain).integ(lbnd=0)
