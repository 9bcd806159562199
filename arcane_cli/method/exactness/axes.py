"""The variables that the tests are made in, each cut into fine bins of a fixed number."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray

BINS = 96
NO_VALUE, SLOTS = BINS, BINS + 1
_REACH = 6.0
_PER_UNIT = BINS / (2 * _REACH)


@dataclass(frozen=True)
class RangeAxis:
    """Fine bins around where the first events lie, growing outwards so that any value fits."""

    name: str
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def around(cls, name: str, values: FloatArray, resolution: float = 0.0) -> RangeAxis:
        """Values within about `resolution` of the centre, relatively, share its bin."""
        values = np.sort(values[np.isfinite(values)])
        if not len(values):
            return cls(name)
        low, centre, high = (float(values[len(values) * q // 4]) for q in (1, 2, 3))
        width = high - low or float(values[-1] - values[0]) or abs(centre) or 1.0
        return cls(name, centre, max(width / 4, 2 * _PER_UNIT * resolution * abs(centre)))

    def index(self, values: FloatArray) -> IntArray:
        position = np.arcsinh(((values - self.centre) / self.scale).astype(np.float32))
        # The centre may be a value that many events share, so it lies in the middle of a bin.
        position = (position * _PER_UNIT + (BINS + 1) / 2).clip(0, BINS - 1)
        return np.where(np.isnan(position), NO_VALUE, position).astype(np.int64)

    def _edge(self, index: int) -> str:
        return f"{self.centre + self.scale * np.sinh((index - (BINS + 1) / 2) / _PER_UNIT):.4g}"

    def describe(self, first: int, after: int) -> str:
        if first == NO_VALUE:
            return f"where {self.name} has no value"
        if first == 0:
            return f"where {self.name} " + (f"< {self._edge(after)}" if after < BINS else "exists")
        if after == BINS:
            return f"where {self.name} ≥ {self._edge(first)}"
        return f"where {self._edge(first)} ≤ {self.name} < {self._edge(after)}"


@dataclass(frozen=True)
class ValueAxis:
    """A bin for each common value among the first events, and one for all the others."""

    name: str
    values: tuple[float, ...]
    labels: tuple[str, ...]

    @classmethod
    def around(cls, name: str, values: FloatArray, label: Callable[[float], str]) -> ValueAxis:
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        common = sorted(distinct[np.argsort(-counts, kind="stable")[:BINS]].tolist())
        return cls(name, tuple(common), tuple(map(label, common)))

    def index(self, values: FloatArray) -> IntArray:
        known = np.array([*self.values, np.inf])
        index = known[:-1].searchsorted(values)
        return np.where(known[index] == values, index, NO_VALUE)

    def describe(self, first: int, after: int) -> str:
        if first < len(self.labels):
            return f"where {self.name} is {self.labels[first]}"
        return f"where {self.name} is none of its first values"


Axis = RangeAxis | ValueAxis


@dataclass(frozen=True)
class Axes:
    """For each term its declared variables; then what the events show, cheap and costly."""

    declared: tuple[tuple[Axis, ...], ...]
    cheap: tuple[Axis, ...] = ()
    costly: tuple[Axis, ...] = ()


@dataclass(frozen=True)
class Shown:
    """What the rows of a batch show, by name. The costly values may be those of a random share."""

    cheap: Mapping[str, FloatArray] = field(default_factory=dict)
    costly: Mapping[str, FloatArray] = field(default_factory=dict)  # for each of `chosen`
    chosen: IntArray | None = None
    share: float = 1.0  # the chance of each row to be chosen
    unreadable: bool = False
