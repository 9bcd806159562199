"""The grid from which POWHEG draws its points, and the cell that a draw falls in."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray

CELLS = 50
HIDDEN = (-3, -2, -1)  # the dimensions of ξ, y and φ


@dataclass(frozen=True, eq=False)
class Grid:
    """Each dimension is cut into 50 cells. Folded n times, it draws from the first 50 / n."""

    name: str
    edges: FloatArray  # edge, dimension
    bounds: FloatArray  # cell, dimension: their product bounds the integrand
    ratio_bounds: FloatArray  # likewise, for the integrand over its Born term
    folds: IntArray  # dimension
    records: Sequence[bytes]  # of its file
    negative_share: float
    cross_section: float | None = None
    pdfs: Sequence[int] = ()
    outlier_limit: float = np.inf  # POWHEG drops the points where the integrand exceeds it
    # POWHEG-BOX-RES also draws a group of resonance histories, each with a bound of its own.
    history_bounds: FloatArray = field(default_factory=lambda: np.zeros(0))

    @property
    def is_res(self) -> bool:
        return len(self.history_bounds) > 0

    @property
    def draws_history(self) -> bool:
        return len(self.history_bounds) > 1

    @property
    def dimensions(self) -> int:
        return len(self.folds)

    @property
    def numbers_per_draw(self) -> int:
        """Two for each dimension, its cell and the place in it, and one to accept the point."""
        return 2 * self.dimensions + self.draws_history + 1

    def cells(self, random_numbers: FloatArray) -> IntArray:
        """Draw, dimension. A cell is drawn in proportion to its bound."""
        found = []
        for dimension, fold in enumerate(self.folds.tolist()):
            running = self.bounds[: CELLS // fold, dimension].cumsum()
            drawn = random_numbers[:, 2 * dimension]
            found.append((running / running[-1]).searchsorted(drawn, "right"))
        return np.column_stack(found)

    @property
    def widths(self) -> FloatArray:
        """Cell, dimension: averaged over the cells that POWHEG's folding lays on each other."""
        widths = np.diff(self.edges, axis=0)
        for dimension, fold in enumerate(self.folds.tolist()):
            widths[: CELLS // fold, dimension] = widths[:, dimension].reshape(fold, -1).mean(axis=0)
        return widths

    def hidden_volumes(self, cells: IntArray) -> FloatArray:
        """Terms that are alike at all hidden points contribute in proportion to these."""
        return cell_product(cells, self.widths, HIDDEN)

    def flat(self) -> Grid:
        """Unfolded, and with equal hidden cells. Such terms then come out alike for any draw."""
        edges, folds = self.edges.copy(), self.folds.copy()
        edges[:, HIDDEN], folds[list(HIDDEN)] = np.linspace(0, 1, CELLS + 1)[:, None], 1
        bounds = self.bounds.copy()
        bounds[:, HIDDEN] = 1
        return replace(self, edges=edges, bounds=bounds, folds=folds)


def cell_product(cells: IntArray, per_cell: FloatArray, dimensions: Iterable[int]) -> FloatArray:
    """For each draw, the product of a table's entries for its cells in these dimensions."""
    product: FloatArray = np.prod([per_cell[cells[:, at], at] for at in dimensions], axis=0)
    return product
