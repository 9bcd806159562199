"""Turns one term's sums into scores, each of which has tails no heavier than a Gaussian's."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.exactness import tally as t
from arcane_cli.method.exactness.axes import SLOTS
from arcane_cli.method.exactness.noise import (
    Noise,
    bounded_variance,
    heavy_term,
    ratio,
    scatter_score,
    squares_of,
    total_of,
    weighted_moments,
)
from arcane_cli.method.exactness.regions import SCATTER, Division, Region, divide
from arcane_cli.method.exactness.residuals import SHIFT, closures_of
from arcane_cli.method.exactness.tally import LATENT_EDGES, TermTally

_MIN_SEEN, _WELL_SEEN = 10, 30
_LAST_EDGE = len(LATENT_EDGES) - 1


def _latent_ranges() -> list[tuple[int, int]]:
    ranges = {r for end in (1, 2, 3) for r in ((0, end), (_LAST_EDGE - end, _LAST_EDGE))}
    for parts in (2, 4, 8, 16, 32):
        ranges |= set(pairwise(LATENT_EDGES.searchsorted(np.arange(parts + 1) / parts).tolist()))
    return sorted(ranges)


LATENT_RANGES = np.array(_latent_ranges())


def _noise(squares: FloatArray, predicted: FloatArray) -> FloatArray:
    return np.sqrt(bounded_variance(squares, predicted))


class Scores:
    """Arrays are test by region, and the first region is of all events."""

    def __init__(self, tally: TermTally, unweighted: bool) -> None:
        self.tally, self.k = tally, len(tally.term.pathways)
        self.taken = tally.pathways[t.TAKEN]
        # The tests of what W_Δ is made of, by their row.
        self.closures = dict(
            enumerate(closures_of(tally.term) + (SHIFT,) * tally.term.shift, self.k)
        )
        self.factor_varies = tally.largest_r > 1.001 * tally.smallest_r
        piled_up = tally.at_floor == tally.records or (self.factor_varies and tally.at_floor > 1)
        # Rejection cannot have thinned out a pathway whose weights are as large as the others'.
        self.maybe_unweighted = (unweighted or piled_up) and bool(tally.pathways[t.UNEVEN].any())
        self._thinned = self.maybe_unweighted and self.factor_varies
        self.f_known = not tally.pathways[t.UNKNOWN_F].any()
        self.f_exact = self.f_known and not tally.pathways[t.OFF_F].any()

        self.axes, self.sums = tally.on_all_axes()
        self._divisions = [(0, Division([Region(None)], np.ones((1, SLOTS)), []))]
        for i, axis in enumerate(self.axes):
            if (division := divide(axis, self.sums.counts[i])).regions:
                self._divisions.append((i, division))
        self.regions = [region for _, each in self._divisions for region in each.regions]
        moments = np.moveaxis(self.sums.moments, 0, 2)
        self.moments = np.concatenate(
            [weighted_moments(moments[..., i, :], each.weights) for i, each in self._divisions], -1
        )
        self.expected = self.in_regions(self.sums.expected)
        self.total = total_of(self.moments)
        self.law = self._noise_law()
        self.noise = self.law.at(self.total)
        self.binned = ratio(self.total, self.noise)

    def in_regions(self, sums: FloatArray, power: int = 1) -> FloatArray:
        parts = [sums[..., i, :] @ each.weights.T**power for i, each in self._divisions]
        return np.concatenate(parts, axis=-1)

    def _noise_law(self) -> Noise:
        pathway_tests, binned = slice(self.tally.calibration.shape[1]), self.sums
        inflation = np.full((len(self.total), 1), self._latent_inflation)
        inflation[pathway_tests] = self._pathway_inflation
        predicted = self.in_regions(binned.predicted, 2)
        law = Noise.exact(bounded_variance(squares_of(self.moments), predicted * inflation))
        if self.tally.term.shift:
            # Its variance is the generator's estimate, and bounds nothing.
            row = pathway_tests.stop
            moments = self.moments[:, :, row]
            heavy = max(heavy_term(moments[..., 0]), self._heavy_weight)
            alone = Noise.estimated(moments, predicted[row], np.inf, heavy)
            shared = self.tally.shifts.inflation
            law.put(row, Noise(alone.bound, alone.base * shared, alone.missing * shared))
        if self.too_rare:
            law.bound[pathway_tests] = np.inf
        elif self._pathway_inflation > 1.01 and not self._thinned:
            moments = self.moments[:, :, pathway_tests]
            heavy = heavy_term(moments[..., :1])
            bound, calibrated = law.bound[pathway_tests], self._calibrated(predicted[pathway_tests])
            law.put(pathway_tests, Noise.estimated(moments, calibrated, bound, heavy))
        return law

    @property
    def _heavy_weight(self) -> FloatArray:
        return ratio(*self.tally.weights[::-1])

    @cached_property
    def varied(self) -> tuple[FloatArray, FloatArray]:
        """Each variation's sums over all events, and their noise: (closure, shift), variation."""
        moments, seen = self.tally.varied, squares_of(self.tally.varied)
        closure = self.tally.varied_linear @ self._mismatch[self.k]
        if self._thinned:
            closure *= np.inf if self.too_rare else self._pathway_inflation
        # Only the nominal shift states its variance, and so by how much the squares fall short.
        row = max(self.closures)
        shortfall = ratio(self.law.base[row, 0], squares_of(self.moments)[row, 0])
        predicted = np.array([closure, seen[1] * (3 * shortfall - 1) / 2])
        law = Noise.estimated(moments, predicted, np.inf, self._heavy_weight)
        return total_of(moments), np.nan_to_num(law.at(total_of(moments)), posinf=0)

    @cached_property
    def _mismatch(self) -> FloatArray:
        """p / density where it matters to a test, as the whole sample shows it: test, pathway."""
        mismatch = ratio(*self.tally.calibration)
        sums = self.tally.pathways
        # A pathway with few events may have missed its heavy ones, and borrows from the others.
        doubt = 1 / (1 + (ratio(sums[t.SUM_U] ** 2, sums[t.SUM_U2]) / _WELL_SEEN) ** 2)
        worst = np.maximum(mismatch.max(axis=1, keepdims=True), 1.0)
        blend: FloatArray = mismatch + doubt * (worst - mismatch)
        return blend

    def _calibrated(self, predicted: FloatArray) -> FloatArray:
        """The predicted variance of the pathway tests, with each pathway's own p / density."""
        k, mismatch = self.k, self._mismatch
        if (estimated := self.sums.estimated) is None:
            return predicted
        linear, inexact = np.split(self.in_regions(estimated, 2), [-len(self.total)])
        parts, inexact = linear.reshape(len(mismatch) - k + 2, k, -1), inexact[: len(predicted)]
        own, rest, *closures = parts
        of_rest = np.where(np.eye(k, dtype=bool), 0.0, mismatch[:k]).max(axis=1, keepdims=True)
        frequency = np.diag(mismatch)[:, None] * own + of_rest * rest
        calibrated = np.vstack([frequency, *map(np.matmul, mismatch[k:], closures)])
        # Where p / density is higher than elsewhere, so it may be on the pathways not taken.
        level = ratio(inexact, np.vstack([own + rest, parts[2:].sum(axis=1)]))
        calibrated *= np.maximum(ratio(level, level[:, :1]), 1.0)
        calibrated += np.maximum(predicted - inexact, 0)
        return calibrated

    @cached_property
    def scatter(self) -> tuple[list[Region], FloatArray]:
        """A χ² over the bins of each variable, as a score: test, region."""
        regions, scores, start = [], [np.zeros((len(self.total), 0))], 0
        for i, division in self._divisions:
            for partition in division.partitions:
                regions.append(Region(self.axes[i], SCATTER))
                scores.append(scatter_score(self.binned[:, start + np.array(partition)])[:, None])
            start += len(division.regions)
        return regions, np.hstack(scores)

    @cached_property
    def too_rare(self) -> list[str]:
        """Pathways that unweighting may have left too seldom to know their typical factor."""
        if not self.maybe_unweighted:
            return []
        due = self.f_exact & (self.tally.pathways[t.SURVIVORS] > 5 * _MIN_SEEN)
        rare = (self.taken < _MIN_SEEN) & (self.expected[:, 0] > 0) & ~due
        return [name for name, is_rare in zip(self.tally.term.names, rare, strict=True) if is_rare]

    @property
    def _pathway_inflation(self) -> float:
        """The predicted variance assumes that u would be the same on any pathway."""
        sums = self.tally.pathways[:, self.tally.pathways[t.SUM_U] > 0]
        if not sums.size:
            return 1.0
        heavy = (sums[t.SUM_U2] / sums[t.SUM_U]).max()
        if self.maybe_unweighted and not self.f_exact:
            heavy = self.tally.largest_u
        return float(heavy / (sums[t.SUM_U] / sums[t.TAKEN]).min())

    @property
    def _latent_inflation(self) -> float:
        if not (self.maybe_unweighted and self.tally.latents.any()):
            return 1.0
        first, second = self.tally.latents[0].sum(axis=(1, 2))
        return float(self.tally.largest_r * first / second)

    @cached_property
    def latent_shares(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The share of events in each range, its noise and its score: latent, pathway, range."""
        sums = self.tally.latents
        running = np.concatenate([np.zeros((*sums.shape[:-1], 1)), sums.cumsum(axis=-1)], axis=-1)
        inside = running[..., LATENT_RANGES[:, 1]] - running[..., LATENT_RANGES[:, 0]]
        total, squares = running[:, 0, :, -1:], running[:, 1, :, -1:]
        width = np.diff(LATENT_EDGES[LATENT_RANGES])[:, 0]
        noise = _noise(
            (1 - width) ** 2 * inside[:, 1] + width**2 * np.abs(squares - inside[:, 1]),
            width * (1 - width) * squares * self._latent_inflation,
        )
        total_each = np.broadcast_to(total, noise.shape)
        score = ratio(inside[:, 0] - width * total, noise)
        return ratio(inside[:, 0], total_each), ratio(noise, total_each), score

    @property
    def latent_pairs(self) -> list[tuple[tuple[str, str], float]]:
        total, squares = self.tally.latent_pairs.T
        score = ratio(total, _noise(squares, squares * self._latent_inflation))
        return list(zip(combinations(self.tally.term.latent, 2), score.tolist(), strict=True))

    @property
    def count(self) -> int:
        """How many tests could fail."""
        live = (self.noise > 0) & np.isfinite(self.noise)
        scatter = int(live.any(axis=1).sum()) * len(self.scatter[0])
        latents = int((self.latent_shares[1] > 0).sum()) + len(self.tally.latent_pairs)
        return int(live.sum()) + scatter + latents + int(np.count_nonzero(self.varied[1]))

    @property
    def largest(self) -> float:
        pairs = [score for _, score in self.latent_pairs]
        arrays = (self.binned, self.scatter[1], self.latent_shares[2], ratio(*self.varied))
        every = np.concatenate([*map(np.ravel, arrays), pairs])
        return float(np.abs(every).max(initial=0))
