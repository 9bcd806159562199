"""Bins for one variable, given or chosen from its values. Every value falls in some slot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import UsageError, quote

MAX_BINS = 1000
_FEW_VALUES = 30
_SAMPLE_SIZE = 1 << 14
_TAIL = 0.002
# A range narrower than this share of its values is one value, written with limited digits.
_ROUNDING = 1e-6

BinRequest = int | tuple[float, ...] | None


@dataclass(frozen=True)
class Bins:
    """Ranges between `edges`, or else one bin for each of `values`.

    A range holds its lower edge, and the last one its upper edge too. The slots are the underflow,
    the bins, the overflow, and last the rows that have no value.
    """

    edges: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    names: tuple[str, ...] = ()  # for the values, if they stand for something
    logarithmic: bool = False

    @property
    def count(self) -> int:
        return len(self.edges) - 1 if self.edges else len(self.values)

    @property
    def slots(self) -> int:
        return self.count + 3

    def slot(self, x: FloatArray) -> IntArray:
        found = np.searchsorted(self.edges or self.values, x, "right")
        if self.edges:
            found[x == self.edges[-1]] = self.count
        return np.where(np.isnan(x), self.count + 2, found)

    def labels(self) -> list[str]:
        """One for each slot."""
        if not self.edges:
            return ["underflow", *(self.names or _distinct(self.values)), "overflow", "no value"]
        edges = _distinct(self.edges)
        ranges = [f"[{low}, {high})" for low, high in pairwise(edges)]
        ranges[-1] = ranges[-1][:-1] + "]"
        return [f"< {edges[0]}", *ranges, f"> {edges[-1]}", "no value"]


def _distinct(numbers: Sequence[float]) -> list[str]:
    """With enough digits to tell them apart, and whole numbers in full."""
    for digits in range(5, 18):
        texts = [f"{x:.0f}" if abs(x) < 1e10 and x % 1 == 0 else f"{x:.{digits}g}" for x in numbers]
        if len(set(texts)) == len(texts):
            break
    return texts


def bin_request(given: int | str | Sequence[float] | None) -> BinRequest:
    """Validate `--bins`: a count, or edges, which in a string are separated by commas."""
    if given is None:
        return None
    items = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
    try:
        numbers = tuple(map(float, items))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) == 1 and 1 <= numbers[0] <= MAX_BINS and numbers[0].is_integer():
        return int(numbers[0])
    rising = all(low < high for low, high in pairwise(numbers))
    if 2 <= len(numbers) <= MAX_BINS + 1 and rising and all(map(math.isfinite, numbers)):
        return numbers
    raise UsageError(
        f"--bins cannot be {quote(str(given))}.\nGive a count from 1 to {MAX_BINS}, or finite "
        "edges in rising order, such as 0,20,50,100. Values outside the edges are counted too."
    )


class Extent:
    """What choosing bins needs to know of all the values, in a fixed amount of memory."""

    def __init__(self) -> None:
        self.count = 0  # of finite values
        self.low, self.high = math.inf, -math.inf
        self._whole = True
        self._distinct: FloatArray | None = np.zeros(0)
        # Every `_stride`th value, so that the end of a sorted file counts as much as its start.
        self._sample, self._stride = np.zeros(0), 1

    def add(self, values: FloatArray) -> None:
        if self._distinct is not None:
            distinct = np.union1d(self._distinct, values[~np.isnan(values)] + 0.0)
            self._distinct = distinct if len(distinct) <= MAX_BINS else None
        values = values[np.abs(values) < 1e300]
        self._sample = np.append(self._sample, values[-self.count % self._stride :: self._stride])
        while len(self._sample) > _SAMPLE_SIZE:
            self._sample, self._stride = self._sample[::2], 2 * self._stride
        self.count += len(values)
        self.low = float(values.min(initial=self.low))
        self.high = float(values.max(initial=self.high))
        self._whole &= bool((values == np.floor(values)).all())

    @property
    def varies(self) -> bool:
        return self.count > 0 and not _alike(self.low, self.high, self._whole)

    def bins(self, request: BinRequest, about: int, by_value: bool = False) -> Bins:
        """The bins requested; else one for each of a few values, or `about` so many round ones."""
        if isinstance(request, tuple):
            return Bins(request)
        if (distinct := self._distinct) is not None:
            repeated = self._whole or self.count >= 10 * len(distinct)
            few = request is None and len(distinct) <= _FEW_VALUES and repeated and self.varies
            if by_value or few or self.low >= self.high:
                return Bins(values=tuple(distinct.tolist()))
        if not self.varies:
            low, high = (self.low, self.high) if self.count else (0.0, 0.0)
            return Bins((low, max(high, math.nextafter(low, math.inf))))
        if request is not None:
            return Bins(tuple(np.linspace(self.low, self.high, request + 1).tolist()))
        return self._round_bins(about)

    def _round_bins(self, about: int) -> Bins:
        low, high = np.quantile(self._sample, [_TAIL, 1 - _TAIL], method="nearest").tolist()
        if _alike(low, high, self._whole):
            low, high = self.low, self.high
        # A momentum that should be 0 is often a rounding error instead.
        positive = self._sample[self._sample > 1e-5 * high]
        if low >= 0 and not self._whole and len(positive):
            start, median = np.quantile(positive, [10 * _TAIL, 0.5]).tolist()
            if high > 8 * median:
                return Bins(_logarithmic_edges(start, high, about), logarithmic=True)
        return Bins(_linear_edges(low, high + self._whole, about, self._whole))


def _alike(low: float, high: float, whole: bool) -> bool:
    return high - low <= max((1e-11 if whole else _ROUNDING) * abs(high), 1e-290)


def _linear_edges(low: float, high: float, about: int, whole: bool) -> tuple[float, ...]:
    wanted = max((high - low) / about, float(whole))
    decade = 10.0 ** math.floor(math.log10(wanted))
    step = min((m * decade for m in (1, 2, 5, 10)), key=lambda s: abs(math.log(s / wanted)))
    steps = range(math.floor(low / step), math.ceil(high / step) + 1)
    return tuple(float(f"{k * step:.14g}") for k in steps)


def _logarithmic_edges(low: float, high: float, about: int) -> tuple[float, ...]:
    wanted = about / math.log10(high / low)
    per_decade = min((1, 2, 3, 5, 10, 20), key=lambda n: abs(math.log(n / wanted)))
    first, last = per_decade * math.log10(low), per_decade * math.log10(high)
    digits = 1 if per_decade <= 3 else 2 if per_decade <= 5 else 3
    steps = range(math.floor(first), math.ceil(last) + 1)
    return tuple(float(f"{10 ** (k / per_decade):.{digits}g}") for k in steps)


def entries(slot: IntArray, event: IntArray, columns: FloatArray) -> tuple[IntArray, FloatArray]:
    """Add up the rows of an event that share a slot, since they are one entry there.

    `event` numbers the rows' events, in order and without gaps; `columns` is quantity by row.
    """
    if not len(slot) or event[-1] - event[0] + 1 == len(slot):
        return slot, columns
    width = int(slot.max()) + 1
    cells, index = np.unique(event * width + slot, return_inverse=True)
    return cells % width, np.array([np.bincount(index, column) for column in columns])
