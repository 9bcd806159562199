"""Where the events and event groups of a chunk are, and whether they are whole."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from arcane_cli.arrays import BoolArray, IntArray, first_true
from arcane_cli.errors import BlockFault, quote
from arcane_cli.formats.lhe.markup import mask
from arcane_cli.formats.lhe.tags import TagIndex, Tags
from arcane_cli.formats.text.text import SPACE, Text

MEND_FILE = "The file is damaged there; correct it, or write it again."
_STRAY = re.compile(
    rb"(?m)^[ \t]*(?:(?:[-+.]*\d[-+.\w]*[ \t]+){5}[-+.]*\d|#arcane[ \t]|<\s{0,80}init[\s>])"
)


class Layout:
    """One entry per row, which is an `<event>` element."""

    def __init__(self, data: bytes, first_line: Callable[[], int]) -> None:
        self.original = Text(data)
        masked = mask(data)[0]
        self.text = self.original if masked is data else Text(masked)
        self.tags = TagIndex(self.text)
        self._first_line = first_line
        self.starts: IntArray | None = None
        self._events = self._real(b"event")
        self.opening, self.closing = self._pairs(self._events, "event")
        self.groups = self.group_ends = self.opening.pick(slice(0))
        self.event_start, self.event_end = self.opening.start, self.closing.end
        group_tags = self._real(b"eventgroup")
        if len(group_tags.start):
            self._find_groups(group_tags)
        self._check_gaps()

    def line(self, position: int) -> str:
        number = self._first_line() + self.text.data.count(b"\n", 0, position)
        return f"line {number:,}"

    def refuse(self, position: int, cause: str, remedy: str = MEND_FILE) -> NoReturn:
        """Raise for the event that holds this position, or else for the next one."""
        opens = self._events.start[~self._events.closing]
        row = int(opens.searchsorted(position, "right")) - 1
        before = int(self._events.start.searchsorted(position, "right")) - 1
        row += before < 0 or bool(self._events.closing[before])
        event = row if self.starts is None else self.starts.searchsorted(row, "right") - 1
        raise BlockFault(int(event), self.line(position), cause, remedy)

    def rows_of(self, positions: IntArray) -> tuple[IntArray, BoolArray]:
        """The row that each position is in, and whether it is in one at all."""
        rows = self.opening.start.searchsorted(positions, "right") - 1
        if not len(self.opening.start):
            return rows, np.zeros(len(rows), bool)
        return rows, (rows >= 0) & (positions < self.closing.start[rows])

    def require_ended(self, tags: Tags, name: bytes) -> None:
        if (position := self.tags.first_unended(tags)) is not None:
            self.refuse(position, f"this {name.decode()} tag does not end in >.")

    def _real(self, name: bytes) -> Tags:
        tags = self.tags.named(name)
        if len(tags.start) and (mentioned := self.text.on_hash_line(tags.start)).any():
            return tags.pick(~mentioned)
        return tags

    def _pairs(self, tags: Tags, name: str) -> tuple[Tags, Tags]:
        count = len(tags.start)
        self.require_ended(tags, name.encode())
        wrong = first_true(tags.closing != (np.arange(count) & 1))
        if wrong is not None and tags.closing[wrong]:
            self.refuse(int(tags.start[wrong]), f"this </{name}> has no <{name}> before it.")
        if wrong is not None or count % 2:
            unclosed = tags.start[-1 if wrong is None else wrong - 1]
            self.refuse(int(unclosed), f"this <{name}> is never closed.")
        return tags.pick(slice(0, None, 2)), tags.pick(slice(1, None, 2))

    def _find_groups(self, tags: Tags) -> None:
        opening, closing = self._pairs(tags, "eventgroup")
        edges = np.concatenate([opening.start, closing.start])
        if (i := first_true(self.rows_of(edges)[1])) is not None:
            self.refuse(int(edges[i]), "an <eventgroup> tag stands inside this event.")
        first = self.opening.start.searchsorted(opening.start)
        after = self.opening.start.searchsorted(closing.start)
        filled = after > first
        if not filled.any():
            return
        self.groups, self.group_ends = opening.pick(filled), closing.pick(filled)
        first, after = first[filled], after[filled]
        following = np.zeros(len(self.opening.start) + 1, np.int64)
        np.add.at(following, first + 1, 1)
        np.add.at(following, after, -1)
        self.starts = np.flatnonzero(following.cumsum()[:-1] == 0)
        events = self.starts.searchsorted(first)
        self.event_start = self.opening.start[self.starts]
        self.event_end = self.closing.end[self.starts]
        self.event_start[events], self.event_end[events] = self.groups.start, self.group_ends.end

    def _check_gaps(self) -> None:
        """Event data outside any event would otherwise be lost in silence."""
        starts = np.concatenate([[0], self.closing.end])
        ends = np.concatenate([self.opening.start, [len(self.text.data)]])
        filled = np.flatnonzero(self.text.skip(starts, SPACE) < ends)
        for start, end in zip(starts[filled].tolist(), ends[filled].tolist(), strict=True):
            if stray := _STRAY.search(self.text.data, start, end):
                line = self.text.data[stray.start() : end].partition(b"\n")[0].strip()
                self.refuse(stray.start(), f"{quote(line)} stands outside any <event>.")
