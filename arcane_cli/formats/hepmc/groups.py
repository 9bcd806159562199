"""Whether neighbours that share an event number are one event, with its counter-events.

A shared number alone does not show that: pile-up files start counting again with each crossing.
The members of a true group have opposite signs, or repeat the group's trial count.

A listing's first 200 events decide, by the first of these that fits. Neighbours with one number
are:

1. always a group, if Sherpa's weight `Reweight_Type` is present;
2. separate events, if all events have the same number;
3. always a group, if at least a quarter of such runs of neighbours look like one;
4. separate events, if the numbers restart;
5. otherwise a group wherever they look like one.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray
from arcane_cli.producers.table import PRODUCERS

_GROUP_WEIGHTS = tuple(each.group_weight for each in PRODUCERS if each.group_weight)
_LEAST_SHARE = 0.25  # of the runs of one number that must look like groups


class SharedNumbers(Enum):
    """What they mean in a listing."""

    GROUPS = auto()
    UNDECIDED = auto()  # the first events do not tell, so each run is judged by itself
    CHANCE = auto()  # the numbers restart
    NOTHING = auto()  # all events have the same one

    @property
    def may_group(self) -> bool:
        return self in (SharedNumbers.GROUPS, SharedNumbers.UNDECIDED)

    @classmethod
    def of(
        cls, names: Sequence[str], numbers: IntArray, weight: FloatArray, trials: FloatArray | None
    ) -> SharedNumbers:
        """From the first events."""
        if any(name.endswith(_GROUP_WEIGHTS) for name in names):
            return cls.GROUPS
        if len(numbers) < 2:
            return cls.UNDECIDED
        if not (steps := np.diff(numbers)).any():
            return cls.NOTHING
        starts, restarts = run_starts(numbers), bool((steps < 0).any())
        telling = np.diff(starts, append=len(numbers)) > 1
        if restarts:
            telling &= numbers[starts] != numbers.min()
        if (
            telling.any()
            and _look_like_groups(starts, weight, trials)[telling].mean() >= _LEAST_SHARE
        ):
            return cls.GROUPS
        return cls.CHANCE if restarts else cls.UNDECIDED


def run_starts(numbers: IntArray) -> IntArray:
    return np.append(True, np.diff(numbers) != 0).nonzero()[0]


def evident_starts(starts: IntArray, weight: FloatArray, trials: FloatArray | None) -> IntArray:
    """Each event's first row, if only the runs that look like groups are."""
    lengths = np.diff(starts, append=len(weight))
    begins = np.repeat(~_look_like_groups(starts, weight, trials), lengths)
    begins[starts] = True
    return begins.nonzero()[0]


def _look_like_groups(starts: IntArray, weight: FloatArray, trials: FloatArray | None) -> BoolArray:
    def ends(values: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)

    lowest, highest = ends(weight)
    mixed: BoolArray = (lowest < 0) & (highest > 0)
    return mixed if trials is None else mixed | np.equal(*ends(trials))
