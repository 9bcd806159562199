"""Named weights in another unit than the nominal one: they sum to σ while it averages, or so.

Rejection keeps either a sum or a mean, so each kind needs a factor of its own. The sign of a second
unit is a twin: the nominal weight once more, times or over the number of events.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

# Below this, a constant ratio is more likely a variation's than a number of events.
FEWEST_EVENTS = 20


@dataclass(frozen=True)
class WeightUnit:
    """That of one named weight."""

    size: float  # over the nominal weight's unit
    sums: bool | None  # whether its sum is σ, or its mean; None if it goes as the nominal one
    factor: float = 1.0  # what it gets beyond the nominal weight's factor

    @classmethod
    def of_size(cls, size: float) -> WeightUnit:
        return cls(size, sums=size < 1)

    def in_output(self, nominal_factor: float, on_sums: float, on_means: float) -> WeightUnit:
        """Given the factors on the nominal weight, on a sum and on a mean."""
        if self.sums is None:
            return self
        return WeightUnit(
            self.size, self.sums, (on_sums if self.sums else on_means) / nominal_factor
        )


WeightUnits = Mapping[str, WeightUnit]  # by id


def is_event_count(ratio: float, events: int) -> bool:
    """Whether a ratio is the number of events or its inverse, up to the noise of a rejection."""
    count = max(ratio, 1 / ratio) if ratio > 0 else 0.0
    return min(count, events) >= FEWEST_EVENTS and abs(count - events) <= 4 * math.sqrt(events)


def is_about_event_count(ratio: float, events: int) -> bool:
    return events >= FEWEST_EVENTS and is_near(max(ratio, 1 / ratio), events)


def is_near(ratio: float, size: float) -> bool:
    """Within the factor by which variations differ from their nominal weight."""
    return size / 3 < ratio < 3 * size
