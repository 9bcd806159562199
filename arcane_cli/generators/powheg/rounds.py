"""An event file, read in rounds whose text is held back on disk until they are replayed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO

from arcane_cli.arrays import IntArray
from arcane_cli.errors import BlockFault
from arcane_cli.formats.inputs import using_temporary_folder, write_all
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.generators.powheg.draws import Draws, read_draws

# Each round starts POWHEG once for each pathway, and keeps some hundred bytes for each event.
EVENTS_IN_A_ROUND = 100_000


@dataclass(frozen=True)
class _Chunk:
    size: int
    draws: Draws
    ends: IntArray


@dataclass
class Round:
    _held: IO[bytes]
    _chunks: list[_Chunk] = field(default_factory=list)
    events: int = 0

    def __len__(self) -> int:
        return sum(len(chunk.draws) for chunk in self._chunks)

    @property
    def draws(self) -> Draws:
        return Draws.joined([chunk.draws for chunk in self._chunks])

    def hold(self, text: bytes, events: int, draws: Draws, ends: IntArray) -> None:
        with using_temporary_folder():
            write_all(self._held.fileno(), text)
        self._chunks.append(_Chunk(len(text), draws, ends))
        self.events += events

    def release(self) -> Iterator[tuple[bytes, slice, IntArray]]:
        """Each chunk's text, its rows among the draws, and where their closing tags start."""
        self._held.seek(0)
        start = 0
        for chunk in self._chunks:
            yield self._held.read(chunk.size), slice(start, start + len(chunk.draws)), chunk.ends
            start += len(chunk.draws)


def read_rounds(
    source: LheSource, held: IO[bytes], peek: Callable[[Round], None]
) -> Iterator[Round]:
    """`held` is an unbuffered file. `peek` sees each round while it grows."""
    current, events = Round(held), 0
    for chunk in source.chunks():
        try:
            block = source.load(chunk)
            draws = read_draws(block, events)
        except BlockFault as fault:
            raise fault.located(source.info.name, events) from None
        ends = block.layout.closing.start
        current.hold(block.layout.original.data, len(ends), draws, ends[draws.event - events])
        events += len(ends)
        peek(current)
        if len(current) >= EVENTS_IN_A_ROUND:
            yield current
            held.seek(0)
            current = Round(held)
    yield current
