from __future__ import annotations

import tarfile
from pathlib import Path

import click

from arcane_cli.cli import common, generators
from arcane_cli.cli.madgraph import installation_option, systematics_option, without_option
from arcane_cli.cli.powheg import ids_in, lattice_points, program_option, weights_options
from arcane_cli.errors import UsageError
from arcane_cli.options import Settings, check_jobs

_EXAMPLE = """\b
With a script such as sample_data/madgraph/dy.mg5:
  arcane gridpack dy.mg5 -o pack.tar.xz --jobs 8
and on each node:
  tar -xaf pack.tar.xz && ./runcmsgrid.sh 1000 $SEED 1"""
_OF_MADGRAPH = ("without", "systematics", "madspin")
_OF_POWHEG = ("program", "full_weights", "cheap_weights")


@click.command(epilog=_EXAMPLE)
@common.reporting
@click.argument("source", type=common.PATH)
@click.option("-o", "--output", required=True, type=common.PATH, metavar="PACK.tar.xz")
@click.option(
    "-n",
    "--pilot",
    type=click.IntRange(100, 10**7),
    default=10_000,
    show_default=True,
    metavar="EVENTS",
    help="Of the sample that fixes the weight.",
)
@click.option("--w-ref", type=float, metavar="X", help="As for `arcane plan`.")
@click.option("--overweight", type=float, metavar="SHARE", help="As for `arcane plan`.")
@common.no_unweight_option
@click.option("--points", metavar="N | XI,Y,PHI", help="As for the generator's own command.")
@installation_option
@without_option
@systematics_option
@click.option("--madspin", type=common.PATH, metavar="CARD", help="MadGraph: decay the events.")
@program_option
@weights_options
@generators.work_option("arcane-madgraph")
@common.jobs_option
def gridpack(
    source: str,
    output: str,
    pilot: int,
    w_ref: float | None,
    overweight: float | None,
    no_unweight: bool,
    points: str | None,
    installation: str | None,
    without: tuple[str, ...],
    systematics: str | None,
    madspin: str | None,
    program: str | None,
    full_weights: str,
    cheap_weights: str,
    work: str,
    jobs: int,
) -> None:
    """Pack a generator for nodes that have nothing else.

    SOURCE is what `arcane madgraph` takes, or a POWHEG run folder or CMS gridpack. The pack's
    runcmsgrid.sh EVENTS SEED CORES writes exactly so many corrected events to cmsgrid_final.lhe.
    """
    from arcane_cli.formats.outputs import check_target
    from arcane_cli.generators.gridpack import madgraph_pack, packing, powheg_pack
    from arcane_cli.generators.gridpack.layout import Manifest
    from arcane_cli.generators.madgraph.installation import Installation
    from arcane_cli.generators.madgraph.preparing import prepare
    from arcane_cli.generators.madgraph.steps import use_plain_temporary_folder
    from arcane_cli.generators.powheg.run_folder import RunFolder
    from arcane_cli.generators.workspace import Workspace

    check_jobs(jobs)
    packing.check_name(output)
    check_target(output, [source])
    settings = Settings(w_ref=w_ref, overweight=overweight, unweight=not no_unweight)
    path, space = Path(source), Workspace(Path(work).absolute(), common.say)
    name = path.resolve().name
    is_powheg = tarfile.is_tarfile(path) if path.is_file() else powheg_pack.is_powheg(path)
    _refuse_given(_OF_MADGRAPH if is_powheg else _OF_POWHEG, "POWHEG" if is_powheg else "MadGraph")

    def add_powheg(pack: Path, scratch: Path) -> Manifest:
        lattice = lattice_points(points)
        powheg_pack.add_run(pack, RunFolder.opened(path, scratch), program)
        weights = {"full_weights": ids_in(full_weights), "cheap_weights": ids_in(cheap_weights)}
        return Manifest("powheg", name, {"points": list(lattice) if lattice else None, **weights})

    def add_madgraph(pack: Path, _: Path) -> Manifest:
        if points is not None and not (points.isdecimal() and 1 <= int(points) <= 256):
            raise UsageError(f"MadGraph's --points is a number from 1 to 256, not {points!r}.")
        count = None if points is None else int(points)
        if madspin:
            madgraph_pack.add_madspin(pack, Path(madspin), Installation.find(installation))
        madgraph_pack.add_process(
            pack, prepare(source, installation, space, jobs, systematics=systematics)
        )
        return Manifest("madgraph", name, {"without": list(without), "points": count})

    if not is_powheg:
        use_plain_temporary_folder()
    add = add_powheg if is_powheg else add_madgraph
    made = packing.write_pack(add, output, settings, pilot, space, jobs)
    common.say(
        f"Wrote {output}, of {Path(output).stat().st_size / 1e6:.0f} MB. A node needs glibc "
        f"{made.glibc} or newer.\nA job keeps {100 * made.plan.efficiency:.0f} % of the events "
        f"that it generates. The pilot fixes their weight to {100 * made.weight_error:.2g} %."
    )


def _refuse_given(names: tuple[str, ...], generator: str) -> None:
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE:
            raise UsageError(f"--{name.replace('_', '-')} does not apply to {generator}.")
