"""The files that hold a grid, as POWHEG-BOX-V2 and POWHEG-BOX-RES write and load them.

V2's is pwggrid.dat, or pwgfullgrid.dat if the card has `storemintupb 1`. RES has
pwgfullgrid-btl.dat or pwggrid-btl.dat. Parallel stages number theirs.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import InputError, accessing
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.grids import CELLS, HIDDEN, Grid

_FILE = re.compile(
    r"(?P<prefix>pwg|.+-)(?P<kind>(?:full)?grid(?:-btl)?)(?:-(?P<seed>\d{4,5}))?\.dat"
)
_USUAL_MOST_SEEDS, _USUAL_MOST_SEEDS_IN_RES = 200, 99_999
_MARKER = 4


class _V2:
    """The Fortran records of a file. Those in between are for remnant events."""

    EDGES, BOUNDS, RATIOS, FOLDS, BEAMS, TOTALS, OUTLIERS = 0, 1, 2, 6, 9, 10, 11
    ABSOLUTE, NEGATIVE, CROSS_SECTION = 2, 6, 14  # among the totals
    # Which of the two a build looks for depends on a flag that it never sets.
    NAMES: Sequence[str] = ("pwggrid.dat", "pwggrid-0001.dat")


class _Res:
    SIZES, FOLDS, EDGES, HISTORIES, BOUNDS, RATIOS, ABSOLUTE, NEGATIVE = 0, 1, 2, 4, 6, 7, 10, 12
    # It insists on grids for its two kinds of remnant, though a replay draws from neither.
    NAMES: Sequence[str] = tuple(f"pwgfullgrid-{kind}.dat" for kind in ("btl", "rm", "reg"))


def read_grid(path: Path) -> Grid:
    with accessing(f"read {path}"):
        records = _fortran_records(path.read_bytes())
    grid = _of_v2(str(path), records) or _of_res(str(path), records)
    if grid and (grid.folds > 0).all() and not (CELLS % grid.folds).any():
        return grid
    raise InputError(
        f"{path} is not a whole grid file of POWHEG-BOX-V2 or POWHEG-BOX-RES.\n"
        "Copy it again from the run that made the events."
    )


def grid_files(grid: Grid) -> dict[str, bytes]:
    """By name, the files that make POWHEG replay on this grid."""
    layout, records = _Res if grid.is_res else _V2, list(grid.records)
    records[layout.EDGES] = _bytes_of(grid.edges, grid.is_res)
    records[layout.BOUNDS] = _bytes_of(grid.bounds, grid.is_res)
    records[layout.FOLDS] = grid.folds.astype(np.int32).tobytes()
    if grid.is_res:
        records[_Res.HISTORIES] = grid.history_bounds.tobytes()
    data = b"".join((size := np.int32(len(r)).tobytes()) + r + size for r in records)
    return dict.fromkeys(layout.NAMES, data)


def _of_v2(name: str, records: list[bytes]) -> Grid | None:
    dimensions = len(records[_V2.FOLDS]) // 4 if len(records) > _V2.TOTALS else 0
    tables = [8 * dimensions * cells for cells in (CELLS + 1, CELLS, CELLS)]
    if not _fits(records, dimensions, [*tables * 2, *[4 * dimensions] * 2, 4, 24, 128]):
        return None
    edges, bounds, ratios = (np.frombuffer(r).reshape(-1, dimensions) for r in records[:3])
    totals, limits = np.frombuffer(records[_V2.TOTALS]), records[_V2.OUTLIERS :]
    return Grid(
        *(name, edges, bounds, ratios, _integers(records[_V2.FOLDS]), records),
        negative_share=_share(totals[_V2.NEGATIVE], totals[_V2.ABSOLUTE]),
        cross_section=float(totals[_V2.CROSS_SECTION]),
        pdfs=_integers(records[_V2.BEAMS])[-2:].tolist(),
        outlier_limit=_number(limits[0]) if limits else np.inf,
    )


def _of_res(name: str, records: list[bytes]) -> Grid | None:
    if not records or len(records[_Res.SIZES]) != 12:
        return None
    dimensions, histories, _ = _integers(records[_Res.SIZES]).tolist()
    counts = [dimensions * (CELLS + 1), histories + 1, *[histories] * 2, *[dimensions * CELLS] * 2]
    sizes = [12, 4 * dimensions, *(8 * count for count in counts), 4, *[8] * 8]
    # A version with further records may do further things, such as drop outliers.
    if not _fits(records, dimensions, sizes) or len(records) > len(sizes):
        return None
    edges, bounds, ratios = (
        np.frombuffer(records[at]).reshape(dimensions, -1).T.copy()
        for at in (_Res.EDGES, _Res.BOUNDS, _Res.RATIOS)
    )
    return Grid(
        *(name, edges, bounds, ratios, _integers(records[_Res.FOLDS]), records),
        negative_share=_share(_number(records[_Res.NEGATIVE]), _number(records[_Res.ABSOLUTE])),
        history_bounds=np.frombuffer(records[_Res.HISTORIES]),
    )


def _fits(records: list[bytes], dimensions: int, sizes: list[int]) -> bool:
    return dimensions > len(HIDDEN) and list(map(len, records[: len(sizes)])) == sizes


def _bytes_of(table: FloatArray, by_dimension: bool) -> bytes:
    return (table.T if by_dimension else table).tobytes()


def _integers(record: bytes) -> IntArray:
    return np.frombuffer(record, np.int32).astype(np.int64)


def _number(record: bytes) -> float:
    return float(np.frombuffer(record, count=1)[0])


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0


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


def candidate_grids(folder: Path, card: Card, shown_as: Path) -> list[Grid]:
    """Every grid that POWHEG may have loaded there, the likeliest first. A replay decides."""
    kind = "fullgrid" if card.is_on("storemintupb") else "grid"
    with accessing(f"read {folder}"):
        names = sorted(path.name for path in folder.iterdir())
    files = [found for found in map(_FILE.fullmatch, names) if found]
    distinct: dict[bytes, Grid] = {}
    for each in (kind, "fullgrid-btl", "grid-btl"):
        usual = _USUAL_MOST_SEEDS if each == kind else _USUAL_MOST_SEEDS_IN_RES
        most_seeds = card.number("maxseeds") or usual
        for prefix in dict.fromkeys(found["prefix"] for found in files):
            ours = [found for found in files if (found["prefix"], found["kind"]) == (prefix, each)]
            single = [folder / found[0] for found in ours if not found["seed"]]
            numbered = [folder / f[0] for f in ours if 0 < int(f["seed"] or 0) <= most_seeds]
            for grid in _ways_to_load(single, numbered):
                named = replace(grid, name=grid.name.replace(str(folder), str(shown_as), 1))
                distinct.setdefault(grid.edges.tobytes() + grid.bounds.tobytes(), named)
    if not distinct:
        why = ", which has storemintupb 1," if kind == "fullgrid" else ""
        raise InputError(
            f"{card.origin}{why} calls for pwg{kind}.dat or pwg{kind}-0001.dat, or with "
            f"POWHEG-BOX-RES for pwgfullgrid-btl.dat, and {shown_as} has none of them.\n"
            "Give --run the folder in which the events were made. A new integration "
            "cannot stand in for it."
        )
    return list(distinct.values())


def _ways_to_load(single: list[Path], numbered: list[Path]) -> Iterator[Grid]:
    yield from map(read_grid, single)
    if numbered:
        first = read_grid(numbered[0])
        if len(numbered) > 1:
            yield _merged(first, numbered[1:])
        # Some builds read only this one, through a flag that they never set.
        yield first


def _merged(grid: Grid, others: list[Path]) -> Grid:
    """The files of parallel jobs share their cells, and POWHEG takes their largest bounds."""
    for other in map(read_grid, others):
        if np.array_equal(other.edges, grid.edges):
            grid = replace(
                grid,
                bounds=np.maximum(grid.bounds, other.bounds),
                ratio_bounds=np.maximum(grid.ratio_bounds, other.ratio_bounds),
                history_bounds=np.maximum(grid.history_bounds, other.history_bounds),
            )
    return replace(grid, name=f"{grid.name} and {len(others)} more")
