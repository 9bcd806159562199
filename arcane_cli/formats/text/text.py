"""Searching a chunk of text at many positions at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from arcane_cli.arrays import BoolArray, ByteArray, IntArray
from arcane_cli.formats.text.character_bits import TILE, WORD, Marks, lowest_bit, pack, tiles
from arcane_cli.formats.text.spans import rows_at

NEWLINE, SLASH, CLOSE, HASH = b"\n/>#"
_NEAR = 8 * WORD


def byte_class(members: bytes) -> BoolArray:
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


BLANK = byte_class(b" \t\r\v\f")
SPACE = byte_class(b" \t\r\v\f\n")
_NAME_END = byte_class(b" \t\r\v\f\n>/")


class Text:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.bytes = np.frombuffer(data, np.uint8)

    def at(self, positions: IntArray, ahead: int = 0) -> ByteArray:
        """The byte so far ahead of each position; the nearest one for a place beyond the text."""
        if len(self.data) <= ahead:
            return np.full(len(positions), self.data[-1] if self.data else 0, np.uint8)
        return self.bytes[ahead:].take(positions, mode="clip")

    def find_all(self, character: int) -> IntArray:
        found = [np.zeros(0, np.int64)]
        for number, flags in enumerate(tiles(self.bytes, character)):
            found.append(flags.nonzero()[0] + number * TILE)
        return np.concatenate(found)

    def count(self, character: int) -> int:
        return sum(int(np.count_nonzero(flags)) for flags in tiles(self.bytes, character))

    def find_next(self, positions: IntArray, character: int) -> IntArray:
        """Where it next stands, from each position on; the length of the text if nowhere."""
        found, pending = positions.copy(), np.arange(len(positions))
        last_row = len(self.data) - WORD
        for _ in range(0, _NEAR if last_row >= 0 else 0, WORD):
            if not len(pending):
                return found
            rows = np.minimum(positions, last_row)
            flags = pack(rows_at(self.bytes, rows, WORD) == character)
            distance = lowest_bit(flags >> (positions - rows).view(np.uint64))
            positions = np.minimum(positions + distance, len(self.data))
            found[pending] = positions
            further = (distance == WORD).nonzero()[0]
            pending, positions = pending[further], positions[further]
        if len(pending):
            every = np.append(self.find_all(character), len(self.data))
            found[pending] = every.take(every.searchsorted(positions), mode="clip")
        return found

    def line_end(self, positions: IntArray) -> IntArray:
        """Looks nowhere but there. For most lines of a text, `newlines` is quicker."""
        return self.find_next(positions, NEWLINE)

    @cached_property
    def newlines(self) -> Marks:
        return Marks.of(self.bytes, NEWLINE)

    def skip(self, positions: IntArray, over: BoolArray, step: int = 1) -> IntArray:
        """The nearest position, this way, that holds no such byte; -1 or the length if none."""
        found, size = positions.copy(), len(self.data)
        # Runs tend to be alike, and then it is quicker to move all than to pick some.
        for _ in range(4):
            if not np.count_nonzero(moving := over.take(self.at(found))):
                return found
            found = found + moving if step > 0 else found - moving
        pending = over.take(self.at(found)).nonzero()[0]
        for _ in range(40):
            if not len(pending):
                break
            here = found[pending] = found[pending] + step
            pending = pending[over.take(self.at(here)) & (here >= 0) & (here < size)]
        else:  # a long run
            stops = np.concatenate([[-1], np.flatnonzero(~over[self.bytes]), [size]])
            index = stops.searchsorted(found[pending], "left" if step > 0 else "right")
            found[pending] = stops[index - (step < 0)]
        return np.minimum(np.maximum(found, -1), size)

    def starts_line(self, positions: IntArray) -> BoolArray:
        result: BoolArray = self.at(positions - 1) == NEWLINE
        if len(indented := (~result).nonzero()[0]):
            before = self.skip(positions[indented] - 1, BLANK, -1)
            result[indented] = (before < 0) | (self.at(before) == NEWLINE)
        return result

    def reads(self, positions: IntArray, word: bytes) -> BoolArray:
        """Whether this whole word stands at each position."""
        match: BoolArray = self.at(positions, len(word) - 1) == word[-1]
        if np.count_nonzero(match):
            match &= _NAME_END.take(self.at(positions, len(word)))
            for ahead, letter in enumerate(word[:-1]):
                match &= self.at(positions, ahead) == letter
        return match

    @cached_property
    def hash_lines(self) -> IntArray:
        """Where the `#` of each comment line is."""
        if HASH not in self.data:
            return np.zeros(0, np.int64)
        hashes = Marks.of(self.bytes, HASH).positions()
        return hashes[self.starts_line(hashes)]

    def on_hash_line(self, positions: IntArray) -> BoolArray:
        result = np.zeros(len(positions), bool)
        late = (~self.starts_line(positions)).nonzero()[0]
        if len(late) and len(self.hash_lines):
            index = self.hash_lines.searchsorted(positions[late]) - 1
            result[late] = (index >= 0) & (self.line_end(self.hash_lines[index]) > positions[late])
        return result

    def slices(self, starts: IntArray, ends: IntArray) -> list[bytes]:
        data = self.data
        return [data[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]
