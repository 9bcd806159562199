"""The sums behind the figures: before, after and their difference, in the same bins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from hist import Hist, axis

from arcane_cli.arrays import BoolArray, FloatArray, IntArray
from arcane_cli.jobs.passes.variables import Variable
from arcane_cli.jobs.reporting.weights import Weights
from arcane_cli.method.exactness import noise
from arcane_cli.method.exactness.noise import Noise
from arcane_cli.method.observables.binning import Bins, entries
from arcane_cli.method.sign_problem import Sums, SumsByKey

# Ratios to a bin's content mean little unless that is this many errors from 0.
_SIGNIFICANT = 3.0
_WEIGHT_BINS = 60
_WIDE = 30.0


@dataclass(eq=False)
class Comparison:
    """One variable. Every array has one element for each slot of `bins`."""

    variable: Variable
    bins: Bins
    before: SumsByKey = field(default_factory=SumsByKey)
    after: SumsByKey = field(default_factory=SumsByKey)

    def __post_init__(self) -> None:
        self._moments = np.zeros((2, 3, self.bins.slots))
        self.predicted = np.zeros(self.bins.slots)
        self._calibration, self._estimated = 1.0, False

    def fill(self, values: FloatArray, event: IntArray, weights: Weights) -> None:
        slot, columns = entries(self.bins.slot(values), event, np.array(weights))
        before, after, moved, variance = columns
        self.before.fill(slot, before)
        self.after.fill(slot, after)
        with np.errstate(over="ignore"):
            self._moments += noise.binned_moments(moved, slot, self.bins.slots)
        self.predicted += np.bincount(slot, variance, self.bins.slots)

    def calibrate(self, factor: float, estimated: bool) -> None:
        """After the last fill. `factor` multiplies the variance that the records predict."""
        self._calibration, self._estimated = factor, estimated

    def column(self, sums: SumsByKey, measure: str) -> FloatArray:
        """A measure of `Sums` in each slot, with nan where it is undefined."""
        each = (sums.get(slot, Sums()) for slot in range(self.bins.slots))
        return np.array([getattr(one, measure) for one in each], np.float64)

    @property
    def moved(self) -> FloatArray:
        return noise.total_of(self._moments)

    @property
    def seen_error(self) -> FloatArray:
        return np.sqrt(noise.squares_of(self._moments))

    def _error(self, moments: FloatArray, predicted: FloatArray) -> FloatArray:
        """As in the exactness tests."""
        predicted = predicted * self._calibration
        with np.errstate(all="ignore"):
            if not self._estimated:
                return np.sqrt(noise.bounded_variance(noise.squares_of(moments), predicted))
            heavy = noise.heavy_term(self._moments.sum(axis=-1))
            return Noise.estimated(moments, predicted, np.inf, heavy).at(noise.total_of(moments))

    @property
    def moved_error(self) -> FloatArray:
        """From the difference in each event, so what before and after share drops out."""
        return self._error(self._moments, self.predicted)

    @property
    def pulls(self) -> FloatArray:
        """After less before, in errors; nan in a bin where nothing but rounding moved."""
        error = self.moved_error
        real = error > 1e-8 * np.sqrt(self.column(self.after, "sum_w2"))
        return _ratio(self.moved, error, real)

    @property
    def shape_score(self) -> float:
        """The worst of a slope, a bow and a χ² over the bins."""
        pulls = np.nan_to_num(self.pulls)
        scores = [float(noise.scatter_score(pulls))]
        if self.bins.edges and np.count_nonzero(pulls[:-1]) > 3:
            counts = np.append(self.column(self.before, "events")[:-1], 0)
            weights = noise.trend_weights(counts) * (counts > 0)
            moments = noise.weighted_moments(self._moments, weights)
            error = self._error(moments, weights**2 @ self.predicted)
            scores += np.abs(noise.ratio(noise.total_of(moments), error)).tolist()
        return max(scores)

    @property
    def significant(self) -> BoolArray:
        error = np.sqrt(self.column(self.after, "sum_w2"))
        return np.abs(self.column(self.after, "sum_w")) > _SIGNIFICANT * error

    def over_after(self, values: FloatArray) -> FloatArray:
        """Where the sign problem is worst, the content before may be anywhere near 0."""
        return _ratio(values, self.column(self.after, "sum_w"), self.significant)

    @property
    def weighted_gain(self) -> FloatArray:
        """N_eff after over N_eff before. Both estimate one content, so this is a ratio of Σw²."""
        before, after = (self.column(sums, "sum_w2") for sums in (self.before, self.after))
        return _ratio(before, after, self.significant)

    @property
    def unweighted_gain(self) -> FloatArray:
        """The same for two unweighted samples of one size (arXiv:2502.08052, section 4.2)."""
        return self._unweighted_cost(self.before) / self._unweighted_cost(self.after)

    def _unweighted_cost(self, sums: SumsByKey) -> FloatArray:
        """Σ|w| / |Σw| in the bin, times the same over all events."""
        negative = self.column(sums, "sum_negative_w")
        positive = self.column(sums, "sum_abs_w") - negative
        cancelled = np.where(self.column(self.after, "sum_w") > 0, negative, positive)
        overall = math.sqrt(sums.total.cost_factor or math.nan)
        cost: FloatArray = (1 + 2 * np.abs(self.over_after(cancelled))) * overall
        return cost


def _ratio(top: FloatArray, bottom: FloatArray, where: BoolArray) -> FloatArray:
    result: FloatArray = np.divide(top, bottom, out=np.full(len(top), np.nan), where=where)
    return result


class WeightSpectra:
    """Counts of events by weight, in units of the mean |W| before. No bin holds both signs."""

    def __init__(self, totals: Sequence[Sums], lowest: float) -> None:
        self._unit = totals[0].sum_abs_w / totals[0].events or 1.0
        low = min(lowest / self._unit, 0.0)
        high = max(max(sums.max_abs_w for sums in totals) / self._unit, 1.0)
        self.wide = high > _WIDE
        if self.wide:
            low, high = np.arcsinh([low, high]).tolist()
        # An odd size for the step keeps round weights, such as ±1, away from the edges.
        step = 1.013 * (high - low) / _WEIGHT_BINS
        edges = step * np.arange(np.floor(low / step) - 1, np.ceil(high / step) + 2)
        bins = axis.Variable(np.sinh(edges) if self.wide else edges)
        self.before: Hist[Any] = Hist(bins)
        self.after: Hist[Any] = Hist(bins)

    def fill(self, before: FloatArray, after: FloatArray) -> None:
        self.before.fill(before / self._unit)
        self.after.fill(after / self._unit)
