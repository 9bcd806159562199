"""The running cross section on an event: HepMC2's `C` line, or HepMC3's `GenCrossSection`.

Its numbers are σ and its error. HepMC3 may go on with the accepted and the attempted events, and
then with σ and the error for each further weight.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.formats.hepmc.lines import EventLines, Found
from arcane_cli.formats.text.tokens import Tokens
from arcane_cli.method.events import MAX_WEIGHT
from arcane_cli.normalisation.evidence import is_placeholder

ATTRIBUTE = "GenCrossSection"
_COUNTS = np.array([2, 3])


def new_line(version: int, numbers: bytes) -> bytes:
    """HepMC3's reader crashes without the two counts."""
    return b"C%s" % numbers if version == 2 else b"A 0 %s%s -1 -1" % (ATTRIBUTE.encode(), numbers)


@dataclass(frozen=True)
class Stated:
    """The cross-section lines of a chunk, and all their numbers."""

    found: Found
    tokens: Tokens
    numbers: FloatArray
    counts: FloatArray  # accepted and attempted; nan where the line ends before them

    @classmethod
    def of(cls, lines: EventLines) -> Stated:
        found = lines.find("C") if lines.version == 2 else lines.attribute(ATTRIBUTE)
        tokens = lines.tokens(found)
        if (i := first_true(tokens.counts < 2)) is not None:
            lines.refuse(found.lines[i], "the cross section lacks its value or its error.")
        numbers = lines.numbers(tokens, np.arange(tokens.first[-1]), "a cross section")
        present, counts = tokens.counts[:, None] > _COUNTS, np.full((len(found.rows), 2), np.nan)
        index = (tokens.first[:-1, None] + _COUNTS)[present]
        counts[present] = lines.whole_numbers(tokens, index, "a count of events")
        return cls(found, tokens, numbers, counts)


def value_places(weights: int) -> IntArray:
    """Where each weight's σ stands, on a line that lists them all."""
    return np.append(0, 2 + 2 * np.arange(1, weights))


def last_line(data: bytes, version: int) -> list[bytes] | None:
    """The words of a chunk's last cross section."""
    key = b"\nC " if version == 2 else b" 0 %s " % ATTRIBUTE.encode()
    if (at := data.rfind(key)) < 0:
        return None
    return data[at + len(key) : data.index(b"\n", at + 1)].split()


def cross_section_of(words: list[bytes], column: int, weights: int) -> tuple[float, float] | None:
    """σ and its error for one weight; None for a placeholder. Raises ValueError for a non-number.

    A list may be padded with zeros, and then its first σ is the one that counts.
    """
    place = 0
    if len(words) == 2 * weights + 2 and float(words[own := value_places(weights)[column]]):
        place = int(own)
    value, error = map(float, words[place : place + 2])
    if is_placeholder(value, error) or not abs(value) < MAX_WEIGHT:
        return None
    return value, error if 0 <= error < MAX_WEIGHT else 0.0
