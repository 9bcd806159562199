"""The attributes of HepMC3 events that hold a single number. One may be a weight in disguise.

The line `A 0 name 2.5` has the id `<A name>`. This reads line by line, so it is for a few events,
and for the rare file in which such a number must change.

--weight can choose one.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from arcane_cli.arrays import IntArray
from arcane_cli.formats.hepmc.lines import EventLines
from arcane_cli.formats.text.numbers import parse_numbers
from arcane_cli.method.events import NamedNumbers, Role

_NUMBER_LINE = re.compile(rb"(\S+)[ \t]+([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
# NuHepMC's cross sections of the one interaction, which a weight may happen to equal.
_SETTLED = (b"tot_xs", b"proc_xs", b"TotXS", b"ProcXS")
_WEIGHT = re.compile(r"(?i)<A (event_?)?(weight|wgt)>")


class Attributes(NamedTuple):
    numbers: NamedNumbers
    starts: IntArray
    ends: IntArray


def number_attributes(lines: EventLines, rows: int) -> Attributes:
    """In the first so many rows, but for the one that is read as the weight."""
    ids: dict[str, int] = {}
    found, table, words = lines.event_attributes, [], []
    wanted = (found.rows < rows) & (lines.version == 3)
    places = (each[wanted].tolist() for each in (found.rows, found.values, lines.ends[found.lines]))
    for row, start, end in zip(*places, strict=True):
        line = _NUMBER_LINE.fullmatch(lines.text.data, start, end)
        if line and line[1] not in _SETTLED:
            if (name := line[1].decode("latin-1")) == lines.weight_attribute:
                continue
            table.append((ids.setdefault(f"<A {name}>", len(ids)), row, *line.span(2)))
            words.append(line[2])
    index, owners, starts, ends = np.array(table, np.int64).reshape(-1, 4).T
    numbers = NamedNumbers(list(ids), index, owners, parse_numbers(words), Role.COPY)
    return Attributes(numbers, starts, ends)


def name_of(identifier: str) -> str | None:
    """The attribute that an id stands for, if it stands for one."""
    return identifier[3:-1] if identifier.startswith("<A ") and identifier.endswith(">") else None


def varying_weight(lines: EventLines) -> str | None:
    """The id of an attribute that is called the weight, and is not always 1."""
    numbers = number_attributes(lines, lines.rows).numbers
    for place, identifier in enumerate(numbers.ids):
        if _WEIGHT.fullmatch(identifier) and (numbers.values[numbers.index == place] != 1).any():
            return identifier
    return None
