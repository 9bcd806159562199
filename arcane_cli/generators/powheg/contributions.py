"""Each event's contribution by every pathway, from one replay of all events for each."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray
from arcane_cli.formats.inputs import using_temporary_folder, write_all
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.grids import Grid
from arcane_cli.generators.powheg.pilot import LOOP_ONLY, ROUNDING, WITHOUT_LOOP, Setup, agree
from arcane_cli.generators.powheg.program import Replay

# POWHEG drops a point whose sum over all flavours is beyond a limit, and a replay shows one
# flavour. So we keep this far from the limit, which is as far as the integration's largest values.
_OUTLIER_MARGIN = 100


@dataclass(frozen=True)
class _Table:
    """One column of numbers for each replay, on disk."""

    file: IO[bytes]
    rows: int

    def read(self, column: int, rows: slice = slice(None)) -> FloatArray:
        start, stop, _ = rows.indices(self.rows)
        offset = 8 * (column * self.rows + start)
        return np.frombuffer(os.pread(self.file.fileno(), 8 * (stop - start), offset))

    def write(self, column: int, values: FloatArray) -> None:
        with using_temporary_folder():
            os.lseek(self.file.fileno(), 8 * column * self.rows, os.SEEK_SET)
            write_all(self.file.fileno(), values.tobytes())


class Contributions:
    """Of one round of events. `file` is an empty one, to keep them in."""

    def __init__(self, setup: Setup, draws: Draws, file: IO[bytes]) -> None:
        self._setup, self._lattice, self._draws = setup, setup.lattice, draws
        self._table = _Table(file, len(draws))
        self._changes = WITHOUT_LOOP if setup.loop_apart else {}
        self.cells = draws.cells(self._lattice.grid)
        self.taken = self._lattice.taken(self.cells)

    def replay(self, tick: Callable[[int], None]) -> None:
        """`tick` is called again and again, with the number of finished replays."""
        grids = [g for each in self._lattice.pathways for g in self._lattice.mirrored_grids(each)]
        replays = (Replay(self._draws, grid, self._changes) for grid in grids)
        unsure: list[int] = []
        results = self._setup.program.replay_each(replays, lambda done: tick(done - len(unsure)))
        with closing(results):
            for column, result in enumerate(results):
                self._table.write(column, result.values)
                if result.not_finite != self._setup.not_finite_at_start:
                    unsure.append(column)
        self._mark_redrawn(grids, unsure, lambda more: tick(len(grids) - len(unsure) + more))

    def _mark_redrawn(
        self, grids: Sequence[Grid], columns: Sequence[int], tick: Callable[[int], None]
    ) -> None:
        """At a NaN, POWHEG goes on to its next draw in silence. So we replay that, and compare."""
        following = self._draws.place + self._lattice.grid.numbers_per_draw
        draws = replace(self._draws, place=following)
        replays = (Replay(draws, grids[column], self._changes) for column in columns)
        with closing(self._setup.program.replay_each(replays, tick)) as results:
            for column, result in zip(columns, results, strict=True):
                values = self._table.read(column)
                redrawn = np.isclose(values, result.values, rtol=1e-12, atol=0) & (values != 0)
                self._table.write(column, np.where(redrawn, np.nan, values))

    def _replayed(self, column: int, rows: slice) -> FloatArray:
        """What the replays give for one pathway; nan where POWHEG cannot take it."""
        lattice = self._lattice
        parts = lattice.replays // len(lattice)
        total = sum(self._table.read(column * parts + part, rows) for part in range(parts))
        return lattice.signs(self.cells[rows], column) * total / parts

    def reproduced(self) -> tuple[BoolArray, BoolArray]:
        """Whether each event's own pathway gives its #rwgt line: closely, and but for rounding."""
        draws, own = self._draws, np.zeros(len(self._draws))
        for column in range(len(self._lattice)):
            np.copyto(own, self._replayed(column, slice(None)), where=self.taken == column)
        loop = self._loop(draws) if self._setup.loop_apart else np.zeros(len(draws))
        size = np.abs(own) + np.abs(loop)
        reproduced = agree(own + loop, draws.contribution, size)
        if self._setup.loop_apart and not reproduced.all():
            # A loop that gives another value after another event is not a function of the point.
            # But it is still alike on all pathways, so `of` is right to take the event's own.
            missed = ~reproduced & ~np.isnan(own)
            reproduced[missed] = ~agree(self._loop(draws[missed]), loop[missed], size[missed])
        return reproduced, reproduced | agree(own + loop, draws.contribution, size, ROUNDING)

    def _loop(self, draws: Draws) -> FloatArray:
        return self._setup.program.replay(Replay(draws, self._lattice.grid, LOOP_ONLY))[0].values

    def of(self, rows: slice) -> FloatArray:
        """Event, pathway. It is 0 where POWHEG cannot take the pathway, or may not."""
        lattice, taken = self._lattice, self.taken[rows]
        replayed = np.column_stack([self._replayed(c, rows) for c in range(len(lattice))])
        volumes = lattice.mirrored_product(self.cells[rows], lattice.grid.widths)
        own = np.arange(len(taken)), taken
        loop = (self._draws.contribution[rows] - replayed[own]) / volumes[own]
        contributions = replayed + loop[:, None] * volumes
        safe = np.abs(contributions) < lattice.grid.outlier_limit / _OUTLIER_MARGIN
        safe &= lattice.mirrored_product(self.cells[rows], lattice.grid.bounds) > 0
        return np.where(safe, contributions, 0.0)
