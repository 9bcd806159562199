"""The sets of events that each variable is tested in: its ranges, and two smooth weightings.

The ranges are its halves, quarters, eighths and sixteenths, and its two tails. A smooth error hides
in single bins, so there is also a test for a slope, one for a curvature, and a χ² over the bins.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.exactness.axes import BINS, NO_VALUE, SLOTS, Axis, ValueAxis
from arcane_cli.method.exactness.noise import trend_weights

_FEWEST = 10
_TAIL = 64
RANGE, SLOPE, BOW, SCATTER = "range", "slope", "bow", "scatter"
Range = tuple[int, int]


@dataclass(frozen=True)
class Region:
    """Fine bins `first` to `after` of one axis; no axis means all events."""

    axis: Axis | None
    kind: str = RANGE
    first: int = 0
    after: int = SLOTS

    def __str__(self) -> str:
        if self.axis is None:
            return "over all events"
        if self.kind == RANGE:
            return self.axis.describe(self.first, self.after)
        return {
            SLOPE: "with a trend in {}",
            BOW: "with a bow in {}, between its middle and its ends",
            SCATTER: "over the bins of {}",
        }[self.kind].format(self.axis.name)


@dataclass(frozen=True)
class Division:
    regions: list[Region]
    weights: FloatArray  # region, slot
    partitions: list[list[int]]  # sets of regions that do not overlap, for a χ²


def divide(axis: Axis, counts: FloatArray) -> Division:
    """`counts` are the events in each slot."""
    if np.count_nonzero(counts) < 2 or counts.sum() < 2 * _FEWEST:
        return Division([], np.zeros((0, SLOTS)), [])
    if isinstance(axis, ValueAxis):
        groups = [[(slot, slot + 1) for slot in np.flatnonzero(counts >= _FEWEST).tolist()]]
    else:
        groups = _ranges(counts)
    place = {each: i for i, each in enumerate(dict.fromkeys(r for g in groups for r in g))}
    regions = [Region(axis, RANGE, *each) for each in place]
    first, after = np.array(list(place)).reshape(-1, 2).T[:, :, None]
    weights = ((first <= np.arange(SLOTS)) & (np.arange(SLOTS) < after)).astype(np.float64)
    if not isinstance(axis, ValueAxis) and (filled := np.count_nonzero(counts[:BINS])) > 2:
        smooth = np.pad(trend_weights(counts[:BINS]), [(0, 0), (0, 1)])[: 1 + (filled > 3)]
        regions += [Region(axis, kind) for kind in (SLOPE, BOW)[: len(smooth)]]
        weights = np.vstack([weights, smooth])
    partitions = dict.fromkeys(tuple(place[r] for r in group) for group in groups if len(group) > 2)
    return Division(regions, weights, list(map(list, partitions)))


def _ranges(counts: FloatArray) -> list[list[Range]]:
    """Halves, quarters and so on of the events; the two tails; and those that have no value."""
    below = np.concatenate([[0], counts[:BINS].cumsum()])
    events, everything = below[-1], counts.sum()

    def between(cuts: set[int]) -> list[Range]:
        pairs = pairwise(sorted({0, *cuts, BINS}))
        return [(a, b) for a, b in pairs if 0 < below[b] - below[a] < everything]

    groups = []
    for parts in (2, 4, 8, 16):
        if events >= _FEWEST * parts:
            cuts = below.searchsorted(events * np.arange(1, parts) / parts)
            # A value that many events share gets a range of its own.
            crowded = cuts[counts[cuts - 1] > events / parts] - 1
            groups.append(between({*cuts.tolist(), *crowded.tolist()}))
    if events >= _FEWEST * _TAIL:
        low = int(below.searchsorted(events / _TAIL, "right")) - 1
        high = int(below.searchsorted(events - events / _TAIL))
        groups += [between({low})[:1], between({high})[-1:]]
    if counts[NO_VALUE]:
        groups.append([*between(set()), (NO_VALUE, SLOTS)])
    return groups
