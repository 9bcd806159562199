from __future__ import annotations

from functools import partial
from pathlib import Path

import click

from arcane_cli.cli import common, generators
from arcane_cli.errors import UsageError
from arcane_cli.generators.madgraph.cures import DESCRIPTIONS, Cures
from arcane_cli.options import check_jobs

_EXAMPLE = """\b
With a script such as sample_data/madgraph/dy.mg5:
  arcane madgraph dy.mg5 events.lhe.gz -n 20000 --seed 1 --jobs 4
  arcane reweight events.lhe.gz out.lhe.gz"""

installation_option = click.option(
    "--madgraph",
    "installation",
    metavar="DIR",
    type=common.PATH,
    envvar="ARCANE_MADGRAPH",
    help="The folder that holds bin/mg5_aMC. [default: ARCANE_MADGRAPH, or PATH]",
)
without_option = click.option(
    "--without",
    type=click.Choice(list(DESCRIPTIONS)),
    multiple=True,
    help="Switch one of MadGraph's cures off. May be repeated.",
)
systematics_option = click.option(
    "--systematics",
    metavar="ARGUMENTS",
    help="Run MadGraph's `systematics` with these, in quotes. Its weights replace MadGraph's own.",
)


@click.command(epilog=_EXAMPLE)
@common.reporting
@click.argument("script", type=common.PATH)
@generators.target_argument
@generators.events_option
@generators.seed_option("the card's iseed")
@installation_option
@generators.work_option("arcane-madgraph")
@common.jobs_option
@without_option
@systematics_option
@click.option(
    "--points",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Of the fold, in each sector. More leave fewer negative weights, and take longer. "
    "[default: by the process]",
)
@generators.prepare_option
@click.option(
    "--qualify",
    is_flag=True,
    help="Test the records with a MadGraph whose code we do not know, on -n events of SCRIPT, and "
    "remember a pass.",
)
def madgraph(
    script: str,
    target: str | None,
    events: int | None,
    seed: int | None,
    installation: str | None,
    work: str,
    jobs: int,
    without: tuple[str, ...],
    systematics: str | None,
    points: int | None,
    only_prepare: bool,
    qualify: bool,
) -> None:
    """Make LHC events with history records, with MadGraph5_aMC@NLO.

    SCRIPT is an mg5_aMC script for a process with [QCD], or a process folder that MadGraph wrote;
    if that is integrated, its grids are used. OUT is an LHE file, or - for a pipe.
    """
    from arcane_cli.generators.interface import require_lhe_name
    from arcane_cli.generators.madgraph import qualifying, run
    from arcane_cli.generators.madgraph.preparing import prepare
    from arcane_cli.generators.workspace import Workspace

    if qualify and (target or only_prepare or without or points):
        raise UsageError("--qualify writes no file, and tests all cures.\nGive it SCRIPT alone.")
    if not qualify:
        generators.check_request(script, target, events, only_prepare)
    check_jobs(jobs)
    generators.check_seed("MadGraph", seed, run.SEEDS)
    if target is not None:
        require_lhe_name("MadGraph", target)
    linked = partial(
        prepare,
        script,
        installation,
        Workspace(Path(work).absolute(), common.say),
        jobs,
        systematics=systematics,
    )
    if qualify:
        on_trial = partial(linked, on_trial=True)
        common.emit(
            qualifying.qualify(on_trial, events or qualifying.USUAL_EVENTS, seed or 1, jobs)
        )
        return
    prepared = linked()
    if target is None or events is None:
        common.say(f"Prepared {script} in {prepared.runnable.parent}.")
        common.emit(str(prepared.integrated))
        return
    generators.run(run.MadGraphRun(prepared, events, seed, Cures(without, points), jobs), target)
