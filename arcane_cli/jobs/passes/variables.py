"""What a name stands for in `--by NAME`, and its value in each row of a block."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import InputError, UsageError, quote
from arcane_cli.formats.base import Block, FileInfo
from arcane_cli.method.observables.binning import BinRequest, Bins, Extent
from arcane_cli.method.observables.kinematics import OBSERVABLES, FinalState
from arcane_cli.method.records.declaration import Term
from arcane_cli.method.records.history import Records

PATHWAY, PROCESS, SCALE = "pathway", "process", "scale"


@dataclass(frozen=True)
class Variable:
    name: str
    meaning: str
    term: Term | None = None  # if it comes from the records
    pathways: tuple[str, ...] = ()  # if its values are pathways, counted from 1
    by_value: bool = False

    @property
    def axis_label(self) -> str:
        """The name, with the unit if the meaning ends in one."""
        return self.name + "".join(self.meaning.partition(" [")[1:])

    def bins(self, extent: Extent, request: BinRequest, about: int) -> Bins:
        if self.pathways:
            values = tuple(map(float, range(1, len(self.pathways) + 1)))
            return Bins(values=values, names=self.pathways)
        return extent.bins(request, about, self.by_value)

    def require_same(self, other: Variable, file: str) -> None:
        if replace(self, term=None) != replace(other, term=None):
            mine, theirs = (", ".join([each.meaning, *each.pathways]) for each in (self, other))
            raise InputError(
                f"{file}: {self.name} is ({theirs}), but in the files before it ({mine}).\n"
                "Run on these files separately."
            )


def recorded_names(terms: tuple[Term, ...], term: Term) -> list[str]:
    """The term's visible variables and then its pathway, as `--by` knows them."""
    names = [*term.visible, PATHWAY]
    plain = len(terms) == 1
    return [name if plain else f"{term.name}.{name}" for name in names]


class BlockValues:
    """Looks names up in one block. Records and particles are parsed once, and only if needed."""

    def __init__(self, block: Block, info: FileInfo) -> None:
        self.block, self.info = block, info
        self.size = len(block.batch.weight)

    @cached_property
    def records(self) -> list[Records]:
        return self.block.records()

    @cached_property
    def final_state(self) -> FinalState:
        return FinalState.of(self.block.particles(), self.size)

    def require(self, name: str) -> tuple[Variable, FloatArray]:
        if (found := self.find(name)) is not None:
            return found
        terms = self.info.declaration.terms
        known = [name for term in terms for name in recorded_names(terms, term)]
        known += [PROCESS, SCALE, *OBSERVABLES]
        branches = ", or a branch with one number per entry" if self.info.format == "root" else ""
        why = ", since it has no history records" if name == PATHWAY else ""
        raise UsageError(
            f"{self.info.name} has no variable {quote(name)}{why}.\n"
            f"Choose from {', '.join(known)}{branches}."
        )

    def find(self, name: str) -> tuple[Variable, FloatArray] | None:
        """The file's own names come before the built-in observables."""
        if name == PROCESS:
            process = self.block.batch.process.astype(np.float64)
            return Variable(name, "process id", by_value=True), process
        if (recorded := self._recorded(name)) is not None:
            return recorded
        if (column := self.block.column(name)) is not None:
            meaning = "event scale [GeV]" if name == SCALE else "branch"
            return Variable(name, meaning), column.astype(np.float64)
        if (observable := OBSERVABLES.get(name)) is not None:
            return Variable(name, observable.meaning), observable.function(self.final_state)
        return None

    def _recorded(self, name: str) -> tuple[Variable, FloatArray] | None:
        terms = self.info.declaration.terms
        prefix, _, field = name.rpartition(".")
        owners = [t for t in terms if prefix in ("", t.name) and field in (*t.visible, PATHWAY)]
        if not owners:
            return None
        if len(owners) > 1:
            raise UsageError(
                f"{self.info.name}: several terms have a {field}.\n"
                f"Choose from {', '.join(f'{term.name}.{field}' for term in owners)}."
            )
        term = owners[0]
        records, values = self.records[terms.index(term)], np.full(self.size, np.nan)
        if field == PATHWAY:
            values[records.rows] = records.taken + 1
            return Variable(
                name, f"pathway taken in term {term.name}", term, term.names, True
            ), values
        values[records.rows] = records.visible[:, term.visible.index(field)]
        return Variable(name, f"visible variable of term {term.name}", term), values
