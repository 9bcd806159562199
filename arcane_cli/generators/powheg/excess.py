"""How much less often POWHEG takes a point at which its upper bound is too low.

It accepts in proportion to min(F, bound), where F is the sum of |contribution| over all flavours.
With `ubexcess_correct 1` the weight makes up for that, and none of this is needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.generators.powheg.contributions import Run
from arcane_cli.generators.powheg.draws import Altered, Draws, Rows
from arcane_cli.generators.powheg.grids import HIDDEN, cell_product
from arcane_cli.generators.powheg.lattice import Lattice
from arcane_cli.generators.powheg.pilot import BORN_ONLY, Setup
from arcane_cli.generators.powheg.program import Replay
from arcane_cli.generators.powheg.spill import Table


def replays_for_excess(setup: Setup) -> int:
    each = 1 + setup.program.card.is_on("fastbtlbound")
    return 0 if setup.corrects_excess else each * setup.flavours


@dataclass(frozen=True)
class Excess:
    """Every flavour's contribution at each event's own point."""

    _lattice: Lattice
    _draws: Rows
    _whole: Sequence[Table]
    # With `fastbtlbound`, the bound is also a multiple of the Born terms' sum.
    _born: Sequence[Table]

    @classmethod
    def replayed(cls, setup: Setup, draws: Rows, run: Run) -> Excess:
        """A replay gives one flavour, so this takes one for each."""
        count, grid = setup.flavours, setup.lattice.grid
        flavours = [
            Altered(draws, partial(Draws.with_flavour, flavour=n + 1)) for n in range(count)
        ]
        replays = [Replay(each, grid, changes) for changes in ({}, BORN_ONLY) for each in flavours]
        tables = [result.values for result in run(replays[: replays_for_excess(setup)])]
        return cls(setup.lattice, draws, tables[:count], tables[count:])

    def accepted(
        self, rows: slice, cells: IntArray, f: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """min(1, bound / F): exactly for the pathway taken, and roughly for all.

        The rough values do not depend on the pathway taken. They only lessen the scatter.
        """
        lattice, grid, draws = self._lattice, self._lattice.grid, self._draws[rows]
        events = np.arange(len(draws))
        own, own_flavour = (events, lattice.taken(cells)), (events, draws.flavour - 1)

        def sizes(tables: Sequence[Table]) -> FloatArray:
            return np.abs(np.hstack([table.read(rows) for table in tables]))

        def on_each_pathway(per_cell: FloatArray) -> FloatArray:
            shown = cell_product(cells, per_cell, range(grid.dimensions - len(HIDDEN)))
            return shown[:, None] * lattice.mirrored_product(cells, per_cell)

        bound, guess, whole = on_each_pathway(grid.bounds), np.abs(f), sizes(self._whole)
        whole[own_flavour] = np.abs(draws.contribution)
        if self._born:
            born_terms = sizes(self._born)
            born, born_own = born_terms.sum(axis=1), born_terms[own_flavour]
            volumes = lattice.mirrored_product(cells, grid.widths)
            born_each = (born / volumes[own])[:, None] * volumes
            bound = np.minimum(bound, born_each * on_each_pathway(grid.ratio_bounds))
            # As if all flavours had the same correction to their Born term
            guess *= np.divide(born, born_own, np.ones(len(born)), where=born_own > 0)[:, None]
        exact = np.minimum(1, bound[own] / whole.sum(axis=1))
        return exact, np.divide(bound, guess, np.ones(f.shape), where=guess > bound)
