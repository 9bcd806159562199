"""A uniform random sample of the training files' events, in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import InputError, warn
from arcane_cli.formats.base import Source
from arcane_cli.jobs.checking import audit_source
from arcane_cli.jobs.passes.audit import Audit
from arcane_cli.jobs.passes.repeats import SeenEvents
from arcane_cli.jobs.passes.scanning import each_sample
from arcane_cli.jobs.passes.survey import require_records
from arcane_cli.method.events import Batch
from arcane_cli.method.records.declaration import Term
from arcane_cli.method.records.history import History, Records
from arcane_cli.options import ReadOptions

MAX_ROWS = 500_000
MAX_NUMBERS = 12_000_000
_KEY, _WEIGHT, _FIRST_RECORD = range(3)


@dataclass(frozen=True)
class Sample:
    """Events in random order.

    A row of `table` is its event's random key, its weight, and a record of each term, whose
    `taken` is 0 where it has none. The rows of an event group share a key, and so stay together.
    """

    terms: tuple[Term, ...]
    table: FloatArray

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice) -> Sample:
        return Sample(self.terms, self.table[rows])

    def split(self, *fractions: float) -> list[Sample]:
        """Parts of these sizes, then the rest."""
        keys = self.table[:, _KEY]
        cuts = keys.searchsorted(keys[(np.cumsum(fractions) * len(self)).astype(int)])
        return [Sample(self.terms, part) for part in np.split(self.table, cuts)]

    def of_stage(self, stage: str) -> Sample:
        """The rows with a record in this stage."""
        pairs = zip(self.terms, _record_tables(self.terms, self.table), strict=True)
        recorded = np.any([table[:, 0] for term, table in pairs if term.stage == stage], axis=0)
        return self if recorded.all() else Sample(self.terms, self.table[recorded])

    def batch(self) -> Batch:
        starts = np.flatnonzero(np.diff(self.table[:, _KEY], prepend=-1.0))
        return Batch(self.table[:, _WEIGHT], np.zeros(len(self), np.int64), starts)

    def history(self) -> History:
        records = []
        for term, table in zip(self.terms, _record_tables(self.terms, self.table), strict=True):
            rows = np.flatnonzero(table[:, 0])
            records.append(Records.from_table(term, rows, table[rows]))
        return History.of(self.table[:, _WEIGHT], records)

    def pathway_counts(self) -> list[list[int]]:
        """For each term, how often each pathway was taken."""
        return [
            np.bincount(table[:, 0].astype(int), minlength=len(term.pathways) + 1)[1:].tolist()
            for term, table in zip(self.terms, _record_tables(self.terms, self.table), strict=True)
        ]


def _record_tables(terms: Sequence[Term], table: FloatArray) -> list[FloatArray]:
    ends = np.cumsum([term.record_length for term in terms])
    return np.split(table[:, _FIRST_RECORD:], ends[:-1], axis=1)


class Reservoir:
    """Keeps the events with the smallest random keys."""

    def __init__(self, terms: tuple[Term, ...], rng: np.random.Generator) -> None:
        self.terms, self._rng, self.events = terms, rng, 0
        self._width = _FIRST_RECORD + sum(term.record_length for term in terms)
        self._capacity = min(MAX_ROWS, MAX_NUMBERS // self._width)
        self._parts = [np.empty((0, self._width))]
        self._rows, self._key_limit = 0, 1.0

    def add(self, batch: Batch, records: Sequence[Records]) -> None:
        table = np.zeros((len(batch.weight), self._width))
        table[:, _KEY] = batch.spread(self._rng.random(batch.events))
        table[:, _WEIGHT] = batch.weight
        for r, columns in zip(records, _record_tables(self.terms, table), strict=True):
            columns[r.rows] = r.nominal().as_table()
        self._parts.append(table[table[:, _KEY] < self._key_limit])
        self._rows += len(self._parts[-1])
        self.events += batch.events
        if self._rows > 1.25 * self._capacity:
            self.sample()

    def sample(self) -> Sample:
        table = np.concatenate(self._parts)
        self._parts.clear()
        order = np.argsort(table[:, _KEY], kind="stable")
        if len(order) > self._capacity:
            self._key_limit = float(table[order[self._capacity], _KEY])
            order = order[table[order, _KEY] < self._key_limit]
        self._parts, self._rows = [table[order]], len(order)
        return Sample(self.terms, self._parts[0])


@dataclass(frozen=True)
class Reading:
    sample: Sample
    events: int
    fingerprints: tuple[str, ...]


def read_sample(paths: Sequence[str], options: ReadOptions, rng: np.random.Generator) -> Reading:
    seen = SeenEvents()
    reservoir = None
    for source in each_sample(paths, options):
        # A model learns the nominal weight, so the sample has no room to spare for variations.
        terms = tuple(term.with_variations(()) for term in source.info.declaration.terms)
        name = source.info.name
        require_records(source.info)
        reservoir = reservoir or Reservoir(terms, rng)
        if terms != reservoir.terms:
            raise InputError(
                f"{name} declares other terms, pathways or variables than {paths[0]}.\n"
                "Train one model for each generator set-up."
            )
        _read_source(source, reservoir, seen)
    assert reservoir is not None
    return Reading(reservoir.sample(), reservoir.events, seen.texts)


def _read_source(source: Source, reservoir: Reservoir, seen: SeenEvents) -> None:
    audit = Audit()
    audit_source(source, audit, seen, "reading", lambda b, h: reservoir.add(b.batch, h.records))
    (verdict,) = audit.verdicts()
    if not verdict.passed:
        # Training writes no weights; it is `reweight` that must refuse.
        warn(
            f"{verdict.name}: the records fail the exactness tests, so `arcane reweight` will "
            "refuse files like it, and the held-out figures may mislead.\n"
            + "\n".join(verdict.describe_findings(3))
        )
