"""How much less often POWHEG takes a point at which its upper bound is too low.

It accepts in proportion to min(F, bound), where F is the sum of |contribution| over all flavours.
With `ubexcess_correct 1` the weight makes up for that, and none of this is needed.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.grids import HIDDEN, cell_product
from arcane_cli.generators.powheg.lattice import Lattice
from arcane_cli.generators.powheg.pilot import Setup
from arcane_cli.generators.powheg.program import Replay

_BORN_ONLY = dict.fromkeys(("btildevirt", "btildecoll", "btildereal"), "0")


def replays_for_excess(setup: Setup) -> int:
    each = 1 + setup.program.card.is_on("fastbtlbound")
    return 0 if setup.corrects_excess else each * setup.flavours


@dataclass(frozen=True)
class Excess:
    """Sums over all flavours at each event's own point."""

    lattice: Lattice
    cells: IntArray
    total: FloatArray
    # With `fastbtlbound`, the bound is also a multiple of the Born terms' sum.
    born_total: FloatArray | None
    born_own: FloatArray

    @classmethod
    def measure(
        cls, setup: Setup, draws: Draws, cells: IntArray, tick: Callable[[int], None]
    ) -> Excess:
        """A replay gives one flavour, so this takes one for each."""
        flavours, grid = setup.flavours, setup.lattice.grid
        wanted = [divmod(number, flavours) for number in range(replays_for_excess(setup))]
        replays = (
            Replay(draws.with_flavour(flavour + 1), grid, _BORN_ONLY if is_born else {})
            for is_born, flavour in wanted
        )
        total, born_total, born_own = np.zeros((3, len(draws)))
        with closing(setup.program.replay_each(replays, tick)) as results:
            for (is_born, flavour), result in zip(wanted, results, strict=True):
                own, size = draws.flavour == flavour + 1, np.abs(result.values)
                if is_born:
                    born_total += size
                    born_own[own] = size[own]
                else:
                    total += np.where(own, np.abs(draws.contribution), size)
        has_born = len(wanted) > flavours
        return cls(setup.lattice, cells, total, born_total if has_born else None, born_own)

    def accepted(
        self, rows: slice, taken: IntArray, f: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """min(1, bound / F): exactly for the pathway taken, and roughly for all.

        The rough values do not depend on the pathway taken. They only lessen the scatter.
        """
        grid, cells = self.lattice.grid, self.cells[rows]
        own = np.arange(len(taken)), taken

        def on_each_pathway(per_cell: FloatArray) -> FloatArray:
            shown = cell_product(cells, per_cell, range(grid.dimensions - len(HIDDEN)))
            return shown[:, None] * self.lattice.mirrored_product(cells, per_cell)

        bound, guess = on_each_pathway(grid.bounds), np.abs(f)
        if self.born_total is not None:
            born, born_own = self.born_total[rows], self.born_own[rows]
            volumes = self.lattice.mirrored_product(cells, grid.widths)
            born_each = (born / volumes[own])[:, None] * volumes
            bound = np.minimum(bound, born_each * on_each_pathway(grid.ratio_bounds))
            # As if all flavours had the same correction to their Born term
            guess *= np.divide(born, born_own, np.ones(len(born)), where=born_own > 0)[:, None]
        exact = np.minimum(1, bound[own] / self.total[rows])
        return exact, np.divide(bound, guess, np.ones(f.shape), where=guess > bound)
