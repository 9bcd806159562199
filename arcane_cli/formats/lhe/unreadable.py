"""Events that arcane can read and Pythia 8 cannot. It takes the first for the end of the file.

Pythia wants the event's numbers on the lines right after the tag, in the forms of C, and a `#pdf`
line whole. A program's habits show in any event, so one of each chunk is read as Pythia would.
Accidents show in the bytes, as a letter of `NaN` or `Inf`, as stars, or as too few words.

- Every event that is written is searched for NaN, Inf or **** on its first line, a particle's line
  or a `#pdf` line; for too few numbers there; and for a blank line or a comment among the
  particles.
- One event in every 2 MiB is searched for exponents with D, ids with a decimal point, and `<event>`
  tags that are spaced or share a line.
"""

from __future__ import annotations

import re

import numpy as np

from arcane_cli.arrays import BoolArray, ByteArray, IntArray
from arcane_cli.errors import quote
from arcane_cli.formats.lhe.block import PARTICLE_FIELDS, LheBlock
from arcane_cli.formats.text.character_bits import Marks
from arcane_cli.formats.text.spans import joined_spans
from arcane_cli.formats.text.text import NEWLINE

_WHOLE, _REAL = rb"[-+]?\d{1,10}", rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PDF, _PDF_FIELDS = b"#pdf", 7


def _numbers(whole: int, real: int, lead: bytes = b"") -> re.Pattern[bytes]:
    """A sign may stand for the blank between two. What follows the last is passed over."""
    gap = rb"(?:[ \t]+|(?=[-+]))"
    return re.compile(lead + rb"[ \t]*" + gap.join([_WHOLE] * whole + [_REAL] * real))


_FIRST_LINE, _PARTICLE, _PDF_LINE = _numbers(2, 4), _numbers(6, 7), _numbers(2, 5, _PDF)
_COUNT = re.compile(_WHOLE)
_OPENING, _CLOSING = re.compile(rb"<event"), re.compile(rb".*</event>(?!.*<event)")


def first_unreadable(block: LheBlock, keep: BoolArray) -> tuple[int, str] | None:
    """The first such row among those that are kept, and what is wrong with it."""
    if not len(rows := np.flatnonzero(keep)):
        return None
    text, layout = block.text, block.layout
    odd = np.zeros(len(keep), bool)
    odd[rows] = _odd_numbers(block, rows)
    odd[rows[0]] = True
    if len(pdf := text.hash_lines[text.reads(text.hash_lines, _PDF)]):
        owners, inside = layout.rows_of(pdf)
        numbers = joined_spans(text.bytes, pdf + len(_PDF), text.line_end(pdf))
        odd[owners[inside & _spoilt(*numbers, _PDF_FIELDS)]] = True
    for row in np.flatnonzero(odd & keep).tolist():
        end = text.data.find(b"\n", layout.closing.start[row])
        event = layout.original.data[layout.opening.start[row] : end if end > 0 else None]
        if fault := _fault(event.split(b"\n"), _count_at(text.data, int(block.head_start[row]))):
            return row, fault
    return None


def _odd_numbers(block: LheBlock, rows: IntArray) -> BoolArray:
    """From the bytes alone, since parsing the events again would cost more than all of this."""
    text, layout, hashes = block.text, block.layout, block.text.hash_lines
    # An event's numbers end at its first comment or tag. They start with NUP.
    starts, ends = layout.opening.end[rows], layout.tags.starts[layout.opening.number[rows] + 1]
    ends = np.minimum(ends, np.append(hashes, len(text.data))[hashes.searchsorted(starts)])
    first, second = (text.at(block.head_start[rows], i).astype(np.int64) - ord("0") for i in (0, 1))
    counts = np.where(second < 0, first, 10 * first + second)
    # Copied together, these numbers fit in the processor's cache, which the whole chunk does not.
    joined, bounds = joined_spans(text.bytes, starts, ends)
    odd: BoolArray = np.diff(Marks.of(joined, NEWLINE).before(bounds - 1)) != counts + 2
    return odd | (counts < 1) | _spoilt(joined, bounds, 6 + PARTICLE_FIELDS * counts)


def _spoilt(joined: ByteArray, bounds: IntArray, words: IntArray | int) -> BoolArray:
    """Whether each span has fewer words than these, or a character of `NaN`, `Inf` or `****`."""
    odd: BoolArray = np.diff(Marks.of_words(joined).before(bounds - 1)) < words
    # Small letters are above `e`, and that leaves the capital of `NaN` and `INF`, and the stars.
    plain = joined.tobytes()
    if joined.max() > ord("e") or b"N" in plain or b"*" in plain:
        wrong = (joined > ord("e")) | (joined == ord("N")) | (joined == ord("*"))
        odd[bounds.searchsorted(wrong.nonzero()[0], "right") - 1] = True
    return odd


def _count_at(data: bytes, start: int) -> int:
    """NUP, or 0 if it is not spelt as a whole number."""
    found = _COUNT.match(data, start)
    return int(found[0]) if found else 0


def _fault(lines: list[bytes], particles: int) -> str | None:
    forms = [_OPENING, _FIRST_LINE, *[_PARTICLE] * particles]
    pairs = [*zip(forms, lines, strict=False)]
    if particles < 1 or len(lines) <= len(forms):
        return "Pythia needs particles, and a line of its own for each and for each <event> tag"
    pairs.append((_CLOSING, lines[-1]))
    pairs += [(_PDF_LINE, line.strip()) for line in lines if line.split()[:1] == [_PDF]]
    bad = next((line for form, line in pairs if not form.match(line)), None)
    return None if bad is None else f"Pythia cannot read the line {quote(b' '.join(bad.split()))}"
