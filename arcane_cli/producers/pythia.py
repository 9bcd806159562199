"""Pythia, and the interfaces through which MadGraph and ATLAS run it.

Pythia's own weights average to σ. MadGraph's interface adds weights that sum to it, and ends their
names in the merging scale, which is 0 without merging. aMC@NLO's adds one such weight, named `0`.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from arcane_cli.method.events import Role
from arcane_cli.method.weight_units import WeightUnit
from arcane_cli.normalisation.running_cross_section import ROUNDING
from arcane_cli.producers.base import FirstWeights, Producer

MERGED = "Weight_MERGING="
NO_CENTRAL_SCALE = "the names do not tell the central merging scale (qCut in Pythia's card)"


class Pythia(Producer):
    name = "Pythia"
    signs = ("generated with PYTHIA", "written by Pythia8")
    roles = {Role.ABSOLUTE: r"(?s:.*)MERGING=[\d.]+", Role.COPY: "AUX_bare_not_for_analyses"}

    def other_unit(self, first: FirstWeights) -> tuple[set[int], WeightUnit] | None:
        summing, count = _summing(first)
        # The factor between the two units is the number of events, of which these are a part.
        # MadGraph may have multiplied it away, but `Weight` is a mean even then.
        merged = count and first.nominal in summing and merged_places(first.names)
        if count < max(1.5, len(first.values) / 2) and not merged:
            return None
        if first.nominal in summing:
            return set(range(len(first.names))) - summing, WeightUnit(count, sums=False)
        return summing, WeightUnit(1 / count, sums=True)


def _summing(first: FirstWeights) -> tuple[set[int], float]:
    """The weights that sum to σ, and the factor from them to Pythia's own."""
    names, values, usual = first.names, first.values, first.usual
    if merged := merged_places(names):
        ratios = np.abs(first.ratios(usual[0], merged[0])) if usual else np.zeros(0)
        family = {place for place, name in enumerate(names) if merging_scale(name)}
        return family, float(np.median(ratios)) if len(ratios) else 0.0
    with np.errstate(all="ignore"):
        miss = np.abs(values.sum(axis=0) - (first.cross_section or np.nan))
        summed = np.flatnonzero(miss / np.abs(values).sum(axis=0) <= ROUNDING)[:2].tolist()
    for small in summed or usual:
        for large in usual:
            if (count := first.constant_ratio(large, small)) > 1:
                return {small}, count
    return set(), 0.0


def merging_scale(name: str) -> str | None:
    found = re.search(r"MERGING=([\d.]+)$", name)
    return found[1] if found else None


def merged_places(names: Sequence[str]) -> list[int]:
    """Of the central weight after the merging veto, at each scale."""
    return [i for i, name in enumerate(names) if name == f"{MERGED}{merging_scale(name)}"]


def is_vetoed(names: Sequence[str]) -> bool:
    return any((merging_scale(names[place]) or "").strip("0.") for place in merged_places(names))


def at_central_scale(names: Sequence[str]) -> int | None:
    """The other variations are made at the central scale, unless they are made at all of them."""
    uses, merged = Counter(map(merging_scale, names)), merged_places(names)
    counts = [uses[merging_scale(names[place])] for place in merged]
    return merged[counts.index(max(counts))] if counts.count(max(counts)) == 1 else None
