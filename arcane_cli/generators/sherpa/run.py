"""One generation: Sherpa writes to a pipe, and we compress and publish what comes through.

The header keeps every setting that decides the prediction, so that different samples are told
apart.
"""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import UsageError, accessing, warn
from arcane_cli.formats.outputs import is_stream
from arcane_cli.generators.interface import Write, Written, has_suffix
from arcane_cli.generators.programs import running
from arcane_cli.generators.sherpa.preparing import HARD_PROCESS_ONLY, Prepared, seed_settings
from arcane_cli.runtime.progress import progress_bar

# Sherpa's generator has no more seeds than this, and takes 0 to mean 1234.
SEEDS = 2_147_483_562
# What Sherpa writes whatever the card asks for.
_HOUSEKEEPING = re.compile(r"Process|Results|References\.tex|Settings_Report|MIG_|MPI_|Sherpa_Ref")


@dataclass(frozen=True)
class Format:
    suffixes: tuple[str, ...]
    event_start: bytes
    end: bytes
    settings: tuple[str, ...]


FORMATS = {
    "lhe": Format((".lhe", ".lhef"), b"\n<event ", b"</LesHouchesEvents>\n", HARD_PROCESS_ONLY),
    "hepmc": Format((".hepmc", ".hepmc3"), b"\nE ", b"END_EVENT_LISTING\n\n", ()),
}


def format_of(target: str, given: str | None = None) -> str:
    for format_name, known in FORMATS.items():
        if has_suffix(target, known.suffixes):
            if given not in (None, format_name):
                raise UsageError(
                    f"the name {target} contradicts --format {given}.\nChange one of them."
                )
            return format_name
    if given or is_stream(target):
        return given or "lhe"
    raise UsageError(
        f"cannot tell what to write from the name {target}.\nEnd it in .lhe for the hard process, "
        "or in .hepmc for complete events, with .gz or the like if you wish; or give --format."
    )


@dataclass(frozen=True)
class SherpaRun:
    prepared: Prepared
    target: str  # the card's other results go beside it
    format_name: str
    events: int
    seed: int | None  # None for the card's

    def write_events(self, folder: Path, write: Write) -> Written:
        prepared, target, events, seed = self.prepared, self.target, self.events, self.seed
        launcher, form = prepared.launcher, FORMATS[self.format_name]
        output = f"events.{self.format_name}"
        settings = [*form.settings, *([] if seed is None else seed_settings(seed or SEEDS))]
        log = prepared.work.new_log(launcher.card.stem + ("" if seed is None else f"-seed{seed}"))
        if launcher.card.settings.get("EVENT_OUTPUT") not in (None, "", "None"):
            warn(f"the events go to {target} alone, and not to the card's EVENT_OUTPUT.")
        reading, writing = os.pipe()
        with open(reading, "rb", buffering=0) as pipe, open(writing, "wb") as their_end:
            environment = prepared.lay_out(folder)
            environment["ARCANE_RUN_CARD"] = launcher.card.header(form.settings)
            (folder / output).symlink_to(f"/dev/fd/{writing}")
            inputs = set(folder.rglob("*"))
            command = launcher.command(events, output, settings)
            with running(command, folder, environment, log, [writing]) as process:
                their_end.close()
                count, held_back = _pass_on(lambda: pipe.read(1 << 20), write, form, events)
                status = process.wait()
            if status != 0 or count != events or held_back != form.end:
                raise launcher.failure(status, log)
            home = (
                log.path.with_suffix(".results") if is_stream(target) else Path(f"{target}.results")
            )
            if _keep_results(folder, inputs, home):
                prepared.work.say(
                    f"The card's other results are in {home}; their weights are W_mc."
                )
            write(held_back)
        return Written("Sherpa", events, log.said("applies"), log)


def _keep_results(folder: Path, inputs: set[Path], home: Path) -> bool:
    """Such as an analysis's histograms. Returns whether there were any."""
    new = (path.relative_to(folder) for path in set(folder.rglob("*")) - inputs if path.is_file())
    results = [path for path in new if not _HOUSEKEEPING.match(path.parts[0])]
    with accessing(f"write in {home}"):
        for path in results:
            (home / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(folder / path, home / path)
    return bool(results)


def _pass_on(
    read: Callable[[], bytes], write: Callable[[bytes], None], form: Format, events: int
) -> tuple[int, bytes]:
    """Counts the events. Holds back the closing line, so that a failed run's pipe has none."""
    count, held_back = 0, b""
    with progress_bar("Generating") as update:
        while piece := read():
            data = held_back + piece
            count += data.count(form.event_start) - held_back.count(form.event_start)
            write(data[: -len(form.end)])
            held_back = data[-len(form.end) :]
            update(count / events, f"{count:,} events")
    return count, held_back
