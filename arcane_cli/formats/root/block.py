"""A range of entries as columns. A branch is read only when it is asked for."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true, places
from arcane_cli.errors import BlockFault, InputError, RowFault
from arcane_cli.formats.base import Block, FileInfo
from arcane_cli.formats.root.columns import Column, Numbers
from arcane_cli.formats.root.layouts import Layout, unexplained_branches
from arcane_cli.formats.root.names import VARIATION_PREFIX, record_branch, record_branches
from arcane_cli.formats.root.particles import read_particles
from arcane_cli.formats.root.tables import Table
from arcane_cli.method.events import (
    Batch,
    NamedNumbers,
    Particles,
    Role,
    require_weights,
)
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.declaration import Term
from arcane_cli.method.records.history import MEND_RECORD, Records

_SCALE_BRANCHES = ("scale", "Generator_scalePDF", "fac_scale")
_MEND_FILE = "Correct the program that wrote the file."


class RootBlock(Block):
    def __init__(self, table: Table, layout: Layout, info: FileInfo, start: int, stop: int) -> None:
        self.table, self.layout, self._info = table, layout, info
        self._start, self._stop = start, stop
        self._columns: dict[str, Column] = {}

    def columns(self, names: Iterable[str]) -> dict[str, Column]:
        names = list(names)
        if missing := [name for name in names if name not in self._columns]:
            self._columns |= self.table.read(missing, self._start, self._stop)
        return {name: self._columns[name] for name in names}

    def numbers(self, name: str) -> Numbers:
        return Numbers.of(self.columns([name])[name])

    @cached_property
    def _starts(self) -> IntArray | None:
        if self.layout.group is None:
            return None
        ids = self.numbers(self.layout.group).stored
        starts = np.flatnonzero(np.concatenate([[True], ids[1:] != ids[:-1]]))
        return starts if len(starts) < len(ids) else None

    @property
    def events(self) -> int:
        return self._stop - self._start if self._starts is None else len(self._starts)

    @cached_property
    def batch(self) -> Batch:  # type: ignore[override]
        try:
            weight = self.numbers(self.layout.weight).values[self.nominal_places]
            require_weights(weight, f"the weight {self.layout.weight_option}")
            return Batch(weight, self._processes(), self._starts, self._trials())
        except RowFault as fault:
            event = fault.row
            if self._starts is not None:
                event = int(self._starts.searchsorted(fault.row, "right")) - 1
            raise BlockFault(event, self.place(fault.row), fault.cause, fault.remedy) from None

    @cached_property
    def nominal_places(self) -> IntArray:
        """Where each row's weight is among the numbers of the weight branch."""
        name, element = self.layout.weight, self.layout.element
        stored = self.numbers(name)
        bad = stored.counts != 1 if element is None else stored.counts <= element
        if (row := first_true(bad)) is not None:
            remedy = "Name the event weight with --weight."
            if element is None and stored.counts[row]:
                remedy = f"If the first is the event weight, give --weight '{name}[0]'."
            raise RowFault(row, f"the weight {name} has {stored.counts[row]} numbers.", remedy)
        return stored.starts + (element or 0)

    def _processes(self) -> IntArray:
        if self.layout.process is None:
            return np.zeros(self._stop - self._start, np.int64)
        values = self.numbers(self.layout.process).values
        if (
            row := first_true(~(np.abs(values) < 2**31) | (values != np.floor(values)))
        ) is not None:
            cause = f"{self.layout.process} is {values[row]:g}, not a whole number of 32 bits."
            raise RowFault(row, cause, _MEND_FILE)
        return values.astype(np.int64)

    def _trials(self) -> FloatArray | None:
        if self.layout.trials is None:
            return None
        values = self.numbers(self.layout.trials).values
        if (row := first_true(~((values >= 0) & (values < 1e18)))) is not None:
            raise RowFault(row, f"{self.layout.trials} is {values[row]:g}.", _MEND_FILE)
        # Every row of an event repeats its count.
        return values if self._starts is None else values[self._starts]

    def records(self) -> list[Records]:
        return [self._records_of(term) for term in self._info.declaration.terms]

    def _records_of(self, term: Term) -> Records:
        branches = record_branches(term)
        if self._info.reweighted and not any(name in self.table.branches for name in branches):
            return Records.from_table(
                term, np.zeros(0, np.int64), np.zeros((0, term.record_length))
            )
        for name, where in branches.items():
            shape = self.table.shape(name) if name in self.table.branches else None
            if shape is None or (shape.is_list and isinstance(where, int)):
                problem = "has the wrong type" if name in self.table.branches else "is missing"
                raise InputError(
                    f"{self.table.place}: the branch {name} {problem}, and the declaration of "
                    f"term {term.name} calls for it.\n{MEND_RECORD}"
                )
        self.columns(branches)
        rows = np.flatnonzero(self.numbers(record_branch(term, "taken")).stored)
        table = np.empty((len(rows), term.record_length), order="F")
        for name, where in branches.items():
            stored, target = self.numbers(name), np.atleast_2d(table.T[where])
            if (i := first_true(stored.counts[rows] != len(target))) is not None:
                cause = (
                    f"{name} has {stored.counts[rows[i]]} numbers, "
                    f"but the declaration calls for {len(target)}."
                )
                raise RowFault(rows[i], cause, MEND_RECORD, term.name)
            target[:] = stored.values[stored.starts[rows] + np.arange(len(target))[:, None]]
        return Records.from_table(term, rows, table)

    def named_numbers(self, roles: Roles) -> list[NamedNumbers]:
        layout = self.layout
        self.columns(names := layout.variations + layout.ratios)
        found = [self.variations_in(name, roles) for name in names]
        found = [each.pick(np.flatnonzero(~np.isnan(each.values))) for each in found]
        if layout.element is not None:
            every = self.variations_in(layout.weight, roles)
            found.append(every.pick(np.flatnonzero(every.index != layout.element)))
        following = layout.copies + layout.followers if roles.given else ()
        return found + [self._named(name, Role.FOLLOW) for name in following]

    def variations_in(self, name: str, roles: Roles) -> NamedNumbers:
        """All numbers of one branch. In our own layout, nan stands for a weight not given."""
        usual = Role.ABSOLUTE if name in self.layout.vouched else None
        numbers = self._named(name, Role.RATIO if name in self.layout.ratios else usual)
        # Real ratio branches hold the odd infinity, which harms no other weight.
        absolute = roles.each(numbers.ids, numbers.usual) == Role.ABSOLUTE
        if absolute.any():
            values = np.where(absolute[numbers.index], numbers.values, 0.0)
            given = ~np.isnan(values) if name.startswith(VARIATION_PREFIX) else slice(None)
            require_weights(values[given], f"the variation {name}", numbers.rows[given])
        return numbers

    def _named(self, name: str, usual: Role | None) -> NamedNumbers:
        stored, shape = self.numbers(name), self.table.shape(name)
        ids = [name]
        if shape and shape.is_list:
            ids = [f"{name}[{place}]" for place in range(stored.counts.max(initial=0))]
        return NamedNumbers(ids, places(stored.counts), stored.rows, stored.values, usual)

    def suspect_numbers(self, rows: int) -> list[NamedNumbers]:
        names = unexplained_branches(self.table, self.layout)
        stop = min(self._stop, self._start + rows)
        start = RootBlock(self.table, self.layout, self._info, self._start, stop)
        start.columns(names)
        self.table.release()
        if self.layout.factors is not None:
            # In an experiment's layout, a list whose length varies belongs to jets or tracks.
            names = [name for name in names if not np.ptp(start.numbers(name).counts)]
        return [start._named(name, Role.COPY) for name in names]

    def particles(self) -> Particles:
        return read_particles(self.table, self.numbers)

    def column(self, name: str) -> FloatArray | None:
        for candidate in _SCALE_BRANCHES if name == "scale" else [name]:
            if (found := self.table.find(candidate)) and (shape := self.table.shape(found)):
                stored = self.numbers(found)
                if not shape.is_list or (stored.counts == 1).all():
                    return stored.values
        return None

    def other_numbers(self) -> list[FloatArray]:
        names = [name for name in sorted(self.table.branches) if self.table.shape(name)]
        stored = map(self.numbers, names[:: len(names) // 32 + 1])
        return [np.bincount(s.rows, s.values, len(s.counts)).astype(np.float64) for s in stored]

    def place(self, row: int, term: str | None = None) -> str:
        return f"entry {self._start + row:,} of {self.table.path}"
