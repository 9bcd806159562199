"""The other weights of an event: `<wgt>` in `<rwgt>`, positional `<weights>`, and `<weight>`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, first_true, places
from arcane_cli.errors import quote
from arcane_cli.formats.lhe.layout import Layout
from arcane_cli.formats.lhe.markup import contains, weight_id
from arcane_cli.formats.text.numbers import BadNumber
from arcane_cli.formats.text.text import SLASH
from arcane_cli.formats.text.tokens import Tokens
from arcane_cli.method.declaration import W_DELTA_ID, W_MC_ID
from arcane_cli.method.events import MAX_WEIGHT

VARIATION, OWN, COPIED = range(3)
WGT, WEIGHTS, WEIGHT = range(3)
_NAMES = (b"wgt", b"weights", b"weight")

# MadGraph's multiplier, Whizard's matrix elements, and counters in the common naming scheme.
_NOT_WEIGHTS = re.compile(r"bias|sqme_.*|IRREG.*|(EXTRA__)?NTrials")
_SPECIAL_WORDS = (b"bias", b"sqme_", b"IRREG", b"NTrials", b"EXTRA__ARCANE")


def kind_of(identifier: str) -> int:
    if identifier in (W_MC_ID, W_DELTA_ID):
        return OWN
    return COPIED if _NOT_WEIGHTS.fullmatch(identifier) else VARIATION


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


class NamedWeights:
    """One entry per number; `element` and `style` describe the element that holds it."""

    def __init__(self, layout: Layout, declared: tuple[str, ...]) -> None:
        self._layout, self._declared = layout, declared
        found = [find_elements(layout, name) for name in _NAMES]
        self.elements = Elements(
            *map(np.concatenate, zip(*(vars(each).values() for each in found), strict=True))
        )
        self.style = np.repeat(np.arange(len(found)), [len(each.row) for each in found])
        self.tokens = Tokens(layout.text, self.elements.content, self.elements.closing)
        self.element = self.tokens.owner
        self.rows = self.elements.row[self.element]
        self.kind = self._kinds()
        self.values = np.zeros(len(self.rows))
        used = np.flatnonzero(self.kind != COPIED)
        try:
            self.values[used] = self.tokens.numbers(used)
            bad = first_true(~(np.abs(self.values) < MAX_WEIGHT))
        except BadNumber as error:
            bad = int(used[error.index])
        if bad is not None:
            start, end = np.concatenate(self.tokens.spans(np.array([bad]))).tolist()
            layout.refuse(
                start,
                f"the weight {quote(self.ids[bad])} is {quote(layout.text.data[start:end])}, "
                "which is not a finite number.",
                "Correct the generator, or remove the event.",
            )

    @property
    def is_variation(self) -> BoolArray:
        result: BoolArray = self.kind == VARIATION
        return result

    @cached_property
    def ids(self) -> list[str]:
        """The id of every number. One that is only known by its place is `weights_N`."""
        tags = self._layout.text.slices(self.elements.start, self.elements.content)
        names = {tag: weight_id(tag) for tag in set(tags)}
        positional = (self.style == WEIGHTS).tolist()

        def name(element: int, place: int) -> str:
            if positional[element]:
                return self._declared[place] if place < len(self._declared) else f"weights_{place}"
            return names[tags[element]] + (f"_{place}" if place else "")

        return list(map(name, self.element.tolist(), places(self.tokens.counts).tolist()))

    def column(self, identifier: str, rows: int) -> FloatArray | None:
        """One weight for each row, with nan where it is missing; None if no row has it."""
        found = [i for i, each in enumerate(self.ids) if each == identifier]
        column = np.full(rows, np.nan)
        column[self.rows[found]] = self.values[found]
        return column if found else None

    def _kinds(self) -> IntArray:
        data, elements = self._layout.text.data, self.elements
        by_element = np.full(len(self.style), VARIATION)
        order = np.argsort(elements.start, kind="stable")
        for word in _SPECIAL_WORDS:
            if len(order) and contains(data, word):
                hits = [hit.start() for hit in re.finditer(word, data)]
                index = np.unique(order[elements.start[order].searchsorted(hits) - 1])
                tags = self._layout.text.slices(elements.start[index], elements.content[index])
                kinds = {tag: kind_of(weight_id(tag)) for tag in set(tags)}
                by_element[index] = [kinds[tag] for tag in tags]
        kind = by_element[self.element]
        if (positional := self.style[self.element] == WEIGHTS).any():
            by_place = np.array([*map(kind_of, self._declared), VARIATION])
            kind[positional] = by_place.take(places(self.tokens.counts)[positional], mode="clip")
        return kind
