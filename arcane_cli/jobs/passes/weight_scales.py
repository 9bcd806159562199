"""Finds the named weights that have a scale of their own, and names those that may have one."""

from __future__ import annotations

import math
from collections.abc import Mapping

from arcane_cli.errors import listed, quote, warn
from arcane_cli.formats.base import FileInfo
from arcane_cli.method.named_weights.proportionality import Finding, Tally
from arcane_cli.method.named_weights.roles import AVERAGE, SUM, Roles
from arcane_cli.method.weight_scales import (
    FEWEST_EVENTS,
    Scale,
    Scales,
    is_about_event_count,
    is_event_count,
    is_near,
)


class WeightScales:
    """`tallies` are those of the absolute variations in a file's first events."""

    def __init__(self, info: FileInfo, roles: Roles, tallies: Mapping[str, Tally]) -> None:
        self._name, self._tallies = info.name, tallies
        words = {identifier: roles.word_for(identifier) for identifier in tallies}
        self._said = {i: word == SUM for i, word in words.items() if word in (SUM, AVERAGE)}
        self._known = {i: scale for i, scale in info.scales.items() if roles.word_for(i) is None}
        # Where the producer is known, the other weights are known to be on the nominal scale.
        self._ratios = {
            identifier: tally.ratio
            for identifier, tally in tallies.items()
            if not (info.scales or words[identifier] or tally.has_its_size)
            and tally.finding in (Finding.FOLLOWS, Finding.UNCLEAR)
        }
        self._twins = {i: ratio for i, ratio in self._ratios.items() if tallies[i].is_twin}

    def before_counting(self) -> Scales:
        """With only the units, which is all that a survey needs."""
        said = {identifier: self._tallies[identifier].ratio for identifier in self._said}
        # Beside equal weights, any constant would pass for a twin.
        twins = {i: unit for i, unit in self._twins.items() if self._tallies[i].weight_varies}
        return {i: Scale(unit, None) for i, unit in (twins | said).items()} | self._known

    def among(self, events: int, of_larger_shard: Scales | None = None) -> Scales:
        said = {
            identifier: Scale(_nearest_unit(self._tallies[identifier].ratio, events), sums)
            for identifier, sums in self._said.items()
        }
        borrowed = {
            identifier: Scale(unit, scale.sums)
            for identifier, scale in (of_larger_shard or {}).items()
            if events < FEWEST_EVENTS and scale.sums is not None and identifier in self._tallies
            if is_near(
                self._tallies[identifier].ratio, unit := 1 / events if scale.sums else events
            )
        }
        return {**self.before_counting(), **borrowed, **self._inferred(events), **said}

    def _inferred(self, events: int) -> dict[str, Scale]:
        """A twin, and the variations of its size."""
        units = [ratio for ratio in self._twins.values() if is_event_count(ratio, events)]
        if not units:
            return {}
        unit = min(units, key=lambda ratio: abs(max(ratio, 1 / ratio) - events))
        near = (identifier for identifier, ratio in self._ratios.items() if is_near(ratio, unit))
        return dict.fromkeys(near, Scale.of_unit(unit))

    def report(self, events: int) -> None:
        inferred = self._inferred(events)
        unsure = {
            identifier: Scale.of_unit(ratio)
            for identifier, ratio in self._ratios.items()
            if identifier not in inferred and is_about_event_count(ratio, events)
        }
        for scales, is_taken in ((inferred, True), (unsure, False)):
            if not scales:
                continue
            first, scale = next(iter(scales.items()))
            word, what = (SUM, "sum") if scale.sums else (AVERAGE, "mean")
            own = f"a weight whose {what} is its cross section"
            usual = "a variation on the nominal weight's scale"
            taken, other, role = (own, usual, "absolute") if is_taken else (usual, own, word)
            warn(
                f"{self._name}, {listed([quote(i) for i in scales], 12)}: about the nominal weight "
                f"{'over' if scale.sums else 'times'} the number of events, and taken as {taken}. "
                f"For {other}, give --named-weight {quote(f'{first}={role}', 200)}."
            )


def _nearest_unit(ratio: float, events: int) -> float:
    count = max(events, 1)
    return min((1.0, count, 1 / count), key=lambda unit: abs(math.log(ratio / unit)))
