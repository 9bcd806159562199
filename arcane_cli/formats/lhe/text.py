"""Searching a chunk of text at many positions at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arcane_cli.arrays import BoolArray, ByteArray, IntArray
from arcane_cli.formats.lhe.marks import Marks
from arcane_cli.formats.lhe.spans import rows_at

NEWLINE, SLASH, CLOSE = ord("\n"), ord("/"), ord(">")
_NEAR = 32
# Small enough that a comparison's result is still in the processor's cache when it is searched.
_TILE = 1 << 18


def byte_class(members: bytes) -> BoolArray:
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


BLANK = byte_class(b" \t\r\v\f")
SPACE = byte_class(b" \t\r\v\f\n")
_NAME_END = byte_class(b" \t\r\v\f\n>/")


@dataclass(frozen=True)
class Tags:
    """Tags of one name, in order."""

    start: IntArray
    end: IntArray
    closing: BoolArray

    def __getitem__(self, which: BoolArray | IntArray | slice) -> Tags:
        return Tags(self.start[which], self.end[which], self.closing[which])


class Text:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.bytes = np.frombuffer(data, np.uint8)

    def at(self, positions: IntArray, ahead: int = 0) -> ByteArray:
        """The byte so far ahead of each position; the nearest one for a place beyond the text."""
        if len(self.data) <= ahead:
            return np.full(len(positions), self.data[-1] if self.data else 0, np.uint8)
        return self.bytes[ahead:].take(positions, mode="clip")

    def find_all(self, character: bytes) -> IntArray:
        if character not in self.data:
            return np.zeros(0, np.int64)
        return np.concatenate(
            [(tile == character[0]).nonzero()[0] + at for at, tile in self._tiles()]
        )

    def count(self, character: bytes) -> int:
        return sum(int(np.count_nonzero(tile == character[0])) for _, tile in self._tiles())

    def _tiles(self) -> Iterator[tuple[int, ByteArray]]:
        return ((at, self.bytes[at : at + _TILE]) for at in range(0, len(self.data), _TILE))

    @cached_property
    def newlines(self) -> Marks:
        return Marks((tile == NEWLINE for _, tile in self._tiles()), len(self.data))

    @cached_property
    def angles(self) -> IntArray:
        return self.find_all(b"<")

    def line_end(self, positions: IntArray) -> IntArray:
        return self.newlines.position(self.newlines.before(positions))

    def next_angle(self, positions: IntArray) -> IntArray:
        """The next `<`, for positions that have one ahead."""
        return self.angles.take(self.angles.searchsorted(positions), mode="clip")

    def skip(self, positions: IntArray, over: BoolArray, step: int = 1) -> IntArray:
        """The nearest position, this way, that holds no such byte; -1 or the length if none."""
        moving, size = over.take(self.at(positions)), len(self.data)
        if not np.count_nonzero(moving):
            return positions.copy()
        found = positions
        # Runs tend to be alike, and then it is quicker to move all than to pick some.
        for _ in range(3):
            found = found + moving if step > 0 else found - moving
            if not np.count_nonzero(moving := over.take(self.at(found))):
                return found
        pending = moving.nonzero()[0]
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

    def reads(self, positions: IntArray, word: bytes) -> IntArray:
        """The indices of the positions where this whole word stands."""
        index = (self.at(positions, len(word) - 1) == word[-1]).nonzero()[0]
        if not len(index):
            return index
        here = positions[index]
        match = _NAME_END.take(self.at(here, len(word)))
        for ahead, letter in enumerate(word[:-1]):
            match &= self.at(here, ahead) == letter
        return index if match.all() else index[match]

    @cached_property
    def hash_lines(self) -> IntArray:
        """Where the `#` of each comment line is."""
        hashes = self.find_all(b"#")
        return hashes[self.starts_line(hashes)]

    def on_hash_line(self, positions: IntArray) -> BoolArray:
        result = np.zeros(len(positions), bool)
        late = (~self.starts_line(positions)).nonzero()[0]
        if len(late) and len(self.hash_lines):
            index = self.hash_lines.searchsorted(positions[late]) - 1
            result[late] = (index >= 0) & (self.line_end(self.hash_lines[index]) > positions[late])
        return result

    @cached_property
    def _tag_names(self) -> tuple[IntArray, BoolArray]:
        names = self.angles + 1
        closing = self.at(names) == SLASH
        names += closing
        if len(spaced := np.flatnonzero(self.at(names) <= ord(" "))):
            first = self.skip(names[spaced], SPACE)
            slash = self.at(first) == SLASH
            closing[spaced] |= slash
            names[spaced] = self.skip(first + slash, SPACE)
        return names, closing

    def _tag_ends(self, positions: IntArray) -> IntArray:
        """The next `>`, which is seldom far."""
        width = min(_NEAR, len(self.data))
        inside = positions <= len(self.data) - width
        near = rows_at(self.bytes, positions * inside, width) == CLOSE
        ends: IntArray = positions + near.argmax(axis=1) * inside
        if len(far := np.flatnonzero(self.at(ends) != CLOSE)):
            every = np.append(self.find_all(b">"), len(self.data) - 1)
            ends[far] = every.take(every.searchsorted(positions[far]), mode="clip")
        return ends

    def tags(self, name: bytes) -> Tags:
        """Opening and closing tags with this name. Those like `<name/>` count as opening."""
        names, closing = self._tag_names
        index = self.reads(names, name)
        ends = names[index] + len(name)
        if len(longer := np.flatnonzero(self.at(ends) != CLOSE)):
            ends[longer] = self._tag_ends(ends[longer])
        return Tags(self.angles[index], ends + 1, closing[index])

    def first_unended(self, tags: Tags, name: bytes) -> int | None:
        """Where the first of these tags starts that runs into another for lack of its `>`."""
        longer = tags[np.flatnonzero(tags.end - tags.start > len(name) + 2 + tags.closing)]
        following = self.next_angle(longer.start + 1)
        runs_on = (longer.start < following) & (following < longer.end)
        bad = longer.start[runs_on | (self.at(longer.end - 1) != CLOSE)]
        return int(bad[0]) if len(bad) else None

    def slices(self, starts: IntArray, ends: IntArray) -> list[bytes]:
        data = self.data
        return [data[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]
