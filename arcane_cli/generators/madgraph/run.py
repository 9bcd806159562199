"""One generation: MadGraph makes its event file in a folder of our own, and we add the records."""

from __future__ import annotations

import subprocess
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.inputs import using_temporary_folder, write_all
from arcane_cli.generators.interface import Write, Written
from arcane_cli.generators.madgraph import records, refusals
from arcane_cli.generators.madgraph.annotating import annotate
from arcane_cli.generators.madgraph.cures import Cures
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.preparing import FXFX_BUG, PROCESS, SCALES_ARE_OURS, Prepared
from arcane_cli.generators.madgraph.steps import Steps, base_environment
from arcane_cli.generators.madgraph.systematics import write_relabelled
from arcane_cli.runtime.progress import progress_bar

# MadGraph's generator has no more seeds than this, and takes 0 to mean "the next one".
SEEDS = 30081 * 30081
_RECORDS = f"SubProcesses/P*/GF*/{records.FILE_NAME}"
# Not compressed, whatever its name; see driver.py.
_EVENTS = "Events/arcane/events.lhe.gz"
FXFX_WARNING = (
    "this MadGraph has a fault in FxFx that its authors call critical: it makes too many negative "
    "events, and too many hard jets. The correction keeps MadGraph's distributions, and so that "
    "fault. It is mended from 3.5.11 and 3.6.4 on, by pull request 185 of mg5amcnlo."
)


@dataclass(frozen=True)
class MadGraphRun:
    prepared: Prepared
    events: int
    seed: int | None  # None for the card's
    cures: Cures
    jobs: int

    def write_events(self, folder: Path, write: Write) -> Written:
        prepared, cures = self.prepared, self.cures.applied
        if (prepared.runnable / FXFX_BUG).exists():
            warn(FXFX_WARNING)
        steps = self._generate(prepared.runnable, folder / PROCESS)
        if not refusals.asks_for_systematics(prepared.settings):
            self._annotate(steps, write)
            return Written("MadGraph", self.events, cures, steps.log)
        before, after = folder / "recorded.lhe", folder / "varied.lhe"
        with using_temporary_folder(), before.open("wb") as file:
            self._annotate(steps, lambda data: write_all(file.fileno(), data))
        arguments = ["--remove_wgts=all"] * (prepared.runnable / SCALES_ARE_OURS).exists()
        steps.run("systematics", source=str(before), target=str(after), arguments=arguments)
        count = write_relabelled(before, after, write)
        cures = [*cures, f"do the same for {count} scale weights of `systematics`"]
        return Written("MadGraph", self.events, cures, steps.log)

    def plain_events(self, folder: Path) -> Path:
        """The file that MadGraph makes of the same seed without the plug-in."""
        return self._generate(self.prepared.integrated, folder / "plain").folder / _EVENTS

    def _generate(self, original: Path, folder: Path) -> Steps:
        prepared, events, seed = self.prepared, self.events, self.seed
        stem = Path(prepared.name).resolve().stem
        log = prepared.work.new_log(stem + ("" if seed is None else f"-seed{seed}"))
        copy_folder(original, folder)
        environment = base_environment() | self.cures.environment()
        steps = Steps(prepared.name, folder, environment, self.jobs, log)
        steps.run(
            "generate",
            lambda process: _wait(process, folder, events),
            events=events,
            seed=None if seed is None else seed or SEEDS,
        )
        if not (folder / _EVENTS).is_file():
            raise steps.failure(1)
        return steps

    def _annotate(self, steps: Steps, write: Write) -> None:
        if not (files := sorted(steps.folder.glob(_RECORDS))):
            raise steps.failure(1)
        norm = self.prepared.settings.get("event_norm", "average").strip("'\"").lower()
        with (steps.folder / _EVENTS).open("rb") as source, progress_bar("Writing") as update:
            try:
                found = records.Records(files)
                annotate(source, found, norm, write, lambda n: update(n / self.events, ""))
            except InputError as error:
                raise steps.log.node_failure(f"MadGraph, on {steps.name},", 1) or InputError(
                    f"{steps.name}: {error} The log is {steps.log.path}."
                ) from None


def _wait(process: subprocess.Popen[bytes], folder: Path, events: int) -> int:
    with progress_bar("Generating") as update:
        while True:
            try:
                return process.wait(1)
            except subprocess.TimeoutExpired:
                done = sum(map(records.rows_written, folder.glob(_RECORDS)))
                update(done / events, f"{done:,} events")
