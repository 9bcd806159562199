from __future__ import annotations

from typing import Any

import click

from arcane_cli.cli import common
from arcane_cli.generators.ee.settings import Setup
from arcane_cli.jobs.tables import with_error


def _setting(option: str, metavar: str, text: str) -> common.Decorator:
    default = getattr(Setup, option.removeprefix("--").replace("-", "_"))
    return click.option(
        option, type=float, default=default, show_default=True, metavar=metavar, help=text
    )


@click.command(epilog=common.example())
@common.reporting
@click.argument("target", type=common.PATH, metavar="OUT")
@click.option("-n", "--events", type=int, required=True, metavar="EVENTS", help="How many to make.")
@common.seed_option
@_setting("--hard-share", "P", "The share of H events. 0 defers them to `arcane reweight`.")
@_setting("--energy", "GEV", "The centre-of-mass energy.")
@_setting("--alpha-s", "X", "The strong coupling at the Z mass.")
@_setting("--cutoff", "GEV", "The lowest √t of an emission.")
@_setting(
    "--start-scale",
    "GEV",
    "The highest √t of the shower; only H events lie above it. [default: half the energy]",
)
@click.option("--scale-variations", is_flag=True, help="Add the weights mur_half and mur_double.")
@click.option(
    "--record-variations",
    is_flag=True,
    help="Add those weights, and record their contributions, so that `arcane reweight` removes "
    "their negative weights too.",
)
def generate(target: str, events: int, seed: int, **settings: Any) -> None:
    """Make MC@NLO events with history records.

    The process is e⁺e⁻ → q q̄ (g), showered to the first emission. OUT may be - for a pipe; its
    name sets its format (LHE, HepMC or ROOT) and compression. Give each file of one sample its own
    seed.
    """
    setup = Setup(**settings)
    from arcane_cli.generators.ee import run

    sums = run.generate(target, events, setup, seed)
    common.say(
        f"Wrote {events:,} event{'s' * (events != 1)} to "
        f"{'standard output' if target == '-' else target}, "
        f"{sums.negative_events:,} with a negative weight.\n"
        f"Cross section: {with_error(sums.mean, sums.sum_error() / events, ' pb')}"
        + ("." if setup.hard_share else ", without the H term, which `arcane reweight` adds.")
    )
