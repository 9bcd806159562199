"""The step between surveying and writing: W_ref, the output's convention, and its header's sums.

`decide` works them out from a survey of the file itself. `follow` takes them from a plan.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from arcane_cli.formats.base import CrossSection, Source
from arcane_cli.formats.table import Output
from arcane_cli.jobs.passes.scanning import normalisation_of
from arcane_cli.jobs.passes.survey import Survey
from arcane_cli.jobs.rewriting.convention import (
    Convention,
    Harvest,
    choose_convention,
    output_cross_sections,
)
from arcane_cli.jobs.rewriting.ledger import Ledger
from arcane_cli.method.unweighting.rejection import Rejection, acceptance
from arcane_cli.method.weight_scales import Scales
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.options import RunOptions, Settings


class Plan(Protocol):
    """What a survey of many files has settled for each of them."""

    @property
    def identifier(self) -> str: ...

    @property
    def normalisation(self) -> Normalisation: ...

    @property
    def w_ref(self) -> float | None: ...

    @property
    def efficiency(self) -> float: ...

    def cross_sections(self, factor: float) -> dict[int, CrossSection] | None: ...

    def expected_events(self, source: Source) -> int: ...

    def require_fit(self, source: Source) -> None: ...

    def require_similar(self, source: Source, survey: Survey, rescaled: bool) -> None: ...


class Plans(Protocol):
    """A stored plan, which may hold several processes."""

    def for_source(self, source: Source) -> Plan: ...


@dataclass(frozen=True)
class Request:
    """What was asked for."""

    output: Output
    settings: Settings
    run: RunOptions
    key: int  # of the random numbers

    @property
    def source(self) -> Source:
        return self.output.source

    @property
    def for_shower(self) -> bool:
        return self.output.format == "lhe" and not self.source.info.evidence.fixed_order


@dataclass(frozen=True, kw_only=True)
class Decision:
    """Cross sections are (value, error) in pb. A plan leaves those of one file unknown."""

    normalisation: Normalisation
    norm_reason: str
    convention: Convention
    efficiency: float
    signed: bool
    events: int  # in the input; under a plan, as far as it can tell
    harvest: Harvest  # under a plan, it fills as the events are written
    processes: Mapping[int, CrossSection] | None  # for the header; None leaves it as it is
    cross_section_before: tuple[float, float] | None = None
    cross_section_after: tuple[float, float] | None = None
    rows_per_event: tuple[float, float] | None = None  # before and after
    plan: str | None = None

    @property
    def rejection(self) -> Rejection:
        return self.harvest.rejection

    def output_scales(self, scales: Scales) -> Scales:
        """With the factors that keep each one's sum or mean.

        The events that stay are counted if that is possible, so that a weight and its twin give
        the very same cross section.
        """
        kept, expected = self.harvest.kept.total.events, self.efficiency
        share = kept / self.events if kept and self.plan is None else expected
        averages = self.convention.norm == "average" and share
        factors = (expected / share, expected) if averages else (1.0, share)
        return {i: each.in_output(self.convention.factor, *factors) for i, each in scales.items()}


def decide(request: Request, survey: Survey, ledger: Ledger) -> Decision:
    friend, events = request.run.friend, survey.raw.events
    found = normalisation_of(request.source, survey.raw, survey.trials)
    w_ref = survey.w_ref(request.settings)
    accepted = sum(float(acceptance(table["size"], w_ref).sum()) for _, table in ledger.windows())
    efficiency = accepted / events if events else 1.0

    new, grouped = survey.new.total, survey.rows > events
    signed = bool(new.negative_events) or grouped
    size = max(w_ref or 0.0, survey.largest)
    equal = not (grouped or survey.vetoed) and (new.equal_magnitudes or size == w_ref)
    convention = Convention(None, 1.0)
    if accepted:
        convention = choose_convention(
            request.source.info,
            found,
            efficiency,
            for_shower=request.for_shower,
            friend=friend,
            signed=signed,
            unit_factor=survey.raw.max_abs_w / size if equal else None,
        )
    harvest = Harvest(Rejection(w_ref, convention.factor, request.key))
    for position, table in ledger.windows():
        harvest.add(position, table)

    processes = output_cross_sections(survey, found, convention, harvest, friend)
    before, kept = found.cross_section(survey.raw), harvest.kept.total.events
    # Then the generator's own integral still describes these very events.
    untouched = request.settings.step == "unweight" and efficiency == 1
    return Decision(
        normalisation=found,
        norm_reason=found.explanation,
        convention=convention,
        efficiency=efficiency,
        signed=signed,
        events=events,
        harvest=harvest,
        processes=None if untouched and convention.norm == "xsecup" else processes,
        cross_section_before=None if before is None else (before, found.error or 0.0),
        cross_section_after=_total(processes),
        rows_per_event=(survey.rows / events, harvest.rows / kept) if kept else None,
    )


def follow(request: Request, plan: Plan) -> Decision:
    plan.require_fit(request.source)
    convention = choose_convention(
        request.source.info,
        plan.normalisation,
        plan.efficiency,
        for_shower=request.for_shower,
        friend=request.run.friend,
        signed=True,
        unit_factor=None,
    )
    return Decision(
        normalisation=plan.normalisation,
        norm_reason=plan.normalisation.reason,
        convention=convention,
        efficiency=plan.efficiency,
        signed=True,
        events=plan.expected_events(request.source),
        harvest=Harvest(Rejection(plan.w_ref, convention.factor, request.key)),
        processes=plan.cross_sections(convention.factor),
        plan=plan.identifier,
    )


def _total(processes: Mapping[int, CrossSection] | None) -> tuple[float, float] | None:
    if processes is None:
        return None
    each = processes.values()
    return sum(process.value for process in each), math.hypot(*(process.error for process in each))
