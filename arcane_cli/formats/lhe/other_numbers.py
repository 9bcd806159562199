"""The numbers in an event's comments, attributes and unknown tags. One may be a weight in disguise.

Their ids are `#word[N]`, `<tag>[N]` and `<tag attribute>`, with N counted from 0. This reads number
by number, so it is for a few events, and for the rare file in which one of them must change.

A comment without a word has the ids `#[N]`. Further numbers on an event's first line, or after its
particles, are `<event>[N]`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import IntArray
from arcane_cli.formats.lhe.layout import Layout
from arcane_cli.formats.text.numbers import parse_numbers
from arcane_cli.method.events import NamedNumbers, Role

_NUMBER = re.compile(rb"(?<![\w.+-])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?(?![\w.+-])")
_PART = re.compile(
    rb"#[ \t]*(?P<word>[A-Za-z_]\w*(?: weight)?)?[^\n<]*"
    rb"|<\s*(?P<tag>\w+)(?P<attributes>[^<>]*)>(?P<content>[^<#]*)"
)
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*("[^"]*"|'[^']*')""")
_LINE = re.compile(rb"\S[^\n]*")
# What is read elsewhere, and what POWHEG and MadGraph only ever divide by when they reweight.
_SETTLED_COMMENTS = (b"arcane", b"new weight", b"rwgt")
_SETTLED_TAGS = (b"wgt", b"weight", b"weights", b"rwgt", b"mgrwgt", b"totfact")
_MOST_IN_A_PART = 64
_EVENT_FIELDS = 6

Found = tuple[str, re.Match[bytes]]


@dataclass(frozen=True)
class OtherNumbers:
    numbers: NamedNumbers
    starts: IntArray
    ends: IntArray


def find_other_numbers(layout: Layout, particle_counts: IntArray) -> OtherNumbers:
    """In the first rows, as many as there are counts."""
    edges = (layout.opening.start.tolist(), layout.closing.start.tolist())
    ids: dict[str, int] = {}
    table, words = [], []
    for row, (start, end, particles) in enumerate(zip(*edges, particle_counts, strict=False)):
        for identifier, number in _in_event(layout.text.data, start, end, int(particles)):
            table.append((ids.setdefault(identifier, len(ids)), row, *number.span()))
            words.append(number[0])
    index, rows, starts, ends = np.array(table, np.int64).reshape(-1, 4).T
    numbers = NamedNumbers(list(ids), index, rows, parse_numbers(words), Role.COPY)
    return OtherNumbers(numbers, starts, ends)


def _in_event(data: bytes, start: int, end: int, particles: int) -> Iterator[Found]:
    for part in _PART.finditer(data, start, end):
        if (tag := part["tag"]) is None:
            if (word := part["word"] or b"") not in _SETTLED_COMMENTS:
                yield from _numbered(f"#{word.decode()}", _NUMBER.finditer(data, *part.span()))
        elif tag not in _SETTLED_TAGS:
            for attribute in _ATTRIBUTE.finditer(data, *part.span("attributes")):
                if number := _NUMBER.search(data, *attribute.span(2)):
                    yield f"<{tag.decode()} {attribute[1].decode()}>", number
            if tag == b"event":
                content = _beyond_the_standard(data, *part.span("content"), particles)
            else:
                content = _NUMBER.finditer(data, *part.span("content"))
            yield from _numbered(f"<{tag.decode()}>", content)


def _beyond_the_standard(
    data: bytes, start: int, end: int, particles: int
) -> Iterator[re.Match[bytes]]:
    """Further numbers on the event's first line, and on bare lines after its particles."""
    lines = list(_LINE.finditer(data, start, end))
    for line in lines[:1]:
        yield from list(_NUMBER.finditer(data, *line.span()))[_EVENT_FIELDS:]
    for line in lines[1 + particles :]:
        yield from _NUMBER.finditer(data, *line.span())


def _numbered(name: str, numbers: Iterator[re.Match[bytes]]) -> Iterator[Found]:
    for place, number in zip(range(_MOST_IN_A_PART), numbers, strict=False):
        yield f"{name}[{place}]", number
