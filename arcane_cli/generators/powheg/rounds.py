"""An event file, read in rounds that are held back on disk until they are replayed."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from arcane_cli.arrays import IntArray
from arcane_cli.errors import BlockFault
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.generators.powheg.draws import COLUMNS, Draws, read_draws
from arcane_cli.generators.powheg.spill import Spill, Table, new_spill

EVENTS_IN_A_ROUND = 100_000
# Each start of POWHEG draws again all random numbers before the round's first event. So rounds grow
# until that is at most this many for each event, which take less time than the quickest replay.
SKIPPED_FOR_EACH_EVENT = 5000
_COLUMNS = COLUMNS + 1  # and where the event ends


@dataclass
class Round:
    """Its rows are the events that were made from a Born point."""

    _text: Spill
    _rows: Spill
    _chunks: list[tuple[int, int]] = field(default_factory=list)  # their bytes and rows
    events: int = 0

    def __len__(self) -> int:
        return self._rows.size // (8 * _COLUMNS)

    @property
    def _table(self) -> Table:
        return Table(self._rows.file, 0, len(self), _COLUMNS)

    def __getitem__(self, rows: slice) -> Draws:
        return Draws.of_table(self._table.read(rows)[:, :-1])

    @property
    def is_full(self) -> bool:
        if len(self) < EVENTS_IN_A_ROUND:
            return False
        return len(self) * SKIPPED_FOR_EACH_EVENT >= int(self[:1].place[0])

    def hold(self, text: bytes, events: int, draws: Draws, ends: IntArray) -> None:
        self._text.append(text)
        self._rows.table([np.column_stack([draws.as_table(), ends])], _COLUMNS)
        self._chunks.append((len(text), len(draws)))
        self.events += events

    def release(self) -> Iterator[tuple[bytes, slice, IntArray]]:
        """Each chunk's text, its rows, and where their closing tags start."""
        offset, rows = 0, slice(0, 0)
        for size, count in self._chunks:
            rows = slice(rows.stop, rows.stop + count)
            text = os.pread(self._text.file.fileno(), size, offset)
            yield text, rows, self._table.read(rows)[:, -1].astype(np.int64)
            offset += size


def read_rounds(
    source: LheSource, scratch: Path, peek: Callable[[Round, LheBlock, int], None]
) -> Iterator[Round]:
    """`peek` sees the round while it grows: with each block, and the number of events before it."""
    chunks, events, has_ended = iter(source.chunks()), 0, False
    while not has_ended:
        with new_spill(scratch) as text, new_spill(scratch) as rows:
            current, has_ended = Round(text, rows), True
            for chunk in chunks:
                try:
                    block = source.load(chunk)
                    draws, ends = read_draws(block, events), block.layout.closing.start
                    data = block.layout.original.data
                    current.hold(data, len(ends), draws, ends[draws.event - events])
                    peek(current, block, events)
                except BlockFault as fault:
                    raise fault.located(source.info.name, events) from None
                events += len(ends)
                if current.is_full:
                    has_ended = False
                    break
            yield current
