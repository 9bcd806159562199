"""Surveys of single shards, and their merging into a plan."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.table import check_side_target, open_source
from arcane_cli.jobs.grid.plan_file import is_plan, read_plan, write_plan
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.recipe import Recipe, first_difference, sets_w_ref
from arcane_cli.jobs.grid.shards import Shard, identity_of
from arcane_cli.jobs.passes.scanning import normalisation_of, repeats
from arcane_cli.jobs.passes.survey import Survey, Surveyor
from arcane_cli.jobs.rewriting.convention import unsettled
from arcane_cli.options import ReadOptions, RunOptions, Settings
from arcane_cli.runtime.workers import start_workers

_APART = "One plan is for runs of one process; plan the others apart."


def make_plan(
    paths: Sequence[str], target: str, asked: Settings, reading: ReadOptions, run: RunOptions
) -> Plan:
    """Each path is a shard or an earlier plan. Options left out are those of the first plan."""
    check_side_target(target, [*paths, *asked.files], ".json")
    stored = {path: read_plan(path) for path in paths if is_plan(path)}
    if first := next(iter(stored.values()), None):
        recipe = first.recipe.completed(asked, reading, first.name)
        if sets_w_ref(asked):
            chosen = {key: getattr(asked, key) for key in ("w_ref", "efficiency", "unweight")}
            recipe = replace(recipe, settings=replace(recipe.settings, **chosen))
    else:
        recipe = Recipe.of(asked, reading)
    parts = [stored.get(path) or survey_shard(path, recipe, run) for path in paths]
    for error in misfits(parts).values():
        raise error
    return write_plan(merge(parts, recipe), target)


def survey_shard(path: str, recipe: Recipe, run: RunOptions) -> Plan:
    """A file with nothing to reweight is surveyed for rejection alone."""
    survey, settings = Survey(), recipe.settings
    with open_source(path, recipe.reading) as source:
        info = source.info
        if (info.reweighted or not info.declaration.terms) and not (
            settings.strategy or settings.model or not settings.unweight
        ):
            settings = replace(settings, step="unweight")
        surveyor = Surveyor(source, settings, for_workers=run.jobs > 1)
        with start_workers(run.jobs, surveyor.work) as workers:
            for _, measured in surveyor.measurements(workers):
                survey.add(measured.table)
        surveyor.conclude(run.force)
        source.check_unchanged()
        found = normalisation_of(source, survey.raw, survey.trials)
        if survey.raw.events and not found.settled:
            raise unsettled(info.name, found)
        shard = Shard.of(info.name, source.fingerprint(), survey.raw, found)
    recipe = replace(recipe, settings=settings)
    return Plan(info.name, recipe, identity_of(info), found, survey, (shard,))


def _traits(part: Plan) -> dict[str, object]:
    norm = part.normalisation.kind
    return {**part.identity, **part.recipe.choices(), "norm": norm}


def misfits(parts: Sequence[Plan]) -> dict[int, InputError]:
    """Why each part that is unlike most of the others cannot join them, by its position."""
    filled = {i: part for i, part in enumerate(parts) if part.survey.raw.events}
    if not filled:
        return {}
    causes: dict[int, str] = {}
    keys = {i: repr(sorted(_traits(part).items())) for i, part in filled.items()}
    commonest = Counter(keys.values()).most_common(1)[0][0]
    alike = sorted((p for i, p in filled.items() if keys[i] == commonest), key=_size)
    typical = alike[len(alike) // 2]
    seen: dict[str, str] = {}
    for i, part in filled.items():
        if difference := first_difference(_traits(part), _traits(typical)):
            causes[i] = f"{difference} in {typical.name}.\n{_APART}"
        elif part.pooled.is_unlike(typical.pooled):
            causes[i] = (
                f"its mean |weight| is {part.pooled.describe_size()}, but "
                f"{typical.pooled.describe_size()} in {typical.name}.\n{_APART}"
            )
        for shard in part.shards:
            if shard.sums.events and shard.fingerprint in seen:
                causes[i] = repeats(shard.name, seen[shard.fingerprint])
            seen.setdefault(shard.fingerprint, shard.name)
    return {
        i: InputError(f"{parts[i].name} cannot join the plan; {cause}")
        for i, cause in causes.items()
    }


def _size(part: Plan) -> float:
    return part.pooled.size


def merge(parts: Sequence[Plan], recipe: Recipe) -> Plan:
    """Pool parts that are alike, and fix W_ref as the recipe asks."""
    first = next((part for part in parts if part.survey.raw.events), parts[0])
    step = first.recipe.settings.step
    if step != recipe.settings.step:
        warn("these files have nothing to reweight, so the plan is for rejection alone.")
    settings, survey = replace(recipe.settings, step=step), Survey()
    for part in parts:
        survey.merge(part.survey)
    shards = tuple(shard for part in parts for shard in part.shards)
    w_ref = survey.w_ref(settings)
    to_pb = _pooled_to_pb(first.normalisation.kind, shards, survey)
    return replace(
        first,
        recipe=replace(recipe, settings=settings),
        normalisation=replace(first.normalisation, to_pb=to_pb, error=None),
        survey=survey,
        shards=shards,
        w_ref=w_ref,
        efficiency=survey.spectrum.efficiency(w_ref) if survey.raw.events else 1.0,
    )


def _pooled_to_pb(norm: str | None, shards: Sequence[Shard], survey: Survey) -> float | None:
    """The factor to pb for all events together.

    Under `trials` and `xsecup` a shard's own factor is one over a noisy mean. Those are too large
    on average, so the means are pooled first.
    """
    if norm == "trials" and survey.trials.total:
        return survey.raw.events / survey.trials.total
    filled = [shard for shard in shards if shard.sums.sum_abs_w]
    factors = [shard.to_pb for shard in filled if shard.to_pb is not None]
    if not factors or len(factors) < len(filled):
        return None
    if len(set(factors)) == 1:
        return factors[0]
    sums = [shard.sums.sum_w if norm == "xsecup" else shard.sums.sum_abs_w for shard in filled]
    return sum(factor * part for factor, part in zip(factors, sums, strict=True)) / sum(sums)
