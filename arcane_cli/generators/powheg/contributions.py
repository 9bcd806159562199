"""Each event's contribution by every pathway, from one replay of all events for each.

The loop is alike at all hidden points, so the replays leave it out, with `btildevirt 0`, if the
pilot allows. Its share of each pathway follows from the widths of the cells.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.generators.powheg.draws import Altered, Draws, Rows, batches
from arcane_cli.generators.powheg.lattice import Lattice
from arcane_cli.generators.powheg.pilot import (
    LOOP_ONLY,
    ROUNDING,
    WITHOUT_LOOP,
    Setup,
    matches,
    tolerance_of,
)
from arcane_cli.generators.powheg.program import Replay, Result
from arcane_cli.generators.powheg.spill import Spill, Table

Run = Callable[[Sequence[Replay]], list[Result]]

# POWHEG drops a point whose sum over all flavours is beyond a limit, and a replay shows one
# flavour. So we keep this far from the limit, which is as far as the integration's largest values.
_OUTLIER_MARGIN = 100


def by_pathway(
    lattice: Lattice, cells: IntArray, read: Callable[[int], FloatArray]
) -> Iterator[FloatArray]:
    """Draw, weight: for each pathway. `read` gives what the replay of that number printed."""
    parts = lattice.replays // len(lattice)
    for pathway in range(len(lattice)):
        total = sum(read(pathway * parts + part) for part in range(parts))
        yield np.reshape(lattice.signs(cells, pathway), (-1, 1)) * total / parts


@dataclass(frozen=True)
class Contributions:
    """Of one round of events, under the nominal settings."""

    _setup: Setup
    _draws: Rows
    _cells: Table
    _replayed: Sequence[Table]
    _following: dict[int, Table]  # for the replays that met a NaN: what the next draws give

    @classmethod
    def replayed(cls, setup: Setup, draws: Rows, spill: Spill, run: Run) -> Contributions:
        grid, changes = setup.lattice.grid, WITHOUT_LOOP if setup.loop_apart else {}
        cells = spill.table((some.cells(grid) for _, some in batches(draws)), grid.dimensions)
        replays = [Replay(draws, each, changes) for each in setup.lattice.all_mirrored_grids()]
        results = run(replays)
        # At a NaN, POWHEG goes on to its next draw in silence. So we replay that, and compare.
        unsure = [n for n, r in enumerate(results) if r.not_finite != setup.not_finite_at_start]
        later = Altered(draws, lambda some: replace(some, place=some.place + grid.numbers_per_draw))
        following = run([replace(replays[number], draws=later) for number in unsure])
        by_replay = {n: result.values for n, result in zip(unsure, following, strict=True)}
        return cls(setup, draws, cells, [result.values for result in results], by_replay)

    def cells(self, rows: slice) -> IntArray:
        return self._cells.read(rows).astype(np.int64)

    def _pathways(self, rows: slice) -> Iterator[FloatArray]:
        """What the replays give; nan where POWHEG cannot take the pathway."""

        def read(number: int) -> FloatArray:
            values = self._replayed[number].read(rows)
            if number not in self._following:
                return values
            redrawn = np.isclose(values, self._following[number].read(rows), rtol=1e-12, atol=0)
            return np.where(redrawn & (values != 0), np.nan, values)

        return (each[:, 0] for each in by_pathway(self._setup.lattice, self.cells(rows), read))

    def of(self, rows: slice) -> FloatArray:
        """Event, pathway. It is 0 where POWHEG cannot take the pathway, or may not."""
        lattice, cells = self._setup.lattice, self.cells(rows)
        replayed = np.column_stack(list(self._pathways(rows)))
        volumes = lattice.mirrored_product(cells, lattice.grid.widths)
        own = np.arange(len(cells)), lattice.taken(cells)
        loop = (self._draws[rows].contribution - replayed[own]) / volumes[own]
        contributions = replayed + loop[:, None] * volumes
        safe = np.abs(contributions) < lattice.grid.outlier_limit / _OUTLIER_MARGIN
        safe &= lattice.mirrored_product(cells, lattice.grid.bounds) > 0
        return np.where(safe, contributions, 0.0)

    def misses(self, run: Run, excused: Callable[[IntArray], None]) -> IntArray:
        """The rows whose own pathway does not give their #rwgt line, even but for rounding.

        `excused` raises if too many, those given, do not agree closely.
        """
        setup, grid = self._setup, self._setup.lattice.grid
        loops = run([Replay(self._draws, grid, LOOP_ONLY)] * setup.loop_apart)
        found, odd = [], []
        for rows, draws in batches(self._draws):
            own = self._own(rows)
            loop = loops[0].values.column(rows) if loops else np.zeros(len(draws))
            size = np.abs(own) + np.abs(loop)
            off = ~matches(own + loop, draws.contribution, size, tolerance_of(grid))
            found.append(np.array([np.arange(rows.start, rows.stop), own, loop, size])[:, off])
            odd.append(draws[off])
        row, own, loop, size = np.hstack(found)
        draws, off = Draws.joined(odd), np.ones(len(row), bool)
        if loops and len(row):
            # A loop that gives another value after another event is not a function of the point.
            # But it is still alike on all pathways, so `of` is right to take the event's own.
            again = run([Replay(draws, grid, LOOP_ONLY)])[0].values.column()
            off = np.isnan(own) | matches(again, loop, size, tolerance_of(grid))
        excused(draws.event[off])
        missed = off & ~matches(own + loop, draws.contribution, size, ROUNDING)
        return np.array(row[missed], np.int64)

    def _own(self, rows: slice) -> FloatArray:
        taken = self._setup.lattice.taken(self.cells(rows))
        own = np.zeros(len(taken))
        for pathway, values in enumerate(self._pathways(rows)):
            np.copyto(own, values, where=taken == pathway)
        return own
