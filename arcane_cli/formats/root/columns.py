"""Operations on the data of one branch, which is a NumPy array or an Awkward one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, owners

Column = Any


@dataclass(frozen=True)
class Numbers:
    """A branch of numbers, or of lists of them, laid end to end."""

    stored: NDArray[Any]
    counts: IntArray

    @classmethod
    def of(cls, column: Column) -> Numbers:
        if isinstance(column, np.ndarray) or column.ndim == 1:
            values = np.asarray(column)
            return cls(
                values.reshape(-1), np.full(len(values), np.prod(values.shape[1:], dtype=int))
            )
        return cls(ak.to_numpy(ak.flatten(column)), ak.to_numpy(ak.num(column)).astype(np.int64))

    @property
    def values(self) -> FloatArray:
        with np.errstate(invalid="ignore"):  # signalling NaNs
            return self.stored.astype(np.float64)

    @property
    def rows(self) -> IntArray:
        return owners(self.counts)

    @property
    def starts(self) -> IntArray:
        return np.cumsum(self.counts) - self.counts


def with_values(column: Column, values: NDArray[Any]) -> Column:
    """The same lists and records around other numbers. The column must have a single leaf."""
    if isinstance(column, np.ndarray):
        return values.reshape(column.shape)

    def replace(layout: Any, **_: Any) -> Any:
        return layout.copy(data=values.reshape(layout.shape)) if layout.is_numpy else None

    return ak.transform(replace, ak.to_packed(column))


def selected(column: Column, keep: BoolArray) -> Column:
    """A compact copy of the kept entries, which holds on to no basket."""
    return column[keep] if isinstance(column, np.ndarray) else ak.to_packed(column[keep])


def joined(parts: Sequence[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else ak.concatenate(parts)
