"""Weighs the evidence: which convention holds, with what factor to pb, or what to advise."""

from __future__ import annotations

from dataclasses import replace

from arcane_cli.method.sign_problem import Sums, Trials
from arcane_cli.normalisation import les_houches
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence, fixes_scale, has_unit_weights
from arcane_cli.normalisation.running_cross_section import infer_running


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
        found = les_houches.doubt_wrong_count(found, evidence, sums)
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
        found = les_houches.infer(evidence, sums, trials)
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
    offers = [
        ("average", "the mean weight is the cross section", unit * sums.mean),
        ("sum", "the sum of the weights is", unit * sums.sum_w),
    ]
    if trials.stated and trials.total:
        value = _unit_under_trials(evidence, sums, trials) * sums.sum_w / trials.total
        offers.append(("trials", "their sum over the trials is", value))
    if stated is not None and fixes_scale(stated, sums):
        offers.append(("xsecup", f"{evidence.stated_as} is", stated))
    *others, last = (f"--norm {norm} if {case} ({value:.6g} pb)" for norm, case, value in offers)
    return (
        "The file does not tell which holds, so compare with the generator's log. "
        f"Give {', '.join(others)}, or {last}."
    )


def _unit_under_trials(evidence: Evidence, sums: Sums, trials: Trials) -> float:
    unit, divisor = evidence.unit or 1.0, evidence.divisor
    if divisor and divisor.is_applied(unit * sums.sum_w / trials.total, evidence.xsecup):
        return unit * divisor.value
    return unit


def _with_scale(
    found: Normalisation, evidence: Evidence, sums: Sums, trials: Trials
) -> Normalisation:
    found = replace(found, unit=evidence.unit or 1.0)
    if found.kind == "xsecup":
        if evidence.stale and evidence.xsecup is not None:
            return replace(found, doubt=f"XSECUP is stale: {evidence.suspect}", contradicted=True)
        if evidence.xsecup is None or not fixes_scale(evidence.xsecup, sums):
            return replace(found, doubt=f"{evidence.stated_as} and the weights do not fix a scale")
        return replace(found, to_pb=evidence.xsecup / sums.mean, error=evidence.xerrup)
    if found.kind == "trials":
        if not (trials.stated and trials.total):
            return replace(found, doubt="the trial counts are missing or all 0")
        unit = _unit_under_trials(evidence, sums, trials)
        if evidence.divisor and unit != found.unit:
            reason = f"{found.reason}, and the weights were divided by {evidence.divisor.name}"
            found = replace(found, reason=reason, unit=unit)
        to_pb, error = unit * sums.events / trials.total, unit * trials.cross_section_error(sums)
        if error:
            return replace(found, to_pb=to_pb, error=error)
    else:
        to_pb = found.unit * (sums.events if found.kind == "sum" else 1)
        error = to_pb * sums.sum_error() / sums.events
    # Equal weights have no spread; the error of their common value is in the header.
    error = max(error, evidence.weights_error)
    if evidence.agrees(sums, to_pb):
        error = max(error, evidence.xerrup)
    elif evidence.xsecup:
        error = max(error, abs(to_pb * sums.mean / evidence.xsecup) * evidence.xerrup)
    return replace(found, to_pb=to_pb, error=error)
