"""The pathways of an event: its hidden point, mirrored into each block of a lattice.

The cells of each hidden variable are cut into blocks. Folding the axis like a concertina lays all
blocks on one of them. Cells still touch afterwards, so POWHEG can be given that as a grid.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import UsageError
from arcane_cli.generators.powheg.grids import CELLS, HIDDEN, Grid

Points = tuple[int, ...]  # in ξ, y and φ

_VARIABLES = ("xi", "y", "phi")
_FEW_NEGATIVE, _FEWEST_PATHWAYS = 0.02, 10
# With POWHEG's own folding counted in
_FOR_FEW_NEGATIVE, _FOR_MANY_NEGATIVE = (10, 1, 1), (5, 5, 5)


@dataclass(frozen=True)
class Lattice:
    grid: Grid
    points: Points

    @classmethod
    def of(cls, grid: Grid, points: Points | None) -> Lattice:
        """Without `points`, the integration decides. It knows no event, so that cannot bias."""
        choices = [_divisors(CELLS // int(grid.folds[axis])) for axis in HIDDEN]
        if points is None:
            points = _usual_points(grid, choices)
        for name, count, allowed in zip("ξyφ", points, choices, strict=True):
            if count not in allowed:
                raise UsageError(
                    f"--points asks for {count} in {name}, which does not divide the "
                    f"{allowed[-1]} cells that POWHEG draws {name} from.\n"
                    f"Choose one of {', '.join(map(str, allowed))}."
                )
        return cls(grid, points)

    def __len__(self) -> int:
        return math.prod(self.points)

    @property
    def pathways(self) -> list[Points]:
        return list(product(*map(range, self.points)))

    @property
    def names(self) -> list[str]:
        return [
            "_".join(f"{name}{block + 1}" for name, block in zip(_VARIABLES, blocks, strict=True))
            for blocks in self.pathways
        ]

    @property
    def _axes(self) -> list[_Axis]:
        return [
            _Axis(self.grid.edges[:, axis], int(self.grid.folds[axis]), blocks)
            for axis, blocks in zip(HIDDEN, self.points, strict=True)
        ]

    def _blocks(self, cells: IntArray) -> list[IntArray]:
        return [cells[:, at] // axis.width for at, axis in zip(HIDDEN, self._axes, strict=True)]

    def taken(self, cells: IntArray) -> IntArray:
        """The pathway of each draw, as its place among `pathways`."""
        return np.ravel_multi_index(self._blocks(cells), self.points).astype(np.int64)

    def mirrored_grids(self, pathway: Points) -> Iterator[Grid]:
        """The mean of the replays on these is the pathway's contribution, but for `signs`.

        POWHEG's own folding sums over points whose cells would no longer touch. So it is
        switched off in the variables that we mirror, and each of its points gets a grid.
        """
        axes = self._axes
        for parts in product(*(range(axis.fold if axis.blocks > 1 else 1) for axis in axes)):
            edges, bounds = self.grid.edges.copy(), self.grid.bounds.copy()
            folds = self.grid.folds.copy()
            for at, axis, block, part in zip(HIDDEN, axes, pathway, parts, strict=True):
                if axis.blocks > 1:
                    edges[: axis.cells + 1, at] = axis.edges[part * axis.cells + axis.images(block)]
                    bounds[axis.cells :, at], folds[at] = 0, 1
            yield replace(self.grid, edges=edges, bounds=bounds, folds=folds)

    def all_mirrored_grids(self) -> list[Grid]:
        return [grid for pathway in self.pathways for grid in self.mirrored_grids(pathway)]

    @property
    def replays(self) -> int:
        return len(self) * math.prod(axis.fold for axis in self._axes if axis.blocks > 1)

    def signs(self, cells: IntArray, pathway: int) -> FloatArray:
        """A mirrored cell has a negative width, which turns the sign of what POWHEG prints."""
        turns = sum(self._blocks(cells)) + sum(np.unravel_index(pathway, self.points))
        return np.where(turns % 2, -1.0, 1.0)

    def mirrored_product(self, cells: IntArray, per_cell: FloatArray) -> FloatArray:
        """Draw, pathway: the product of a table's entries for the pathway's three hidden cells."""
        result = np.ones((len(cells), 1))
        for at, axis in zip(HIDDEN, self._axes, strict=True):
            images = np.array([axis.images(block) for block in range(axis.blocks)]).T
            factors = per_cell[np.minimum(images[:-1], images[1:]), at][cells[:, at]]
            result = (result[:, :, None] * factors[:, None, :]).reshape(len(cells), -1)
        return result


@dataclass(frozen=True)
class _Axis:
    edges: FloatArray
    fold: int
    blocks: int

    @property
    def cells(self) -> int:
        return CELLS // self.fold

    @property
    def width(self) -> int:
        return self.cells // self.blocks

    def images(self, block: int) -> IntArray:
        """For each edge, the one that it is mirrored to in this block."""
        home, offset = np.divmod(np.arange(self.cells + 1), self.width)
        mirrored = (home + block) % 2 == 1
        return block * self.width + np.where(mirrored, self.width - offset, offset)


def _usual_points(grid: Grid, choices: list[list[int]]) -> Points:
    """The fewest that fill the wanted lattice. If those are under ten, y gets more."""
    folds = grid.folds[list(HIDDEN)].tolist()
    few = grid.negative_share < _FEW_NEGATIVE and max(folds) == 1
    wanted = zip(choices, folds, _FOR_FEW_NEGATIVE if few else _FOR_MANY_NEGATIVE, strict=True)
    xi, y, phi = (min(n for n in each if n * fold >= least) for each, fold, least in wanted)
    if xi * y * phi < _FEWEST_PATHWAYS:
        y = min((n for n in choices[1] if n > y), default=y)
    return xi, y, phi


def _divisors(number: int) -> list[int]:
    return [n for n in range(1, number + 1) if number % n == 0]
