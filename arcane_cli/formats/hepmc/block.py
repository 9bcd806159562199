"""A chunk of HepMC events as columns. Each part is parsed only when it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.errors import quote
from arcane_cli.formats.base import Block
from arcane_cli.formats.hepmc.attributes import number_attributes
from arcane_cli.formats.hepmc.groups import SharedNumbers, evident_starts, run_starts
from arcane_cli.formats.hepmc.lines import EventLines, Found
from arcane_cli.formats.hepmc.listing import Listing
from arcane_cli.formats.hepmc.particles import final_state
from arcane_cli.formats.hepmc.run_info import RECORD_PREFIX
from arcane_cli.formats.hepmc.weight_list import hepmc2_names
from arcane_cli.method.events import MAX_WEIGHT, Batch, NamedNumbers, Particles, Role
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.declaration import Term, own_id
from arcane_cli.method.records.history import MEND_RECORD, Records

# HepMC3's attribute, and the place on HepMC2's E line.
_SCALE, _PROCESS = ("event_scale", 2), ("signal_process_id", 5)
_ONE_LIST = "Readers take one list for a whole file. Split the file there, or write it again."


class HepmcBlock(Block):
    def __init__(
        self,
        data: bytes,
        first_line: Callable[[], int],
        listing: Listing,
        listing_number: int,
    ) -> None:
        self.listing, self.listing_number = listing, listing_number
        grouped = listing.shared_numbers is SharedNumbers.GROUPS
        self.lines = EventLines(
            data, listing.run.version, grouped, first_line, listing.weight_attribute
        )

    @property
    def events(self) -> int:
        return self.lines.rows if self._group_starts is None else len(self._group_starts)

    @cached_property
    def _group_starts(self) -> IntArray | None:
        """Each event's first row, if some have several."""
        shared, weights = self.listing.shared_numbers, self.listing.weights
        if not shared.may_group or np.diff(self.lines.event_numbers).all():
            return None
        starts = run_starts(self.lines.event_numbers)
        if shared is SharedNumbers.UNDECIDED:
            self._require_same_weights()
            trials = None if weights.trials is None else self.weights([weights.trials])[:, 0]
            starts = evident_starts(starts, self.finite_weights([weights.nominal])[:, 0], trials)
        return None if len(starts) == self.lines.rows else starts

    @cached_property
    def batch(self) -> Batch:  # type: ignore[override]
        lines, weights = self.lines, self.listing.weights
        lines.require_whole()
        self._require_same_weights()
        process = np.nan_to_num(self._event_field(*_PROCESS)).clip(-(2**31), 2**31 - 1)
        weight = self.finite_weights([weights.nominal])[:, 0]
        return Batch(weight, process.astype(np.int64), self._group_starts, self._trials())

    def _require_same_weights(self) -> None:
        lines, weights = self.lines, self.listing.weights
        counts, wanted = lines.weights[2], len(weights) * weights.written
        if (i := first_true(counts != wanted)) is not None:
            known = "are named" if self.listing.named else "were in the first event"
            cause = f"the list of weights changes: here are {counts[i]}, but {wanted} {known}."
            lines.refuse(lines.event_lines[i], cause, _ONE_LIST)
        if lines.version == 3:
            return
        named = lines.of_kind("N")
        texts = lines.text.slices(lines.starts[named], lines.ends[named])
        for text in dict.fromkeys(texts):
            if (names := tuple(hepmc2_names(text))) != weights.names[:wanted]:
                pairs = zip(names, weights.names, strict=False)
                change = next(
                    (f"{quote(new)} replaces {quote(old)}" for new, old in pairs if new != old),
                    f"here are {len(names)} names, for {wanted} weights",
                )
                cause = f"the list of weights changes: {change}."
                lines.refuse(named[texts.index(text)], cause, _ONE_LIST)

    def weight_index(self, columns: Sequence[int] | IntArray) -> IntArray:
        """Which words of `lines.weights` these weights are, row by row."""
        return self.lines.weights[1][:, None] + np.asarray(columns, np.int64)

    def weights(self, columns: Sequence[int] | IntArray) -> FloatArray:
        """The columns must rise."""
        if not self.listing.weights.written:
            return np.ones((self.lines.rows, len(columns)))
        index = self.weight_index(columns)
        values = self.lines.numbers(self.lines.weights[0], index.ravel(), "a weight")
        return values.reshape(index.shape)

    def finite_weights(self, columns: Sequence[int] | IntArray) -> FloatArray:
        self._require_finite(values := self.weights(columns), columns)
        return values

    def _require_finite(self, values: FloatArray, columns: Sequence[int] | IntArray) -> None:
        if (i := first_true(~(np.abs(values) < MAX_WEIGHT))) is not None:
            row, column = divmod(i, len(columns))
            name, value = self.listing.weights.names[columns[column]], values[row, column]
            problem = "too large to sum" if np.isfinite(value) else "not a finite number"
            self.lines.refuse(
                self.lines.event_lines[row],
                f"the weight {quote(name)} is {value:g}, which is {problem}.",
                "No result can be trusted with it; correct the generator, or remove the event.",
            )

    def _trials(self) -> FloatArray | None:
        """Sherpa repeats the count on every member of a group."""
        if (column := self.listing.weights.trials) is None:
            return None
        trials, starts = self.weights([column])[:, 0], self._group_starts
        if (i := first_true(~((trials >= 0) & (trials < 1e18)))) is not None:
            self.lines.refuse(self.lines.event_lines[i], f"the trial count is {trials[i]:g}.")
        return trials if starts is None else trials[starts]

    def _event_field(self, attribute: str, place: int) -> FloatArray:
        """nan where an event lacks it."""
        lines = self.lines
        if lines.version == 2:
            return lines.numbers(lines.heads, lines.heads.column(place), attribute)
        found, values = lines.attribute(attribute), np.full(lines.rows, np.nan)
        tokens = lines.tokens(found)
        filled = tokens.counts > 0
        values[found.rows[filled]] = lines.numbers(tokens, tokens.column(0)[filled], attribute)
        return values

    @cached_property
    def record_lines(self) -> dict[str, Found]:
        lines, terms = self.lines, self.listing.info.declaration.terms
        if lines.version == 2:
            return {}
        found = {term.name: lines.attribute(RECORD_PREFIX + term.name) for term in terms}
        every = lines.event_attributes
        stray = np.ones(len(every.lines), bool)
        for ahead, letter in enumerate(RECORD_PREFIX.encode()):
            stray &= lines.text.at(every.values, ahead) == letter
        for known in found.values():
            stray[every.lines.searchsorted(known.lines)] = False
        if (i := first_true(stray)) is not None:
            name = lines.text.data[every.values[i] : lines.ends[every.lines[i]]].split()[0]
            term = quote(name[len(RECORD_PREFIX) :])
            cause = f"this record is of the term {term}, which the run info does not declare."
            lines.refuse(every.lines[i], cause, MEND_RECORD)
        return found

    def records(self) -> list[Records]:
        found = self.record_lines
        terms = self.listing.info.declaration.terms
        return [self._records_of(term, found[term.name]) for term in terms]

    def _records_of(self, term: Term, found: Found) -> Records:
        lines, length = self.lines, term.record_length
        tokens = lines.tokens(found)
        if (i := first_true(tokens.counts != length)) is not None:
            cause = (
                f"the record of term {term.name} has {tokens.counts[i]} numbers, "
                f"but its declaration calls for {length}."
            )
            lines.refuse(found.lines[i], cause, MEND_RECORD)
        if (i := first_true(np.diff(found.rows) == 0)) is not None:
            cause = f"the event has a second record of term {term.name}."
            lines.refuse(found.lines[i + 1], cause, MEND_RECORD)
        what = f"a field of the record of term {term.name}"
        table = lines.numbers(tokens, np.arange(tokens.first[-1]), what)
        return Records.from_table(term, found.rows, table.reshape(-1, length))

    def named_numbers(self, roles: Roles) -> list[NamedNumbers]:
        weights = self.listing.weights
        if not len(self.batch.weight) or not len(weights.others):
            return []
        each = weights.roles(roles)[weights.others]
        table = self.weights(weights.others)
        # Sherpa's own extras may be infinite.
        summed = np.isin(each, (Role.ABSOLUTE, Role.RATIO))
        self._require_finite(table[:, summed], weights.others[summed])
        return [NamedNumbers.of_table([weights.meanings[i] for i in weights.others], table)]

    def suspect_numbers(self, rows: int) -> list[NamedNumbers]:
        return [number_attributes(self.lines, rows).numbers]

    def particles(self) -> Particles:
        return final_state(self.lines)

    def particles_of(self, rows: IntArray) -> Particles:
        return final_state(self.lines, rows)

    def column(self, name: str) -> FloatArray | None:
        if identifier := own_id(name):
            place = self.listing.weights.stored(identifier)
            return None if place is None else self.finite_weights([place])[:, 0]
        if name != "scale":
            return None
        scale = self._event_field(*_SCALE)
        # HepMC2 names no tool, so there the trial count must tell.
        squared = self.listing.run.producer.squares_scale or self.listing.weights.trials is not None
        return np.sqrt(scale, out=scale, where=scale > 0) if squared else scale

    def place(self, row: int, term: str | None = None) -> str:
        if term is None:
            return self.lines.place(int(self.lines.event_lines[row]))
        found = self.record_lines[term]
        return self.lines.place(int(found.lines[found.rows.searchsorted(row)]))
