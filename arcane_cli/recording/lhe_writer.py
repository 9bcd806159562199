"""Writes checked batches as a Les Houches event file, version 3."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.formats.outputs import output_stream
from arcane_cli.formats.printing import Words, literal, real, squeeze, whole
from arcane_cli.recording.batch import WHOLE_FIELDS, CheckedBatch, Lines
from arcane_cli.recording.run import Run

_WEIGHT_DIGITS, _KINEMATIC_DIGITS = 13, 11
_EVENTS_AT_ONCE = 8192
# The mean weight is the cross section, and Pythia keeps each weight's sign and size.
_IDWTUP = -4
# As POWHEG writes a cross section that it does not know yet.
_UNKNOWN = (-1.0, -1.0)


@contextmanager
def open_lhe(target: str, run: Run) -> Iterator[Callable[[CheckedBatch], None]]:
    with output_stream(target) as write:

        def write_batch(batch: CheckedBatch) -> None:
            for start in range(0, len(batch.weight), _EVENTS_AT_ONCE):
                write(_events(batch, slice(start, min(start + _EVENTS_AT_ONCE, len(batch.weight)))))

        write(_header(run).encode("ascii", "xmlcharrefreplace"))
        yield write_batch
        write(b"</LesHouchesEvents>\n")


def _header(run: Run) -> str:
    lines = ['<LesHouchesEvents version="3.0">', "<header>"]
    if run.description:
        text = "".join(c if c.isprintable() or c == "\n" else "?" for c in run.description)
        lines += ["<description>", html.escape(text, quote=False), "</description>"]
    lines.append(run.declaration.text)
    if run.variations:
        lines += ["<initrwgt>", '<weightgroup name="variations">']
        lines += [f'<weight id="{name}">{name}</weight>' for name in run.variations]
        lines += ["</weightgroup>", "</initrwgt>"]
    a, b = run.beams
    beams = f"{a.pdg_id} {b.pdg_id} {a.energy:.10e} {b.energy:.10e} 0 0 {a.pdf} {b.pdf}"
    lines += ["</header>", "<init>", f"{beams} {_IDWTUP} {len(run.processes)}"]
    for number, stated in run.processes.items():
        value, error = stated or _UNKNOWN
        lines.append(f"{value:.10e} {error:.10e} 1 {number}")
    return "\n".join([*lines, "</init>\n"])


def _events(batch: CheckedBatch, part: slice) -> bytes:
    size = part.stop - part.start
    everyone = np.arange(size)
    pieces = [(everyone, _opening(batch, part))]
    for lines in batch.particles:
        rows, table = _within(lines, part)
        if len(rows):
            pieces.append((rows, _line(b"", table, len(WHOLE_FIELDS), _KINEMATIC_DIGITS)))
    for term, lines in batch.records.items():
        rows, table = _within(lines, part)
        if len(rows):
            pieces.append((rows, _line(b"#arcane " + term.encode(), table, 1, _WEIGHT_DIGITS)))
    pieces.append((everyone, _closing(batch, part)))

    # An event that lacks a line keeps zeros there, which are squeezed out.
    text = np.zeros((size, sum(len(words) for _, words in pieces)), np.uint32)
    end = 0
    for rows, words in pieces:
        block = np.empty((len(words), len(rows)), np.uint32)
        for i, word in enumerate(words):
            block[i] = word
        text[rows if len(rows) < size else slice(None), end : end + len(words)] = block.T
        end += len(words)
    return squeeze(text)


def _within(lines: Lines, part: slice) -> tuple[IntArray, FloatArray]:
    rows, table = lines
    inside = slice(*rows.searchsorted([part.start, part.stop]))
    return rows[inside] - part.start, table[inside]


def _line(start: bytes, table: FloatArray, whole_fields: int, digits: int) -> Words:
    words = literal(start) if start else []
    for i, values in enumerate(table.T):
        words += whole(values) if i < whole_fields else real(values, digits)
    return words + literal(b"\n")


def _opening(batch: CheckedBatch, part: slice) -> Words:
    words = literal(b"<event>\n") + whole(batch.particle_counts[part].astype(np.float64))
    words += whole(batch.process[part]) + real(batch.weight[part], _WEIGHT_DIGITS)
    for values in (batch.scale, batch.alpha_qed, batch.alpha_s):
        words += real(values[part], _KINEMATIC_DIGITS)
    return words + literal(b"\n")


def _closing(batch: CheckedBatch, part: slice) -> Words:
    if not batch.variations:
        return literal(b"</event>\n")
    words = literal(b"<rwgt>\n")
    for name, values in batch.variations.items():
        words += literal(f"<wgt id='{name}'>".encode())
        words += real(values[part], _WEIGHT_DIGITS) + literal(b" </wgt>\n")
    return words + literal(b"</rwgt>\n</event>\n")
