"""The convention of a Les Houches file. IDWTUP alone does not tell.

Unless the file's producer knows better, the norm is:

- `average` for IDWTUP ±4 or ±1, and for a mean that agrees with XSECUP.
- `sum` for a sum that agrees with XSECUP, as HEJ's does.
- `trials` for `trials` or `ntries` on the events.
- `xsecup` for weights of ±1, for weights near ±1 under IDWTUP ±3, and for IDWTUP ±2.
- `process` for several processes under IDWTUP ±1 or ±2, unless the header shows that they share one
  scale.
"""

from __future__ import annotations

import math
from dataclasses import replace

from arcane_cli.method.agreement import OF_ONE_RUN, OF_SAME_WEIGHTS
from arcane_cli.method.sign_problem import Sums, Trials
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence, has_unit_weights, is_dummy


def _why_relative(evidence: Evidence, sums: Sums) -> str | None:
    """The sign that the weights have no unit, if there is one."""
    if evidence.xsecup is None or not sums.events:
        return None
    strategy, card = abs(evidence.idwtup or 0), evidence.asked is not None
    if has_unit_weights(sums) and strategy == 3 and not card:
        return f"the weights are ±1 under IDWTUP {evidence.idwtup}"
    if evidence.other_unit and abs(sums.mean / evidence.xsecup - 1) > 0.2:
        return evidence.other_unit
    exact_sum = math.isclose(sums.sum_w, evidence.xsecup, rel_tol=0.001)
    if is_dummy(evidence.xsecup) or exact_sum or evidence.agrees(sums, 1, OF_SAME_WEIGHTS):
        return None
    if has_unit_weights(sums):
        return "the weights are ±1"
    # A generator may make up for a violated upper bound with a weight above 1.
    near_one = not sums.equal_magnitudes and 0.8 < sums.sum_abs_w / sums.events < 1.5
    if near_one and strategy == 3 and not card:
        return f"the weights are near ±1 under IDWTUP {evidence.idwtup}"
    return None


def _convention(evidence: Evidence, sums: Sums, trials: Trials) -> Normalisation:
    if trials.stated and (trials.total != sums.events or evidence.counts_trials):
        return Normalisation("trials", "the events carry trial counts")
    if evidence.certain:
        return evidence.certain
    if reason := _why_relative(evidence, sums):
        return Normalisation("xsecup", reason)
    strategy = abs(evidence.idwtup or 0)
    if evidence.suspect and strategy == 4:
        return Normalisation("average", f"IDWTUP is {evidence.idwtup}")
    by_mean, by_sum = evidence.agrees(sums, 1), evidence.agrees(sums, sums.events)
    promised = evidence.promised_events
    part_of_sum = promised and not (by_mean or by_sum) and evidence.agrees(sums, promised)
    if found := evidence.asked:
        if found.kind == "average" and (by_sum or part_of_sum) and not by_mean:
            return replace(found, doubt="it is the sum of the weights that gives XSECUP")
        return found

    if part_of_sum:
        return Normalisation("sum", "the mean weight is XSECUP over the header's number of events")
    if strategy == 4 and (by_mean or not by_sum):
        found = Normalisation("average", f"IDWTUP is {evidence.idwtup}")
        if _looks_relative(evidence, sums):
            return replace(found, doubt="the weights are near 1, and XSECUP is far from that")
        return found
    if by_sum and not by_mean:
        return Normalisation("sum", "the sum of the weights agrees with XSECUP")
    if by_mean and (not by_sum or sums.events == 1):
        return Normalisation("average", "the mean weight agrees with XSECUP")
    if evidence.usual:
        return evidence.usual
    if strategy == 1:
        return Normalisation("average", f"IDWTUP is {evidence.idwtup}")
    relative = sums.equal_magnitudes if strategy == 3 else strategy == 2
    if relative and evidence.xsecup is not None:
        return Normalisation("xsecup", f"IDWTUP is {evidence.idwtup}")
    if evidence.xsecup is None:
        return Normalisation(None, "the file states no cross section and no known convention")
    which = "both the mean and the sum agree" if by_mean else "neither the mean nor the sum agrees"
    return Normalisation(None, f"{which} with XSECUP = {evidence.xsecup:.6g} pb")


def _looks_relative(evidence: Evidence, sums: Sums) -> bool:
    near_one = not sums.negative_events and 0.8 < sums.mean < 1.25 and sums.max_abs_w < 2
    return near_one and evidence.xsecup is not None and not 0.1 < evidence.xsecup < 10


def doubt_wrong_count(found: Normalisation, evidence: Evidence, sums: Sums) -> Normalisation:
    """Under `sum`, each weight is σ over the number of events that the generator meant to write."""
    promised, stated = evidence.promised_events, evidence.xsecup
    if found.kind != "sum" or not sums.events or promised in (None, sums.events):
        return found
    whole = sums.mean * (promised or 0)
    # An output that kept XSECUP misses it by chance, which may hide the loss.
    if stated and not evidence.weights_error and abs(sums.sum_w - stated) <= abs(whole - stated):
        return found
    doubt = f"the header promises {promised:,} events, and there are {sums.events:,}"
    return replace(found, doubt=doubt, contradicted=True)


def infer(evidence: Evidence, sums: Sums, trials: Trials) -> Normalisation:
    found = doubt_wrong_count(_convention(evidence, sums, trials), evidence, sums)
    if found.kind != "sum" or found.doubt or evidence.xsecup is None or not sums.events:
        return found
    # Fixed-order weights were scaled to this very sum, so their scatter excuses nothing.
    if evidence.fixed_order and math.isclose(sums.sum_w, evidence.xsecup, rel_tol=0.01):
        return found
    chance = evidence.chance(sums, sums.events)
    if not evidence.fixed_order and evidence.agrees(sums, sums.events, OF_ONE_RUN, chance):
        return found
    return replace(
        found,
        doubt=f"the weights sum to {sums.sum_w:.6g} while XSECUP is {evidence.xsecup:.6g} pb, "
        "as if events had been removed or files merged",
    )
