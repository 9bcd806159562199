from __future__ import annotations

from pathlib import Path

import click

from arcane_cli.cli import common, generators


@click.command(hidden=True)
@common.reporting
@click.argument("pack", type=common.PATH)
@click.argument("events", type=click.IntRange(1, 10**9))
@click.argument("seed", type=int)
@click.argument("cores", type=click.IntRange(1), default=1)
@click.argument("further", nargs=-1)
def gridpack_job(pack: str, events: int, seed: int, cores: int, further: tuple[str, ...]) -> None:
    """What a pack's runcmsgrid.sh runs."""
    from arcane_cli.generators.gridpack.job import run_job
    from arcane_cli.generators.madgraph.run import SEEDS

    generators.check_seed("A pack", seed, SEEDS)
    run_job(Path(pack), events, seed, cores, further, common.say)
