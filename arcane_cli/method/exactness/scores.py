"""Turns one term's sums into scores, each of which has tails no heavier than a Gaussian's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.exactness import tally as t
from arcane_cli.method.exactness.tally import BINS, LATENT_EDGES, TermTally

_MIN_SEEN = 10
_LAST_EDGE = len(LATENT_EDGES) - 1


def _latent_ranges() -> list[tuple[int, int]]:
    ranges = {r for end in (1, 2, 3) for r in ((0, end), (_LAST_EDGE - end, _LAST_EDGE))}
    for parts in (2, 4, 8, 16, 32):
        ranges |= set(pairwise(LATENT_EDGES.searchsorted(np.arange(parts + 1) / parts).tolist()))
    return sorted(ranges)


LATENT_RANGES = np.array(_latent_ranges())


@dataclass(frozen=True)
class Region:
    """Fine bins `first` to `after` of one visible variable; no variable means all events."""

    variable: int | None
    first: int = 0
    after: int = BINS


def _noise(squares: FloatArray, variance: FloatArray) -> FloatArray:
    """exp(λx − λ²(x² + 2 E x²) / 6) has a mean of at most 1, however skewed x is."""
    return np.sqrt((squares + 2 * variance) / 3)


def _score(total: FloatArray, noise: FloatArray) -> FloatArray:
    usable = (noise > 0) & np.isfinite(noise) & np.isfinite(total)
    return np.divide(total, noise, out=np.zeros_like(total), where=usable)


class Scores:
    def __init__(self, tally: TermTally, unweighted: bool) -> None:
        self.tally, self.k = tally, len(tally.term.pathways)
        self.taken = tally.pathways[t.TAKEN]
        self.factor_varies = tally.largest_r > 1.001 * tally.smallest_r
        piled_up = tally.at_floor == tally.records or (self.factor_varies and tally.at_floor > 1)
        self.maybe_unweighted = unweighted or piled_up
        self.f_known = not tally.pathways[t.UNKNOWN_F].any()
        self.f_exact = self.f_known and not tally.pathways[t.OFF_F].any()

        self.regions = [Region(None), *self._regions()]
        sums = self._in_regions(tally.tests)
        self.expected = self._in_regions(tally.expected)
        self.total = sums[:, t.SUM]
        inflation = np.full(self.total.shape[1], self._latent_inflation)
        inflation[: self.k + 1] = self._pathway_inflation
        self.noise = _noise(sums[:, t.SQUARES], sums[:, t.VARIANCE] * inflation)
        if self.too_rare:
            self.noise[:, : self.k + 1] = np.inf
        self.binned = _score(self.total, self.noise)  # region, test

    def _regions(self) -> list[Region]:
        """Halves, quarters and so on of the events, along each visible variable."""
        regions: dict[Region, None] = {}
        records = self.tally.records
        for variable in range(len(self.tally.axes)):
            below = np.concatenate([[0], self.tally.counts[variable].cumsum()])
            for parts in (2, 4, 8, 16):
                if records >= 10 * parts:
                    cuts = below.searchsorted(records * np.arange(1, parts) / parts)
                    for first, after in pairwise(sorted({0, *cuts.tolist(), BINS})):
                        if 0 < below[after] - below[first] < records:
                            regions[Region(variable, first, after)] = None
        return list(regions)

    def _in_regions(self, sums: FloatArray) -> FloatArray:
        return np.array(
            [sums[r.variable or 0][..., r.first : r.after].sum(-1) for r in self.regions]
        )

    @cached_property
    def too_rare(self) -> list[str]:
        """Pathways that unweighting may have left too seldom to know their typical factor."""
        if not self.maybe_unweighted:
            return []
        due = self.f_exact & (self.tally.pathways[t.SURVIVORS] > 5 * _MIN_SEEN)
        rare = (self.taken < _MIN_SEEN) & (self.expected[0] > 0) & ~due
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
        score = _score(inside[:, 0] - width * total, noise)
        return _score(inside[:, 0], total_each), _score(noise, total_each), score

    @property
    def latent_pairs(self) -> list[tuple[tuple[str, str], float]]:
        total, squares = self.tally.latent_pairs.T
        score = _score(total, _noise(squares, squares * self._latent_inflation))
        return list(zip(combinations(self.tally.term.latent, 2), score.tolist(), strict=True))

    @property
    def count(self) -> int:
        """How many tests could fail."""
        live = ((self.noise > 0) & np.isfinite(self.noise)).sum() + (
            self.latent_shares[1] > 0
        ).sum()
        return int(live) + len(self.tally.latent_pairs)

    @property
    def largest(self) -> float:
        pairs = [score for _, score in self.latent_pairs]
        every = np.concatenate([self.binned.ravel(), self.latent_shares[2].ravel(), pairs])
        return float(np.abs(every).max(initial=0))
