"""Searching a chunk of text at many positions at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import BoolArray, IntArray, owners

NEWLINE, SLASH, CLOSE = ord("\n"), ord("/"), ord(">")
_SHORT = 128
# Small enough that a comparison's result is still in the processor's cache when it is searched.
_TILE = 1 << 17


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

    def __getitem__(self, which: BoolArray | IntArray) -> Tags:
        return Tags(self.start[which], self.end[which], self.closing[which])


class Text:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.bytes = np.frombuffer(data, np.uint8)

    def at(self, positions: IntArray) -> NDArray[np.uint8]:
        if not self.data:
            return np.zeros(len(positions), np.uint8)
        return self.bytes.take(positions, mode="clip")

    def windows(self, positions: IntArray, width: int) -> NDArray[np.uint8]:
        """A row of `width` bytes from each position, with blanks beyond the end."""
        last = len(self.data) - width
        if last < 0:
            return Text(self.data + b" " * width).windows(positions, width)
        rows = np.ndarray(last + 1, f"V{width}", self.data, strides=(1,))
        table = rows[np.minimum(positions, last)].view(np.uint8).reshape(-1, width)
        for i in np.flatnonzero(positions > last).tolist():
            table[i] = np.frombuffer(self.data[positions[i] :].ljust(width), np.uint8)
        return table

    def find_all(self, character: bytes) -> IntArray:
        if character not in self.data:
            return np.zeros(0, np.int64)
        return np.concatenate(
            [(tile == character[0]).nonzero()[0] + at for at, tile in self._tiles()]
        )

    def count(self, character: bytes) -> int:
        return sum(int(np.count_nonzero(tile == character[0])) for _, tile in self._tiles())

    def _tiles(self) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        return ((at, self.bytes[at : at + _TILE]) for at in range(0, len(self.data), _TILE))

    @cached_property
    def newlines(self) -> IntArray:
        return np.append(self.find_all(b"\n"), len(self.data))

    @cached_property
    def angles(self) -> IntArray:
        return self.find_all(b"<")

    def line_end(self, positions: IntArray) -> IntArray:
        return self.newlines[self.newlines.searchsorted(positions)]

    def next_angle(self, positions: IntArray) -> IntArray:
        """The next `<`, for positions that have one ahead."""
        return self.angles.take(self.angles.searchsorted(positions), mode="clip")

    def skip(self, positions: IntArray, over: BoolArray, step: int = 1) -> IntArray:
        """The nearest position, this way, that holds no such byte; -1 or the length if none."""
        found, size = positions.copy(), len(self.data)
        pending = np.flatnonzero(over.take(self.at(found)))
        if not len(pending):
            return found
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
        before = self.skip(positions - 1, BLANK, -1)
        result: BoolArray = (before < 0) | (self.at(before) == NEWLINE)
        return result

    def reads(self, positions: IntArray, word: bytes) -> IntArray:
        """The indices of the positions where this whole word stands."""
        index = np.flatnonzero(self.at(positions + (len(word) - 1)) == word[-1])
        if not len(index):
            return index
        here = positions[index]
        match = _NAME_END.take(self.at(here + len(word)))
        match &= self.windows(here, len(word)).view(f"S{len(word)}")[:, 0] == word
        return index[match]

    @cached_property
    def hash_lines(self) -> IntArray:
        """Where the `#` of each comment line is."""
        hashes = self.find_all(b"#")
        return hashes[self.starts_line(hashes)]

    def on_hash_line(self, positions: IntArray) -> BoolArray:
        result = np.zeros(len(positions), bool)
        late = np.flatnonzero(~self.starts_line(positions))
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
        ends: IntArray = positions + (self.windows(positions, 32) == CLOSE).argmax(axis=1)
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


class Tokens:
    """The blank-separated words of many spans of a text."""

    def __init__(self, text: Text, starts: IntArray, ends: IntArray) -> None:
        lengths = ends - starts
        width = int(lengths.max(initial=0)) + 1
        # Short spans are gathered as rows of one width, which makes no Python object for each.
        if 1 < width <= _SHORT:
            table = text.windows(starts, width)
            shortest = int(lengths.min())
            table[:, shortest:][np.arange(shortest, width) >= lengths[:, None]] = ord(" ")
            self._joined, lengths = b" " + table.tobytes(), np.full(len(starts), width - 1)
        else:
            self._joined = b" ".join([b"", *text.slices(starts, ends), b""])
        self._origins = starts
        self._bounds = np.concatenate([[0], np.cumsum(lengths + 1)])

    @cached_property
    def words(self) -> list[bytes]:
        return self._joined.split()

    @cached_property
    def _space(self) -> BoolArray:
        joined = np.frombuffer(self._joined, np.uint8)
        space: BoolArray = (joined == ord(" ")) | (joined - np.uint8(9) < 5)
        return space

    @cached_property
    def _starts(self) -> IntArray:
        return np.flatnonzero(self._space[:-1] > self._space[1:])

    @cached_property
    def first(self) -> IntArray:
        """The index of each span's first word, and last the number of words."""
        return self._starts.searchsorted(self._bounds)

    @cached_property
    def counts(self) -> IntArray:
        return np.diff(self.first)

    @cached_property
    def owner(self) -> IntArray:
        return owners(self.counts)

    @cached_property
    def spans(self) -> tuple[IntArray, IntArray]:
        """Where each word starts and ends in the text."""
        shift = (self._origins - self._bounds[:-1])[self.owner]
        return self._starts + shift, np.flatnonzero(self._space[:-1] < self._space[1:]) + shift

    def pick(self, index: IntArray) -> list[bytes]:
        return list(map(self.words.__getitem__, index.tolist()))

    def column(self, place: int) -> list[bytes]:
        """One word of each span; every span must have that many."""
        if len(self.counts) and (self.counts == self.counts[0]).all():
            return self.words[place :: self.counts[0]]
        return self.pick(self.first[:-1] + place)
