from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from arcane_cli.cli import common
from arcane_cli.jobs.tables import percent, sums_rows, table, with_error
from arcane_cli.options import ReadOptions, RunOptions, Settings, path_list

if TYPE_CHECKING:
    from arcane_cli.jobs.grid.plans import Plan

planning_options = common.options(
    common.files_argument,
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
    **settings: Any,
) -> None:
    """Fix one W_ref and normalisation for many shards.

    Surveys a pilot sample or all shards. A FILE may also be an earlier plan, which is merged
    without reading its events again. `reweight --plan` and `unweight --plan` follow the result.
    """
    from arcane_cli.jobs.grid.planning import make_plan

    run = RunOptions(force=force, jobs=jobs)
    made = make_plan(path_list(files), output, settings_of(**settings), reading, run)
    common.say(_describe(made))


def _describe(made: Plan) -> str:
    columns = {"surveyed": made.survey.raw}
    sections = [made.cross_section_before]
    if made.recipe.settings.step == "reweight":
        columns["reweighted"] = made.survey.new.total
        sections.append(made.cross_section)
    rows = sums_rows(columns)
    if made.cross_section:
        rows.append(["cross section", *(with_error(*s, " pb") for s in sections if s)])
    found = made.normalisation
    w_ref = "no unweighting" if made.w_ref is None else f"W_ref = {made.w_ref:.6g}"
    return (
        f"{table(rows)}\n\nNormalisation: {found.kind or 'unknown'} ({found.reason}).\n"
        f"Plan {made.identifier}: {made.recipe.function}, {w_ref}, "
        f"efficiency {percent(made.efficiency)}. Files surveyed: {len(made.shards):,}."
    )
