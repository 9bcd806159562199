"""What passes between formats and physics: columns in, and the new weights out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault

# Sums of squares stay finite below this.
MAX_WEIGHT = 1e140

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


@dataclass(frozen=True)
class Variations:
    """Variation weights, flat, each with the row that it belongs to."""

    rows: IntArray
    values: FloatArray
    is_ratio: bool = False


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

    def varied(self, variations: Variations) -> FloatArray:
        """W_Δ is added to a variation, never multiplied (arXiv:2502.08052, section 6)."""
        rows, values = variations.rows, variations.values
        delta = self.delta[rows]
        if not variations.is_ratio:
            return self.scale[rows] * (values + delta)
        w_mc = self.w_mc[rows]
        moved = (delta != 0) & (w_mc + delta != 0)
        return np.divide(values * w_mc + delta, w_mc + delta, out=values.copy(), where=moved)


def require_weights(values: FloatArray, what: str, rows: IntArray | None = None) -> None:
    if (i := first_true(~(np.abs(values) < MAX_WEIGHT))) is not None:
        problem = "too large to sum" if np.isfinite(values[i]) else "not a finite number"
        raise RowFault(
            i if rows is None else rows[i],
            f"{what} is {values[i]:g}, which is {problem}.",
            "No result can be trusted with it; correct the generator, or remove the event.",
        )
