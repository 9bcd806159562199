from __future__ import annotations

from pathlib import Path

import click

from arcane_cli.cli import common
from arcane_cli.errors import UsageError

_EXAMPLE = """\b
With a card such as sample_data/sherpa/dy.yaml:
  arcane sherpa dy.yaml events.lhe.gz -n 100000 --seed 1
  arcane reweight events.lhe.gz out.lhe.gz --overweight 0.01"""


@click.command(epilog=_EXAMPLE)
@common.reporting
@click.argument("card", type=common.PATH)
@click.argument("target", type=common.PATH, metavar="[OUT]", required=False)
@click.option(
    "-n", "--events", type=click.IntRange(1, 2**31 - 1), metavar="EVENTS", help="How many."
)
@click.option(
    "--seed",
    type=int,
    metavar="N",
    help="Give each file of one sample its own. [default: the card's RANDOM_SEED]",
)
@click.option(
    "--sherpa",
    "prefix",
    metavar="PREFIX",
    type=common.PATH,
    envvar="ARCANE_SHERPA",
    help="The folder that holds bin/Sherpa. [default: ARCANE_SHERPA, the extra, or PATH]",
)
@click.option(
    "--work",
    type=common.PATH,
    default="arcane-sherpa",
    show_default=True,
    metavar="DIR",
    help="Keeps the plug-in, the integration and the logs. Jobs may share it.",
)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["lhe", "hepmc"]),
    help="[default: by OUT's name; lhe for a pipe]",
)
@click.option("--prepare", "only_prepare", is_flag=True, help="Fill the work folder, and stop.")
def sherpa(
    card: str,
    target: str | None,
    events: int | None,
    seed: int | None,
    prefix: str | None,
    work: str,
    format_name: str | None,
    only_prepare: bool,
) -> None:
    """Make LHC events with history records, with Sherpa.

    CARD is a Sherpa run card with an MC@NLO process. OUT.lhe gets the hard process, for another
    program to shower; OUT.hepmc gets complete events. OUT may be - for a pipe.
    """
    from arcane_cli.formats.outputs import check_target
    from arcane_cli.generators.sherpa import run
    from arcane_cli.generators.sherpa.card import Card
    from arcane_cli.generators.sherpa.installation import Installation
    from arcane_cli.generators.sherpa.preparing import prepare
    from arcane_cli.generators.sherpa.workspace import Workspace

    if (target is None, events is None) != (only_prepare, only_prepare):
        raise UsageError("give OUT and -n EVENTS to generate, or --prepare without them.")
    if seed is not None and not 0 <= seed < run.SEEDS:
        raise UsageError(f"Sherpa's --seed goes from 0 to {run.SEEDS - 1:,}.")
    if target is not None:
        check_target(target, [card])
    format_name = run.format_of(target, format_name) if target else format_name or "hepmc"
    read = Card.read(card)
    workspace = Workspace(Path(work).absolute(), common.say)
    prepared = prepare(Installation.find(prefix), read, workspace, format_name)
    if target is None or events is None:
        common.say(f"Prepared {card} in {prepared.integration}.")
        common.emit(str(prepared.launcher.plugin))
        return
    log = run.generate(prepared, target, format_name, events, seed)
    common.say(
        f"Wrote {events:,} event{'s' * (events != 1)} to "
        f"{'standard output' if target == '-' else target}, with records to\n"
        + "".join(f"  {cure}\n" for cure in log.said("applies"))
        + f"Sherpa's log is {log.path}."
    )
