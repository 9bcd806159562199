"""One job on a node: generate, record, correct, unweight, and write exactly so many events."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from arcane_cli.errors import InputError, TooFewEventsError
from arcane_cli.generators.gridpack import layout
from arcane_cli.generators.gridpack.final_file import write_final
from arcane_cli.generators.gridpack.layout import Manifest
from arcane_cli.generators.gridpack.madgraph_pack import MadGraphInPack
from arcane_cli.generators.gridpack.powheg_pack import PowhegInPack
from arcane_cli.generators.madgraph.cures import Cures
from arcane_cli.generators.madgraph.steps import use_plain_temporary_folder
from arcane_cli.generators.workspace import Workspace, scratch_folder
from arcane_cli.jobs.grid.plan_file import read_plan
from arcane_cli.jobs.rewriting.rewrite import rewrite
from arcane_cli.options import RunOptions

_TRIES = 5


class Maker(Protocol):
    def generate(self, target: Path, events: int, seed: int, cores: int) -> None:
        """With records."""

    def decayed(self, events: Path, seed: int) -> Path: ...


def maker_of(pack: Path, manifest: Manifest, logs: Workspace, further: Sequence[str] = ()) -> Maker:
    """From here on, the programs that we start use the pack's libraries."""
    outer, options = dict(os.environ), dict[str, Any](manifest.options)
    layout.use_pack(pack)
    if manifest.generator == "madgraph":
        use_plain_temporary_folder()
        cures = Cures(tuple(options["without"]), options["points"])
        return MadGraphInPack(pack, manifest.name, cures, logs)
    points = options["points"] and tuple(options["points"])
    weights = options["full_weights"], options["cheap_weights"]
    return PowhegInPack(pack, manifest.name, points, *weights, logs, outer, further)


def to_generate(events: int, kept_share: float) -> int:
    """So many that the first try falls short less than once in 10,000 jobs."""
    return math.ceil((events + 4 * math.sqrt(events * (1 - kept_share)) + 5) / kept_share)


def run_job(
    pack: Path,
    events: int,
    seed: int,
    cores: int,
    further: Sequence[str],
    say: Callable[[str], None],
) -> None:
    manifest, plan = Manifest.read(pack), read_plan(str(pack / layout.PLAN))
    maker = maker_of(pack, manifest, Workspace(Path("arcane").absolute(), say), further)
    wanted = to_generate(events, manifest.kept_share)
    for attempt in range(_TRIES):
        with scratch_folder() as folder:
            recorded, corrected = folder / "recorded.lhe", folder / "events.lhe"
            # Any other seed may be another job's. So a new try starts over, with more events.
            maker.generate(recorded, wanted, seed, cores)
            run, recipe = RunOptions(seed=seed + (attempt << 32), events=events), plan.recipe
            try:
                rewrite(str(recorded), str(corrected), recipe.reading, recipe.settings, run, plan)
            except TooFewEventsError as error:
                say(f"{wanted:,} events gave only {error.possible:,}, so we make more.")
                wanted = to_generate(events, 0.8 * max(error.possible, 1) / wanted)
                continue
            write_final(maker.decayed(corrected, seed), events)
            say(f"Wrote {events:,} events to {layout.OUTPUT}, of {wanted:,} generated.")
            return
    raise InputError(
        f"{manifest.name} gave too few events in {_TRIES} tries.\n"
        "Make the pack again, with more events in its pilot."
    )
