"""W_ref for each process of a plan, such that a kept event stands for the same σ in all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from arcane_cli.errors import warn
from arcane_cli.jobs.grid.process_plan import ProcessPlan
from arcane_cli.jobs.passes.survey import Survey
from arcane_cli.options import Settings


def with_common_weight(processes: Sequence[ProcessPlan]) -> list[ProcessPlan]:
    """Weights in no known unit cannot be compared, so each process then keeps its own W_ref."""
    if len(processes) == 1 or not all(each.normalisation.to_pb for each in processes):
        return [_with_w_ref(each, _choose(each.survey, each.recipe.settings)) for each in processes]
    # These factors make the mean weight over all events the total cross section.
    events = sum(each.survey.raw.events for each in processes)
    factors = [(p.normalisation.to_pb or 0.0) * events / p.survey.raw.events for p in processes]
    together = Survey()
    for each, factor in zip(processes, factors, strict=True):
        together.merge(each.survey.scaled(factor))
    common = _choose(together, processes[0].recipe.settings)
    planned = []
    for each, factor in zip(processes, factors, strict=True):
        w_ref, largest = common and common / factor, each.survey.largest
        planned.append(_with_w_ref(each, largest if math.isclose(w_ref or 0, largest) else w_ref))
        _warn_of_loss(planned[-1])
    return planned


def _choose(survey: Survey, settings: Settings) -> float | None:
    if survey.largest:
        survey.warn_of_loss(settings)
    return survey.w_ref(settings)


def _with_w_ref(plan: ProcessPlan, w_ref: float | None) -> ProcessPlan:
    efficiency = plan.survey.spectrum.efficiency(w_ref) if plan.survey.raw.events else 1.0
    return replace(plan, w_ref=w_ref, efficiency=efficiency)


def _warn_of_loss(plan: ProcessPlan) -> None:
    events = plan.survey.raw.events
    alone = plan.survey.spectrum.efficiency(plan.survey.largest or None)
    if plan.efficiency < 0.5 * alone:
        warn(
            f"the process of {plan.shards[0].name} has more events for its cross section than "
            f"another, so one common weight keeps about {plan.efficiency * events:,.0f} of its "
            f"{events:,} events.\nPlanned on its own it would keep {alone * events:,.0f}, and the "
            "outputs would add in the same way."
        )
