"""The producers that write weights on two scales, told by the names and the first events."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.formats.hepmc.nominal import is_nominal_name, merged_places, merging_scale
from arcane_cli.formats.hepmc.weight_list import WeightList
from arcane_cli.method.events import Role
from arcane_cli.method.named_weights.roles import is_extra, known_role
from arcane_cli.method.normalisation.running_cross_section import ROUNDING, Divisor
from arcane_cli.method.normalisation.weight_scales import Scale, Scales

_NORMALISATION = ("WeightNormalisation", "EXTRA__WeightNormalisation")


def other_scales(weights: WeightList, values: FloatArray, last: float | None) -> Scales:
    """`values` are the weights of the first events, and `last` the cross section after them."""
    if not len(values) or not weights.written:
        return {}
    if (divisor := divisor_of(weights, values, weights.principal)) and divisor.seems_applied:
        return _undivided(weights, values, divisor.value)
    summing, count = _summing(weights, values, last)
    # The factor between the two scales is the number of events, of which these are a part.
    # MadGraph may have multiplied it away, but `Weight` is a mean even then.
    merged = count and weights.nominal in summing and merged_places(weights.meanings)
    if count < max(1.5, len(values) / 2) and not merged:
        return {}
    if weights.nominal in summing:
        return _for(weights, set(range(len(weights))) - summing, Scale(count, sums=False))
    return _for(weights, summing, Scale(1 / count, sums=True))


def _for(weights: WeightList, places: set[int], scale: Scale) -> Scales:
    names = (weights.meanings[place] for place in sorted(places))
    return {name: scale for name in names if _is_weight(name)}


def _is_weight(name: str) -> bool:
    role = known_role(name)
    return not is_extra(name) if role is None else role is not Role.COPY


def _summing(weights: WeightList, values: FloatArray, last: float | None) -> tuple[set[int], float]:
    """The weights that sum to σ beside Pythia's, which average to it, and the factor between."""
    names = weights.meanings
    usual = [place for place, name in enumerate(names) if is_nominal_name(name)]
    if merged := merged_places(names):  # MadGraph's interface adds all that end in a merging scale
        ratios = np.abs(_ratios(values, usual[0], merged[0])) if usual else np.zeros(0)
        family = {place for place, name in enumerate(names) if merging_scale(name)}
        return family, float(np.median(ratios)) if len(ratios) else 0.0
    # aMC@NLO's adds one weight, `0`, whose running sum is the cross section.
    with np.errstate(all="ignore"):
        miss = np.abs(values.sum(axis=0) - (last or np.nan)) / np.abs(values).sum(axis=0)
    summed = np.flatnonzero(miss <= ROUNDING)[:2].tolist()
    for small in summed or usual:
        for large in usual:
            if (count := constant_ratio(values, large, small)) > 1:
                return {small}, count
    return set(), 0.0


def _ratios(values: FloatArray, place: int, other: int) -> FloatArray:
    pairs = values[:, [place, other]]
    pairs = pairs[((pairs != 0) & np.isfinite(pairs)).all(axis=1)]
    ratios: FloatArray = pairs[:, 0] / pairs[:, 1]
    return ratios


def constant_ratio(values: FloatArray, place: int, other: int) -> float:
    """That of one weight to another; 0 if it varies."""
    ratios = _ratios(values, place, other)
    constant = len(ratios) and np.allclose(ratios, ratios[0], rtol=1e-4, atol=0)
    return float(np.median(ratios)) if constant else 0.0


def divisor_of(weights: WeightList, values: FloatArray, place: int) -> Divisor | None:
    """Undivided weights have about the size of this number, and divided ones the size 1."""
    column = next((i for i, name in enumerate(weights.meanings) if name in _NORMALISATION), None)
    if column is None or weights.trials is None or not len(values):
        return None
    value, sizes = float(values[0, column]), np.abs(values[:, place])
    if not 0 < value < np.inf or abs(value - 1) < 1e-5:
        return None
    mean = float(sizes.mean())
    near_one = 0.2 < mean < 5 and not 1 / 30 < mean / value < 30
    return Divisor(value, near_one or np.mean(np.abs(sizes - 1) < 1e-6).item() > 0.3)


def _undivided(weights: WeightList, values: FloatArray, divisor: float) -> Scales:
    """CMSSW divides the variations only if it also puts them in a new order."""
    with np.errstate(all="ignore"):
        sizes = np.abs(values).sum(axis=0)
        size = np.log(sizes / sizes[weights.principal])
        undivided = np.abs(size - np.log(divisor)) < np.abs(size)
    if abs(np.log(divisor)) < np.log(10):  # a variation could differ by as much
        return {}
    apart = set(np.flatnonzero(undivided != undivided[weights.nominal]).tolist())
    return _for(weights, apart, Scale(1 / divisor if undivided[weights.nominal] else divisor, None))
