"""A chunk of LHE events as columns. Each part is parsed only when it is asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true, owners, places
from arcane_cli.errors import RowFault, quote
from arcane_cli.formats.base import Block, FileInfo
from arcane_cli.formats.lhe.layout import MEND_FILE, Layout
from arcane_cli.formats.lhe.markup import contains
from arcane_cli.formats.lhe.named_weights import NamedWeights
from arcane_cli.formats.lhe.other_numbers import find_other_numbers
from arcane_cli.formats.lhe.tags import Tags
from arcane_cli.formats.text.numbers import BadNumber, parse_numbers
from arcane_cli.formats.text.text import BLANK, HASH, NEWLINE, SPACE
from arcane_cli.formats.text.tokens import Tokens
from arcane_cli.method.events import Batch, NamedNumbers, Outcome, Particles, require_weights
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.declaration import (
    Term,
    own_id,
)
from arcane_cli.method.records.history import MEND_RECORD, Records

EVENT_FIELDS = ("NUP", "IDPRUP", "XWGTUP", "SCALUP", "AQEDUP", "AQCDUP")
PARTICLE_FIELDS = 13
_KNOWN_FIELDS = [0, 1, 6, 7, 8, 9]  # id, status and momentum
TRIALS = re.compile(rb"""(\s(?:trials|ntries)\s*=\s*["']?\s*)([^\s"'>]*)""")
_RECORD = b"#arcane"


class LheBlock(Block):
    """With `factors`, by process, the weights and records are given times their process's."""

    def __init__(
        self,
        data: bytes,
        first_line: Callable[[], int],
        info: FileInfo,
        factors: Mapping[int, float] | None = None,
    ) -> None:
        self.info, self._factors = info, factors
        self.layout = layout = Layout(data, first_line)
        self.text = layout.text
        self.head_start = self.text.skip(layout.opening.end, SPACE)
        self._body_end = layout.tags.starts.take(layout.opening.number + 1)
        while len(comments := (self.text.at(self.head_start) == HASH).nonzero()[0]):
            after = self.text.skip(self.text.line_end(self.head_start[comments]), SPACE)
            self.head_start[comments], self._body_end[comments] = (
                after,
                layout.tags.next_start(after),
            )

    @property
    def events(self) -> int:
        return len(self.layout.event_start)

    @cached_property
    def batch(self) -> Batch:  # type: ignore[override]
        self._check_particle_lines()
        chosen = self.info.evidence.other_weight
        weight = self.event_field(2) if chosen is None else self._named_weight(chosen)
        try:
            require_weights(weight, "the weight")
        except RowFault as fault:
            self.layout.refuse(int(self.head_start[fault.row]), fault.cause, fault.remedy)
        if self._factors:
            weight = weight * self._row_factors
        return Batch(weight, self._integers(1), self.layout.starts, self._trials())

    def _named_weight(self, identifier: str) -> FloatArray:
        rows = len(self.head_start)
        weight = self.named_weights.column(identifier, rows)
        weight = np.full(rows, np.nan) if weight is None else weight
        if (i := first_true(np.isnan(weight))) is not None:
            cause = f"the event lacks {quote(identifier)}, which is to be its nominal weight."
            self.layout.refuse(int(self.head_start[i]), cause, "Choose another with --weight.")
        return weight

    @cached_property
    def _row_factors(self) -> FloatArray:
        events = Batch(np.zeros(len(self.head_start)), self._integers(1), self.layout.starts)
        processes, index = np.unique(events.first_rows(events.process), return_inverse=True)
        factors = [(self._factors or {}).get(process, 1.0) for process in processes.tolist()]
        return events.spread(np.array(factors)[index])

    @property
    def stored_weight(self) -> FloatArray:
        return self.event_field(2) if self._factors else self.batch.weight

    def as_stored(self, outcome: Outcome) -> Outcome:
        """The same outcome, for the numbers as they are in the file."""
        if not self._factors:
            return outcome
        factors = self._row_factors
        return replace(
            outcome,
            scale=outcome.scale * factors,
            w_mc=self.stored_weight,
            delta=outcome.delta / factors,
            variation_deltas={i: each / factors for i, each in outcome.variation_deltas.items()},
        )

    def first_line_tokens(self, rows: IntArray) -> Tokens:
        starts = self.head_start[rows]
        return Tokens(
            self.text, starts, np.minimum(self.text.line_end(starts), self._body_end[rows])
        )

    @cached_property
    def _head_line(self) -> IntArray:
        return self.text.newlines.before(self.head_start)

    @cached_property
    def _head_end(self) -> IntArray:
        return np.minimum(self.text.newlines.position(self._head_line), self._body_end)

    @cached_property
    def _heads(self) -> Tokens:
        heads = Tokens(self.text, self.head_start, self._head_end)
        counts = heads.counts
        # A particle line in this place would have 13, and give a wrong weight.
        if (i := first_true((counts < 6) | (counts >= PARTICLE_FIELDS))) is not None:
            position = self.head_start[i] if counts[i] else self.layout.opening.end[i] - 1
            cause = f"the event's first line has {counts[i]} numbers, not 6."
            self.layout.refuse(int(position), cause)
        return heads

    @cached_property
    def particle_counts(self) -> IntArray:
        return self._integers(0)

    def numbers(
        self, tokens: Tokens, index: IntArray | None, what: str, position: Callable[[int], int]
    ) -> FloatArray:
        with self._refusing_words(what, position):
            return tokens.numbers(index)

    @contextmanager
    def _refusing_words(self, what: str, position: Callable[[int], int]) -> Iterator[None]:
        try:
            yield
        except BadNumber as error:
            overflow = (
                " (Fortran writes * for one that does not fit)" if b"*" in error.token else ""
            )
            cause = f"{what} is {quote(error.token)}, which is not a number{overflow}."
            self.layout.refuse(int(position(error.index)), cause)

    def event_field(self, index: int) -> FloatArray:
        what = "the weight" if index == 2 else EVENT_FIELDS[index]
        return self.numbers(
            self._heads, self._heads.column(index), what, self.head_start.__getitem__
        )

    def _integers(self, index: int) -> IntArray:
        values = self.event_field(index)
        if (i := first_true(~(np.abs(values) < 2**31) | (values != np.floor(values)))) is not None:
            cause = f"{EVENT_FIELDS[index]} is {values[i]:g}, not a whole number."
            self.layout.refuse(int(self.head_start[i]), cause)
        return values.astype(np.int64)

    def _check_particle_lines(self) -> None:
        text, start = self.text, self._head_end
        last = text.skip(self._body_end - 1, SPACE, -1)
        first, wanted = self._head_line, self.particle_counts
        lines = text.newlines.before(last) - first
        # Comment lines do not count; they are sought only if one is where a particle should be.
        last_particle = text.newlines.position(first + wanted - 1) + 1
        if (text.at(text.skip(last_particle, BLANK)) == HASH).any():
            hashes = text.hash_lines
            lines -= hashes.searchsorted(last, "right") - hashes.searchsorted(start)
        if (i := first_true((lines < wanted) | (wanted < 0))) is not None:
            cause = f"NUP is {wanted[i]}, but only {max(lines[i], 0)} lines follow."
            self.layout.refuse(int(self.head_start[i]), cause)

    def trial_tags(self) -> list[tuple[Tags, list[re.Match[bytes] | None]]]:
        """The `trials` or `ntries` attribute of each event tag, then of each group tag."""
        data, layout = self.text.data, self.layout
        plain = (layout.opening.end - layout.opening.start <= len("<event>")).all()
        if (plain and layout.starts is None) or not contains(data, b"tri"):
            return []
        return [
            (tags, [TRIALS.search(data, a, b) for a, b in zip(*_bounds(tags), strict=True)])
            for tags in (layout.opening, layout.groups)
        ]

    def _trials(self) -> FloatArray | None:
        trials = None
        for tags, found in self.trial_tags():
            if trials is None:
                trials = np.full(len(self.layout.event_start), np.nan)
            words = [match[2] for match in found if match]
            where = tags.start[np.array([match is not None for match in found], bool)]
            with self._refusing_words("the trial count", where.__getitem__):
                values = parse_numbers(words)
            if (i := first_true(~((values >= 0) & (values < 1e18)))) is not None:
                self.layout.refuse(int(where[i]), f"the trial count is {values[i]:g}.")
            trials[self.layout.event_start.searchsorted(where, "right") - 1] = values
        return trials

    @cached_property
    def record_starts(self) -> IntArray:
        """Where each `#arcane` line starts."""
        hashes = self.text.hash_lines
        return hashes[self.text.reads(hashes, _RECORD)]

    @cached_property
    def record_tokens(self) -> dict[str, tuple[IntArray, Tokens]]:
        """For each term, where its lines start, and their numbers."""
        starts, newlines = self.record_starts, self.text.newlines
        ends = newlines.position(newlines.before(starts))
        names = self.text.skip(starts + len(_RECORD), BLANK)
        known = np.zeros(len(starts), bool)
        found = {}
        for term in self.info.declaration.terms:
            index = self.text.reads(names, term.name.encode()).nonzero()[0]
            known[index] = True
            after_name = names[index] + len(term.name)
            found[term.name] = starts[index], Tokens(self.text, after_name, ends[index])
        if (i := first_true(~known)) is not None:
            name = b"".join(self.text.data[names[i] : ends[i]].split()[:1])
            cause = f"this record is of the term {quote(name)}, which the header does not declare."
            self.layout.refuse(int(starts[i]), cause, MEND_RECORD)
        return found

    def records(self) -> list[Records]:
        stored = self.stored_records()
        if not self._factors:
            return stored
        return [replace(each, factor=each.factor * self._row_factors[each.rows]) for each in stored]

    def stored_records(self) -> list[Records]:
        found = self.record_tokens
        return [self._records_of(term, *found[term.name]) for term in self.info.declaration.terms]

    def _records_of(self, term: Term, starts: IntArray, tokens: Tokens) -> Records:
        rows, length = self.layout.rows_of(starts)[0], term.record_length
        if (i := first_true(tokens.counts != length)) is not None:
            cause = (
                f"the record of term {term.name} has {tokens.counts[i]} numbers, "
                f"but its declaration calls for {length}."
            )
            self.layout.refuse(int(starts[i]), cause, MEND_RECORD)
        if (i := first_true(np.diff(rows) == 0)) is not None:
            cause = f"the event has a second record of term {term.name}."
            self.layout.refuse(int(starts[i + 1]), cause, MEND_RECORD)
        what = f"a field of the record of term {term.name}"
        table = self.numbers(tokens, None, what, lambda index: starts[index // length])
        records = Records.from_table(term, rows, table.reshape(-1, length))
        if self.info.evidence.rescaled:  # the weights then give the factor, unless they are 0
            unknown = self.event_field(2)[rows] != 0
            return replace(records, factor=np.where(unknown, np.nan, records.factor))
        return records

    @cached_property
    def named_weights(self) -> NamedWeights:
        return NamedWeights(self.layout, self.info.weight_ids, self.info.spellings)

    def named_numbers(self, roles: Roles) -> list[NamedNumbers]:
        named = self.named_weights
        return [named.numbers(named.uncopied(roles))]

    def suspect_numbers(self, rows: int) -> list[NamedNumbers]:
        return [find_other_numbers(self.layout, self.particle_counts[:rows]).numbers]

    def particle_table(self) -> FloatArray:
        """The 13 numbers of every particle line."""
        counts, text = self.particle_counts, self.text
        line_ends = np.append(text.find_all(NEWLINE), len(text.data))
        starts = text.skip(line_ends[:-1] + 1, BLANK)
        starts = starts[~np.isin(text.at(starts), list(b"\n#<"))]
        rows = owners(counts)
        index = starts.searchsorted(self._head_end)[rows] + places(counts)
        starts = starts.take(index, mode="clip") if len(index) else index
        ends = line_ends[line_ends.searchsorted(starts)]
        ends = np.maximum(starts, np.minimum(ends, self._body_end[rows]))
        tokens = Tokens(text, starts, ends)
        bad = (tokens.counts < PARTICLE_FIELDS) | (starts < self._head_end[rows])
        bad[1:] |= starts[1:] <= starts[:-1]
        if (i := first_true(bad)) is not None:
            cause = f"particle {places(counts)[i] + 1} has no line of 13 numbers."
            self.layout.refuse(int(self.head_start[rows[i]]), cause, MEND_FILE)
        columns = [
            self.numbers(tokens, tokens.column(field), "a particle's field", starts.__getitem__)
            for field in range(PARTICLE_FIELDS)
        ]
        return np.column_stack(columns)

    def particles(self) -> Particles:
        return _particles(owners(self.particle_counts), self.particle_table()[:, _KNOWN_FIELDS])

    def particles_of(self, rows: IntArray) -> Particles:
        """Reads only these rows' lines, if each follows the last and is a plain one."""
        counts, newlines = self.particle_counts[rows], self.text.newlines
        owner = np.repeat(rows, counts)
        lines = self._head_line[owner] + places(counts)
        starts, ends = newlines.position(lines) + 1, newlines.position(lines + 1)
        tokens = Tokens(self.text, starts, np.minimum(ends, self._body_end[owner]))
        plain = ~np.isin(self.text.at(self.text.skip(starts, BLANK)), list(b"#<"))
        if len(owner) and (plain & (tokens.counts >= PARTICLE_FIELDS)).all():
            with suppress(BadNumber):
                columns = [tokens.numbers(tokens.column(field)) for field in _KNOWN_FIELDS]
                return _particles(owner, np.column_stack(columns))
        return super().particles_of(rows)

    def column(self, name: str) -> FloatArray | None:
        if identifier := own_id(name):
            return self.named_weights.column(identifier, len(self.head_start))
        return self.event_field(3) if name == "scale" else None

    def place(self, row: int, term: str | None = None) -> str:
        position = self.head_start[row]
        if term is not None:
            starts = self.record_tokens[term][0]
            position = starts[starts.searchsorted(position)]
        return self.layout.line(int(position))


def _particles(rows: IntArray, table: FloatArray) -> Particles:
    # GiBUU gives its outgoing particles the status 0.
    final = (table[:, 1] == 0) | (table[:, 1] == 1)
    return Particles(rows, np.nan_to_num(table[:, 0]).astype(np.int64), final, table[:, 2:])


def _bounds(tags: Tags) -> tuple[list[int], list[int]]:
    return tags.start.tolist(), tags.end.tolist()
