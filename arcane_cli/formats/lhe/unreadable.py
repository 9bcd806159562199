"""Events that arcane can read and Pythia 8 cannot. It takes the first for the end of the file.

Pythia wants the event's numbers on the lines right after the tag, in the forms of C, and a `#pdf`
line whole. A program's habits show in any event, so one of each chunk is read as Pythia would.
Accidents show in the bytes, as a letter of `NaN` or `Inf`, as stars, or as too few words.
"""

from __future__ import annotations

import re

import numpy as np

from arcane_cli.arrays import BoolArray, IntArray
from arcane_cli.errors import quote
from arcane_cli.formats.lhe.block import PARTICLE_FIELDS, LheBlock
from arcane_cli.formats.text.character_bits import Marks

_WHOLE, _REAL = rb"[-+]?\d{1,10}", rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PDF, _PDF_FIELDS = b"#pdf", 7


def _numbers(whole: int, real: int, lead: bytes = b"") -> re.Pattern[bytes]:
    """A sign may stand for the blank between two. What follows the last is passed over."""
    gap = rb"(?:[ \t]+|(?=[-+]))"
    return re.compile(lead + rb"[ \t]*" + gap.join([_WHOLE] * whole + [_REAL] * real))


_FIRST_LINE, _PARTICLE, _PDF_LINE = _numbers(2, 4), _numbers(6, 7), _numbers(2, 5, _PDF)
_OPENING, _CLOSING = re.compile(rb"<event"), re.compile(rb".*</event>(?!.*<event)")


def first_unreadable(block: LheBlock, keep: BoolArray) -> tuple[int, str] | None:
    """The first such row among those that are kept, and what is wrong with it."""
    if not keep.any():
        return None
    text, layout, counts = block.text, block.layout, block.particle_counts
    newlines = text.newlines
    ends = newlines.position(newlines.before(layout.opening.end) + 1 + counts)
    letters = Marks.where(text.bytes, lambda part: (part | 32) > ord("e"))
    words = Marks.of_words(text.bytes)
    stars = text.find_all(ord("*")) if b"*" in text.data else np.zeros(0, np.int64)

    def suspect(starts: IntArray, ends: IntArray, wanted: IntArray | int) -> BoolArray:
        odd: BoolArray = words.before(ends) - words.before(starts) < wanted
        odd |= letters.before(ends) > letters.before(starts)
        return odd | (stars.searchsorted(ends) > stars.searchsorted(starts)) if len(stars) else odd

    odd = suspect(layout.opening.end, ends, 6 + PARTICLE_FIELDS * counts)
    if len(pdf := text.hash_lines[text.reads(text.hash_lines, _PDF)]):
        rows, inside = layout.rows_of(pdf)
        odd[rows[inside & suspect(pdf + len(_PDF), text.line_end(pdf), _PDF_FIELDS)]] = True
    odd |= counts == 0
    odd[keep.argmax()] = True
    for row in np.flatnonzero(odd & keep).tolist():
        end = text.data.find(b"\n", layout.closing.start[row])
        event = layout.original.data[layout.opening.start[row] : end if end > 0 else None]
        if fault := _fault(event.split(b"\n"), int(counts[row])):
            return row, fault
    return None


def _fault(lines: list[bytes], particles: int) -> str | None:
    forms = [_OPENING, _FIRST_LINE, *[_PARTICLE] * particles]
    pairs = [*zip(forms, lines, strict=False)]
    if not particles or len(lines) <= len(forms):
        return "Pythia needs particles, and a line of its own for each and for each <event> tag"
    pairs.append((_CLOSING, lines[-1]))
    pairs += [(_PDF_LINE, line.strip()) for line in lines if line.split()[:1] == [_PDF]]
    bad = next((line for form, line in pairs if not form.match(line)), None)
    return None if bad is None else f"Pythia cannot read the line {quote(b' '.join(bad.split()))}"
