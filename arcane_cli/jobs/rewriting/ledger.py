"""Keeps the first pass's results for the second, so that each W_Δ is computed once."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.jobs.passes.survey import EVENT, EventTable, Measured, RowTable

_IN_MEMORY = 12 << 20
_WINDOW = 1 << 15


class Ledger:
    def __init__(self, events: IO[bytes], rows: IO[bytes]) -> None:
        self._events, self._rows = events, rows
        self._chunks: list[tuple[int, int, np.dtype[Any]]] = []

    def append(self, measured: Measured) -> None:
        self._chunks.append((len(measured.table), len(measured.rows), measured.rows.dtype))
        with using_temporary_folder():
            for file, array in ((self._events, measured.table), (self._rows, measured.rows)):
                file.write(array.view(np.uint8).data)
                file.flush()

    def windows(self) -> Iterator[tuple[int, EventTable]]:
        """Each position and its events, in windows of one size: sums repeat to the last bit."""
        self._events.seek(0)
        position = 0
        while data := self._events.read(_WINDOW * EVENT.itemsize):
            yield position, np.frombuffer(data, EVENT)
            position += _WINDOW

    def chunks(self) -> Iterator[tuple[RowTable, int]]:
        """Each chunk's rows, and the position of its first event."""
        self._rows.seek(0)
        position = 0
        for events, rows, row in self._chunks:
            yield np.frombuffer(self._rows.read(rows * row.itemsize), row), position
            position += events


@contextmanager
def open_ledger() -> Iterator[Ledger]:
    with (
        using_temporary_folder(),
        tempfile.SpooledTemporaryFile(_IN_MEMORY) as events,
        tempfile.SpooledTemporaryFile(_IN_MEMORY // 2) as rows,
    ):
        yield Ledger(events, rows)
