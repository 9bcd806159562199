"""Checks a batch of events and records, and leaves it as plain columns for the writers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault, UsageError
from arcane_cli.method.events import require_weights
from arcane_cli.method.records.history import History, Records
from arcane_cli.recording.columns import (
    MEND_EVENT,
    column,
    numbers,
    require_finite,
    require_names,
    require_whole,
)
from arcane_cli.recording.events import Events, Particle
from arcane_cli.recording.record import FACTOR, Record, tabulate
from arcane_cli.recording.run import Run

# The rows that have a line, in rising order, and the numbers on each.
Lines = tuple[IntArray, FloatArray]

WHOLE_FIELDS = ("pdg_id", "status", "first mother", "second mother", "colour", "anticolour")
_REAL_FIELDS = ("px", "py", "pz", "e", "mass", "lifetime", "spin")


@dataclass(frozen=True)
class CheckedBatch:
    weight: FloatArray
    process: FloatArray
    scale: FloatArray
    alpha_qed: FloatArray
    alpha_s: FloatArray
    particle_counts: IntArray
    particles: list[Lines]
    variations: dict[str, FloatArray]
    records: dict[str, Lines]


def check_batch(run: Run, events: Events, records: Sequence[Record]) -> CheckedBatch:
    if not (isinstance(events, Events) and all(isinstance(each, Record) for each in records)):
        raise UsageError("write takes Events and then each Record, as separate arguments.")
    weight = numbers(events.weight, "weight")
    if weight.ndim != 1:
        raise UsageError(f"weight has the shape {weight.shape}.\nGive one element per event.")
    require_weights(weight, "the weight")
    size, rows = len(weight), np.arange(len(weight))

    scalars = {}
    for name in ("process", "scale", "alpha_qed", "alpha_s"):
        scalars[name] = column(getattr(events, name), size, name)
        require_finite(scalars[name], rows, name)
    if (i := first_true(~np.isin(scalars["process"], list(run.processes)))) is not None:
        cause = f"process {scalars['process'][i]:g} is not declared."
        raise RowFault(i, cause, "List it in the recorder's `processes`.")

    require_names(events.variations, run.variations, "the variations")
    variations = {name: column(events.variations[name], size, name) for name in run.variations}
    for name, values in variations.items():
        require_weights(values, f"the variation {name}")

    counts, particles = _particles(events.particles, size)
    factor = column(np.nan if events.factor is None else events.factor, size, "factor")
    return CheckedBatch(
        weight=weight,
        particle_counts=counts,
        particles=particles,
        variations=variations,
        records=_records(run, records, weight, factor),
        **scalars,
    )


def _particles(particles: Sequence[Particle], size: int) -> tuple[IntArray, list[Lines]]:
    counts = np.zeros(size, np.int64)
    lines = []
    for place, particle in enumerate(particles, 1):
        rows = np.flatnonzero(column(particle.present, size, f"present of particle {place}"))
        if (i := first_true(counts[rows] != place - 1)) is not None:
            cause = f"particle {place} is present, but an earlier one is not."
            raise RowFault(rows[i], cause, "List the particles that may be absent last.")
        counts[rows] += 1
        lines.append((rows, _particle_table(particle, f"of particle {place}", rows, size)))
    for place, (rows, table) in enumerate(lines, 1):
        for mother in table[:, 2:4].T:
            bad = (mother < 0) | (mother > counts[rows]) | (mother == place)
            if (i := first_true(bad)) is not None:
                cause = (
                    f"particle {place} has the mother {mother[i]:g}, which is no other particle."
                )
                raise RowFault(rows[i], cause, "Count mothers from 1, and write 0 for none.")
    return counts, lines


def _particle_table(particle: Particle, which: str, rows: IntArray, size: int) -> FloatArray:
    for name, length in (("momentum", 4), ("mothers", 2), ("colours", 2)):
        parts = getattr(particle, name)
        if not hasattr(parts, "__len__") or len(parts) != length:
            raise UsageError(f"{name} {which} does not have {length} components.\n{MEND_EVENT}")
    given = (
        *(particle.pdg_id, particle.status, *particle.mothers, *particle.colours),
        *(*particle.momentum, particle.mass, particle.lifetime, particle.spin),
    )
    table = np.empty((len(rows), len(given)), order="F")
    for i, (name, values) in enumerate(zip(WHOLE_FIELDS + _REAL_FIELDS, given, strict=True)):
        what = f"{name} {which}"
        table[:, i] = column(values, size, what)[rows if len(rows) < size else slice(None)]
        (require_whole if name in WHOLE_FIELDS else require_finite)(table[:, i], rows, what)
    return table


def _records(
    run: Run, records: Sequence[Record], weight: FloatArray, factor: FloatArray
) -> dict[str, Lines]:
    terms = [term.with_variations(run.declaration.variations) for term in run.terms]
    by_term = {record.term: record for record in records}
    if len(records) != len(terms) or set(by_term) != set(run.terms):
        raise UsageError(
            f"the batch has records for {[record.term.name for record in records]}, which are not "
            f"the declared terms {[term.name for term in terms]}.\n"
            "Give one Record for each; its `rows` may select no event."
        )
    pairs = zip(run.terms, terms, strict=True)
    lines = {term.name: tabulate(by_term[given], term, len(weight)) for given, term in pairs}
    for rows, table in lines.values():
        table[:, FACTOR] = factor[rows]
    history = History.of(weight, [Records.from_table(term, *lines[term.name]) for term in terms])
    for rows, table in lines.values():
        table[:, FACTOR] = history.factor[rows]
    return lines
