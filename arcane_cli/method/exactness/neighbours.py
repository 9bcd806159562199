"""How far the shifts of neighbouring records move together.

A generator may give successive events the same hidden number, which biases nothing, but makes their
sum noisier than its squares say.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray

_FARTHEST = 32
# How clearly next neighbours must agree, so that independent records keep their error.
_SIGNIFICANCE = 3.0


@dataclass(frozen=True)
class Neighbours:
    """Sums over a run of numbers. Two runs add up to what they would give as one."""

    count: int
    total: float
    products: FloatArray  # distance: Σ x[i] · x[i + distance], from 0
    spread: float  # the sum of the squares of those at a distance of 1
    head: FloatArray
    tail: FloatArray

    @classmethod
    def of(cls, x: FloatArray) -> Neighbours:
        products = [x[apart:] @ x[: max(len(x) - apart, 0)] for apart in range(_FARTHEST + 1)]
        spread = float(((x[1:] * x[:-1]) ** 2).sum())
        ends = x[:_FARTHEST].copy(), x[-_FARTHEST:].copy()
        return cls(len(x), float(x.sum()), np.array(products), spread, *ends)

    def __add__(self, later: Neighbours) -> Neighbours:
        seam = Neighbours.of(np.concatenate([self.tail, later.head]))
        sides = Neighbours.of(self.tail), Neighbours.of(later.head)
        return Neighbours(
            self.count + later.count,
            self.total + later.total,
            self.products + later.products + seam.products - sum(s.products for s in sides),
            self.spread + later.spread + seam.spread - sum(s.spread for s in sides),
            np.concatenate([self.head, later.head])[:_FARTHEST],
            np.concatenate([self.tail, later.tail])[-_FARTHEST:],
        )

    @property
    def inflation(self) -> float:
        """The variance of the sum, over that of independent numbers.

        The covariances are summed for as long as they are positive. They are taken about the mean,
        so that a bias does not pass for noise.
        """
        if self.count < 2 * _FARTHEST:
            return 1.0
        pairs = self.count - np.arange(_FARTHEST + 1)
        variance, *shared = self.products - pairs * np.square(self.total / self.count)
        if not (variance > 0 and shared[0] > _SIGNIFICANCE * math.sqrt(max(self.spread, 0))):
            return 1.0
        positive = np.logical_and.accumulate(np.array(shared) > 0)
        return float(1 + 2 * (positive @ shared) / variance)
