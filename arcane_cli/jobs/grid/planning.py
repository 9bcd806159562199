"""Surveys of single shards, and their merging into a plan."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.table import check_side_target, open_source
from arcane_cli.jobs.grid.common_weight import with_common_weight
from arcane_cli.jobs.grid.plan_file import is_plan, read_plan, write_plan
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.process_plan import ProcessPlan
from arcane_cli.jobs.grid.recipe import W_REF_KEYS, Recipe, sets_w_ref
from arcane_cli.jobs.passes.repeats import Glimpse, SeenEvents, repeats
from arcane_cli.jobs.passes.scanning import normalisation_of
from arcane_cli.jobs.passes.survey import Survey, Surveyor
from arcane_cli.jobs.rewriting.convention import unsettled
from arcane_cli.jobs.samples.identity import first_difference, identity_of
from arcane_cli.jobs.samples.processes import check_combine, sort_into_processes
from arcane_cli.jobs.samples.shards import Shard
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.options import ReadOptions, RunOptions, Settings
from arcane_cli.runtime.workers import start_workers

_APART = "Shards of one process must be alike; plan the others apart."
# What even different processes of one plan must share.
_SHARED = ("format", "beams", "its target")


def make_plan(
    paths: Sequence[str],
    target: str,
    asked: Settings,
    reading: ReadOptions,
    run: RunOptions,
    combine: str | None = None,
) -> Plan:
    """Each path is a shard or an earlier plan. Options left out are those of the first plan."""
    check_combine(combine)
    check_side_target(target, [*paths, *asked.files], ".json")
    stored = {path: read_plan(path) for path in paths if is_plan(path)}
    if first := next(iter(stored.values()), None):
        recipe = first.recipe.completed(asked, reading, first.name)
        if sets_w_ref(asked):
            chosen = {key: getattr(asked, key) for key in W_REF_KEYS}
            recipe = replace(recipe, settings=replace(recipe.settings, **chosen))
        combine = combine or ("add" if len(first.processes) > 1 else None)
    else:
        recipe = Recipe.of(asked, reading)
    parts: list[ProcessPlan] = []
    for path in paths:
        parts += stored[path].processes if path in stored else [survey_shard(path, recipe, run)]

    def refuse(position: int, error: InputError) -> None:
        raise error

    return write_plan(plan_from(parts, recipe, combine, refuse), target)


def survey_shard(path: str, recipe: Recipe, run: RunOptions) -> ProcessPlan:
    """A file with nothing to reweight is surveyed for rejection alone."""
    survey, settings, glimpse = Survey(), recipe.settings, None
    with open_source(path, recipe.reading) as source:
        info = source.info
        if (info.reweighted or not info.declaration.terms) and not (
            settings.strategy or settings.model or not settings.unweight
        ):
            settings = replace(settings, step="unweight")
        surveyor = Surveyor(source, settings, for_workers=run.jobs > 1)
        with start_workers(run.jobs, surveyor.work) as workers:
            for chunk, measured in surveyor.measurements(workers):
                if len(measured.table) and not survey.raw.events:
                    glimpse = Glimpse.of(surveyor.loader.load(chunk), source)
                survey.add(measured.table)
        surveyor.conclude(run.force)
        source.check_unchanged()
        found = normalisation_of(source, survey.raw, survey.trials)
        if survey.raw.events and not found.settled:
            raise unsettled(info.name, found)
        shard = Shard.of(source, glimpse, survey.raw, found)
    recipe = replace(recipe, settings=settings)
    return ProcessPlan(info.name, recipe, identity_of(info), found, survey, (shard,))


def plan_from(
    parts: Sequence[ProcessPlan],
    recipe: Recipe,
    combine: str | None,
    leave_out: Callable[[int, InputError], None],
) -> Plan:
    """Sort the parts into processes, pool each, and fix W_ref as the recipe asks."""
    processes, parts = [], _completed(parts)
    for group in _groups(parts, combine):
        unfit = _misfits([parts[i] for i in group], sizes_may_differ=combine == "average")
        for position, error in unfit.items():
            leave_out(group[position], error)
        fitting = [parts[i] for position, i in enumerate(group) if position not in unfit]
        processes.append(_merge(fitting or [parts[group[0]]], recipe, combine == "average"))
    first = processes[0]
    for other in processes[1:]:
        here, there = (_traits(each) for each in (other, first))
        shared = {key: here[key] for key in (*_SHARED, *first.recipe.choices())}
        if difference := first_difference(shared, there):
            raise InputError(
                f"{other.name} cannot join the plan; {difference} in {first.name}.\n"
                "Processes that add must agree in that; plan them apart."
            )
    if first.recipe.settings.step != recipe.settings.step:
        warn("these files have nothing to reweight, so the plan is for rejection alone.")
    return Plan(tuple(with_common_weight(processes)))


def _completed(parts: Sequence[ProcessPlan]) -> list[ProcessPlan]:
    """What a file cannot tell of its beams or its norm is taken from the largest one that can."""
    by_size = sorted(parts, key=lambda part: -part.survey.raw.events)
    beams = next(filter(None, (part.identity["beams"] for part in by_size)), [])
    return [
        replace(
            part,
            identity=part.identity | {"beams": part.identity["beams"] or beams},
            normalisation=part.normalisation.beside(
                by_size[0].normalisation, part.survey.raw.events
            ),
        )
        for part in parts
    ]


def _groups(parts: Sequence[ProcessPlan], combine: str | None) -> list[list[int]]:
    shards = [part.pooled if part.survey.raw.events else part.shards[0] for part in parts]
    if all(shard.to_pb is None for shard in shards):
        # The unit is unknown, but shards of one process have the same.
        shards = [replace(shard, to_pb=1.0) for shard in shards]
    grouping = sort_into_processes(shards, combine)
    if grouping.doubt:
        odd = parts[min(reversed(grouping.groups), key=len)[0]]
        raise InputError(f"{odd.name} cannot join the plan as it is.\n{grouping.doubt}")
    groups = [list(group) for group in grouping.groups]
    for i in sorted(set(range(len(parts))).difference(*groups)):
        alike = (g for g in groups if not shards[i].label.difference(shards[g[0]].label))
        next(alike, groups[0]).append(i)
    return groups


def _traits(part: ProcessPlan) -> dict[str, object]:
    found = part.normalisation
    own = {"norm": found.kind, "the unit of its weights": found.unit, "its target": found.per}
    return {**part.identity, **part.recipe.choices(), **own}


def _misfits(parts: Sequence[ProcessPlan], sizes_may_differ: bool) -> dict[int, InputError]:
    """Why each part that is unlike most of the others cannot join them, by its position."""
    filled = {i: part for i, part in enumerate(parts) if part.survey.raw.events}
    if not filled:
        return {}
    causes: dict[int, str] = {}
    keys = {i: repr(sorted(_traits(part).items())) for i, part in filled.items()}
    commonest = Counter(keys.values()).most_common(1)[0][0]
    alike = sorted((p for i, p in filled.items() if keys[i] == commonest), key=_size)
    typical, seen = alike[len(alike) // 2], SeenEvents()
    for i, part in filled.items():
        if difference := first_difference(_traits(part), _traits(typical)):
            causes[i] = f"{difference} in {typical.name}.\n{_APART}"
        elif not sizes_may_differ and part.pooled.is_unlike(typical.pooled):
            causes[i] = (
                f"its mean |weight| is {part.pooled.describe_size()}, but "
                f"{typical.pooled.describe_size()} in {typical.name}.\n{_APART}"
            )
        for shard in part.shards if i not in causes else ():
            if shard.sums.events and (earlier := seen.add(shard.name, shard.glimpse)):
                causes[i] = repeats(shard.name, earlier)
    return {
        i: InputError(f"{parts[i].name} cannot join the plan; {cause}")
        for i, cause in causes.items()
    }


def _size(part: ProcessPlan) -> float:
    return part.pooled.size


def _merge(parts: Sequence[ProcessPlan], recipe: Recipe, averaged: bool) -> ProcessPlan:
    first = next((part for part in parts if part.survey.raw.events), parts[0])
    settings, survey = replace(recipe.settings, step=first.recipe.settings.step), Survey()
    largest, shards = max(parts, key=lambda part: part.survey.raw.events), list[Shard]()
    for part in parts:
        factor = _factor(part, largest)
        survey.merge(part.survey.scaled(factor))
        shards += [replace(shard, factor=factor * shard.factor) for shard in part.shards]
    to_pb = _pooled_to_pb(first.normalisation, shards, survey)
    return replace(
        first,
        recipe=replace(recipe, settings=settings),
        normalisation=replace(first.normalisation, to_pb=to_pb, error=None),
        survey=survey,
        shards=tuple(shards),
        averaged=averaged or any(part.averaged for part in parts),
    )


def _factor(part: ProcessPlan, largest: ProcessPlan) -> float:
    """Puts weights on the scale of the largest part, so that each part counts by its events.

    Trials count for themselves. A factor that only noise makes differ from 1 would add that noise.
    """
    kind, mine, theirs = (
        part.normalisation.kind,
        part.normalisation.to_pb,
        largest.normalisation.to_pb,
    )
    if kind == "trials" or not (mine and theirs and part.survey.raw.events):
        return 1.0
    return mine / theirs if kind == "sum" or part.pooled.has_other_unit(largest.pooled) else 1.0


def _pooled_to_pb(found: Normalisation, shards: Sequence[Shard], survey: Survey) -> float | None:
    """The factor to pb for all events together.

    Under `trials` and `xsecup` a shard's own factor is one over a noisy mean. Those are too large
    on average, so the means are pooled first.
    """
    norm = found.kind
    if norm == "trials" and survey.trials.total and found.to_pb is not None:
        return found.unit * survey.raw.events / survey.trials.total
    filled = [shard for shard in shards if shard.sums.sum_abs_w]
    factors = [shard.to_pb / shard.factor for shard in filled if shard.to_pb is not None]
    if not factors or len(factors) < len(filled):
        return None
    if len(set(factors)) == 1:
        return factors[0]
    sums = [s.factor * (s.sums.sum_w if norm == "xsecup" else s.sums.sum_abs_w) for s in filled]
    return sum(factor * part for factor, part in zip(factors, sums, strict=True)) / sum(sums)
