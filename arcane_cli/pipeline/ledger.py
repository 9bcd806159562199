"""Keeps the first pass's results for the second, so that each W_Δ is computed once."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.pipeline.survey import EVENT, EventTable, Measured

_IN_MEMORY = 12 << 20
_WINDOW = 1 << 15


class Ledger:
    def __init__(self, events: IO[bytes], deltas: IO[bytes]) -> None:
        self._events, self._deltas = events, deltas
        self._sizes: list[tuple[int, int]] = []

    def append(self, measured: Measured) -> None:
        self._sizes.append((len(measured.table), len(measured.delta)))
        with using_temporary_folder():
            for file, array in ((self._events, measured.table), (self._deltas, measured.delta)):
                file.write(array.tobytes())
                file.flush()

    def windows(self) -> Iterator[tuple[int, EventTable]]:
        """Each position and its events, in windows of one size: sums repeat to the last bit."""
        self._events.seek(0)
        position = 0
        while data := self._events.read(_WINDOW * EVENT.itemsize):
            yield position, np.frombuffer(data, EVENT)
            position += _WINDOW

    def deltas(self) -> Iterator[tuple[FloatArray, int]]:
        """Each chunk's W_Δ, and the position of its first event."""
        self._deltas.seek(0)
        position = 0
        for events, rows in self._sizes:
            yield np.frombuffer(self._deltas.read(8 * rows)), position
            position += events


@contextmanager
def open_ledger() -> Iterator[Ledger]:
    with (
        using_temporary_folder(),
        tempfile.SpooledTemporaryFile(_IN_MEMORY) as events,
        tempfile.SpooledTemporaryFile(_IN_MEMORY // 4) as deltas,
    ):
        yield Ledger(events, deltas)
