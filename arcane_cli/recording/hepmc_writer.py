"""Writes checked batches as HepMC3 text, with the records as attributes.

The cross section is the running mean. The beams are particles 1 and 2, and are massless. Mothers
become vertices, and colours become flows. The statuses −1 and 2 become 21 and 22, and others than 1
become 3. Lifetimes, spins, PDF numbers and the stated cross sections are not written.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import UsageError
from arcane_cli.formats.hepmc.markers import end_line, require_version
from arcane_cli.formats.hepmc.run_info import RECORD_PREFIX, declaration_line, escape
from arcane_cli.formats.outputs import output_stream
from arcane_cli.formats.printing import Words, literal, real, squeeze, whole
from arcane_cli.recording.batch import CheckedBatch
from arcane_cli.recording.run import Run
from arcane_cli.version import __version__

_WEIGHT_DIGITS, _KINEMATIC_DIGITS = 13, 11
_EVENTS_AT_ONCE = 8192
_NOMINAL = "Weight"
# The columns of a particle's table.
_PDG_ID, _STATUS, _MOTHERS, _COLOURS, _MOMENTUM_AND_MASS = 0, 1, (2, 3), (4, 5), range(6, 11)
# From Les Houches statuses. HepMC keeps 1 and 2 for real particles, so the others are Pythia's.
_STATUSES = {1: 1, -1: 21, 2: 22}
_BEAM, _OTHER_STATUS = 4, 3


@contextmanager
def open_hepmc(target: str, run: Run) -> Iterator[Callable[[CheckedBatch], None]]:
    require_version(target, 3, "the recorder's output")
    if taken := [
        name for name in run.variations if name.lower() in ("weight", "default", "nominal")
    ]:
        raise UsageError(f"in HepMC, {taken[0]} names the nominal weight.\nChoose another name.")
    running = _RunningMean()
    with output_stream(target) as write:

        def write_batch(batch: CheckedBatch) -> None:
            for start in range(0, len(batch.weight), _EVENTS_AT_ONCE):
                rows = np.arange(start, min(start + _EVENTS_AT_ONCE, len(batch.weight)))
                write(_events(run, batch, rows, running.add(batch.weight[rows])))

        write(_run_info(run))
        yield write_batch
        write(end_line(3) + b"\n")


def _run_info(run: Run) -> bytes:
    description = "".join(c if c.isprintable() or c == "\n" else "?" for c in run.description)
    tool = f"arcane\n{__version__}\n{description}".encode().decode("latin-1")
    declaration = run.declaration.text.encode("ascii", "xmlcharrefreplace").decode()
    lines = [
        b"HepMC::Version 3.02.05",
        b"HepMC::Asciiv3-START_EVENT_LISTING",
        b"W " + escape("\n".join([_NOMINAL, *run.variations])),
        b"T " + escape(tool),
        declaration_line(declaration),
    ]
    return b"\n".join([*lines, b""])


class _RunningMean:
    def __init__(self) -> None:
        self._sums = np.zeros(3)

    def add(self, weight: FloatArray) -> FloatArray:
        """For each event: how many there have been, their mean weight, and its error."""
        terms = np.column_stack([np.ones(len(weight)), weight, weight**2])
        terms[0] += self._sums
        sums = terms.cumsum(axis=0)
        self._sums = sums[-1]
        count, total, squares = sums.T
        error = np.sqrt((squares - total**2 / count).clip(min=0)) / count
        return np.column_stack([count, total / count, np.where(count > 1, error, np.abs(total))])


def _events(run: Run, batch: CheckedBatch, rows: IntArray, running: FloatArray) -> bytes:
    """Events with the same graph and terms have the same lines, and are printed at once."""
    particles = [_spread(lines, rows) for lines in batch.particles]
    records = {term: _spread(lines, rows) for term, lines in batch.records.items()}
    shape: list[ArrayLike] = [
        batch.particle_counts[rows],
        *(table[:, 0] > 0 for table in records.values()),
    ]
    for table in particles:
        shape += [table[:, _STATUS], *table[:, _MOTHERS].T, *(table[:, _COLOURS] != 0).T]
    keys = np.column_stack(shape).astype(np.int32)
    kinds = np.unique(keys.view(f"V{4 * keys.shape[1]}").ravel(), return_inverse=True)[1]
    blocks = []
    for kind in range(kinds.max() + 1):
        alike = (kinds == kind).nonzero()[0]
        present = [table[alike] for table in particles[: keys[alike[0], 0]]]
        vertices, body = _graph(run, present)
        words = literal(b"E") + whole(running[alike, 0])
        words += literal(b" %d %d\nU GEV MM\nW" % (vertices, len(present) + 2 * bool(vertices)))
        words += _weights_and_attributes(batch, rows[alike], running[alike]) + _flows(present)
        for term, table in records.items():
            if table[alike[0], 0]:
                words += literal(b"A 0 %s" % (RECORD_PREFIX + term).encode())
                words += whole(table[alike, 0]) + _reals(table[alike, 1:], _WEIGHT_DIGITS)
                words += literal(b"\n")
        blocks.append((alike, words + body))
    text = np.zeros((len(rows), max(len(words) for _, words in blocks)), np.uint32)
    for alike, words in blocks:
        block = np.empty((len(words), len(alike)), np.uint32)
        for i, word in enumerate(words):
            block[i] = word
        text[alike, : len(words)] = block.T
    return squeeze(text)


def _spread(lines: tuple[IntArray, FloatArray], rows: IntArray) -> FloatArray:
    """The table for these consecutive rows, with zeros where one has no such line."""
    having, table = lines
    inside = slice(*having.searchsorted([rows[0], rows[-1] + 1]))
    full = np.zeros((len(rows), table.shape[1]))
    full[having[inside] - rows[0]] = table[inside]
    return full


def _reals(table: FloatArray, digits: int) -> Words:
    return [word for column in table.T for word in real(column, digits)]


def _weights_and_attributes(batch: CheckedBatch, rows: IntArray, running: FloatArray) -> Words:
    weights = np.column_stack([each[rows] for each in (batch.weight, *batch.variations.values())])
    words = _reals(weights, _WEIGHT_DIGITS)
    words += literal(b"\nA 0 GenCrossSection") + _reals(running[:, 1:], _WEIGHT_DIGITS)
    words += literal(b" -1 -1\nA 0 signal_process_id") + whole(batch.process[rows])
    named = {b"event_scale": batch.scale, b"alphaQCD": batch.alpha_s, b"alphaQED": batch.alpha_qed}
    for name, values in named.items():
        words += literal(b"\nA 0 " + name) + real(values[rows], _KINEMATIC_DIGITS)
    return words + literal(b"\n")


def _flows(particles: list[FloatArray]) -> Words:
    words: Words = []
    for number, table in enumerate(particles, 3):
        for flow, column in enumerate(_COLOURS, 1):
            if table[0, column]:
                words += literal(b"A %d flow%d" % (number, flow)) + whole(table[:, column])
                words += literal(b"\n")
    return words


def _graph(run: Run, particles: list[FloatArray]) -> tuple[int, Words]:
    """The number of vertices, and the P and V lines. The beams are particles 1 and 2."""
    if not particles:
        return 0, []
    words: Words = []
    for number, (beam, side) in enumerate(zip(run.beams, (1, -1), strict=True), 1):
        numbers = (number, beam.pdg_id, side * beam.energy, beam.energy, _BEAM)
        words += literal(b"P %d 0 %d 0 0 %.11g %.11g 0 %d\n" % numbers)
    vertex_of: dict[frozenset[int], int] = {}
    for number, (table, parents) in enumerate(zip(particles, _parents(particles), strict=True), 3):
        if parents not in vertex_of:
            vertex_of[parents] = -1 - len(vertex_of)
            listed = ",".join(map(str, sorted(parents))).encode()
            words += literal(b"V %d 0 [%s]\n" % (vertex_of[parents], listed))
        words += literal(b"P %d %d" % (number, vertex_of[parents])) + whole(table[:, _PDG_ID])
        words += _reals(table[:, _MOMENTUM_AND_MASS], _KINEMATIC_DIGITS)
        words += literal(b" %d\n" % _STATUSES.get(int(table[0, _STATUS]), _OTHER_STATUS))
    return len(vertex_of), words


def _parents(particles: list[FloatArray]) -> list[frozenset[int]]:
    """The particles that enter the vertex from which each one comes, numbered as in the file."""
    incoming = [number for number, table in enumerate(particles, 3) if table[0, _STATUS] == -1]
    beams = defaultdict(lambda: {1, 2}, zip(incoming, ({1}, {2}), strict=False))
    parents = []
    for number, table in enumerate(particles, 3):
        mothers = {int(mother) + 2 for mother in table[0, _MOTHERS] if mother}
        if mothers:
            parents.append(frozenset(range(min(mothers), max(mothers) + 1)) - {number})
        elif number in incoming:
            parents.append(frozenset(beams[number]))
        else:
            parents.append(frozenset(incoming or {1, 2}))
    # A particle can end in one vertex only, so sets that overlap become one.
    for each in set(parents):
        merged = frozenset().union(*(other for other in parents if other & each))
        parents = [merged if other & merged else other for other in parents]
    return parents
