"""The other weights of an event: `<wgt>`, positional `<weights>`, `<weight>`, `#new weight`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true, places
from arcane_cli.errors import quote
from arcane_cli.formats.lhe.layout import Layout
from arcane_cli.formats.lhe.markup import weight_id
from arcane_cli.formats.text.numbers import BadNumber
from arcane_cli.formats.text.spans import rows_at
from arcane_cli.formats.text.text import BLANK, SLASH, Text
from arcane_cli.formats.text.tokens import Tokens
from arcane_cli.method.events import MAX_WEIGHT, NamedNumbers, Role
from arcane_cli.method.named_weights.roles import Roles

WGT, WEIGHTS, WEIGHT, COMMENT = range(4)
COMMENT_ID = "#new weight"
_NAMES = (b"wgt", b"weights", b"weight")
# `#new weight,renfact,facfact,pdf1,pdf2 20.28 0.5 0.5 11000 11000 lha`: the first number.
_NEW_WEIGHT = re.compile(
    rb"#[ \t]*new weight[^\n<]*?[ \t]((?:[-+.]*\d|[-+]?(?i:nan|inf(?:inity)?)\b|\*)[^\s<]*)[^\n<]*"
)
_LONGEST_TAG = 128


@dataclass(frozen=True)
class Elements:
    """Elements inside events, from `<name>` at `start` to `</name>` at `closing`."""

    row: IntArray
    start: IntArray
    content: IntArray
    closing: IntArray
    end: IntArray


def find_elements(layout: Layout, name: bytes) -> Elements:
    tags = layout.tags.named(name)
    if not len(tags.start):
        return Elements(*[tags.start] * 5)
    rows, wanted = layout.rows_of(tags.start)
    wanted &= layout.text.at(tags.end - 2) != SLASH
    if not wanted.all():
        tags, rows = tags.pick(wanted), rows[wanted]
    layout.require_ended(tags, name)
    opening = np.flatnonzero(~tags.closing)
    following = np.minimum(opening + 1, len(rows) - 1)
    if (i := first_true(~tags.closing[following] | (rows[following] != rows[opening]))) is not None:
        layout.refuse(int(tags.start[opening[i]]), f"this <{name.decode()}> is never closed.")
    edges = (edge.take(which) for which in (opening, following) for edge in (tags.start, tags.end))
    return Elements(rows[opening], *edges)


def _find_comments(layout: Layout) -> Elements:
    """POWHEG's variations from before LHEF 3. `content` and `closing` enclose the number."""
    text = layout.text
    starts = text.hash_lines
    starts = starts[text.at(text.skip(starts + 1, BLANK)) == ord("n")]
    rows, inside = layout.rows_of(starts)
    found = (_NEW_WEIGHT.match(text.data, start) for start in starts[inside].tolist())
    table = [
        (row, line.start(), *line.span(1), line.end())
        for row, line in zip(rows[inside].tolist(), found, strict=True)
        if line
    ]
    return Elements(*np.array(table, np.int64).reshape(-1, 5).T)


def _distinct_tags(text: Text, tags: Elements, which: IntArray) -> tuple[list[bytes], IntArray]:
    """The different texts among these opening tags, and which of them each is."""
    starts, ends, rows = tags.start[which], tags.content[which], tags.row[which]
    # Nearly always, every event repeats the tags of the first.
    period = int(np.count_nonzero(rows == rows[:1])) if len(rows) else 0
    if period and not len(rows) % period and _repeats(text, starts, ends, period):
        return text.slices(starts[:period], ends[:period]), np.arange(len(rows)) % period
    numbers: dict[bytes, int] = {}
    index = [numbers.setdefault(tag, len(numbers)) for tag in text.slices(starts, ends)]
    return list(numbers), np.array(index, np.int64)


def _repeats(text: Text, starts: IntArray, ends: IntArray, period: int) -> bool:
    lengths = (ends - starts).reshape(-1, period)
    width = -(-int(lengths[0].max()) // 8) * 8
    if width > _LONGEST_TAG or starts.max() + width > len(text.data):
        return False
    inside = (np.arange(width) < lengths[0][:, None]) * np.uint8(255)
    words = rows_at(text.bytes, starts, width).view(np.uint64).reshape(len(lengths), -1)
    differences = (words ^ words[0]) & inside.view(np.uint64).ravel()
    return bool((lengths == lengths[0]).all()) and not differences.any()


class NamedWeights:
    """One entry per number; `element` and `style` describe the element that holds it."""

    def __init__(
        self, layout: Layout, declared: tuple[str, ...], spellings: Mapping[str, str]
    ) -> None:
        self._layout, self._declared = layout, declared
        found = [*(find_elements(layout, name) for name in _NAMES), _find_comments(layout)]
        self.elements = Elements(
            *map(np.concatenate, zip(*(vars(each).values() for each in found), strict=True))
        )
        self.style = np.repeat(np.arange(len(found)), [len(each.row) for each in found])
        self.tokens = Tokens(layout.text, self.elements.content, self.elements.closing)
        self.element = self.tokens.owner
        self.rows = self.elements.row[self.element]
        ids, self.index = self._identify()
        # Where both spellings occur, they are two weights.
        present = set(ids)
        self.ids = [i if spellings.get(i) in present else spellings.get(i, i) for i in ids]

    def _identify(self) -> tuple[list[str], IntArray]:
        """The ids, and each number's index among them. One with only a place is `weights_N`."""
        ids: dict[str, int] = {}

        def numbered(names: Iterable[str]) -> IntArray:
            return np.array([ids.setdefault(name, len(ids)) for name in names], np.int64)

        by_element = np.zeros(len(self.style), np.int64)
        for style in (WGT, WEIGHT):
            which = np.flatnonzero(self.style == style)
            tags, index = _distinct_tags(self._layout.text, self.elements, which)
            by_element[which] = numbered(map(_id_in, tags))[index]
        if (comments := self.style == COMMENT).any():
            by_element[comments] = numbered([COMMENT_ID])
        index = by_element[self.element]
        if (self.style == WEIGHTS).any():
            positional = self.style[self.element] == WEIGHTS
            place = places(self.tokens.counts)[positional]
            count = int(place.max(initial=-1)) + 1
            unnamed = (f"weights_{i}" for i in range(len(self._declared), count))
            index[positional] = numbered([*self._declared[:count], *unnamed])[place]
        return list(ids), index

    def roles(self, roles: Roles) -> IntArray:
        return roles.each(self.ids)[self.index]

    def numbers(self, which: IntArray, finite: bool = True) -> NamedNumbers:
        """Those at these rising places. Refuses one that is no weight."""
        try:
            values = self.tokens.numbers(None if len(which) == len(self.rows) else which)
            bad = first_true(~(np.abs(values) < MAX_WEIGHT)) if finite else None
        except BadNumber as error:
            bad = error.index
        if bad is not None:
            self._refuse(int(which[bad]))
        return NamedNumbers(self.ids, self.index[which], self.rows[which], values)

    def uncopied(self, roles: Roles) -> IntArray:
        """The places of the numbers to be read. What is copied need not be a number at all."""
        return np.flatnonzero(self.roles(roles) != Role.COPY)

    def _refuse(self, place: int) -> NoReturn:
        start, end = np.concatenate(self.tokens.spans(np.array([place]))).tolist()
        element, name = self.element[place], f"the weight {quote(self.ids[self.index[place]])}"
        within = place - int(self.tokens.first[element])
        if self.style[element] == WEIGHTS and within >= len(self._declared):
            name = f"number {within + 1} in <weights>"
        verb = "holds" if within and self.style[element] != WEIGHTS else "is"
        self._layout.refuse(
            start,
            f"{name} {verb} {quote(self._layout.text.data[start:end])}, "
            "which is not a finite number.",
            "Correct the generator, or remove the event.",
        )

    def column(self, identifier: str, rows: int) -> FloatArray | None:
        """One weight for each row, with nan where it is missing; None if no row has it."""
        if identifier not in self.ids:
            return None
        found = self.numbers(np.flatnonzero(self.index == self.ids.index(identifier)))
        column = np.full(rows, np.nan)
        column[found.rows] = found.values
        return column if len(found.rows) else None


@lru_cache(maxsize=1 << 17)
def _short_id(tag: bytes) -> str:
    return weight_id(tag)


def _id_in(tag: bytes) -> str:
    return _short_id(tag) if len(tag) <= _LONGEST_TAG else weight_id(tag)
