"""What passes between formats and physics: columns in, and the new weights out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault, quote
from arcane_cli.method.weight_units import WeightUnit, WeightUnits

# Sums of squares stay finite below this.
MAX_WEIGHT = 1e140

_NOMINAL_UNIT = WeightUnit(1.0, None)

_Column = TypeVar("_Column", bound=NDArray[Any])


@dataclass(frozen=True)
class Batch:
    """The weights of consecutive rows. An event is one row, or a group of correlated rows."""

    weight: FloatArray
    process: IntArray
    starts: IntArray | None = None  # each event's first row, if there are groups
    trials: FloatArray | None = None  # per event

    @property
    def events(self) -> int:
        return len(self.weight if self.starts is None else self.starts)

    @property
    def rows_per_event(self) -> IntArray:
        if self.starts is None:
            return np.ones(self.events, np.int64)
        return np.diff(self.starts, append=len(self.weight))

    def event_sums(self, per_row: FloatArray) -> FloatArray:
        return per_row if self.starts is None else np.add.reduceat(per_row, self.starts)

    def first_rows(self, per_row: _Column) -> _Column:
        return per_row if self.starts is None else per_row[self.starts]  # type: ignore[return-value]

    def spread(self, per_event: NDArray[Any]) -> NDArray[Any]:
        return per_event if self.starts is None else np.repeat(per_event, self.rows_per_event)


class Role(IntEnum):
    """What becomes of a number v when the weight goes from W_mc to s (W_mc + W_Δ)."""

    ABSOLUTE = 0  # a variation: s (v + W_Δ)
    RATIO = 1  # a variation over the weight: the ratio of the two new values
    COPY = 2  # a factor, a counter or a matrix element: v
    FOLLOW = 3  # it keeps its ratio to the weight
    SCALED = 4  # a part of the weight: s v
    UNSCALED = 5  # a factor or a ratio, which are alike as long as W_Δ is 0
    DROPPED = 6  # a variation, under --variations drop

    @property
    def is_variation(self) -> bool:
        return self in (Role.ABSOLUTE, Role.RATIO)


@dataclass(frozen=True)
class NamedNumbers:
    """Numbers beside the weight, flat, each with its row and the index of its id."""

    ids: Sequence[str]  # distinct; as the file names them, and `name[N]` within a list
    index: IntArray
    rows: IntArray
    values: FloatArray
    usual: Role | None = None  # what the format holds them to be, if it says

    @classmethod
    def of_table(cls, ids: Sequence[str], table: FloatArray) -> NamedNumbers:
        """From a table with a row for each row and a column for each id."""
        rows, index = np.indices(table.shape).reshape(2, -1)
        return cls(ids, index, rows, table.ravel())

    def pick(self, which: IntArray) -> NamedNumbers:
        index, rows, values = self.index[which], self.rows[which], self.values[which]
        return replace(self, index=index, rows=rows, values=values)

    def sizes_and_factors(self, units: WeightUnits) -> FloatArray:
        """Two lines, with those of each number's `WeightUnit`."""
        if not units:
            return np.ones((2, 1))
        each = [units.get(identifier, _NOMINAL_UNIT) for identifier in self.ids]
        return np.array([[u.size for u in each], [u.factor for u in each]])[:, self.index]

    def deltas(self, nominal: FloatArray, own: Mapping[str, FloatArray]) -> FloatArray:
        """The W_Δ of each number: the nominal one, unless its id has one of its own."""
        delta = nominal[self.rows]
        if named := [i for i, identifier in enumerate(self.ids) if identifier in own]:
            line = np.zeros(len(self.ids), np.int64)
            line[named] = np.arange(1, len(named) + 1)
            table = np.stack([nominal, *(own[self.ids[i]] for i in named)])
            delta = table[line[self.index], self.rows]
        return delta


@dataclass(frozen=True)
class Particles:
    """The particles of a batch, flat, each with the row that it belongs to."""

    rows: IntArray
    pdg_id: IntArray
    final: BoolArray
    momentum: FloatArray  # px, py, pz, e


@dataclass(frozen=True)
class Outcome:
    """What becomes of each row. `w_mc` and `delta` are not yet multiplied by `scale`."""

    keep: BoolArray
    scale: FloatArray
    weight: FloatArray
    w_mc: FloatArray
    delta: FloatArray
    # By id, for variations with a W_Δ of their own; like `delta`, one element per row.
    variation_deltas: Mapping[str, FloatArray] = field(default_factory=dict)
    units: WeightUnits = field(default_factory=dict)  # of the weights that have their own

    def variation_parts(self, labels: Mapping[str, str]) -> dict[str, FloatArray]:
        """s · W_Δ by label, for the variations in `OutputSpec.variation_parts`."""
        return {label: self.scale * self.variation_deltas[name] for name, label in labels.items()}

    def new_values(self, numbers: NamedNumbers, role: Role) -> FloatArray:
        """W_Δ is added to a variation, never multiplied (arXiv:2502.08052, section 6)."""
        rows, values = numbers.rows, numbers.values
        if role is Role.SCALED:
            part: FloatArray = numbers.sizes_and_factors(self.units)[1] * self.scale[rows] * values
            return part
        if role is Role.FOLLOW:
            return self._following(numbers)
        if not role.is_variation:
            return values.copy()
        delta = numbers.deltas(self.delta, self.variation_deltas)
        if role is Role.ABSOLUTE:
            if not self.units:
                return self.scale[rows] * (values + delta)
            size, factor = numbers.sizes_and_factors(self.units)
            scaled: FloatArray = factor * self.scale[rows] * (values + size * delta)
            return scaled
        w_mc, nominal_delta = self.w_mc[rows], self.delta[rows]
        weight = w_mc + nominal_delta
        moved = ((delta != 0) | (nominal_delta != 0)) & (weight != 0)
        with np.errstate(invalid="ignore"):  # real ratios hold the odd infinity
            return np.divide(values * w_mc + delta, weight, out=values.copy(), where=moved)

    def _following(self, numbers: NamedNumbers) -> FloatArray:
        rows, values = numbers.rows, numbers.values
        w_mc, weight = self.w_mc[rows], self.weight[rows]
        if (i := first_true((w_mc == 0) & (weight != 0))) is not None:
            name = numbers.ids[numbers.index[i]]
            raise RowFault(
                rows[i],
                f"the weight was 0, so the new value of {quote(name)} cannot be derived.",
                f"Give --named-weight {quote(name + '=absolute', 200)} if it is a variation of "
                "the weight, or the role copy if it is no weight.",
            )
        return np.divide(values, w_mc, out=np.zeros(len(rows)), where=w_mc != 0) * weight


def require_weights(values: FloatArray, what: str, rows: IntArray | None = None) -> None:
    if (i := first_true(~(np.abs(values) < MAX_WEIGHT))) is not None:
        problem = "too large to sum" if np.isfinite(values[i]) else "not a finite number"
        raise RowFault(
            i if rows is None else rows[i],
            f"{what} is {values[i]:g}, which is {problem}.",
            "No result can be trusted with it; correct the generator, or remove the event.",
        )
