"""One generation: MadGraph makes its event file in a folder of our own, and we add the records."""

from __future__ import annotations

import subprocess
from pathlib import Path

from arcane_cli.errors import InputError, UsageError
from arcane_cli.formats.compression import codec_for_name
from arcane_cli.formats.outputs import is_stream, output_stream
from arcane_cli.generators.madgraph import records
from arcane_cli.generators.madgraph.annotating import annotate
from arcane_cli.generators.madgraph.cures import Cures
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.preparing import PROCESS, Prepared
from arcane_cli.generators.madgraph.steps import Steps, base_environment
from arcane_cli.generators.programs import Log
from arcane_cli.generators.workspace import scratch_folder
from arcane_cli.producers.madgraph import run_card_settings
from arcane_cli.runtime.progress import progress_bar

# MadGraph's generator has no more seeds than this, and takes 0 to mean "the next one".
SEEDS = 30081 * 30081
_RECORDS = f"SubProcesses/P*/GF*/{records.FILE_NAME}"
# Not compressed, whatever its name; see driver.py.
_EVENTS = "Events/arcane/events.lhe.gz"


def check_name(target: str) -> None:
    name = Path(target).stem if codec_for_name(target) else target
    if not (is_stream(target) or name.lower().endswith((".lhe", ".lhef"))):
        raise UsageError(
            f"MadGraph writes LHE files, and {target} is not named like one.\n"
            "End the name in .lhe, with .gz or the like if you wish."
        )


def generate(
    prepared: Prepared, target: str, events: int, seed: int | None, cures: Cures, jobs: int
) -> Log:
    """With no seed, the card's is used."""
    stem = Path(prepared.name).resolve().stem
    log = prepared.work.new_log(stem + ("" if seed is None else f"-seed{seed}"))
    with scratch_folder() as scratch, output_stream(target) as write:
        folder = scratch / PROCESS
        copy_folder(prepared.runnable, folder)
        Steps(prepared.name, folder, base_environment() | cures.environment(), jobs, log).run(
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
    return log


def _wait(process: subprocess.Popen[bytes], folder: Path, events: int) -> int:
    with progress_bar("Generating") as update:
        while True:
            try:
                return process.wait(1)
            except subprocess.TimeoutExpired:
                done = sum(map(records.rows_written, folder.glob(_RECORDS)))
                update(done / events, f"{done:,} events")
