"""Finds the named weights that have a unit of their own, and names those that may have one.

A second unit is certain for a known producer, and for a weight whose running sum the events state.
Otherwise it takes a twin, and 20 events. A weight that is within a factor of 3 of a twin's size
only gets a warning. In a merge, a smaller file takes its units from the largest.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from arcane_cli.errors import listed, quote, warn
from arcane_cli.formats.base import FileInfo
from arcane_cli.method.named_weights.proportionality import Finding, Tally
from arcane_cli.method.named_weights.roles import AVERAGE, SUM, Roles
from arcane_cli.method.weight_units import (
    FEWEST_EVENTS,
    WeightUnit,
    WeightUnits,
    is_about_event_count,
    is_event_count,
    is_near,
)


class UnitFinder:
    """`tallies` are those of the absolute variations in a file's first events."""

    def __init__(self, info: FileInfo, roles: Roles, tallies: Mapping[str, Tally]) -> None:
        self._name, self._tallies = info.name, tallies
        words = {identifier: roles.word_for(identifier) for identifier in tallies}
        self._said = {i: word == SUM for i, word in words.items() if word in (SUM, AVERAGE)}
        self._known = {i: unit for i, unit in info.units.items() if roles.word_for(i) is None}
        # Where the producer is known, the other weights are known to be in the nominal unit.
        self._ratios = {
            identifier: tally.ratio
            for identifier, tally in tallies.items()
            if not (info.units or words[identifier] or tally.has_its_size)
            and tally.finding in (Finding.FOLLOWS, Finding.UNCLEAR)
        }
        self._twins = {i: ratio for i, ratio in self._ratios.items() if tallies[i].is_twin}

    def before_counting(self) -> WeightUnits:
        """With only their sizes, which is all that a survey needs."""
        said = {identifier: self._tallies[identifier].ratio for identifier in self._said}
        # Beside equal weights, any constant would pass for a twin.
        twins = {i: size for i, size in self._twins.items() if self._tallies[i].weight_varies}
        return {i: WeightUnit(size, None) for i, size in (twins | said).items()} | self._known

    def among(self, events: int, of_larger_shard: WeightUnits | None = None) -> WeightUnits:
        said = {
            identifier: WeightUnit(_nearest_size(self._tallies[identifier].ratio, events), sums)
            for identifier, sums in self._said.items()
        }
        borrowed = {
            identifier: WeightUnit(size, unit.sums)
            for identifier, unit in (of_larger_shard or {}).items()
            if events < FEWEST_EVENTS and unit.sums is not None and identifier in self._tallies
            if is_near(self._tallies[identifier].ratio, size := 1 / events if unit.sums else events)
        }
        return {**self.before_counting(), **borrowed, **self._inferred(events), **said}

    def _inferred(self, events: int) -> dict[str, WeightUnit]:
        """A twin, and the variations of its size."""
        sizes = [ratio for ratio in self._twins.values() if is_event_count(ratio, events)]
        if not sizes:
            return {}
        size = min(sizes, key=lambda ratio: abs(max(ratio, 1 / ratio) - events))
        near = (identifier for identifier, ratio in self._ratios.items() if is_near(ratio, size))
        return dict.fromkeys(near, WeightUnit.of_size(size))

    def report(self, events: int) -> None:
        inferred = self._inferred(events)
        unsure = {
            identifier: WeightUnit.of_size(ratio)
            for identifier, ratio in self._ratios.items()
            if identifier not in inferred and is_about_event_count(ratio, events)
        }
        for units, is_taken in ((inferred, True), (unsure, False)):
            if not units:
                continue
            first, unit = next(iter(units.items()))
            word, what = (SUM, "sum") if unit.sums else (AVERAGE, "mean")
            own = f"a weight whose {what} is its cross section"
            usual = "a variation on the nominal weight's scale"
            taken, other, role = (own, usual, "absolute") if is_taken else (usual, own, word)
            warn(
                f"{self._name}, {listed([quote(i) for i in units], 12)}: about the nominal weight "
                f"{'over' if unit.sums else 'times'} the number of events, and taken as {taken}. "
                f"For {other}, give --named-weight {quote(f'{first}={role}', 200)}."
            )


def _nearest_size(ratio: float, events: int) -> float:
    count = max(events, 1)
    return min((1.0, count, 1 / count), key=lambda size: abs(math.log(ratio / size)))
