from __future__ import annotations

from pathlib import Path

import click

from arcane_cli.cli import common, generators

_EXAMPLE = """\b
With a card such as sample_data/sherpa/dy.yaml:
  arcane sherpa dy.yaml events.lhe.gz -n 100000 --seed 1
  arcane reweight events.lhe.gz out.lhe.gz --overweight 0.01"""


@click.command(epilog=_EXAMPLE)
@common.reporting
@click.argument("card", type=common.PATH)
@generators.target_argument
@click.argument("settings", nargs=-1, metavar="[SETTING]...")
@generators.events_option
@generators.seed_option("the card's RANDOM_SEED")
@click.option(
    "--sherpa",
    "prefix",
    metavar="PREFIX",
    type=common.PATH,
    envvar="ARCANE_SHERPA",
    help="The folder that holds bin/Sherpa. [default: ARCANE_SHERPA, the extra, or PATH]",
)
@generators.work_option("arcane-sherpa")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["lhe", "hepmc"]),
    help="[default: by OUT's name; lhe for a pipe]",
)
@generators.prepare_option
def sherpa(
    card: str,
    target: str | None,
    settings: tuple[str, ...],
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

    A SETTING is what plain Sherpa takes: 'KEY: value', TAG:=value, or a further card.
    """
    from arcane_cli.generators.sherpa import run
    from arcane_cli.generators.sherpa.arguments import is_setting
    from arcane_cli.generators.sherpa.card import Card
    from arcane_cli.generators.sherpa.installation import Installation
    from arcane_cli.generators.sherpa.preparing import prepare
    from arcane_cli.generators.sherpa.refusals import refuse_inexact
    from arcane_cli.generators.workspace import Workspace

    if only_prepare and target and (is_setting(target) or target.endswith((".yaml", ".yml"))):
        settings = (target, *settings)
        target = None
    generators.check_request(card, target, events, only_prepare)
    generators.check_seed("Sherpa", seed, run.SEEDS)
    format_name = run.format_of(target, format_name) if target else format_name or "hepmc"
    read = Card.read(card, settings)
    refuse_inexact(read, format_name)
    workspace = Workspace(Path(work).absolute(), common.say)
    prepared = prepare(Installation.find(prefix), read, workspace, format_name)
    if target is None or events is None:
        common.say(f"Prepared {card} in {prepared.integration}.")
        common.emit(str(prepared.launcher.plugin))
        return
    generators.run(run.SherpaRun(prepared, target, format_name, events, seed), target)
