"""Tables that wait on disk, so that memory does not grow with the events of a round."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.formats.inputs import using_temporary_folder, write_all

EVERY_ROW = slice(None)


@dataclass(frozen=True)
class Table:
    """Has a row for each draw."""

    file: IO[bytes]
    start: int
    rows: int
    columns: int

    def read(self, rows: slice = EVERY_ROW) -> FloatArray:
        first, stop, _ = rows.indices(self.rows)
        size = 8 * self.columns
        data = os.pread(self.file.fileno(), size * (stop - first), self.start + size * first)
        return np.frombuffer(data).reshape(-1, self.columns)

    def column(self, rows: slice = EVERY_ROW) -> FloatArray:
        """The first one."""
        return self.read(rows)[:, 0]


@dataclass(frozen=True)
class Spill:
    """A nameless file in the scratch folder."""

    file: IO[bytes]

    @property
    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def append(self, data: bytes) -> None:
        with using_temporary_folder():
            write_all(self.file.fileno(), data)

    def table(self, pieces: Iterable[FloatArray | IntArray], columns: int) -> Table:
        start = self.size
        for piece in pieces:
            self.append(piece.astype(np.float64).tobytes())
        return Table(self.file, start, (self.size - start) // (8 * columns), columns)


@contextmanager
def new_spill(scratch: Path) -> Iterator[Spill]:
    from tempfile import TemporaryFile

    with using_temporary_folder():
        file = TemporaryFile(buffering=0, dir=scratch)  # noqa: SIM115
    with file:
        yield Spill(file)


def slices(rows: slice, at_once: int) -> Iterator[slice]:
    starts = range(rows.start, rows.stop, at_once)
    return (slice(start, min(start + at_once, rows.stop)) for start in starts)
