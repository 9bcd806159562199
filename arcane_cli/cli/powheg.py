from __future__ import annotations

import math
from pathlib import Path

import click

from arcane_cli.cli import common, generators
from arcane_cli.errors import UsageError
from arcane_cli.options import check_jobs

_EXAMPLE = """\b
In the folder where POWHEG made the events:
  arcane powheg pwgevents.lhe events.lhe.gz --run . --program ../pwhg_main --jobs 4
  arcane reweight events.lhe.gz out.lhe.gz"""
_MOST_PATHWAYS = 1000


def lattice_points(text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    words = [word.strip() for word in text.split(",")]
    if len(words) != 3 or not all(word.isdecimal() for word in words):
        raise UsageError(f"--points {text!r} is not three whole numbers, such as 5,5,2.")
    points = tuple(map(int, words))
    if not 2 <= math.prod(points) <= _MOST_PATHWAYS:
        raise UsageError(f"the product of --points must be from 2 to {_MOST_PATHWAYS:,}.")
    return points


def ids_in(text: str) -> list[str]:
    return [each.strip() for each in text.split(",")]


program_option = click.option(
    "--program",
    type=common.PATH,
    metavar="PWHG_MAIN",
    help="POWHEG's program, the one that the grids are from. "
    "[default: a pwhg_main beside or above them, or on PATH]",
)
weights_options = common.options(
    click.option(
        "--full-weights",
        default="scales",
        show_default=True,
        metavar="IDS",
        help="POWHEG's named weights that get a lattice of their own, which takes as long again "
        "for each. A list such as scales,2001,30*; or none.",
    ),
    click.option(
        "--cheap-weights",
        default="*",
        show_default=True,
        metavar="IDS",
        help="Of the others, those whose correction is scaled by their Born term. The rest get "
        "the nominal one. All three ways are exact.",
    ),
)


@click.command(epilog=_EXAMPLE)
@common.reporting
@click.argument("source", type=common.PATH, metavar="IN")
@click.argument("target", type=common.PATH, metavar="OUT")
@click.option(
    "--run",
    "run_folder",
    type=common.PATH,
    metavar="DIR",
    help="The folder or gridpack with the grids that made the events. It is only read. "
    "[default: the folder of IN]",
)
@program_option
@click.option(
    "--points",
    metavar="XI,Y,PHI",
    help="The lattice in the radiation variables, each a divisor of 50. More points leave fewer "
    "negative weights, and take longer. [default: by the process]",
)
@weights_options
@common.jobs_option
@click.option(
    "--patience",
    type=click.FloatRange(0, min_open=True),
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="How long POWHEG may write nothing before it counts as hung.",
)
@click.option(
    "--allow-truncated", is_flag=True, help="Keep the complete events of a file cut short."
)
def powheg(
    source: str,
    target: str,
    run_folder: str | None,
    program: str | None,
    points: str | None,
    full_weights: str,
    cheap_weights: str,
    jobs: int,
    patience: float,
    allow_truncated: bool,
) -> None:
    """Add history records to events that POWHEG-BOX-V2 or POWHEG-BOX-RES has made.

    The unchanged POWHEG program replays each event of IN at other values of its hidden variables.
    OUT is the same LHE file with the records. Either may be - for a pipe.
    """
    from arcane_cli.formats.outputs import check_target
    from arcane_cli.generators.interface import require_lhe_name
    from arcane_cli.generators.powheg.run import Mending

    check_jobs(jobs)
    check_target(target, [source])
    require_lhe_name("POWHEG", target)
    folder = Path(source).parent if run_folder is None else Path(run_folder)
    weights = ids_in(full_weights), ids_in(cheap_weights)
    lattice = lattice_points(points)
    asked = Mending(source, folder, program, lattice, jobs, patience, allow_truncated, *weights)
    generators.run(asked, target)
