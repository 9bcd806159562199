"""One generation: MadGraph makes its event file in a folder of our own, and we add the records."""

from __future__ import annotations

import subprocess
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError
from arcane_cli.generators.interface import Write, Written
from arcane_cli.generators.madgraph import records
from arcane_cli.generators.madgraph.annotating import annotate
from arcane_cli.generators.madgraph.cures import Cures
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.preparing import PROCESS, Prepared
from arcane_cli.generators.madgraph.steps import Steps, base_environment
from arcane_cli.producers.madgraph import run_card_settings
from arcane_cli.runtime.progress import progress_bar

# MadGraph's generator has no more seeds than this, and takes 0 to mean "the next one".
SEEDS = 30081 * 30081
_RECORDS = f"SubProcesses/P*/GF*/{records.FILE_NAME}"
# Not compressed, whatever its name; see driver.py.
_EVENTS = "Events/arcane/events.lhe.gz"


@dataclass(frozen=True)
class MadGraphRun:
    prepared: Prepared
    events: int
    seed: int | None  # None for the card's
    cures: Cures
    jobs: int

    def write_events(self, folder: Path, write: Write) -> Written:
        prepared, events, seed = self.prepared, self.events, self.seed
        stem = Path(prepared.name).resolve().stem
        log = prepared.work.new_log(stem + ("" if seed is None else f"-seed{seed}"))
        folder = folder / PROCESS
        copy_folder(prepared.runnable, folder)
        environment = base_environment() | self.cures.environment()
        Steps(prepared.name, folder, environment, self.jobs, log).run(
            "generate",
            lambda process: _wait(process, folder, events),
            events=events,
            seed=None if seed is None else seed or SEEDS,
        )
        files = sorted(folder.glob(_RECORDS))
        if not files or not (folder / _EVENTS).is_file():
            raise log.failure(f"MadGraph, on {prepared.name},", 1, "")
        settings = run_card_settings((folder / "Cards/run_card.dat").read_text(errors="replace"))
        norm = settings.get("event_norm", "average").strip("'\"").lower()
        with (folder / _EVENTS).open("rb") as source, progress_bar("Writing") as update:
            try:
                annotate(
                    source, records.Records(files), norm, write, lambda n: update(n / events, "")
                )
            except InputError as error:
                raise InputError(f"{prepared.name}: {error} The log is {log.path}.") from None
        return Written("MadGraph", events, self.cures.applied, log)


def _wait(process: subprocess.Popen[bytes], folder: Path, events: int) -> int:
    with progress_bar("Generating") as update:
        while True:
            try:
                return process.wait(1)
            except subprocess.TimeoutExpired:
                done = sum(map(records.rows_written, folder.glob(_RECORDS)))
                update(done / events, f"{done:,} events")
