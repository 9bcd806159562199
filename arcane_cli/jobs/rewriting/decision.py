"""The step between surveying and writing: W_ref, the output's convention, and its header's sums.

`decide` works them out from a survey of the file itself. `follow` takes them from a plan.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import TooFewEventsError
from arcane_cli.formats.base import Source
from arcane_cli.formats.table import Output
from arcane_cli.jobs.passes.scanning import integral_of, normalisation_of
from arcane_cli.jobs.passes.survey import Survey
from arcane_cli.jobs.rewriting.convention import (
    Convention,
    Harvest,
    Statement,
    choose_convention,
    output_cross_sections,
    surveyed,
    total_of,
    unsettled,
)
from arcane_cli.jobs.rewriting.ledger import Ledger
from arcane_cli.method.unweighting.rejection import Rejection, acceptance
from arcane_cli.method.unweighting.thinning import nth_lowest
from arcane_cli.method.weight_units import WeightUnits
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.options import RunOptions, Settings


class PlanForFile(Protocol):
    """What a survey of many files has settled for each of them."""

    @property
    def identifier(self) -> str: ...

    @property
    def normalisation(self) -> Normalisation: ...

    @property
    def w_ref(self) -> float | None: ...

    @property
    def efficiency(self) -> float: ...

    def factor_for(self, source: Source) -> float: ...

    def statement(self, factor: float, has_xsecup: bool) -> Statement: ...

    def expected_events(self, source: Source) -> int: ...

    def require_fit(self, source: Source) -> None: ...

    def require_similar(self, source: Source, survey: Survey, rescaled: bool) -> None: ...

    def require_mixed(self, source: Source, survey: Survey) -> None: ...


class StoredPlan(Protocol):
    """A stored plan, which may hold several processes."""

    @property
    def needs_whole_files(self) -> bool: ...

    def for_source(self, source: Source) -> PlanForFile: ...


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
    def has_xsecup(self) -> bool:
        return self.output.format == "lhe" and self.source.info.evidence.idwtup is not None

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
    statement: Statement
    cross_section_before: tuple[float, float] | None = None
    cross_section_after: tuple[float, float] | None = None
    rows_per_event: tuple[float, float] | None = None  # before and after
    plan: str | None = None
    thinned: float = 1.0  # the share of the accepted events that stay, for an exact number

    @property
    def rejection(self) -> Rejection:
        return self.harvest.rejection

    def output_units(self, units: WeightUnits) -> WeightUnits:
        """With the factors that keep each one's sum or mean.

        The events that stay are counted if that is possible, so that a weight and its twin give
        the very same cross section.
        """
        kept, expected = self.harvest.kept.total.events, self.efficiency
        share = kept / self.events if kept and self.plan is None else expected * self.thinned
        averages = self.convention.norm == "average" and share
        factors = (
            (expected / share, expected) if averages else (1 / self.thinned, share / self.thinned)
        )
        return {i: each.in_output(self.convention.factor, *factors) for i, each in units.items()}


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
    decision = Decision(
        normalisation=found,
        norm_reason=found.explanation,
        convention=convention,
        efficiency=efficiency,
        signed=signed,
        events=events,
        harvest=Harvest(Rejection(w_ref, convention.factor, request.key)),
        statement=Statement(),
    )
    decision = harvested(request, decision, ledger)
    if kept := (harvest := decision.harvest).kept.total.events:
        decision = replace(decision, rows_per_event=(survey.rows / events, harvest.rows / kept))
    return _with_cross_sections(decision, request, survey)


def harvested(request: Request, decision: Decision, ledger: Ledger) -> Decision:
    """With the sums over the events that stay: all that are accepted, or the number asked for."""
    if (wanted := request.run.events) is not None:
        decision = _thinned(request, decision, ledger, wanted)
    for position, table in ledger.windows():
        decision.harvest.add(position, table)
    return decision


def _thinned(request: Request, decision: Decision, ledger: Ledger, wanted: int) -> Decision:
    rejection, convention = decision.rejection, decision.convention

    def ranks() -> Iterator[FloatArray]:
        return (rejection.ranks(at, table["raw"], table["size"]) for at, table in ledger.windows())

    if (accepted := sum(map(len, ranks()))) < wanted:
        raise too_few(request, accepted)
    if accepted == wanted:
        return decision
    if convention.norm is None:
        raise unsettled(request.source.info.name, decision.normalisation)
    share = wanted / accepted
    # A mean stays as it is. A sum must be made up for, also one that is divided by the trials.
    if not convention.divides_by_kept_events(False):
        convention = replace(convention, factor=convention.factor / share)
    rejection = replace(rejection, factor=convention.factor, highest_rank=nth_lowest(ranks, wanted))
    return replace(decision, convention=convention, harvest=Harvest(rejection), thinned=share)


def too_few(request: Request, accepted: int) -> TooFewEventsError:
    return TooFewEventsError(
        f"{request.source.info.name} gives only {accepted:,} events, and --events asks for "
        f"{request.run.events:,}.\nGenerate more, or keep more with a lower W_ref.",
        accepted,
    )


def _with_cross_sections(decision: Decision, request: Request, survey: Survey) -> Decision:
    found, convention, harvest = decision.normalisation, decision.convention, decision.harvest
    if (value := found.cross_section(survey.raw)) is None:
        return decision
    integral, new = integral_of(request.source, found, survey.raw), survey.new.total
    before = integral.covering(value, found.error or 0.0, survey.raw)
    decision = replace(decision, cross_section_before=before)
    corrected = surveyed(survey, found.to_pb or 0.0, found.hidden_error(survey.raw))
    error = integral.covering(*corrected, new).error
    processes = output_cross_sections(survey, found, convention, harvest, request.run.friend, error)
    if processes is None:
        return decision
    statement, after = Statement(processes), total_of(processes)
    if request.has_xsecup:
        integral = integral.checked(corrected, new, survey.new)
        statement = Statement.of(processes, integral.checked(after, harvest.kept.total, ()))
    # Relative weights have the cross section that their file states.
    if convention.norm == "xsecup":
        after = total_of(statement.processes or processes)
        untouched = (
            request.settings.step == "unweight" and decision.efficiency * decision.thinned == 1
        )
        if untouched and not request.source.info.evidence.other_weight:
            statement = Statement()
    return replace(decision, statement=statement, cross_section_after=after)


def follow(request: Request, plan: PlanForFile) -> Decision:
    plan.require_fit(request.source)
    # This file's weights times `scale` are on the scale of the plan.
    scale, found = plan.factor_for(request.source), plan.normalisation
    found = replace(found, to_pb=found.to_pb and found.to_pb * scale)
    convention = choose_convention(
        request.source.info,
        found,
        plan.efficiency,
        for_shower=request.for_shower,
        friend=request.run.friend,
        signed=True,
        unit_factor=None,
    )
    return Decision(
        normalisation=found,
        norm_reason=found.reason,
        convention=convention,
        efficiency=plan.efficiency,
        signed=True,
        events=plan.expected_events(request.source),
        harvest=Harvest(
            Rejection(plan.w_ref and plan.w_ref / scale, convention.factor, request.key)
        ),
        statement=plan.statement(convention.factor / scale, request.has_xsecup),
        plan=plan.identifier,
    )
