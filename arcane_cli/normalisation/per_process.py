"""Files in which each process has a normalisation of its own (hep-ph/0109068).

Under IDWTUP ±1 a process's cross section is the mean of its own weights, and under ±2 it is its
XSECUP. How many events each process has means nothing. A factor for each process puts all weights
on one scale, and from there on the file is like any other.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from arcane_cli.method.sign_problem import Sums, SumsByKey
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence, has_unit_weights

KIND = "process"


@dataclass(frozen=True)
class CommonUnit:
    """The factors leave Σ|w| as it is, and `normalisation` is that of the weights times them."""

    normalisation: Normalisation
    factors: Mapping[int, float] = field(default_factory=dict)


def may_be_per_process(evidence: Evidence, override: str | None) -> bool:
    """From the header alone. If so, `common_unit` needs a pass over the events."""
    if len(evidence.by_process) < 2 or (override or evidence.declared) not in (None, "xsecup"):
        return False
    return abs(evidence.idwtup or 0) in (1, 2) or evidence.separate_processes


def common_unit(evidence: Evidence, sums: SumsByKey, override: str | None) -> CommonUnit | None:
    """None if the weights are in one unit already."""
    filled = {process: each for process, each in sums.items() if each.sum_abs_w}
    if len(filled) < 2:
        return None
    total, strategy = sums.total, abs(evidence.idwtup or 0)
    relative = has_unit_weights(total) and evidence.xsecup is not None
    if strategy != 1 or relative or override:
        return _from_xsecup(evidence, filled, total)
    means = {process: each.mean for process, each in filled.items()}
    if _one_unit_fits_better(evidence, total, sum(means.values())):
        return None
    error = math.hypot(*(each.sum_error() / each.events for each in filled.values()))
    if evidence.xsecup is not None:
        error = max(error, abs(sum(means.values()) / evidence.xsecup) * evidence.xerrup)
    reason = f"under IDWTUP {evidence.idwtup}, each process's mean weight is its cross section"
    in_pb = {process: 1 / each.events for process, each in filled.items()}
    return _scaled(in_pb, filled, total, reason, error)


def _one_unit_fits_better(evidence: Evidence, total: Sums, sum_of_means: float) -> bool:
    """Many programs write IDWTUP 1 and mean something else."""
    if evidence.xsecup is None:
        return evidence.event_norm is not None
    miss = abs(sum_of_means - evidence.xsecup)
    return any(
        evidence.agrees(total, to_pb) and abs(to_pb * total.mean - evidence.xsecup) < miss
        for to_pb in (1, total.events)
    )


def _from_xsecup(evidence: Evidence, filled: Mapping[int, Sums], total: Sums) -> CommonUnit | None:
    stated = {process: value for process, value, _ in evidence.by_process if evidence.xsecup}
    reason = f"under IDWTUP {evidence.idwtup}, each process's XSECUP is its cross section"
    for process, each in filled.items():
        if each.cancels or not 0 < stated.get(process, 0.0) / each.sum_w < math.inf:
            doubt = f"XSECUP and the weights of process {process} do not fix a scale"
            return CommonUnit(Normalisation(KIND, reason, doubt=doubt))
    if total.equal_magnitudes and _already_in_proportion(stated, filled, total):
        return None
    if absent := sorted(p for p, value in stated.items() if value and p not in filled):
        reason += f"; process {absent[0]} has no events, and is left out"
    in_pb = {process: stated[process] / each.sum_w for process, each in filled.items()}
    return _scaled(in_pb, filled, total, reason, evidence.xerrup)


def _already_in_proportion(
    stated: Mapping[int, float], filled: Mapping[int, Sums], total: Sums
) -> bool:
    """Whether these could be unweighted events that were drawn in proportion to XSECUP."""
    if not (whole := sum(stated.values())):
        return False
    for process, each in filled.items():
        share = stated[process] / whole
        variance = each.sum_w2 * (1 - share) ** 2 + (total.sum_w2 - each.sum_w2) * share**2
        if (each.sum_w - share * total.sum_w) ** 2 > 9 * variance:
            return False
    return True


def _scaled(
    in_pb: Mapping[int, float], filled: Mapping[int, Sums], total: Sums, reason: str, error: float
) -> CommonUnit:
    """`in_pb` turns a weight of each process into its event's part of the cross section."""
    unit = (
        sum(in_pb[process] * each.sum_abs_w for process, each in filled.items()) / total.sum_abs_w
    )
    factors = {process: value / unit for process, value in in_pb.items()}
    return CommonUnit(Normalisation(KIND, reason, unit * total.events, error), factors)
