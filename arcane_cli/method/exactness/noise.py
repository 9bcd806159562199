"""How far a sum of numbers with mean 0 may stray, however skewed they are.

A sum strays far mainly by lacking rare, heavy terms of the other sign, which its own squares
cannot know of. The records predict those. Where they can only estimate them, the noise also
allows for the terms that would have to be missing to explain the sum.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray

FALSE_ALARM_RATE = 1e-5
# Moments are Σ|x|, Σx² and Σ|x|³, of the positive and of the negative terms: side, power, ….
POSITIVE, NEGATIVE = range(2)
SIZES, SQUARES, CUBES = range(3)
# With few terms on a side, the missing ones may be this many times heavier than any seen.
_UNSEEN = 10.0


def score_limit(tests: int) -> float:
    """What the worst of so many honest scores passes less often than FALSE_ALARM_RATE."""
    return math.sqrt(2 * math.log(2 * max(tests, 1) / FALSE_ALARM_RATE))


def ratio(top: Any, bottom: Any) -> FloatArray:
    """0 where it is undefined."""
    with np.errstate(all="ignore"):
        quotient = np.true_divide(top, bottom)
    return np.where(np.isfinite(quotient), quotient, 0.0)


def binned_sums(columns: Iterable[FloatArray], slot: IntArray, slots: int) -> FloatArray:
    """Column, slot. `slot` may have a row for each of several binnings."""
    cell, repeated = slot.ravel(), np.empty(slot.shape)
    sums = []
    for column in columns:
        repeated[:] = column
        sums.append(np.bincount(cell, repeated.ravel(), slots))
    return np.array(sums, np.float64).reshape(-1, slots)


def binned_moments(x: FloatArray, slot: IntArray, slots: int) -> FloatArray:
    """Side, power, slot."""
    size = np.abs(x)
    square = size * size
    sums = binned_sums((size, square, square * size), slot + slots * (x < 0), 2 * slots)
    return sums.reshape(3, 2, slots).swapaxes(0, 1)


def moments_of(x: FloatArray) -> FloatArray:
    """Side, power, and the axes of x but the last."""
    sides = (np.maximum(x, 0), np.maximum(-x, 0))
    return np.array([[s.sum(-1), np.vecdot(s, s), np.vecdot(s * s, s)] for s in sides])


def weighted_moments(moments: FloatArray, weights: FloatArray) -> FloatArray:
    """The moments of Σ weight[slot] · x, for each row of weights. Slots come last."""
    kept, flipped = np.maximum(weights, 0).T, np.maximum(-weights, 0).T
    # Infinite cubes would spoil even the sums that give them no weight.
    moments = np.minimum(moments, 1e300)
    powers = [
        moments[:, n] @ kept ** (n + 1) + moments[::-1, n] @ flipped ** (n + 1) for n in range(3)
    ]
    return np.stack(powers, axis=1)


def total_of(moments: FloatArray) -> FloatArray:
    total: FloatArray = moments[POSITIVE, SIZES] - moments[NEGATIVE, SIZES]
    return total


def squares_of(moments: FloatArray) -> FloatArray:
    squares: FloatArray = moments[POSITIVE, SQUARES] + moments[NEGATIVE, SQUARES]
    return squares


def heavy_term(moments: FloatArray) -> FloatArray:
    """The size of the terms that make up the variance."""
    return ratio(moments[:, CUBES].sum(axis=0), squares_of(moments))


def bounded_variance(squares: FloatArray, predicted: FloatArray) -> FloatArray:
    """exp(λx − λ²(x² + 2 E x²) / 6) has a mean of at most 1, however skewed x is."""
    return (squares + 2 * predicted) / 3


@dataclass(frozen=True)
class Noise:
    """The variance of a sum S is the smaller of `bound` and `base` + |S| · `missing`."""

    bound: FloatArray
    base: FloatArray
    missing: FloatArray  # side: the size of a term that may be missing there

    @classmethod
    def exact(cls, bound: FloatArray) -> Noise:
        return cls(bound, np.full(bound.shape, np.inf), np.zeros((2, *bound.shape)))

    @classmethod
    def estimated(cls, moments: FloatArray, predicted: Any, bound: Any, heavy: Any) -> Noise:
        """`heavy` is the size of a heavy term in the whole sample."""
        seen = squares_of(moments)
        sizes, squares, cubes = moments.swapaxes(0, 1)
        typical = ratio(squares, sizes)
        local = np.maximum(typical, np.sqrt(typical * ratio(cubes, squares)))
        count = ratio(sizes, typical)
        missing = local + _UNSEEN * np.maximum(heavy, heavy_term(moments)) / (1 + count)
        bound = np.broadcast_to(bound, seen.shape)
        return cls(bound, np.maximum(seen, bounded_variance(seen, predicted)), missing)

    def put(self, tests: int | slice, other: Noise) -> None:
        self.bound[tests], self.base[tests] = other.bound, other.base
        self.missing[:, tests] = other.missing

    def at(self, total: FloatArray) -> FloatArray:
        missing = np.where(total > 0, self.missing[NEGATIVE], self.missing[POSITIVE])
        noise: FloatArray = np.sqrt(np.fmin(self.bound, self.base + np.abs(total) * missing))
        return noise

    def reach(self, limit: float) -> FloatArray:
        """The size of a sum that would score `limit`, with either sign."""
        half = limit**2 * self.missing.max(axis=0) / 2
        estimated = half + np.sqrt(half**2 + limit**2 * self.base)
        reach: FloatArray = np.fmin(limit * np.sqrt(self.bound), estimated)
        return reach


def scatter_score(scores: FloatArray) -> FloatArray:
    """The χ² of independent scores (the last axis), as one score that is no likelier than they.

    By Chernoff's bound, χ² exceeds q with a chance of at most exp(−(q − n − n ln(q / n)) / 2).
    """
    bins = (scores != 0).sum(axis=-1)
    excess = np.maximum(ratio((scores**2).sum(axis=-1), bins), 1.0)
    score: FloatArray = np.sqrt(bins * np.maximum(excess - 1 - np.log(excess), 0))
    return score


def trend_weights(counts: FloatArray) -> FloatArray:
    """A slope and a bow over ordered bins, in the rank of their events."""
    rank = ratio(2 * counts.cumsum() - counts, counts.sum()) - 1
    bow = rank**2 - ratio(counts @ rank**2, counts.sum())
    return np.array([rank, 1.5 * bow])
