"""The normalisation of an output, and the cross sections that its header states."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from arcane_cli.errors import InputError
from arcane_cli.formats.base import CrossSection, FileInfo
from arcane_cli.normalisation import Normalisation
from arcane_cli.pipeline.survey import EventTable, Survey
from arcane_cli.statistics import Sums, SumsByKey
from arcane_cli.unweighting import Rejection, acceptance


@dataclass(frozen=True)
class Convention:
    """Kept weights are multiplied by `factor` / α."""

    norm: str | None
    factor: float
    converted: bool = False


def unsettled(name: str, found: Normalisation) -> InputError:
    return InputError(
        f"{name}: cannot tell how the weights are normalised ({found.explanation}), and the "
        "new weights depend on it.\nGive --norm average if their mean is the cross section, or "
        "--norm sum if their sum is."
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
    else:
        keep = norm in ("average", "sum", None)
    if norm is None and keep and efficiency == 1:
        return Convention(None, 1.0)
    if norm is None or (not keep and found.to_pb is None):
        raise unsettled(info.name, found)
    if not keep:
        return Convention("average", efficiency * (found.to_pb or 1.0), converted=True)
    if norm == "xsecup":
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
    _noise_w2: SumsByKey = field(default_factory=SumsByKey)
    _noise_w: SumsByKey = field(default_factory=SumsByKey)
    _noise: float = 0.0

    def add(self, position: int, table: EventTable) -> None:
        rejection = self.rejection
        table = table[rejection.accepts(position, table["raw"], table["size"])]
        weight = rejection.scaled(table["new"], table["size"])
        risk = 1 - acceptance(table["size"], rejection.w_ref)
        self.kept.fill(table["process"], weight)
        self._noise_w2.fill(table["process"], np.sqrt(risk) * weight)
        self._noise_w.fill(table["process"], risk * weight)
        self._noise += float(risk.sum())
        self.rows += int(table["rows"].sum())
        self.overweight += int(
            (np.abs(table["new"]) > (rejection.w_ref or np.inf) * (1 + 1e-9)).sum()
        )

    def rejection_error(self, process: int, of_mean: bool) -> float:
        """The error that rejection adds to a process's sum of weights."""
        if process not in self.kept:
            return 0.0
        mean = self.kept[process].sum_w / self.kept.total.events if of_mean else 0.0
        squares = self._noise_w2[process].sum_w2
        variance = squares - 2 * mean * self._noise_w[process].sum_w + mean**2 * self._noise
        return math.sqrt(variance) if variance > 1e-12 * squares else 0.0


def surveyed_cross_sections(
    survey: Survey, to_pb: float, hidden_error: float
) -> dict[int, CrossSection]:
    """Each process's σ from all events, before rejection."""
    events, total = survey.raw.events, survey.new.total.sum_abs_w or 1.0
    return {
        process: CrossSection(
            to_pb * sums.sum_w / events,
            math.hypot(
                to_pb * sums.sum_error(events) / events,
                hidden_error * math.sqrt(sums.sum_abs_w / total),
            ),
            sums.max_abs_w,
        )
        for process, sums in survey.new.items()
    }


def output_cross_sections(
    survey: Survey, found: Normalisation, convention: Convention, harvest: Harvest, friend: bool
) -> dict[int, CrossSection] | None:
    """Each process's σ as the output's own weights give it."""
    kept = harvest.kept.total
    if convention.norm is None or found.to_pb is None or not kept.events:
        return None
    surveyed = surveyed_cross_sections(survey, found.to_pb, found.hidden_error(survey.raw))
    of_mean = convention.norm != "sum" and not friend
    per_weight = 1 / kept.events if of_mean else 1.0
    if friend and convention.norm == "average":
        per_weight = 1 / survey.raw.events
    elif convention.norm == "xsecup":
        # The weights have no unit, so their total size stands for the surveyed one.
        per_weight = found.to_pb * survey.new.total.sum_abs_w / survey.raw.events / kept.sum_abs_w
    return {
        process: CrossSection(
            per_weight * harvest.kept.get(process, Sums()).sum_w,
            math.hypot(before.error, per_weight * harvest.rejection_error(process, of_mean)),
            harvest.kept.get(process, Sums()).max_abs_w,
        )
        for process, before in surveyed.items()
    }
