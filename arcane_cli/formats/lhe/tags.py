"""The tags of a chunk of text, found once and then picked by name."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arcane_cli.arrays import BoolArray, IntArray, first_true
from arcane_cli.formats.text.text import CLOSE, SLASH, SPACE, Text


class Tags(NamedTuple):
    """Tags of one name, in order. `number` counts among all tags."""

    number: IntArray
    start: IntArray
    end: IntArray
    closing: BoolArray

    def pick(self, which: BoolArray | IntArray | slice) -> Tags:
        return Tags(self.number[which], self.start[which], self.end[which], self.closing[which])


class TagIndex:
    """Every `<` counts as a tag."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self.starts = text.find_all(ord("<"))
        self._closing = text.at(self.starts, 1) == SLASH
        self._names = self.starts + (self._closing.view(np.uint8) + 1)
        self._initials = text.at(self._names)
        if len(spaced := (self._initials <= ord(" ")).nonzero()[0]):
            first = text.skip(self._names[spaced], SPACE)
            slash = text.at(first) == SLASH
            self._closing[spaced] |= slash
            self._names[spaced] = text.skip(first + slash, SPACE)
            self._initials[spaced] = text.at(self._names[spaced])
        self._by_initial: dict[int, tuple[IntArray, IntArray]] = {}

    def named(self, name: bytes) -> Tags:
        """Opening and closing tags with this name. Those like `<name/>` count as opening."""
        if name[0] not in self._by_initial:
            number = (self._initials == name[0]).nonzero()[0]
            self._by_initial[name[0]] = number, self._names.take(number)
        number, names = self._by_initial[name[0]]
        if np.count_nonzero(match := self._text.reads(names, name)) < len(match):
            number, names = number[match], names[match]
        ends = names + len(name)
        if len(longer := (self._text.at(ends) != CLOSE).nonzero()[0]):
            last = len(self._text.data) - 1
            ends[longer] = np.minimum(self._text.find_next(ends[longer], CLOSE), last)
        return Tags(number, self.starts.take(number), ends + 1, self._closing.take(number))

    def next_start(self, positions: IntArray) -> IntArray:
        """The next `<`, for positions that have one ahead."""
        return self.starts.take(self.starts.searchsorted(positions), mode="clip")

    def first_unended(self, tags: Tags) -> int | None:
        """Where the first of these tags starts that runs into another for lack of its `>`."""
        if not len(tags.start):
            return None
        following = self.starts.take(tags.number + 1, mode="clip")
        bad = (tags.start < following) & (following < tags.end)
        bad[-1] |= self._text.data[tags.end[-1] - 1] != CLOSE
        return None if (i := first_true(bad)) is None else int(tags.start[i])
