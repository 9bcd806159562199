"""How a file's weights give its cross section. IDWTUP alone does not tell: see docs/lhe.md."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from arcane_cli.method.normalisation.running_cross_section import Divisor, infer_running
from arcane_cli.method.sign_problem import Sums, Trials

MEANINGS = {
    "average": "the mean weight is the cross section",
    "sum": "the weights sum to the cross section",
    "trials": "the cross section is the sum of weights over the sum of trials",
    "xsecup": "the weights are relative, and the file states the cross section",
    "process": "each process has its own normalisation, and their cross sections add",
}
_EVENT_NORMS = {
    "average": "average",
    "bias": "average",
    "sum": "sum",
    "unity": "xsecup",
    "unit": "xsecup",
}


@dataclass(frozen=True)
class Evidence:
    """What a file says of its normalisation, apart from the weights themselves."""

    declared: str | None = None
    idwtup: int | None = None
    event_norm: str | None = None
    producer: str | None = None
    processes: int = 0
    xsecup: float | None = None  # summed; None where it is a placeholder
    xerrup: float = 0.0
    xsecup_by_process: tuple[tuple[int, float], ...] = ()
    promised_events: int | None = None
    per_process: Normalisation | None = None  # if the source has put the processes on one scale
    layout: Normalisation | None = None  # for formats whose layout settles the matter
    running: bool = False  # `xsecup` and `xerrup` are the cross section that the last event carries
    stated_as: str = "XSECUP"  # what messages call `xsecup`
    doubt: str | None = None  # why what the file states is of no use
    fixed_order: bool = False  # MadGraph's, whose weights sum to XSECUP whatever the card says
    unit: float | None = 1.0  # that of the weights and the stated values, in pb; None if unknown
    per: str | None = None  # what the cross section is for, such as a nucleon
    divisor: Divisor | None = None

    @property
    def comparable(self) -> float | None:
        """`xsecup`, unless it is the integral with MadGraph's bias function in it."""
        return None if self.event_norm == "bias" else self.xsecup


@dataclass(frozen=True)
class Normalisation:
    """The convention found. The mean weight times `to_pb` is the cross section."""

    kind: str | None
    reason: str
    to_pb: float | None = None
    error: float | None = None
    doubt: str | None = None
    contradicted: bool = False  # the doubt is that the weights do not give the stated value
    advice: str = "Give --norm average or --norm sum if you know which holds."
    as_read: bool = False  # relative weights that any later reader will take for relative too
    unit: float = 1.0  # that of the weights, in pb; it is part of `to_pb`
    per: str | None = None  # as in `Evidence`

    @property
    def settled(self) -> bool:
        return self.kind is not None and self.doubt is None

    @property
    def explanation(self) -> str:
        return self.reason if self.doubt is None else f"{self.reason}, but {self.doubt}"

    def cross_section(self, sums: Sums) -> float | None:
        return None if self.to_pb is None or not sums.events else sums.mean * self.to_pb

    def hidden_error(self, sums: Sums) -> float:
        """The part of the error that the spread of the file's weights does not show."""
        if self.to_pb is None or self.error is None or not sums.events:
            return 0.0
        shown = self.to_pb * sums.sum_error() / sums.events
        return math.sqrt(self.error**2 - shown**2) if self.error > 1.001 * abs(shown) else 0.0


def detect(evidence: Evidence, sums: Sums, trials: Trials, override: str | None) -> Normalisation:
    advice = _advice(evidence, sums, trials)
    if evidence.per_process is not None:
        return replace(evidence.per_process, advice=advice)
    if override is not None:
        found = Normalisation(override, f"--norm {override} was given")
    elif evidence.doubt is not None:
        found = Normalisation(None, evidence.doubt, contradicted=True)
    elif evidence.declared is not None:
        found = Normalisation(evidence.declared, "the <arcane> declaration says so")
        found = _doubt_wrong_count(found, evidence, sums)
    elif evidence.layout is not None:
        found = evidence.layout
        if found.kind == "sum":
            return found  # a sum to be kept, but in no known unit
    elif evidence.running:
        last = evidence.xsecup and evidence.xsecup / (evidence.unit or 1.0)
        found = Normalisation(
            *infer_running(last, evidence.xerrup, evidence.stated_as, sums, trials)
        )
    else:
        found = _doubt_partial_sum(_infer(evidence, sums, trials), evidence, sums)
        if evidence.xsecup is None and has_unit_weights(sums) and found.kind != "trials":
            reason = "the weights are ±1, and XSECUP is missing or a placeholder"
            return replace(found, reason=reason, advice=advice, as_read=True)
    as_read = sums.equal_magnitudes and (override is None or sums.max_abs_w == 1)
    found = replace(found, advice=advice, as_read=as_read, per=evidence.per)
    if not (found.settled and sums.events):
        return found
    if evidence.unit is None:
        reason = f"{found.reason}, in a unit that arcane does not know"
        return replace(found, reason=reason, advice="State the file's unit as pb, fb or cm2.")
    return _with_scale(found, evidence, sums, trials)


def _advice(evidence: Evidence, sums: Sums, trials: Trials) -> str:
    """Each choice that can work, with what it assumes and the cross section that it gives."""
    stated, unit = evidence.comparable, evidence.unit or 1.0
    if stated is None and has_unit_weights(sums) and not trials.stated:
        return (
            "Weights of ±1 do not hold it, so take it from the generator's log. --norm average or "
            "--norm sum lets a job go on and keep their mean or their sum, which is not in pb."
        )
    from_weights = (
        f"--norm average if the mean weight is the cross section ({unit * sums.mean:.6g} pb), or "
        f"--norm sum if the sum is ({unit * sums.sum_w:.6g} pb)."
    )
    if trials.stated and trials.total:
        value = _unit_under_trials(evidence, sums, trials) * sums.sum_w / trials.total
        from_weights = (
            f"--norm trials if the weights over the trials give it ({value:.6g} pb), {from_weights}"
        )
    if stated is None or not fixes_scale(stated, sums):
        return f"Give {from_weights}"
    return (
        f"Give --norm xsecup to keep {evidence.stated_as} ({stated:.6g} pb). If that is "
        f"wrong, give {from_weights}"
    )


def _unit_under_trials(evidence: Evidence, sums: Sums, trials: Trials) -> float:
    unit, divisor = evidence.unit or 1.0, evidence.divisor
    if divisor and divisor.is_applied(unit * sums.sum_w / trials.total, evidence.xsecup):
        return unit * divisor.value
    return unit


def fixes_scale(xsecup: float, sums: Sums) -> bool:
    return not sums.cancels and xsecup * sums.sum_w > 0


def is_dummy(xsecup: float) -> bool:
    """No integration gives exactly 1."""
    return xsecup == 1


def is_placeholder(value: float, error: float) -> bool:
    """What programs state when they know no cross section."""
    return value in (0, -1) or (value == 1 and error in (0, 1, -1))


def has_unit_weights(sums: Sums) -> bool:
    return sums.equal_magnitudes and sums.max_abs_w == 1


def agrees(evidence: Evidence, sums: Sums, to_pb: float, slack: float = 0.05) -> bool:
    if evidence.xsecup is None or not sums.events:
        return False
    error = math.hypot(to_pb * sums.sum_error() / sums.events, evidence.xerrup)
    # An XERRUP as large as XSECUP would make everything match.
    error = min(error, to_pb * sums.sum_error() / sums.events + 0.1 * abs(evidence.xsecup))
    return abs(to_pb * sums.mean - evidence.xsecup) <= 5 * error + slack * abs(evidence.xsecup)


def _agrees_closely(evidence: Evidence, sums: Sums, to_pb: float, slack: float) -> bool:
    if evidence.xsecup is None or not sums.events:
        return False
    size = abs(evidence.xsecup)
    error = 5 * to_pb * sums.sum_error() / sums.events + min(3 * evidence.xerrup, 0.3 * size)
    return abs(to_pb * sums.mean - evidence.xsecup) <= error + slack * size


def _why_relative(evidence: Evidence, sums: Sums) -> str | None:
    """The sign that the weights have no unit, if there is one."""
    if evidence.xsecup is None or not sums.events:
        return None
    strategy, card = abs(evidence.idwtup or 0), evidence.event_norm in _EVENT_NORMS
    if has_unit_weights(sums) and strategy == 3 and not card:
        return f"the weights are ±1 under IDWTUP {evidence.idwtup}"
    if evidence.producer == "JHUGen":
        return "JHUGen writes weights near 1"
    if evidence.producer == "Whizard" and abs(sums.mean / evidence.xsecup - 1) > 0.2:
        return "Whizard's weights are not in pb"
    exact_sum = math.isclose(sums.sum_w, evidence.xsecup, rel_tol=0.001)
    if is_dummy(evidence.xsecup) or exact_sum or _agrees_closely(evidence, sums, 1, 0.001):
        return None
    if has_unit_weights(sums):
        return "the weights are ±1"
    # POWHEG makes up for a violated upper bound with a weight above 1.
    near_one = not sums.equal_magnitudes and 0.8 < sums.sum_abs_w / sums.events < 1.5
    if near_one and strategy == 3 and not card:
        return f"the weights are near ±1 under IDWTUP {evidence.idwtup}"
    return None


def _infer(evidence: Evidence, sums: Sums, trials: Trials) -> Normalisation:
    if trials.stated and (trials.total != sums.events or evidence.producer == "Sherpa"):
        return Normalisation("trials", "the events carry trial counts")
    if evidence.fixed_order:
        return Normalisation("sum", "it is from a fixed-order run of MadGraph")
    if evidence.event_norm == "bias":
        return Normalisation("average", "the run card has event_norm = bias")
    if reason := _why_relative(evidence, sums):
        return Normalisation("xsecup", reason)
    by_mean, by_sum = agrees(evidence, sums, 1), agrees(evidence, sums, sums.events)
    promised = evidence.promised_events
    part_of_sum = promised and not (by_mean or by_sum) and agrees(evidence, sums, promised)
    if stated := _EVENT_NORMS.get(evidence.event_norm or ""):
        found = Normalisation(stated, f"the run card has event_norm = {evidence.event_norm}")
        if stated == "average" and (by_sum or part_of_sum) and not by_mean:
            return replace(found, doubt="it is the sum of the weights that gives XSECUP")
        return found

    if part_of_sum:
        return Normalisation("sum", "the mean weight is XSECUP over the header's number of events")
    strategy = abs(evidence.idwtup or 0)
    if strategy == 4 and (by_mean or not by_sum):
        found = Normalisation("average", f"IDWTUP is {evidence.idwtup}")
        if _looks_relative(evidence, sums):
            return replace(found, doubt="the weights are near 1, and XSECUP is far from that")
        return found
    if by_sum and not by_mean:
        return Normalisation("sum", "the sum of the weights agrees with XSECUP")
    if by_mean and (not by_sum or sums.events == 1):
        return Normalisation("average", "the mean weight agrees with XSECUP")
    if evidence.producer == "MadGraph":
        return Normalisation("sum", "it is from a MadGraph that writes no event_norm")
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


def _doubt_wrong_count(found: Normalisation, evidence: Evidence, sums: Sums) -> Normalisation:
    """Under `sum`, each weight is σ over the number of events that the generator meant to write."""
    promised, stated = evidence.promised_events, evidence.xsecup
    if found.kind != "sum" or not sums.events or promised in (None, sums.events):
        return found
    whole = sums.mean * (promised or 0)
    if stated is not None and abs(sums.sum_w - stated) <= abs(whole - stated):
        return found
    doubt = f"the header promises {promised:,} events, and there are {sums.events:,}"
    return replace(found, doubt=doubt, contradicted=True)


def _doubt_partial_sum(found: Normalisation, evidence: Evidence, sums: Sums) -> Normalisation:
    found = _doubt_wrong_count(found, evidence, sums)
    if found.kind != "sum" or found.doubt or evidence.xsecup is None or not sums.events:
        return found
    # Fixed-order weights were scaled to this very sum, so their scatter excuses nothing.
    if evidence.fixed_order and math.isclose(sums.sum_w, evidence.xsecup, rel_tol=0.01):
        return found
    if not evidence.fixed_order and _agrees_closely(evidence, sums, sums.events, 0.01):
        return found
    return replace(
        found,
        doubt=f"the weights sum to {sums.sum_w:.6g} while XSECUP is {evidence.xsecup:.6g} pb, "
        "as if events had been removed or files merged",
    )


def _with_scale(
    found: Normalisation, evidence: Evidence, sums: Sums, trials: Trials
) -> Normalisation:
    found = replace(found, unit=evidence.unit or 1.0)
    if found.kind == "xsecup":
        if evidence.comparable != evidence.xsecup:
            return replace(found, doubt="XSECUP has the bias function in it", contradicted=True)
        if evidence.xsecup is None or not fixes_scale(evidence.xsecup, sums):
            return replace(found, doubt=f"{evidence.stated_as} and the weights do not fix a scale")
        return replace(found, to_pb=evidence.xsecup / sums.mean, error=evidence.xerrup)
    if found.kind == "trials":
        if not (trials.stated and trials.total):
            return replace(found, doubt="the trial counts are missing or all 0")
        if (unit := _unit_under_trials(evidence, sums, trials)) != found.unit:
            reason = f"{found.reason}, and the weights were divided by WeightNormalisation"
            found = replace(found, reason=reason, unit=unit)
        to_pb, error = unit * sums.events / trials.total, unit * trials.cross_section_error(sums)
        if error:
            return replace(found, to_pb=to_pb, error=error)
    else:
        to_pb = found.unit * (sums.events if found.kind == "sum" else 1)
        error = to_pb * sums.sum_error() / sums.events
    # Equal weights have no spread; the error of their common value is in the header.
    if agrees(evidence, sums, to_pb):
        error = max(error, evidence.xerrup)
    elif evidence.xsecup:
        error = max(error, abs(to_pb * sums.mean / evidence.xsecup) * evidence.xerrup)
    return replace(found, to_pb=to_pb, error=error)
