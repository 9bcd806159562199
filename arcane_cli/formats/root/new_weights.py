"""The new numbers of every branch that an outcome changes, for all rows of a block."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import FloatArray, first_true
from arcane_cli.errors import RowFault
from arcane_cli.formats.base import OutputSpec
from arcane_cli.formats.root.block import RootBlock
from arcane_cli.formats.root.layouts import Layout
from arcane_cli.formats.root.names import W_DELTA, W_MC, record_branch
from arcane_cli.formats.root.tables import Table
from arcane_cli.method.events import Outcome, Role
from arcane_cli.method.records.declaration import Term, own_id, part_column

_USE_FRIEND = "Use --friend, which writes the new weights to a small tree of their own."


def stored_parts(table: Table) -> list[str]:
    """The branches in which an earlier reweighting split the weights."""
    return [name for name in table.branches if own_id(name)]


def part_branches(table: Table, spec: OutputSpec) -> list[str]:
    """The keys of `weight_parts`."""
    if W_MC in table.branches and W_DELTA in table.branches:
        return stored_parts(table)
    return [W_MC, W_DELTA, *map(part_column, spec.variation_parts.values())]


def weight_parts(block: RootBlock, outcome: Outcome, spec: OutputSpec) -> dict[str, FloatArray]:
    """s · W_mc and each s · W_Δ. A file that was reweighted before has its own split."""
    names = part_branches(block.table, spec)
    if all(name in block.table.branches for name in names):
        return {name: outcome.scale * block.numbers(name).values for name in names}
    varied = outcome.variation_parts(spec.variation_parts).values()
    parts = (outcome.scale * outcome.w_mc, outcome.scale * outcome.delta, *varied)
    return dict(zip(names, parts, strict=True))


def is_dropped(name: str, layout: Layout, spec: OutputSpec) -> bool:
    """A branch goes or stays as a whole."""
    return spec.roles.of(name, Role.RATIO if name in layout.ratios else None) is Role.DROPPED


class NewWeights:
    def __init__(self, block: RootBlock, outcome: Outcome, spec: OutputSpec) -> None:
        self._block, self._outcome, self._spec = block, outcome, spec

    def by_branch(self, terms: tuple[Term, ...]) -> dict[str, NDArray[Any]]:
        """Flat, and in each branch's own type."""
        with np.errstate(all="ignore"):
            return {name: self._as_stored(name, new) for name, new in self._changes(terms)}

    def _changes(self, terms: tuple[Term, ...]) -> Iterator[tuple[str, FloatArray]]:
        block, outcome, spec, layout = self._block, self._outcome, self._spec, self._block.layout
        yield layout.weight, self._weight()
        for name in layout.copies + layout.followers:
            yield name, self._following(name)
        for name in layout.variations + layout.ratios:
            if not is_dropped(name, layout, spec):
                yield name, self._varied(name)
        if layout.trials is not None and spec.converted:
            yield layout.trials, np.ones(len(outcome.keep))
        factors = [record_branch(term, "factor") for term in terms if spec.keep_history]
        for name in (*stored_parts(block.table), *factors):
            if name in block.table.branches:
                stored = block.numbers(name)
                yield name, stored.values * outcome.scale[stored.rows]

    def _varied(self, name: str) -> FloatArray:
        roles = self._spec.roles
        numbers = self._block.variations_in(name, roles)
        if name == self._block.layout.weight:
            others = np.flatnonzero(numbers.index != self._block.layout.element)
            new = numbers.values.copy()
            new[others] = roles.new_values(numbers.pick(others), self._outcome)
            return new
        return roles.new_values(numbers, self._outcome)

    def _weight(self) -> FloatArray:
        block, outcome, name = self._block, self._outcome, self._block.layout.weight
        if block.layout.element is None:
            return outcome.weight
        if self._spec.variations == "drop":
            if (row := first_true(block.numbers(name).counts > 1)) is not None:
                cause = f"the variations are in {name} with the weight, and cannot be dropped."
                raise RowFault(row, cause, _USE_FRIEND)
            return outcome.weight
        values = self._varied(name)
        values[block.nominal_places] = outcome.weight
        return values

    def _following(self, name: str) -> FloatArray:
        """The branch keeps its ratio to the weight."""
        outcome, layout, stored = self._outcome, self._block.layout, self._block.numbers(name)
        rows, values = stored.rows, stored.values
        w_mc, weight = outcome.w_mc[rows], outcome.weight[rows]
        new = np.where(w_mc != 0, values / w_mc * weight, values * outcome.scale[rows])
        gained = (w_mc == 0) & (weight != 0)
        if name in layout.copies:
            new, gained = np.where(values == w_mc, weight, new), gained & (values != 0)
        if (i := first_true(gained)) is not None:
            cause = f"the weight was 0, so the new value of {name} cannot be derived."
            raise RowFault(rows[i], cause, _USE_FRIEND)
        return new * self._row_correction() if name in layout.per_row else new

    def _row_correction(self) -> float:
        """Rejection changes the rows per event, and with them what a mean over rows gives."""
        spec = self._spec
        if spec.norm != "average":
            return 1.0
        if spec.rows_per_event is not None:
            before, after = spec.rows_per_event
            return after / before
        if spec.after is None and (starts := self._block.batch.starts) is not None:
            raise RowFault(
                int(starts[first_true(self._block.batch.rows_per_event > 1) or 0]),
                "this event has several rows, so the new `weight` and `me_wgt` depend on how many "
                "rows are kept, which one pass cannot know.",
                "Run without a plan, or use --friend.",
            )
        return 1.0

    def _as_stored(self, name: str, new: FloatArray) -> NDArray[Any]:
        stored = self._block.numbers(name)
        narrowed = new.astype(stored.stored.dtype)
        if narrowed.dtype != new.dtype:
            lost = np.isfinite(new) & ~(np.abs(narrowed - new) <= 1e-6 * np.abs(new))
            lost &= (new != stored.values) & self._outcome.keep[stored.rows]
            if (i := first_true(lost)) is not None:
                cause = f"the new {name} is {new[i]:g}, which does not fit its {narrowed.dtype}."
                raise RowFault(stored.rows[i], cause, _USE_FRIEND)
        return narrowed
