"""How a file's weights give its cross section. IDWTUP alone does not tell: see docs/lhe.md."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from arcane_cli.method.running import infer_running
from arcane_cli.method.statistics import Sums, Trials

MEANINGS = {
    "average": "the mean weight is the cross section",
    "sum": "the weights sum to the cross section",
    "trials": "the cross section is the sum of weights over the sum of trials",
    "xsecup": "the weights are relative, and the file states the cross section",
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
    layout: Normalisation | None = None  # for formats whose layout settles the matter
    running: bool = False  # `xsecup` and `xerrup` are the cross section that the last event carries


@dataclass(frozen=True)
class Normalisation:
    """The convention found. The mean weight times `to_pb` is the cross section."""

    kind: str | None
    reason: str
    to_pb: float | None = None
    error: float | None = None
    doubt: str | None = None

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
    if override is not None:
        found = Normalisation(override, f"--norm {override} was given")
    elif evidence.declared is not None:
        found = Normalisation(evidence.declared, "the <arcane> declaration says so")
    elif evidence.layout is not None:
        found = evidence.layout
        if found.kind == "sum":
            return found  # a sum to be kept, but in no known unit
    elif evidence.running:
        found = Normalisation(*infer_running(evidence.xsecup, evidence.xerrup, sums, trials))
    else:
        found = _infer(evidence, sums, trials)
    return _with_scale(found, evidence, sums, trials) if found.settled and sums.events else found


def disagreement(found: Normalisation, evidence: Evidence, sums: Sums) -> str | None:
    """A warning, if the weights give a cross section far from the one that the header states."""
    if found.to_pb is None or evidence.xsecup is None or _matches(evidence, sums, found.to_pb):
        return None
    stated = "the last event's cross section" if evidence.running else "XSECUP"
    return (
        f"the weights give {found.cross_section(sums):.6g} pb, but {stated} is "
        f"{evidence.xsecup:.6g} pb. The weights are used; --norm changes how they are read."
    )


def _matches(evidence: Evidence, sums: Sums, to_pb: float) -> bool:
    if evidence.xsecup is None or not sums.events:
        return False
    error = math.hypot(to_pb * sums.sum_error() / sums.events, evidence.xerrup)
    # An XERRUP as large as XSECUP would make everything match.
    error = min(error, to_pb * sums.sum_error() / sums.events + 0.1 * abs(evidence.xsecup))
    return abs(to_pb * sums.mean - evidence.xsecup) <= 5 * error + 0.05 * abs(evidence.xsecup)


def _infer(evidence: Evidence, sums: Sums, trials: Trials) -> Normalisation:
    if trials.stated and (trials.total != sums.events or evidence.producer == "Sherpa"):
        return Normalisation("trials", "the events carry trial counts")
    by_mean, by_sum = _matches(evidence, sums, 1), _matches(evidence, sums, sums.events)
    if stated := _EVENT_NORMS.get(evidence.event_norm or ""):
        found = Normalisation(stated, f"the run card has event_norm = {evidence.event_norm}")
        if stated == "average" and by_sum and not by_mean:
            return replace(found, doubt="it is the sum of the weights that gives XSECUP")
        return _doubt_partial_sum(found, evidence, sums)

    strategy = abs(evidence.idwtup or 0)
    unit_weights = sums.equal_magnitudes and sums.max_abs_w == 1
    if strategy == 3 and unit_weights and evidence.xsecup is not None:
        return Normalisation("xsecup", f"the weights are ±1 under IDWTUP {evidence.idwtup}")
    if evidence.producer == "JHUGen" and evidence.xsecup is not None:
        return Normalisation("xsecup", "JHUGen writes weights near 1")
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
        found = Normalisation("sum", "it is from a MadGraph that writes no event_norm")
        return _doubt_partial_sum(found, evidence, sums)
    if strategy == 1:
        return Normalisation("average", f"IDWTUP is {evidence.idwtup}")
    relative = sums.equal_magnitudes if strategy == 3 else strategy == 2 and evidence.processes == 1
    if relative and evidence.xsecup is not None:
        return Normalisation("xsecup", f"IDWTUP is {evidence.idwtup}")
    if evidence.xsecup is None:
        return Normalisation(None, "the file states no cross section and no known convention")
    which = "both the mean and the sum agree" if by_mean else "neither the mean nor the sum agrees"
    return Normalisation(None, f"{which} with XSECUP = {evidence.xsecup:.6g} pb")


def _looks_relative(evidence: Evidence, sums: Sums) -> bool:
    near_one = not sums.negative_events and 0.8 < sums.mean < 1.25 and sums.max_abs_w < 2
    return near_one and evidence.xsecup is not None and not 0.1 < evidence.xsecup < 10


def _doubt_partial_sum(found: Normalisation, evidence: Evidence, sums: Sums) -> Normalisation:
    if found.kind != "sum" or evidence.xsecup is None or not sums.events:
        return found
    if _matches(evidence, sums, sums.events):
        return found
    return replace(
        found,
        doubt=f"the weights sum to {sums.sum_w:.6g} while XSECUP is {evidence.xsecup:.6g} pb, "
        "as if events had been removed or files merged",
    )


def _with_scale(
    found: Normalisation, evidence: Evidence, sums: Sums, trials: Trials
) -> Normalisation:
    if found.kind == "xsecup":
        if evidence.xsecup is None or sums.cancels or evidence.xsecup * sums.sum_w < 0:
            return replace(found, doubt="XSECUP and the weights do not fix a scale")
        return replace(found, to_pb=evidence.xsecup / sums.mean, error=evidence.xerrup)
    if found.kind == "trials":
        if not trials.total:
            return replace(found, doubt="the trial counts are all 0")
        return replace(
            found, to_pb=sums.events / trials.total, error=trials.cross_section_error(sums)
        )
    to_pb = float(sums.events) if found.kind == "sum" else 1.0
    error = to_pb * sums.sum_error() / sums.events
    # Equal weights have no spread; the error of their common value is in the header.
    if _matches(evidence, sums, to_pb):
        error = max(error, evidence.xerrup)
    return replace(found, to_pb=to_pb, error=error)
