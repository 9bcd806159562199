"""The grid from which POWHEG draws its points: its files, and the cell that a draw falls in."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import InputError, accessing
from arcane_cli.generators.powheg.card import Card

CELLS = 50
HIDDEN = (-3, -2, -1)  # the dimensions of ξ, y and φ
_FILE = re.compile(r"(?P<prefix>pwg|.+-)(?P<kind>(?:full)?grid)(?:-(?P<seed>\d{4}))?\.dat")
_USUAL_MOST_SEEDS = 200
# The Fortran records of a file. Those in between are for remnant events.
_EDGES, _BOUNDS, _RATIOS, _FOLDS, _BEAMS, _TOTALS, _OUTLIERS = 0, 1, 2, 6, 9, 10, 11
_ABSOLUTE, _NEGATIVE, _CROSS_SECTION = 2, 6, 14  # among the totals
_MARKER = 4


@dataclass(frozen=True, eq=False)
class Grid:
    """Each dimension is cut into 50 cells. Folded n times, it draws from the first 50 / n."""

    name: str
    edges: FloatArray  # edge, dimension
    bounds: FloatArray  # cell, dimension: their product bounds the integrand
    ratio_bounds: FloatArray  # likewise, for the integrand over its Born term
    folds: IntArray  # dimension
    records: Sequence[bytes]

    @classmethod
    def read(cls, path: Path) -> Grid:
        with accessing(f"read {path}"):
            records = _fortran_records(path.read_bytes())
        dimensions = len(records[_FOLDS]) // 4 if len(records) > _TOTALS else 0
        tables = [8 * dimensions * cells for cells in (CELLS + 1, CELLS, CELLS)]
        sizes = [*tables, *tables, 4 * dimensions, 4 * dimensions, 4, 24, 128]
        if dimensions > len(HIDDEN) and list(map(len, records[: len(sizes)])) == sizes:
            edges, bounds, ratios = (np.frombuffer(r).reshape(-1, dimensions) for r in records[:3])
            folds = np.frombuffer(records[_FOLDS], np.int32).astype(np.int64)
            if (folds > 0).all() and not (CELLS % folds).any():
                return cls(str(path), edges, bounds, ratios, folds, records)
        raise InputError(
            f"{path} is not a whole grid file of POWHEG-BOX-V2.\n"
            "Copy it again from the run that made the events."
        )

    def as_file(self) -> bytes:
        records = list(self.records)
        records[_EDGES], records[_BOUNDS] = self.edges.tobytes(), self.bounds.tobytes()
        records[_FOLDS] = self.folds.astype(np.int32).tobytes()
        return b"".join((size := np.int32(len(r)).tobytes()) + r + size for r in records)

    @property
    def dimensions(self) -> int:
        return len(self.folds)

    @property
    def numbers_per_draw(self) -> int:
        """Two for each dimension, its cell and the place in it, and one to accept the point."""
        return 2 * self.dimensions + 1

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

    @property
    def negative_share(self) -> float:
        totals = np.frombuffer(self.records[_TOTALS])
        return float(totals[_NEGATIVE] / totals[_ABSOLUTE]) if totals[_ABSOLUTE] else 0.0

    @property
    def cross_section(self) -> float:
        return float(np.frombuffer(self.records[_TOTALS])[_CROSS_SECTION])

    @property
    def energy(self) -> float:
        return float(np.sqrt(np.frombuffer(self.records[_BEAMS], count=1)[0]))

    @property
    def pdfs(self) -> list[int]:
        return [int(number) for number in np.frombuffer(self.records[_BEAMS], np.int32)[-2:]]

    @property
    def outlier_limit(self) -> float:
        """POWHEG drops the points where the integrand exceeds it."""
        limits = self.records[_OUTLIERS : _OUTLIERS + 1]
        return float(np.frombuffer(limits[0], count=1)[0]) if limits else np.inf


def cell_product(cells: IntArray, per_cell: FloatArray, dimensions: Iterable[int]) -> FloatArray:
    """For each draw, the product of a table's entries for its cells in these dimensions."""
    product: FloatArray = np.prod([per_cell[cells[:, at], at] for at in dimensions], axis=0)
    return product


def _fortran_records(data: bytes) -> list[bytes]:
    """Each stands between two copies of its length. Stops at the first that does not."""
    records, start = [], 0
    while marker := data[start : start + _MARKER]:
        end = start + _MARKER + int.from_bytes(marker, "little")
        if data[end : end + _MARKER] != marker:
            break
        records.append(data[start + _MARKER : end])
        start = end + _MARKER
    return records


def candidate_grids(folder: Path, card: Card) -> list[Grid]:
    """Every grid that POWHEG may have loaded there, the likeliest first. A replay decides."""
    kind = "fullgrid" if card.is_on("storemintupb") else "grid"
    most_seeds = card.number("maxseeds") or _USUAL_MOST_SEEDS
    with accessing(f"read {folder}"):
        names = sorted(path.name for path in folder.iterdir())
    files = [found for found in map(_FILE.fullmatch, names) if found and found["kind"] == kind]
    distinct: dict[bytes, Grid] = {}
    for prefix in dict.fromkeys(found["prefix"] for found in files):
        ours = [found for found in files if found["prefix"] == prefix]
        single = [folder / found[0] for found in ours if not found["seed"]]
        numbered = [
            folder / found[0] for found in ours if 0 < int(found["seed"] or 0) <= most_seeds
        ]
        for grid in _ways_to_load(single, numbered):
            distinct.setdefault(grid.edges.tobytes() + grid.bounds.tobytes(), grid)
    if not distinct:
        why = ", which has storemintupb 1," if kind == "fullgrid" else ""
        raise InputError(
            f"{card.origin}{why} calls for pwg{kind}.dat or pwg{kind}-0001.dat, and {folder} has "
            "neither.\nGive --run the folder in which the events were made. A new integration "
            "cannot stand in for it."
        )
    return list(distinct.values())


def _ways_to_load(single: list[Path], numbered: list[Path]) -> Iterator[Grid]:
    yield from map(Grid.read, single)
    if numbered:
        first = Grid.read(numbered[0])
        if len(numbered) > 1:
            yield _merged(first, numbered[1:])
        # Some builds read only this one, through a flag that they never set.
        yield first


def _merged(grid: Grid, others: list[Path]) -> Grid:
    """The files of parallel jobs share their cells, and POWHEG takes their largest bounds."""
    for other in map(Grid.read, others):
        if np.array_equal(other.edges, grid.edges):
            grid = replace(
                grid,
                bounds=np.maximum(grid.bounds, other.bounds),
                ratio_bounds=np.maximum(grid.ratio_bounds, other.ratio_bounds),
            )
    return replace(grid, name=f"{grid.name} and {len(others)} more")
