"""The normalisation of an output, and the cross sections that its header states."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.base import CrossSection, FileInfo
from arcane_cli.jobs.passes.survey import EventTable, Survey
from arcane_cli.method.agreement import Estimate
from arcane_cli.method.sign_problem import Sums, SumsByKey
from arcane_cli.method.unweighting.rejection import Rejection, acceptance
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.integral import Integral


@dataclass(frozen=True)
class Convention:
    """Kept weights are multiplied by `factor` / α."""

    norm: str | None
    factor: float
    converted: bool = False

    def divides_by_kept_events(self, friend: bool) -> bool:
        return self.norm not in ("sum", "trials") and not friend


def unsettled(name: str, found: Normalisation) -> InputError:
    return InputError(
        f"{name}: cannot tell how the weights are normalised ({found.explanation}), and the "
        f"output depends on it.\n{found.advice}"
    )


def shower_reads_right(idwtup: int, norm: str | None, equal: bool, signed: bool) -> bool:
    """Whether Pythia 8 gets the signs, the relative weights and σ under this convention."""
    if signed and idwtup > 0:
        return False
    if abs(idwtup) == 4:
        return norm in ("average", None)
    return abs(idwtup) == 3 and equal and norm != "trials"


def choose_convention(
    info: FileInfo,
    found: Normalisation,
    efficiency: float,
    *,
    for_shower: bool,
    friend: bool,
    signed: bool,
    unit_factor: float | None,
) -> Convention:
    """`unit_factor` is given if all magnitudes will be equal, and restores the input's size."""
    norm, idwtup = found.kind if found.settled else None, info.evidence.idwtup
    if for_shower and idwtup is not None:
        keep = shower_reads_right(idwtup, norm, unit_factor is not None, signed)
        keep &= norm != "xsecup" or found.as_read
    else:
        # A friend tree cannot change the trial counts in the main tree.
        keep = friend or info.evidence.running or norm in ("average", "sum", None)
    # Under IDWTUP ±3 a shower takes the cross section from the header, which then stays as it is.
    misleading = found.contradicted and abs(idwtup or 0) != 3
    if norm is None and keep and not misleading and efficiency == 1:
        if found.doubt is not None:
            warn(
                f"{info.name}: the cross section is unknown ({found.explanation}), and is left as "
                f"the file states it. {found.advice}"
            )
        return Convention(None, 1.0)
    if norm is None or (not keep and found.to_pb is None):
        raise unsettled(info.name, found)
    if not keep:
        return Convention("average", efficiency * (found.to_pb or 1.0), converted=True)
    if info.evidence.running:
        # The trials of rejected events pass to kept ones, so the sum of weights must stay too.
        return Convention(norm, efficiency if norm == "average" else 1.0)
    if norm == "xsecup" and not friend:
        return Convention(norm, unit_factor or 1.0)
    # A friend tree holds the rejected events too, as zeros.
    return Convention(norm, 1.0 if norm == "sum" or friend else efficiency)


@dataclass
class Harvest:
    """Sums over the events that a rejection keeps."""

    rejection: Rejection
    kept: SumsByKey = field(default_factory=SumsByKey)
    rows: int = 0
    overweight: int = 0
    # For the noise that rejection adds: sums of (1 − α) w², of (1 − α) w, and of 1 − α.
    _noise_w2: float = 0.0
    _noise_w: float = 0.0
    _noise: float = 0.0

    def add(self, position: int, table: EventTable) -> None:
        rejection = self.rejection
        table = table[rejection.accepts(position, table["raw"], table["size"])]
        weight = rejection.scaled(table["new"], table["size"])
        risk = 1 - rejection.highest_rank * acceptance(table["size"], rejection.w_ref)
        self.kept.fill(table["process"], weight)
        self._noise_w2 += float((risk * weight**2).sum())
        self._noise_w += float((risk * weight).sum())
        self._noise += float(risk.sum())
        self.rows += int(table["rows"].sum())
        self.overweight += int(
            (np.abs(table["new"]) > (rejection.w_ref or np.inf) * (1 + 1e-9)).sum()
        )

    def rejection_error(self, convention: Convention, friend: bool) -> float:
        """The error that rejection adds to the sum of weights, as it enters σ."""
        mean = self.kept.total.mean if convention.divides_by_kept_events(friend) else 0.0
        variance = self._noise_w2 - 2 * mean * self._noise_w + mean**2 * self._noise
        return math.sqrt(variance) if variance > 1e-12 * self._noise_w2 else 0.0


def surveyed(survey: Survey, to_pb: float, hidden_error: float) -> Estimate:
    """σ after reweighting, before rejection."""
    new, per_weight = survey.new.total, to_pb / survey.raw.events
    return Estimate(per_weight * new.sum_w, math.hypot(per_weight * new.sum_error(), hidden_error))


@dataclass(frozen=True)
class Statement:
    """What an output says of its cross section."""

    processes: Mapping[int, CrossSection] | None = None  # None leaves the header as it is
    weights_error: float | None = None  # if the integral stays: the weights' error, over that
    replaced: str | None = None  # why the integral does not stay

    @classmethod
    def of(cls, by_weights: Mapping[int, CrossSection], integral: Integral) -> Statement:
        """For a format with XSECUP. The integral has been checked against the weights."""
        if integral.flaw or not (total := integral.total):
            return cls(by_weights, replaced=integral.flaw)
        largest = {process: each.max_weight for process, each in by_weights.items()}
        kept = {
            process: CrossSection(value, error, largest.get(process, 0.0))
            for process, value, error in Integral.of_all([(1.0, integral)]).by_process
        }
        return cls(kept, abs(total_of(by_weights).error / total.value))


def total_of(processes: Mapping[int, CrossSection]) -> Estimate:
    each = processes.values()
    return Estimate(sum(p.value for p in each), math.hypot(*(p.error for p in each)))


def cross_sections(
    by_process: Mapping[int, Sums], per_weight: float, error: float
) -> dict[int, CrossSection]:
    """Readers add the processes' errors in quadrature, so the total error is shared that way."""
    squares = sum(sums.sum_w2 for sums in by_process.values()) or 1.0
    return {
        process: CrossSection(
            per_weight * sums.sum_w, error * math.sqrt(sums.sum_w2 / squares), sums.max_abs_w
        )
        for process, sums in by_process.items()
    }


def output_cross_sections(
    survey: Survey,
    found: Normalisation,
    convention: Convention,
    harvest: Harvest,
    friend: bool,
    error: float,
) -> dict[int, CrossSection] | None:
    """Each process's σ as the output's own weights give it. `error` is that before rejection."""
    kept = harvest.kept.total
    if convention.norm is None or found.to_pb is None or not kept.events:
        return None
    per_weight = found.unit / (kept.events if convention.divides_by_kept_events(friend) else 1)
    if friend or convention.norm == "trials":
        per_weight = found.to_pb / survey.raw.events
    elif convention.norm == "xsecup":
        # The weights have no unit, so their total size stands for the surveyed one.
        per_weight = found.to_pb * survey.new.total.sum_abs_w / survey.raw.events / kept.sum_abs_w
    error = math.hypot(error, per_weight * harvest.rejection_error(convention, friend))
    return cross_sections(harvest.kept, per_weight, error)
