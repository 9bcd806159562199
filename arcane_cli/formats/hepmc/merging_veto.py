"""The cross section of a sample that MadGraph's Pythia interface has merged.

The events state the running sum of the weights before the veto, which is too large. But each step
of that sum is an event's part of σ in pb, so it gives the unit of the weights. A shower that ran in
parallel parts starts the sum again with each. With r the weight per step in a part, σ = Σw / Σr.

If the steps are not proportional to the weights, σ is unknown.
"""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray

# Of a stated cross section, which may have only seven digits.
_ROUNDING = 2e-6


class CrossSectionSteps:
    """Is shown every event that states a cross section."""

    def __init__(self) -> None:
        self._last, self._last_number = 0.0, -1
        self._negative = False
        self._ratio: float | None = None  # of the current part, from its first event with a weight
        self._weight = self._steps = 0.0  # of the current part
        self._earlier = 0.0  # Σr over the parts before it
        self._fits = True
        self._values: set[float] = set()

    @property
    def constant(self) -> bool:
        return len(self._values) < 2

    @property
    def weight_per_pb(self) -> float | None:
        """Σr; None if the steps are not in proportion to the weights."""
        total = self._earlier + (self._weight / self._steps if self._steps else 0.0)
        return total if self._fits and total > 0 else None

    def add(self, numbers: IntArray, stated: FloatArray, unvetoed: FloatArray) -> None:
        """`unvetoed` is the central weight at any scale that lets the event pass, or else 0."""
        if not len(stated):
            return
        if self.constant:
            self._values |= {stated.min(), stated.max()}
        steps = np.diff(stated, prepend=self._last)
        negative = self._negative | np.logical_or.accumulate((unvetoed < 0) | (stated <= 0))
        rises = np.diff(numbers, prepend=self._last_number) > 0
        # A negative weight can bring an early sum near 0 too.
        restarts = (2 * np.abs(stated) < np.abs(steps)) & ~(rises & negative)
        restarts |= ~rises & ~negative & (steps < 0)
        steps[restarts] = stated[restarts]
        for part, rows in enumerate(np.split(np.arange(len(steps)), np.flatnonzero(restarts))):
            if part:
                self._begin_part()
            rows = rows[(unvetoed[rows] != 0) & (steps[rows] != 0)]
            self._add_to_part(unvetoed[rows], steps[rows], stated[rows])
        self._last, self._last_number = float(stated[-1]), int(numbers[-1])
        self._negative = bool(negative[-1])

    def _begin_part(self) -> None:
        self._fits &= bool(self._steps)
        self._earlier += self._weight / (self._steps or 1.0)
        self._ratio, self._weight, self._steps = None, 0.0, 0.0

    def _add_to_part(self, weight: FloatArray, steps: FloatArray, stated: FloatArray) -> None:
        if not len(weight):
            return
        self._ratio = self._ratio or float(weight[0] / steps[0])
        slack = _ROUNDING * np.abs(stated) + 1e-3 * np.abs(steps)
        self._fits &= bool((np.abs(weight / self._ratio - steps) <= slack).all())
        self._weight += float(np.abs(weight).sum())
        self._steps += float(np.abs(steps).sum())
