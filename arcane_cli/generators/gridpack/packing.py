"""`arcane gridpack`: gather a generator, fix its weight on a pilot sample, try it, and pack it."""

from __future__ import annotations

import math
import os
import shutil
import tarfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from arcane_cli.errors import ArcaneWarning, UsageError, accessing
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.formats.outputs import output_stream
from arcane_cli.formats.table import open_source
from arcane_cli.generators.gridpack import environment, layout
from arcane_cli.generators.gridpack.job import maker_of
from arcane_cli.generators.gridpack.layout import Manifest
from arcane_cli.generators.programs import running, wait_for
from arcane_cli.generators.workspace import Workspace, scratch_folder
from arcane_cli.jobs.grid.planning import make_plan
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.rewriting.rewrite import rewrite
from arcane_cli.options import ReadOptions, RunOptions, Settings

SUFFIXES = (".tar.xz", ".tar.gz", ".tar")
# No job of CMS's has a seed above 900,000,000.
_PILOT_SEED, _TRIAL_SEED = 900_000_001, 900_000_002
_TRIAL_EVENTS, _EVENTS_FOR_MADSPIN = 5, 500
# Beyond this many times the generator's usual weight, an event stays heavier than the rest.
_MOST_W_REF = 1.25


@dataclass(frozen=True)
class Packed:
    plan: Plan
    glibc: str
    weight_error: float  # relative, from the size of the pilot


def check_name(target: str) -> None:
    if not target.endswith(SUFFIXES):
        raise UsageError(f"{target} is not named like a pack.\nEnd the name in .tar.xz or .tar.gz.")


def write_pack(
    add_generator: Callable[[Path, Path], Manifest],
    target: str,
    settings: Settings,
    pilot_events: int,
    work: Workspace,
    jobs: int,
) -> Packed:
    """`add_generator` is given the pack's folder, and an empty one for its own use."""
    environment.find_micromamba()
    with scratch_folder() as scratch:
        (pack := scratch / "pack").mkdir()
        manifest = add_generator(pack, scratch)
        work.say(f"Fixing the weight, on a pilot of {pilot_events:,} events.")
        with _restored_environment():
            plan = _pilot(pack, scratch, manifest, settings, pilot_events, work, jobs)
        # A kept share is a mean of numbers from 0 to 1, so it scatters no more than a count.
        error = math.sqrt((1 - plan.efficiency) / (plan.efficiency * plan.events))
        work.say("Adding Python, and trying the pack.")
        environment.add_python(pack, work.new_log("micromamba"))
        glibc = environment.needed_glibc(pack)
        replace(manifest, kept_share=plan.efficiency / (1 + 2 * error), glibc=glibc).write(pack)
        shutil.copy(Path(__file__).with_name(layout.SCRIPT), pack)
        (pack / layout.SCRIPT).chmod(0o755)
        _try(pack, scratch, work, jobs)
        work.say(f"Writing {target}.")
        _archive(pack, target)
    return Packed(plan, glibc, error)


@contextmanager
def _restored_environment() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _pilot(
    pack: Path,
    scratch: Path,
    manifest: Manifest,
    settings: Settings,
    events: int,
    work: Workspace,
    jobs: int,
) -> Plan:
    maker, pilot, path = maker_of(pack, manifest, work), scratch / "pilot.lhe", pack / layout.PLAN
    maker.generate(pilot, events, _PILOT_SEED, jobs)

    def planned(settings: Settings) -> Plan:
        return make_plan([str(pilot)], str(path), settings, ReadOptions(), RunOptions(), None)

    if settings == Settings():
        # The advice on heavy events would be about a plan that we do not use.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ArcaneWarning)
            largest = planned(settings).processes[0].w_ref or 0
        if largest > (most := _most_w_ref(pilot)):
            settings = Settings(w_ref=most)
    plan = planned(settings)
    if (pack / layout.MADSPIN).is_dir():
        work.say("Preparing MadSpin.")
        count = min(_EVENTS_FOR_MADSPIN, math.ceil(events * plan.efficiency / 2))
        recipe, corrected = plan.recipe, scratch / "corrected.lhe"
        run = RunOptions(events=count)
        rewrite(str(pilot), str(corrected), recipe.reading, recipe.settings, run, plan)
        maker.decayed(corrected, _PILOT_SEED)
    return plan


def _most_w_ref(pilot: Path) -> float:
    with open_source(str(pilot), ReadOptions()) as source:
        assert isinstance(source, LheSource)
        weights = source.load(next(iter(source.chunks()))).batch.weight
    return _MOST_W_REF * float(np.median(np.abs(weights)))


def _try(pack: Path, scratch: Path, work: Workspace, jobs: int) -> None:
    """As a node would. It also compiles the Python modules that a job needs."""
    (folder := scratch / "trial").mkdir()
    command = [str(pack / layout.SCRIPT), *map(str, (_TRIAL_EVENTS, _TRIAL_SEED, jobs))]
    log = work.new_log("trial")
    with running(command, folder, dict(os.environ), log) as process:
        if status := wait_for(process, "Trying the pack", log):
            raise log.failure("The pack's trial job", status, "")


class _Writer:
    """What `tarfile` needs of a file."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self.write = write


def _archive(pack: Path, target: str) -> None:
    def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid = member.gid = 0
        member.uname = member.gname = ""
        return member

    with (
        accessing(f"write {target}"),
        output_stream(target) as write,
        tarfile.open(fileobj=_Writer(write), mode="w|", bufsize=1 << 20) as archive,  # type: ignore[call-overload]
    ):
        for path in sorted(pack.iterdir()):
            archive.add(path, path.name, filter=anonymous)
