"""The sums that the exactness tests need. They merge across batches, and have a fixed size.

Every test is a sum of one number x per event, whose mean is 0 at each visible event if the
generator keeps its promises. Beside Σx and Σx² we sum the variance that the record predicts,
which also knows about pathways that have not yet occurred.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.method.declaration import Term
from arcane_cli.method.history import History, Records

BINS = 96
_REACH = 6.0
# Cuts tend to sit at the ends.
LATENT_EDGES = np.array(
    [0, 1 / 1024, 1 / 256, 1 / 64, *np.arange(1, 32) / 32, 63 / 64, 255 / 256, 1023 / 1024, 1]
)
SUM, SQUARES, VARIANCE = range(3)
_SAME = 1e-4
_LARGE = 1e140


@dataclass(frozen=True)
class Axis:
    """Fine bins around where the first events lie, growing outwards so that any value fits."""

    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def around(cls, values: FloatArray) -> Axis:
        values = np.sort(values[np.isfinite(values)])
        if not len(values):
            return cls()
        low, centre, high = (float(values[len(values) * q // 4]) for q in (1, 2, 3))
        return cls(centre, (high - low or float(values[-1] - values[0]) or abs(centre) or 1.0) / 4)

    def index(self, values: FloatArray) -> IntArray:
        position = np.arcsinh(((values - self.centre) / self.scale).astype(np.float32))
        return ((position + _REACH) * (BINS / (2 * _REACH))).clip(0, BINS - 1).astype(np.int64)

    def edge(self, index: int) -> float:
        return float(self.centre + self.scale * np.sinh(index * 2 * _REACH / BINS - _REACH))


Axes = tuple[tuple[Axis, ...], ...]


def axes_around(records: Sequence[Records]) -> Axes:
    return tuple(tuple(map(Axis.around, term.visible.T)) for term in records)


@dataclass
class TermTally:
    """Tests are ordered: one per pathway, the closure, one per latent."""

    term: Term
    axes: tuple[Axis, ...]
    counts: FloatArray  # variable, bin
    tests: FloatArray  # variable, (SUM, SQUARES, VARIANCE), test, bin
    expected: FloatArray  # variable, pathway, bin
    pathways: FloatArray  # the rows of `_pathway_sums`, pathway
    latents: FloatArray  # latent, (Σr, Σr²), pathway, bin
    latent_pairs: FloatArray  # pair, (Σx, Σx²)
    total_weight: float
    largest_u: float
    largest_r: float
    smallest_r: float
    floor: float  # the smallest |W|, where unweighting piles events up
    at_floor: int

    @property
    def records(self) -> int:
        return int(self.counts[0].sum())

    def merge(self, other: TermTally) -> None:
        for field in fields(self)[2:9]:
            setattr(self, field.name, getattr(self, field.name) + getattr(other, field.name))
        self.largest_u = max(self.largest_u, other.largest_u)
        self.largest_r = max(self.largest_r, other.largest_r)
        self.smallest_r = min(self.smallest_r, other.smallest_r)
        floor = min(self.floor, other.floor)
        self.at_floor = sum(t.at_floor for t in (self, other) if t.floor <= floor * (1 + _SAME))
        self.floor = floor


TAKEN, SUM_U, SUM_U2, SURVIVORS, UNKNOWN_F, OFF_F, OFF_P = range(7)


def tally(history: History, axes: Axes) -> list[TermTally]:
    with np.errstate(all="ignore"):
        return [_tally(history, *pair) for pair in zip(history.records, axes, strict=True)]


def merge_tallies(total: list[TermTally], more: list[TermTally]) -> None:
    if not total:
        total += more
        return
    for mine, other in zip(total, more, strict=True):
        mine.merge(other)


def _tally(history: History, records: Records, axes: tuple[Axis, ...]) -> TermTally:
    k, latent = len(records.term.pathways), records.latent.T
    p, f = records.p.T, records.f.T
    # r undoes earlier rejection; u also undoes the difference between p and the true density.
    r = np.abs(history.factor[records.rows])
    u = np.minimum(r * records.of_taken(records.p) / records.density, _LARGE)
    share = p / p.sum(axis=0)
    took = records.taken == np.arange(k)[:, None]
    size = np.abs(history.weight[records.rows])
    floor = float(size.min(initial=np.inf, where=size > 0))

    # Had the file been unweighted, a pathway lighter than the floor would be rare but heavy.
    stage_weight = np.where((p > 0) & ~np.isnan(f), f / p, 0.0)
    others = np.abs(history.product / history.stage_weights[records.term.stage])[records.rows]
    boost = floor / np.abs(stage_weight * (r * others))
    boost = np.where(~took & (boost > 1 + _SAME) & (boost < _LARGE), boost, 1.0)
    spread = share * boost * (u * u)

    surplus = (share * stage_weight).sum(axis=0) - stage_weight
    rounding = np.abs(surplus) <= 1e-9 * np.abs(stage_weight)
    surplus = np.where(rounding | (p == 0), 0.0, surplus)
    tilt = r * (2 * latent - 1)
    x = np.vstack([u * (took - share), u * records.of_taken(surplus.T), tilt])
    variance = np.vstack(
        [
            spread * (1 - share) ** 2 + np.abs(spread.sum(axis=0) - spread) * share**2,
            (spread * surplus**2).sum(axis=0),
            np.broadcast_to(r * r / 3, tilt.shape),
        ]
    )
    columns = np.vstack([x, x * x, variance, u * share, np.ones(len(r))])
    bins = [axis.index(values) for axis, values in zip(axes, records.visible.T, strict=True)]
    binned = np.array(
        [[np.bincount(b, column, BINS) for column in columns] for b in bins or [0 * records.taken]],
        dtype=np.float64,
    )
    signs = np.where(latent < 0.5, -1.0, 1.0)
    pairs = [((r * a * b).sum(), (r * r).sum()) for a, b in combinations(signs, 2)]
    stage = history.stage_weights[records.term.stage]
    return TermTally(
        records.term,
        axes,
        counts=binned[:, -1],
        tests=binned[:, : 3 * len(x)].reshape(len(binned), 3, len(x), BINS),
        expected=binned[:, 3 * len(x) : -1],
        pathways=_pathway_sums(records, u, (share / boost).sum(axis=1)),
        latents=_latent_sums(records, r),
        latent_pairs=np.array(pairs).reshape(-1, 2),
        total_weight=float((np.abs(history.factor) * stage)[records.rows].sum())
        + float(np.delete(history.factor, records.rows).sum()),
        largest_u=float(u.max(initial=0)),
        largest_r=float(r.max(initial=0)),
        smallest_r=float(r.min(initial=np.inf)),
        floor=floor,
        at_floor=int((np.abs(size - floor) <= _SAME * floor).sum()) if floor < np.inf else 0,
    )


def _pathway_sums(records: Records, u: FloatArray, survivors: FloatArray) -> FloatArray:
    def per_pathway(values: np.typing.ArrayLike | None) -> FloatArray:
        return np.bincount(records.taken, values, len(survivors)).astype(np.float64)

    f, p = records.of_taken(records.f), records.of_taken(records.p)
    off_f = np.abs(records.weight * records.density - f) > _SAME * np.abs(f)
    off_p = np.abs(records.density - p) > _SAME * p
    sums = [*map(per_pathway, (None, u, u * u)), survivors]
    return np.array([*sums, *map(per_pathway, (np.isnan(f), off_f, off_p))])


def _latent_sums(records: Records, r: FloatArray) -> FloatArray:
    k, bins = len(records.term.pathways), len(LATENT_EDGES) - 1
    sums = np.zeros((records.latent.shape[1], 2, k * bins))
    for i, values in enumerate(records.latent.T):
        cell = records.taken * bins + LATENT_EDGES[1:-1].searchsorted(values, "right")
        sums[i] = np.bincount(cell, r, k * bins), np.bincount(cell, r * r, k * bins)
    return sums.reshape(-1, 2, k, bins)
