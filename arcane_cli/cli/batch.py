from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import click

from arcane_cli.cli import common
from arcane_cli.cli.combining import first_and_more
from arcane_cli.cli.plan import describe_sum, planning_options, settings_of
from arcane_cli.errors import UsageError, require_extra
from arcane_cli.jobs.savings_text import describe_result
from arcane_cli.options import ReadOptions, RunOptions, path_list

if TYPE_CHECKING:
    from arcane_cli.jobs.grid.campaign import Campaign


@click.command(epilog=common.example("arcane batch events.lhe.gz -o reweighted"))
@common.reporting
@common.reading_options
@click.option("-o", "--output", required=True, type=common.PATH, metavar="DIR")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler. [default: a local cluster]")
@click.option(
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Workers in the local cluster. [default: one for each core that we may use]",
)
@click.option(
    "--wait",
    type=click.FloatRange(0),
    metavar="SECONDS",
    help="Give up, with exit code 74, after so long without any worker. "
    "[default: 300 once all have gone, 3600 for the first]",
)
@planning_options
@common.plan_option
@common.keep_history_option
@common.friend_option
@common.seed_option
def batch(
    files: tuple[str, ...],
    output: str,
    scheduler: str | None,
    jobs: int | None,
    wait: float | None,
    combine: str | None,
    plan: str | None,
    reading: ReadOptions,
    **others: Any,
) -> None:
    """Plan and process many shards, on Dask.

    Outputs keep their inputs' names and share one weight. A bad shard is reported and the others
    go on; the same command again does only what is left.
    """
    if scheduler and jobs:
        raise UsageError("--jobs sizes the local cluster, so it does not go with --scheduler.")
    require_extra("grid", "distributed")
    from arcane_cli.jobs.grid.batch import run_batch
    from arcane_cli.jobs.grid.cluster import Where

    run = RunOptions(
        **{key: others.pop(key) for key in ("seed", "keep_history", "force", "friend")}
    )
    campaign = run_batch(
        path_list(files),
        output,
        settings_of(**others),
        reading,
        run,
        plan_path=plan,
        combine=combine,
        where=Where(scheduler, jobs, wait),
        on_failure=common.show_error,
    )
    common.say(_describe(campaign))
    if campaign.failed:
        names = "\n".join(f"  {path}" for path in sorted(campaign.failed))
        common.show_error(
            f"{len(campaign.failed):,} of {len(files):,} shards failed:\n{names}\n"
            "Mend them and run the same command again; finished shards are not redone."
        )
        sys.exit(campaign.exit_code)


def _describe(campaign: Campaign) -> str:
    from arcane_cli.jobs.grid.plans import total_of

    if not (results := campaign.results()) or campaign.plan is None:
        return "No shard is finished."
    verbose = common.is_verbose()
    sums = describe_result(results[0][1], verbose)
    if len(results) > 1:
        total = total_of([result.cross_section_after for _, result in results])
        each = (f"{first_and_more(paths)}:\n{describe_result(r, verbose)}" for paths, r in results)
        sums = "\n\n".join([*each, describe_sum(len(results), total)])
    return (
        f"{sums}\nShards finished: {len(campaign.finished):,}, "
        f"of which {campaign.resumed:,} in an earlier run.\n"
        f"The plan is {campaign.plan.name}: {campaign.plan.recipe.function}."
    )
