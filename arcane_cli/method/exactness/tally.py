"""The sums that the exactness tests need. They merge across batches, and have a fixed size.

Every test is a sum of one number x per event, whose mean is 0 at each visible event if the
generator keeps its promises. Beside the moments of x we sum the variance that the record
predicts, which also knows about pathways that have not yet occurred.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.method.exactness.axes import SLOTS, Axes, Axis, RangeAxis, Shown
from arcane_cli.method.exactness.neighbours import Neighbours
from arcane_cli.method.exactness.noise import binned_moments, binned_sums, moments_of
from arcane_cli.method.exactness.residuals import SAME, Residuals, closures_of
from arcane_cli.method.records.declaration import Term
from arcane_cli.method.records.history import History, Records

# Cuts tend to sit at the ends.
LATENT_EDGES = np.array(
    [0, 1 / 1024, 1 / 256, 1 / 64, *np.arange(1, 32) / 32, 63 / 64, 255 / 256, 1023 / 1024, 1]
)
# Sums for each pair of pathways serve only to name a cause, and grow with their square.
_MOST_PAIRED = 8


def declared_axes(records: Sequence[Records]) -> tuple[tuple[Axis, ...], ...]:
    return tuple(
        tuple(map(RangeAxis.around, each.term.visible, each.visible.T)) for each in records
    )


@dataclass
class Binned:
    """Sums in the slots of several axes. Each array ends in axis, slot."""

    moments: FloatArray  # test, side, power
    predicted: FloatArray  # test: Σ E[x²], were u the same on any pathway
    expected: FloatArray  # pathway: Σ u · its share
    paired: FloatArray  # pathway whose share is summed, pathway taken
    counts: FloatArray
    # Of the batches in which p is not the density, if there are any: `Residuals.linear`, and
    # then the part of `predicted` that it stands for.
    estimated: FloatArray | None

    def combined(
        self, other: Binned, how: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> Binned:
        arrays = zip(vars(self).values(), vars(other).values(), strict=True)
        return Binned(*(b if a is None else a if b is None else how(a, b) for a, b in arrays))


@dataclass
class TermTally:
    """`axes` are the declared and the cheap ones, which hold all events; there is at least one."""

    term: Term
    axes: tuple[Axis, ...]
    costly_axes: tuple[Axis, ...]
    binned: Binned
    costly: Binned | None
    pathways: FloatArray  # the rows of `_pathway_sums`, pathway
    calibration: FloatArray  # (Σx², the same less one factor of p / density), test, pathway taken
    latents: FloatArray  # latent, (Σr, Σr²), pathway, bin
    latent_pairs: FloatArray  # pair, (Σx, Σx²)
    varied: FloatArray  # side, power, (closure, shift), variation
    varied_linear: FloatArray  # variation, pathway
    weights: FloatArray  # Σ|W| and ΣW² of the records
    total_weight: float
    chosen: int  # records whose costly variables were read
    unreadable: int  # and those where that failed
    largest_u: float
    largest_r: float
    smallest_r: float
    floor: float  # the smallest |W|, where unweighting piles events up
    at_floor: int
    shifts: Neighbours

    @property
    def records(self) -> int:
        return int(self.pathways[TAKEN].sum())

    def on_all_axes(self) -> tuple[tuple[Axis, ...], Binned]:
        """The costly ones are left out if some of their values could not be read."""
        if self.costly is None or self.unreadable:
            return self.axes, self.binned
        costly = self.costly
        if costly.estimated is None and (sums := self.binned.estimated) is not None:
            costly = replace(costly, estimated=np.zeros((len(sums), *costly.counts.shape)))
        joined = self.binned.combined(costly, lambda *pair: np.concatenate(pair, axis=-2))
        return self.axes + self.costly_axes, joined

    def merge(self, other: TermTally) -> None:
        self.binned = self.binned.combined(other.binned, np.add)
        if other.costly:
            self.costly = (
                self.costly.combined(other.costly, np.add) if self.costly else other.costly
            )
        for field in fields(self)[5:15]:
            setattr(self, field.name, getattr(self, field.name) + getattr(other, field.name))
        self.shifts += other.shifts
        self.largest_u = max(self.largest_u, other.largest_u)
        self.largest_r = max(self.largest_r, other.largest_r)
        self.smallest_r = min(self.smallest_r, other.smallest_r)
        floor = min(self.floor, other.floor)
        self.at_floor = sum(t.at_floor for t in (self, other) if t.floor <= floor * (1 + SAME))
        self.floor = floor


TAKEN, SUM_U, SUM_U2, SURVIVORS, UNKNOWN_F, OFF_F, OFF_P, UNEVEN = range(8)


def tally(history: History, axes: Axes, shown: Shown) -> list[TermTally]:
    with np.errstate(all="ignore"):
        return [
            _tally(history, records, declared, axes, shown)
            for records, declared in zip(history.records, axes.declared, strict=True)
        ]


def merge_tallies(total: list[TermTally], more: list[TermTally]) -> None:
    if not total:
        total += more
        return
    with np.errstate(all="ignore"):
        for mine, other in zip(total, more, strict=True):
            mine.merge(other)


def _binned(
    residuals: Residuals, slots: list[IntArray], rows: IntArray | slice, weight: float
) -> Binned:
    """`slots` are those of `rows` on each axis, and each of these stands for `weight` rows."""
    # Many variables, such as the process, are constant. Their one bin is the total of another's.
    fixed = [i for i, slot in enumerate(slots) if i and len(slot) and slot.min() == slot.max()]
    varying = [i for i in range(len(slots)) if i not in fixed]
    found = _binned_each(residuals, [slots[i] for i in varying], rows, weight)

    def completed(part: FloatArray) -> FloatArray:
        whole = np.zeros((*part.shape[:-2], len(slots), SLOTS))
        whole[..., varying, :] = part
        whole[..., fixed, [slots[i][0] for i in fixed]] = part[..., :1, :].sum(axis=-1)
        return whole

    parts = (item for item in vars(found).items() if fixed and item[1] is not None)
    return replace(found, **{name: completed(part) for name, part in parts})


def _binned_each(
    residuals: Residuals, slots: list[IntArray], rows: IntArray | slice, weight: float
) -> Binned:
    size, k = len(slots) * SLOTS, residuals.k
    cell = np.array(slots, np.int64) + SLOTS * np.arange(len(slots))[:, None]

    def sums(columns: FloatArray) -> FloatArray:
        return binned_sums(columns[:, rows], cell, size).reshape(len(columns), -1, SLOTS)

    shares, paired = residuals.u * residuals.share * weight, np.zeros((0, 0, len(slots), SLOTS))
    if k <= _MOST_PAIRED:
        paired = binned_sums(shares[:, rows], cell + size * residuals.taken[rows], k * size)
        paired = paired.reshape(k, k, -1, SLOTS)
    predicted, estimated = sums(residuals.predicted) * weight**2, None
    if residuals.linear is not None:
        estimated = np.vstack([sums(residuals.linear) * weight**2, predicted])
    moments = np.array([binned_moments(x * weight, cell, size) for x in residuals.x[:, rows]])
    return Binned(
        moments.reshape(-1, 2, 3, len(slots), SLOTS),
        predicted,
        paired.sum(axis=1) if len(paired) else sums(shares),
        paired,
        np.bincount(cell.ravel(), minlength=size).astype(np.float64).reshape(-1, SLOTS),
        estimated,
    )


def _tally(
    history: History, records: Records, declared: tuple[Axis, ...], axes: Axes, shown: Shown
) -> TermTally:
    residuals, rows = Residuals(history, records), records.rows
    full = (*declared, *axes.cheap) or (RangeAxis(""),)
    columns = [*records.visible.T, *(shown.cheap[axis.name][rows] for axis in axes.cheap)]
    slots = [a.index(c) for a, c in zip(full, columns or [np.zeros(len(rows))], strict=True)]
    binned = _binned(residuals, slots, slice(None), 1.0)

    costly, picked = None, rows[:0]
    if shown.chosen is not None:
        _, picked, places = np.intersect1d(rows, shown.chosen, True, return_indices=True)
        slots = [axis.index(shown.costly[axis.name][places]) for axis in axes.costly]
        costly = _binned(residuals, slots, picked, 1 / shown.share)

    r, size, floor = residuals.r, residuals.size, residuals.floor
    squares = residuals.x[: residuals.k + len(closures_of(records.term))] ** 2
    signs = np.where(records.latent.T < 0.5, -1.0, 1.0)
    latent_pairs = [((r * a * b).sum(), (r * r).sum()) for a, b in combinations(signs, 2)]
    stage = history.stage_weights[records.term.stage]
    varied, varied_linear = residuals.varied()
    return TermTally(
        records.term,
        full,
        axes.costly,
        binned,
        costly,
        pathways=_pathway_sums(
            records, np.abs(residuals.u), (residuals.share / residuals.boost).sum(axis=1)
        ),
        calibration=np.array([squares, squares / np.abs(residuals.mismatch)])
        @ (1.0 * residuals.took.T),
        latents=_latent_sums(records, r),
        latent_pairs=np.array(latent_pairs).reshape(-1, 2),
        varied=moments_of(varied),
        varied_linear=varied_linear,
        weights=np.array([size.sum(), (size * size).sum()]),
        total_weight=float((np.abs(history.factor) * stage)[rows].sum())
        + float(np.delete(history.factor * stage, rows).sum()),
        chosen=len(picked),
        unreadable=len(rows) * shown.unreadable,
        largest_u=float(np.abs(residuals.u).max(initial=0)),
        largest_r=float(r.max(initial=0)),
        smallest_r=float(r.min(initial=np.inf)),
        floor=floor,
        at_floor=int((np.abs(size - floor) <= SAME * floor).sum()) if floor < np.inf else 0,
        shifts=Neighbours.of(r * records.shift if records.term.shift else r[:0]),
    )


def _pathway_sums(records: Records, u: FloatArray, survivors: FloatArray) -> FloatArray:
    def per_pathway(values: np.typing.ArrayLike | None) -> FloatArray:
        return np.bincount(records.taken, values, len(survivors)).astype(np.float64)

    f, p = records.of_taken(records.f), records.of_taken(records.p)
    off_f = np.abs(records.weight * records.density - f) > SAME * np.abs(f)
    off_p = np.abs(records.density - p) > SAME * p
    # Whether the pathways to the event differ in the size of their weights
    alike = np.abs(records.weight)[:, None] * records.p
    uneven = ~(np.abs(np.abs(records.f) - alike) <= SAME * alike).all(axis=1)
    sums = [*map(per_pathway, (None, u, u * u)), survivors]
    return np.array([*sums, *map(per_pathway, (np.isnan(f), off_f, off_p, uneven))])


def _latent_sums(records: Records, r: FloatArray) -> FloatArray:
    k, bins = len(records.term.pathways), len(LATENT_EDGES) - 1
    sums = np.zeros((records.latent.shape[1], 2, k * bins))
    for i, values in enumerate(records.latent.T):
        cell = records.taken * bins + LATENT_EDGES[1:-1].searchsorted(values, "right")
        sums[i] = np.bincount(cell, r, k * bins), np.bincount(cell, r * r, k * bins)
    return sums.reshape(-1, 2, k, bins)
