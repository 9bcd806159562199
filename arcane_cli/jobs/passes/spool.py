"""Keeps a few numbers per row on disk, since bins and normalisation are known only at the end."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.method.events import Batch

_IN_MEMORY = 4 << 20
_WINDOW = 1 << 15


@dataclass(frozen=True)
class Window:
    """Rows of whole events, each with its sample's and its event's number."""

    sample: IntArray
    event: IntArray
    columns: FloatArray  # quantity, row


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._width = self._events = 0
        self._window_rows = [0]

    def append(self, sample: int, batch: Batch, columns: Sequence[FloatArray]) -> None:
        event = batch.spread(np.arange(self._events, self._events + batch.events))
        table = np.column_stack([np.full(len(event), float(sample)), event, *columns])
        self._events, self._width = self._events + batch.events, table.shape[1]
        if self._window_rows[-1] >= _WINDOW:
            self._window_rows.append(0)
        self._window_rows[-1] += len(table)
        with using_temporary_folder():
            self._file.write(table.tobytes())
            self._file.flush()

    def windows(self) -> Iterator[Window]:
        self._file.seek(0)
        for rows in filter(None, self._window_rows):
            table = np.frombuffer(self._file.read(8 * rows * self._width)).reshape(rows, -1).T
            yield Window(table[0].astype(np.int64), table[1].astype(np.int64), table[2:])


@contextmanager
def open_spool() -> Iterator[Spool]:
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        yield Spool(file)
