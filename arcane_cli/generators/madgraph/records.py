"""The files in which the plug-in leaves each job's results: rows of numbers, in the job's order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from arcane_cli.arrays import FloatArray

FILE_NAME = "arcane.records"
# The columns, as plugin/recorder.f90 writes them. Weights are in units of the size of MadGraph's.
FINGERPRINT = slice(0, 2)  # p_z of the first and of the last particle
KIND, SIGN = 2, 3
VISIBLE = slice(4, 7)
WEIGHT, VARIANCE = 7, 8
VARIATIONS = 9  # from here on: all after the correction, and then all before it
_ROWS_AT_ONCE = 32
_FIRST_WEIGHT_ID = 1001


def _variation_count(file: Path) -> int:
    """It stands before the rows."""
    return int(np.fromfile(file, count=1)[0])


def rows_written(file: Path) -> int:
    """While the job may still be running."""
    size = file.stat().st_size // 8
    if size == 0:
        return 0
    return (size - 1) // (VARIATIONS + 2 * _variation_count(file))


class Records:
    """MadGraph shuffles the events of its jobs together, but keeps the order of each job's."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.variations = [str(_FIRST_WEIGHT_ID + i) for i in range(_variation_count(files[0]))]
        self._next: dict[tuple[float, ...], tuple[FloatArray, Iterator[FloatArray]]] = {}
        for file in files:
            self._advance(self._rows(file))

    def take(self, fingerprint: tuple[float, ...]) -> FloatArray | None:
        row, job = self._next.pop(fingerprint, (None, None))
        if job is not None:
            self._advance(job)
        return row

    @property
    def exhausted(self) -> bool:
        return not self._next

    def _advance(self, job: Iterator[FloatArray]) -> None:
        if (row := next(job, None)) is not None:
            self._next[tuple(row[FINGERPRINT].tolist())] = (row, job)

    def _rows(self, file: Path) -> Iterator[FloatArray]:
        """Keeps no file open, since there can be thousands of jobs."""
        width = VARIATIONS + 2 * len(self.variations)
        offset = 8
        while (rows := np.fromfile(file, count=_ROWS_AT_ONCE * width, offset=offset)).size:
            offset += rows.nbytes
            yield from rows.reshape(-1, width)
