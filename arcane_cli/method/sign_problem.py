"""Sums of weights that merge across batches and files, and the measures that follow from them.

The measures are those of arXiv:2502.08052, section 4. Each is None where it is undefined.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray

# Below this share of its terms, a difference of sums is rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Sums:
    """Sums over events, and the measures that follow from them. Add two with `+`.

    Example:
        >>> import numpy as np
        >>> from arcane_cli import Sums
        >>> sums = Sums.of(np.array([1.0, 1.0])) + Sums.of(np.array([1.0, -1.0]))
        >>> sums.events, sums.f_neg, sums.sp
        (4, 0.25, 3.0)
    """

    events: int = 0
    negative_events: int = 0
    sum_w: float = 0.0
    sum_abs_w: float = 0.0
    sum_w2: float = 0.0
    sum_negative_w: float = 0.0
    sum_negative_w2: float = 0.0
    max_abs_w: float = 0.0

    @classmethod
    def of(cls, weights: FloatArray) -> Sums:
        negative, sizes = weights[weights < 0], np.abs(weights)
        return cls(
            len(weights),
            len(negative),
            float(weights.sum()),
            float(sizes.sum()),
            float((sizes * sizes).sum()),
            abs(float(negative.sum())),
            float((negative * negative).sum()),
            float(sizes.max(initial=0.0)),
        )

    def __add__(self, other: Sums) -> Sums:
        return Sums(
            self.events + other.events,
            self.negative_events + other.negative_events,
            self.sum_w + other.sum_w,
            self.sum_abs_w + other.sum_abs_w,
            self.sum_w2 + other.sum_w2,
            self.sum_negative_w + other.sum_negative_w,
            self.sum_negative_w2 + other.sum_negative_w2,
            max(self.max_abs_w, other.max_abs_w),
        )

    def scaled(self, factor: float) -> Sums:
        """The sums of the same weights times a positive factor."""
        return Sums(
            self.events,
            self.negative_events,
            factor * self.sum_w,
            factor * self.sum_abs_w,
            factor**2 * self.sum_w2,
            factor * self.sum_negative_w,
            factor**2 * self.sum_negative_w2,
            factor * self.max_abs_w,
        )

    @property
    def mean(self) -> float:
        return self.sum_w / self.events if self.events else 0.0

    def sum_error(self, events: int | None = None) -> float:
        """The error on `sum_w`, if these are the non-zero weights among so many events."""
        events = self.events if events is None else events
        variance = self.sum_w2 - self.sum_w * (self.sum_w / events) if events else 0.0
        return math.sqrt(variance) if variance > _ROUNDING * self.sum_w2 else 0.0

    @property
    def cancels(self) -> bool:
        return abs(self.sum_w) <= _ROUNDING * self.sum_abs_w

    @property
    def equal_magnitudes(self) -> bool:
        return self.sum_abs_w >= (1 - 1e-10) * self.events * self.max_abs_w

    @property
    def f_neg(self) -> float | None:
        return self.sum_negative_w / self.sum_abs_w if self.sum_abs_w else None

    @property
    def f_neg_error(self) -> float | None:
        if (f := self.f_neg) is None:
            return None
        positive_w2 = max(0.0, self.sum_w2 - self.sum_negative_w2)
        return math.sqrt((1 - f) ** 2 * self.sum_negative_w2 + f**2 * positive_w2) / self.sum_abs_w

    @property
    def cost_factor(self) -> float | None:
        return None if self.cancels else (self.sum_abs_w / self.sum_w) ** 2

    @property
    def sp(self) -> float | None:
        return None if self.cost_factor is None else self.cost_factor - 1

    @property
    def sp_error(self) -> float | None:
        if self.cost_factor is None or self.f_neg_error is None:
            return None
        return 4 * math.pow(self.cost_factor, 1.5) * self.f_neg_error

    @property
    def cv2(self) -> float | None:
        return None if self.cancels else self.events * (self.sum_error() / self.sum_w) ** 2

    @property
    def n_eff(self) -> float | None:
        if self.cv2 is None:
            return 0.0 if self.sum_w2 else None
        return self.events / (1 + self.cv2)

    @property
    def unweighting_efficiency(self) -> float | None:
        if not self.max_abs_w:
            return None
        return 1.0 if self.equal_magnitudes else self.sum_abs_w / (self.events * self.max_abs_w)

    def as_dict(self) -> dict[str, float | None]:
        return {key: getattr(self, key) for key in _REPORTED}


_REPORTED = (
    *("events", "negative_events", "sum_w", "sum_abs_w", "sum_w2", "max_abs_w"),
    *("f_neg", "f_neg_error", "sp", "sp_error", "cost_factor", "cv2", "n_eff"),
    "unweighting_efficiency",
)


class SumsByKey(dict[int, Sums]):
    """One `Sums` for each process or bin."""

    def fill(self, keys: IntArray, weights: FloatArray) -> None:
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        for key, part in zip(distinct.tolist(), np.split(weights[order], starts[1:]), strict=False):
            self[key] = self.get(key, Sums()) + Sums.of(part)

    def merge(self, other: dict[int, Sums]) -> None:
        for key, sums in other.items():
            self[key] = self.get(key, Sums()) + sums

    @property
    def total(self) -> Sums:
        return sum((self[key] for key in sorted(self)), Sums())


@dataclass
class Trials:
    """Sums for generators that count their attempts, where σ = Σw / Σtrials."""

    stated: bool = False
    total: float = 0.0
    squares: float = 0.0
    weighted: float = 0.0

    def fill(self, trials: FloatArray | None, weights: FloatArray) -> None:
        """Add events; one that states no count has nan, and counts once."""
        trials = np.full(len(weights), np.nan) if trials is None else trials
        missing = np.isnan(trials)
        self.stated |= not missing.all()
        trials = np.where(missing, 1.0, trials)
        self.total += float(trials.sum())
        self.squares += float((trials * trials).sum())
        self.weighted += float((trials * weights).sum())

    def merge(self, other: Trials) -> None:
        self.stated |= other.stated
        self.total += other.total
        self.squares += other.squares
        self.weighted += other.weighted

    def cross_section_error(self, sums: Sums) -> float:
        ratio = sums.sum_w / self.total
        variance = sums.sum_w2 - 2 * ratio * self.weighted + ratio**2 * self.squares
        return math.sqrt(variance) / self.total if variance > _ROUNDING * sums.sum_w2 else 0.0
