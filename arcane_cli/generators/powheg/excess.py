"""How much less often POWHEG takes a point at which its upper bound is too low.

It accepts in proportion to min(F, bound), where F is the sum of |contribution| over all flavours.
With `ubexcess_correct 1` the weight makes up for that, and none of this is needed.

The Born terms of all flavours are quick to replay. They give an estimate of F, and under
`fastbtlbound 1` also the bound. For the pathways not taken, that estimate goes into p and f, which
cannot bias.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.generators.powheg.contributions import Contributions, Run
from arcane_cli.generators.powheg.draws import COLUMNS, Altered, Draws, Rows, Stored
from arcane_cli.generators.powheg.grids import HIDDEN, cell_product
from arcane_cli.generators.powheg.lattice import Lattice
from arcane_cli.generators.powheg.pilot import BORN_ONLY, Setup
from arcane_cli.generators.powheg.program import Replay
from arcane_cli.generators.powheg.spill import Spill, Table, slices

# A replay gives one flavour, so F takes one for each. But the Born terms estimate it well. An event
# that they put below this share of its bound is therefore examined only by chance, and then counts
# for as many more.
NEAR_THE_BOUND, _CHANCE = 0.5, 0.04
_AT_ONCE = 4096


def replays_for_excess(setup: Setup) -> int:
    return 0 if setup.corrects_excess else 2 * setup.flavours


@dataclass(frozen=True)
class Excess:
    _lattice: Lattice
    _has_born_bound: bool  # with `fastbtlbound`, the bound is also a multiple of the Born terms
    _draws: Rows
    _born: Sequence[Table]  # each flavour's, at the event's own point
    _examined: Table | None = None  # for how many events it counts, and its row in `_whole`
    _whole: Sequence[Table] = ()

    @classmethod
    def replayed(
        cls, setup: Setup, draws: Rows, nominal: Contributions, spill: Spill, run: Run
    ) -> Excess:
        def of_each_flavour(some: Rows, changes: Mapping[str, str]) -> list[Table]:
            flavours = (partial(Draws.with_flavour, flavour=n + 1) for n in range(setup.flavours))
            replays = [Replay(Altered(some, f), setup.lattice.grid, changes) for f in flavours]
            return [result.values for result in run(replays)]

        has_born_bound = setup.program.card.is_on("fastbtlbound")
        first = cls(setup.lattice, has_born_bound, draws, of_each_flavour(draws, BORN_ONLY))
        examined = spill.table(first._choose(nominal), 2)
        pieces = slices(slice(0, len(draws)), _AT_ONCE)
        chosen = (draws[rows][examined.column(rows) > 0].as_table() for rows in pieces)
        whole = of_each_flavour(Stored(spill.table(chosen, COLUMNS)), {})
        return replace(first, _examined=examined, _whole=whole)

    def _choose(self, nominal: Contributions) -> Iterator[FloatArray]:
        count = 0
        for rows in slices(slice(0, len(self._draws)), _AT_ONCE):
            draws, cells = self._draws[rows], nominal.cells(rows)
            bound, all_over_own = self._bounds(rows, cells)
            own_bound = bound[np.arange(len(draws)), self._lattice.taken(cells)]
            is_near = ~(np.abs(draws.contribution) * all_over_own < NEAR_THE_BOUND * own_bound)
            counts_for = np.where(is_near, 1, (draws.lots() < _CHANCE) / _CHANCE)
            yield np.column_stack([counts_for, count + (counts_for > 0).cumsum() - 1])
            count += int((counts_for > 0).sum())

    def _bounds(self, rows: slice, cells: IntArray) -> tuple[FloatArray, FloatArray]:
        """On each pathway; and the Born terms of all flavours over the event's own, or nan."""
        lattice, grid, events = self._lattice, self._lattice.grid, np.arange(len(cells))

        def on_each_pathway(per_cell: FloatArray) -> FloatArray:
            shown = cell_product(cells, per_cell, range(grid.dimensions - len(HIDDEN)))
            return shown[:, None] * lattice.mirrored_product(cells, per_cell)

        terms, bound = _sizes(self._born, rows), on_each_pathway(grid.bounds)
        born, own = terms.sum(axis=1), terms[events, self._draws[rows].flavour - 1]
        if self._has_born_bound:
            volumes = lattice.mirrored_product(cells, grid.widths)
            born_each = (born / volumes[events, lattice.taken(cells)])[:, None] * volumes
            bound = np.minimum(bound, born_each * on_each_pathway(grid.ratio_bounds))
        return bound, np.divide(born, own, np.full(len(born), np.nan), where=own > 0)

    def accepted(
        self, rows: slice, cells: IntArray, f: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """min(1, bound / F): for the pathway taken, with an unbiased inverse; and roughly for all.

        The rough values do not depend on the pathway taken. They only lessen the scatter.
        """
        assert self._examined is not None
        bound, all_over_own = self._bounds(rows, cells)
        counts_for, place = self._examined.read(rows).T
        inverse, (some,) = np.ones(len(f)), counts_for.nonzero()
        if len(some):
            draws = self._draws[rows][some]
            whole = _sizes(self._whole, slice(int(place[some[0]]), int(place[some[-1]]) + 1))
            whole[np.arange(len(some)), draws.flavour - 1] = np.abs(draws.contribution)
            ratio = whole.sum(axis=1) / bound[some, self._lattice.taken(cells[some])]
            inverse[some] += counts_for[some] * np.maximum(0, ratio - 1)
        # As if all flavours had the same correction to their Born term
        guess = np.abs(f) * np.nan_to_num(all_over_own, nan=1)[:, None]
        return 1 / inverse, np.divide(bound, guess, np.ones(f.shape), where=guess > bound)


def _sizes(tables: Sequence[Table], rows: slice) -> FloatArray:
    return np.abs(np.hstack([table.read(rows) for table in tables]))
