"""What the scale and PDF weights contribute. Errors here would cost precision, but cannot bias."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.generators.powheg.contributions import Run, by_pathway
from arcane_cli.generators.powheg.draws import Rows
from arcane_cli.generators.powheg.grids import CELLS, HIDDEN
from arcane_cli.generators.powheg.lattice import Lattice
from arcane_cli.generators.powheg.pilot import BORN_ONLY, LOOP_ONLY, WITHOUT_LOOP, Setup
from arcane_cli.generators.powheg.program import Replay
from arcane_cli.generators.powheg.protocols import Settings
from arcane_cli.generators.powheg.spill import Table
from arcane_cli.generators.powheg.variations import Variations, distinct

# POWHEG takes at most 500, and holds all their values in memory.
_WEIGHTS_AT_ONCE = 64
# Where a Born term nearly vanishes, its ratio says nothing of the other terms.
_LARGEST_RATIO = 3


def _groups(settings: Sequence[Settings]) -> list[Sequence[Settings]]:
    return [
        settings[at : at + _WEIGHTS_AT_ONCE] for at in range(0, len(settings), _WEIGHTS_AT_ONCE)
    ]


def _side_by_side(tables: Sequence[Table], rows: slice) -> FloatArray:
    return np.nan_to_num(np.hstack([table.read(rows) for table in tables]), posinf=0, neginf=0)


def replays_for_variations(setup: Setup, variations: Variations) -> int:
    full, cheap = (distinct(each)[0] for each in (variations.full, variations.cheap))
    on_lattice = len(_groups(full)) * (setup.lattice.replays + setup.loop_apart)
    return on_lattice + len(_groups([(), *cheap])) * bool(cheap)


@dataclass(frozen=True)
class FullVariations:
    """Each has its own f on every pathway."""

    _lattice: Lattice
    _places: list[int]
    _replayed: Sequence[Sequence[Table]]  # replay, group of weights
    _loops: Sequence[Table]

    @classmethod
    def replayed(
        cls, setup: Setup, variations: Variations, draws: Rows, run: Run
    ) -> FullVariations:
        lattice, (settings, places) = setup.lattice, distinct(variations.full)
        groups, changes = _groups(settings), WITHOUT_LOOP if setup.loop_apart else {}
        wanted = [(grid, changes) for grid in lattice.all_mirrored_grids()]
        wanted += [(lattice.grid.flat(), LOOP_ONLY)] * setup.loop_apart
        results = iter(run([Replay(draws, *each, group) for each in wanted for group in groups]))
        tables = [[next(results).values for _ in groups] for _ in wanted]
        return cls(lattice, places, tables, tables[-1] if setup.loop_apart else [])

    def of(self, rows: slice, cells: IntArray) -> FloatArray:
        """Event, variation, pathway."""
        lattice = self._lattice
        if not self._places:
            return np.zeros((len(cells), 0, len(lattice)))
        pathways = by_pathway(lattice, cells, lambda n: _side_by_side(self._replayed[n], rows))
        f = np.stack(list(pathways), axis=-1)
        if self._loops:
            volumes = lattice.mirrored_product(cells, lattice.grid.widths) * CELLS ** len(HIDDEN)
            f += _side_by_side(self._loops, rows)[:, :, None] * volumes[:, None, :]
        return f[:, self._places]


@dataclass(frozen=True)
class CheapVariations:
    """Each gets the nominal correction, times the ratio of its Born term to the nominal one."""

    _places: list[int]
    _born_terms: Sequence[Table]  # the nominal one comes first

    @classmethod
    def replayed(
        cls, setup: Setup, variations: Variations, draws: Rows, run: Run
    ) -> CheapVariations:
        (settings, places), grid = distinct(variations.cheap), setup.lattice.grid.flat()
        groups = _groups([(), *settings]) if settings else []
        results = run([Replay(draws, grid, BORN_ONLY, group) for group in groups])
        return cls(places, [result.values for result in results])

    def ratios(self, rows: slice) -> FloatArray:
        """Event, variation."""
        if not self._places:
            return np.zeros((rows.stop - rows.start, 0))
        nominal, varied = np.hsplit(_side_by_side(self._born_terms, rows), [1])
        ratios = np.divide(varied, nominal, np.ones(varied.shape), where=nominal != 0)
        return np.where(np.abs(ratios) <= _LARGEST_RATIO, ratios, 1.0)[:, self._places]
