from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from arcane_cli.cli import common
from arcane_cli.cli.combining import combine_option, first_and_more
from arcane_cli.jobs.tables import COST, pb, percent, sums_rows, table, with_error
from arcane_cli.options import ReadOptions, RunOptions, Settings, path_list

if TYPE_CHECKING:
    from arcane_cli.jobs.grid.plans import Plan
    from arcane_cli.jobs.grid.process_plan import ProcessPlan

planning_options = common.options(
    common.files_argument,
    combine_option,
    common.function_options,
    click.option("--unweight-only", is_flag=True, help="Rejection alone, as `arcane unweight`."),
    common.no_unweight_option,
    common.weight_options,
    common.force_option,
)


def settings_of(unweight_only: bool, no_unweight: bool, **others: Any) -> Settings:
    step = "unweight" if unweight_only else "reweight"
    return Settings(step=step, unweight=not no_unweight, **others)


@click.command(epilog=common.example("arcane plan events.lhe.gz -o plan.json"))
@common.reporting
@common.reading_options
@click.option("-o", "--output", required=True, type=common.PATH, metavar="PLAN.json")
@planning_options
@common.jobs_option
def plan(
    files: tuple[str, ...],
    output: str,
    reading: ReadOptions,
    force: bool,
    jobs: int,
    combine: str | None,
    **settings: Any,
) -> None:
    """Fix one W_ref and normalisation for many shards.

    Surveys a pilot sample or all shards. A FILE may also be an earlier plan, which is merged
    without reading its events again. `reweight --plan` and `unweight --plan` follow the result.
    """
    from arcane_cli.jobs.grid.planning import make_plan

    run = RunOptions(force=force, jobs=jobs)
    made = make_plan(path_list(files), output, settings_of(**settings), reading, run, combine)
    common.say(_describe(made))


def _describe(made: Plan) -> str:
    if len(made.processes) == 1:
        return _describe_process(made.processes[0])
    sections = [
        f"{first_and_more([shard.name for shard in each.shards])}:\n{_describe_process(each)}"
        for each in made.processes
    ]
    return "\n\n".join([*sections, describe_sum(len(sections), made.cross_section)])


def describe_sum(processes: int, total: tuple[float, float] | None) -> str:
    amount = f" up to {with_error(*total, ' pb')}" if total else ""
    return (
        f"The {processes} processes add{amount}. Normalise the outputs of each on their own, and "
        "add the results, as `arcane stats --combine add` does."
    )


def _describe_process(made: ProcessPlan) -> str:
    before, after, verbose = made.survey.raw, made.survey.new.total, common.is_verbose()
    columns, sections = {"surveyed": before}, [made.cross_section_before]
    if made.recipe.settings.step == "reweight":
        columns["reweighted"] = after
        sections.append(made.cross_section)
    # The weights are not unweighted yet, so their cost is not what the outputs will have.
    rows = [row for row in sums_rows(columns, verbose) if row[0] != COST]
    if made.cross_section:
        unit = pb(made.normalisation.per)
        rows.append(["cross section", *(with_error(*s, unit) for s in sections if s)])
    files = f"{len(made.shards):,} file{'s' * (len(made.shards) != 1)}"
    lines = [
        table(rows),
        "",
        f"Surveyed {files}. The plan, {made.recipe.function}, keeps {percent(made.efficiency)} of "
        "the events.",
    ]
    if verbose:
        found = made.normalisation
        w_ref = "no unweighting" if made.w_ref is None else f"W_ref = {made.w_ref:.6g}"
        lines.append(f"Normalisation: {found.kind or 'unknown'} ({found.reason}).")
        lines.append(f"Plan {made.identifier}: {w_ref}.")
    return "\n".join(lines)
