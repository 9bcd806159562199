"""All that comes before generation: the plug-in, Amegic's libraries and the integration."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import ArcaneError, InputError
from arcane_cli.generators.programs import Log, running, wait_for
from arcane_cli.generators.sherpa.card import Card
from arcane_cli.generators.sherpa.compiling import LIBRARY, SOURCE, compile_plugin, source_identity
from arcane_cli.generators.sherpa.installation import Installation
from arcane_cli.generators.tools import CMAKE, CXX, MAKE
from arcane_cli.generators.workspace import Workspace

HARD_PROCESS_ONLY = (
    "FRAGMENTATION: None",
    "MI_HANDLER: None",
    "BEAM_REMNANTS: false",
    "ME_QED: {ENABLED: false}",
    "SHOWER: {MAXEM: 0}",
)
_WHERE_WE_LOOK = (
    "RESULT_DIRECTORY: Results",
    "GENERATE_RESULT_DIRECTORY: true",
    "EVT_FILE_PATH: .",
    "BATCH_MODE: 3",
    "STACK_TRACE: 0",
)
_INTEGRATION_SEED = 1234
# Amegic may write more sources once the first are compiled.
_MOST_ROUNDS = 4


def seed_settings(seed: int) -> list[str]:
    return [f"RANDOM_SEED: {seed}", *(f"RANDOM_SEED{i}: -1" for i in range(1, 5))]


@dataclass(frozen=True)
class Launcher:
    """How to start Sherpa on a card, with the plug-in."""

    sherpa: Installation
    card: Card
    plugin: Path

    def command(self, events: int, output: str, settings: Sequence[str]) -> list[str]:
        ours = [f"EVENTS: {events}", f"EVENT_OUTPUT: Arcane[{output}]", *_WHERE_WE_LOOK]
        return [str(self.sherpa.program), *self.card.file_names, *ours, *settings]

    def lay_out(self, folder: Path) -> dict[str, str]:
        """Returns the environment."""
        self.card.lay_out(folder)
        shutil.copy(self.plugin, folder)
        return self.sherpa.environment(folder)

    def failure(self, status: int, log: Log) -> ArcaneError:
        name = self.card.name
        return log.refusal(name) or log.failure(f"Sherpa, on {name},", status, "")


@dataclass(frozen=True)
class Prepared:
    launcher: Launcher
    integration: Path
    work: Workspace

    def lay_out(self, folder: Path) -> dict[str, str]:
        """As copies, since Sherpa rewrites its results even when they have not changed."""
        for file in filter(Path.is_file, self.integration.rglob("*")):
            copy = folder / file.relative_to(self.integration)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        return self.launcher.lay_out(folder)


def prepare(
    sherpa: Installation, card: Card, work: Workspace, format_name: str, source: Path = SOURCE
) -> Prepared:
    def build(folder: Path, log: Log) -> list[Path]:
        CXX.find("Sherpa")
        work.say("Compiling the plug-in.")
        return [compile_plugin(sherpa, source, folder, log)]

    def integrate(folder: Path, log: Log) -> list[Path]:
        work.say(f"Preparing {card.name}, once; Sherpa's log is {log.path}.")
        try:
            _integrate(launcher, folder, format_name, work, log)
        except InputError as error:
            if not log.said("begins"):
                raise
            # The integration is worth keeping, even if the one event failed.
            late_errors.append(error)
        return list(_results(folder))

    late_errors: list[InputError] = []
    plugin = work.result("plugin", [*sherpa.identity(), *source_identity(source)], build)
    launcher = Launcher(sherpa, card, plugin / LIBRARY)
    integration = work.result("process", [*sherpa.identity(), *card.identity()], integrate)
    if late_errors:
        raise late_errors[0]
    return Prepared(launcher, integration, work)


def _integrate(
    launcher: Launcher, folder: Path, format_name: str, work: Workspace, log: Log
) -> None:
    """With one event, so that the plug-in can refuse the card before the integration begins."""
    environment = launcher.lay_out(folder)
    output = f"trial.{format_name}"
    settings = [*HARD_PROCESS_ONLY, *seed_settings(_INTEGRATION_SEED), "ANALYSIS: None"]
    for _ in range(_MOST_ROUNDS):
        with running(launcher.command(1, output, settings), folder, environment, log) as process:
            status = wait_for(process, "Sherpa", log)
        if status == 0 and (folder / output).exists():
            return
        if status != 0 or not (folder / "makelibs").exists():
            raise launcher.failure(status, log)
        work.say("Compiling Amegic's libraries, and then integrating.")
        _compile_libraries(folder, environment, log)
    raise log.failure("compiling Amegic's libraries", 1, "")


def _compile_libraries(folder: Path, environment: dict[str, str], log: Log) -> None:
    MAKE.find("Sherpa")
    tools = {"CMAKE": CMAKE.find("Sherpa")[0], "CXX": " ".join(CXX.find("Sherpa"))}
    # Reading Sherpa's headers is most of the work, and Amegic writes hundreds of small files.
    (folder / "unity.cmake").write_text("set(CMAKE_UNITY_BUILD ON)\n")
    tools["CMAKE_TOOLCHAIN_FILE"] = environment.get(
        "CMAKE_TOOLCHAIN_FILE", str(folder / "unity.cmake")
    )
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 2
    command = ["bash", "makelibs", "-j", str(min(cores, 8))]
    with running(command, folder, environment | tools, log) as process:
        if status := wait_for(process, "Compiling Amegic's libraries", log):
            raise log.failure("compiling Amegic's libraries", status, "")
    (folder / "makelibs").unlink()


def _results(folder: Path) -> Iterator[Path]:
    for pattern in ("Results.zip", "Process/*.zip", "Process/Amegic/lib*/*.so"):
        yield from folder.glob(pattern)
