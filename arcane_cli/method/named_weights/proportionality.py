"""Whether a number follows the event weight, judged from its values.

An absolute weight is the event weight times a ratio: it has the same sign, and grows in proportion.
A factor or a ratio does neither. Where all event weights are equal, only its size is left to go by.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from enum import Enum, auto
from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.method.events import MAX_WEIGHT, NamedNumbers

_FEW = 5
# Below this spread of log |w|, rounding to five digits could pass for a slope.
_LEAST_SPREAD = 0.01


class Finding(Enum):
    FOLLOWS = auto()
    INDEPENDENT = auto()  # a factor or a ratio
    NEAR_ONE = auto()  # has the size of a factor and not of the weight; nothing else is known
    UNCLEAR = auto()


@dataclass(frozen=True)
class Tally:
    """Sums over the events in which both the weight w and the number v are not 0."""

    events: float
    negative_w: float
    negative_v: float
    both_negative: float
    near_one: float  # within a factor of 2
    near_weight: float  # within a factor of 20
    close_to_weight: float  # of 3
    equal: float
    # With x = log |w| and y = log |v|.
    x: float
    y: float
    xx: float
    xy: float
    yy: float
    w: float
    v: float
    ww: float
    wv: float
    vv: float

    @cached_property
    def finding(self) -> Finding:
        signs = (self._has_the_sign(), self._grows_with_it())
        like_factor, like_weight = self.near_one > self.events / 2, self.has_its_size
        if True in signs:
            return Finding.UNCLEAR if False in signs else Finding.FOLLOWS
        if False in signs:
            doubtful = (like_weight and not like_factor) or self._correlation() > 0.7
            return Finding.UNCLEAR if doubtful else Finding.INDEPENDENT
        if like_weight:
            # Beside weights near 1, a weight and a factor have the same size.
            either = like_factor or abs(self.x) < self.events * math.log(2)
            close = self.close_to_weight > self.events / 2
            return Finding.FOLLOWS if close and not either else Finding.UNCLEAR
        return Finding.NEAR_ONE if like_factor else Finding.UNCLEAR

    @property
    def has_its_size(self) -> bool:
        return self.near_weight > self.events / 2

    @property
    def ratio(self) -> float:
        """The geometric mean of |v / w|."""
        return math.exp((self.y - self.x) / (self.events or 1))

    @property
    def is_twin(self) -> bool:
        """Whether it is the weight times a positive constant, up to rounding."""
        xx, xy, yy = self._log_moments()
        same_sign = self.negative_w == self.negative_v == self.both_negative
        return bool(self.events) and same_sign and xx - 2 * xy + yy < 1e-8

    @property
    def weight_varies(self) -> bool:
        return 0 < self.negative_w < self.events or self._log_moments()[0] > _LEAST_SPREAD**2

    @property
    def tracks(self) -> bool:
        """A stricter test, for numbers that nothing else marks as weights."""
        if self.equal == self.events > self.near_one:
            return True
        if min(self.negative_w, self.events - self.negative_w) >= _FEW:
            return self._sign_agreement() > 0.9
        xx, xy, yy = self._log_moments()
        return self.events > 2 and xx > _LEAST_SPREAD**2 and xx - 2 * xy + yy < 0.1 * xx

    def _sign_agreement(self) -> float:
        others = (self.negative_v - self.both_negative) / (self.events - self.negative_w)
        return abs(self.both_negative / self.negative_w - others)

    def _has_the_sign(self) -> bool | None:
        if not (rarer := min(self.negative_w, self.events - self.negative_w)):
            return None
        if self._sign_agreement() > (0.5 if rarer >= _FEW else 0.9):
            return True
        return False if rarer >= _FEW and self.negative_v in (0, self.events) else None

    def _log_moments(self) -> tuple[float, float, float]:
        n = self.events or 1
        x, y = self.x / n, self.y / n
        return self.xx / n - x * x, self.xy / n - x * y, self.yy / n - y * y

    def _grows_with_it(self) -> bool | None:
        """The slope of log |v| against log |w| is 1 for a weight, and 0 for a factor."""
        xx, xy, yy = self._log_moments()
        if self.events < 3 or xx < _LEAST_SPREAD**2:
            return None
        slope = xy / xx
        error = math.sqrt(max(yy - slope * xy, 0.0) / xx / (self.events - 2))
        # The farther of the two must be ruled out. Few events underestimate the error.
        if max(slope, 1 - slope) < error * (3.5 + 60 / (self.events - 2) ** 2):
            return None
        return slope > 0.5

    def _correlation(self) -> float:
        n = self.events
        ww, vv = self.ww - self.w**2 / n, self.vv - self.v**2 / n
        if ww <= 1e-9 * self.ww or vv <= 1e-9 * self.vv:
            return 0.0
        return (self.wv - self.w * self.v / n) / math.sqrt(ww) / math.sqrt(vv)


class Tallies:
    """Adds up the tallies of many blocks as one table, since there may be thousands of ids."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._sums = np.zeros((0, len(fields(Tally))))

    def add(self, numbers: NamedNumbers, weight: FloatArray) -> None:
        """`weight` has one element per row. An id that has no value is left out."""
        present, sums = _sums_by_id(numbers, weight)
        places, ids = self._places, numbers.ids
        lines = [places.setdefault(ids[i], len(places)) for i in present.tolist()]
        self._sums = np.pad(self._sums, [(0, len(places) - len(self._sums)), (0, 0)])
        self._sums[lines] += sums[present]

    def by_id(self) -> dict[str, Tally]:
        return {i: Tally(*sums) for i, sums in zip(self._places, self._sums.tolist(), strict=True)}


def tally_by_id(numbers: NamedNumbers, weight: FloatArray) -> dict[str, Tally]:
    tallies = Tallies()
    tallies.add(numbers, weight)
    return tallies.by_id()


def _sums_by_id(numbers: NamedNumbers, weight: FloatArray) -> tuple[IntArray, FloatArray]:
    present = np.bincount(numbers.index, minlength=len(numbers.ids))
    w, v = weight[numbers.rows], numbers.values
    usable = (w != 0) & (v != 0) & (np.abs(v) < MAX_WEIGHT)
    w, v, index = w[usable], v[usable], numbers.index[usable]
    x, y = np.log(np.abs(w)), np.log(np.abs(v))
    terms = (
        *(np.ones(len(w)), w < 0, v < 0, (w < 0) & (v < 0)),
        *(np.abs(y) < math.log(2), np.abs(y - x) < math.log(20), np.abs(y - x) < math.log(3)),
        np.abs(v - w) < 1e-4 * np.abs(w),
        *(x, y, x * x, x * y, y * y),
        *(w, v, w * w, w * v, v * v),
    )
    sums = np.column_stack([np.bincount(index, term, len(present)) for term in terms])
    return np.flatnonzero(present), sums.astype(np.float64)
