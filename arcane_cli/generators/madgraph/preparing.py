"""All that comes before generation: MadGraph's own integration, and then linking the plug-in."""

from __future__ import annotations

import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import require_extra
from arcane_cli.generators.madgraph import refusals
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.installation import (
    VALIDATED_VERSION,
    Installation,
    read_options,
    write_options,
)
from arcane_cli.generators.madgraph.process_folder import CONFIGURATION, ProcessFolder
from arcane_cli.generators.madgraph.script import Script
from arcane_cli.generators.madgraph.steps import Steps, run_options
from arcane_cli.generators.madgraph.toolchain import Toolchain
from arcane_cli.generators.programs import Log, running, wait_for
from arcane_cli.generators.workspace import Workspace
from arcane_cli.producers.madgraph import run_card_settings

SOURCE = Path(__file__).with_name("plugin")
PROCESS = "process"
# Only compilers and MadGraph's own showering need these.
_NOT_FOR_GENERATION = re.compile(
    r"^(MCatNLO|FixedOrderAnalysis|Utilities|Source/(CutTools|IREGI|StdHEP)|amcatnlo.tar.gz)$"
    r"|\.(o|a|mod|f|f90|cc|hh|ps|jpg)$|/(V\d\w+|check_poles|gensym|test_soft_col_limits)$"
)
_REMEDY = "FC chooses the compiler, and ARCANE_FFLAGS=-Wno-error lets a new one's warnings pass."


@dataclass(frozen=True)
class Prepared:
    name: str
    integrated: Path  # a plain process folder
    runnable: Path  # the part of it that generation needs, with the plug-in
    work: Workspace


def prepare(
    name: str, madgraph: str | None, work: Workspace, jobs: int, source: Path = SOURCE
) -> Prepared:
    given = ProcessFolder.read(name) if Path(name).is_dir() else Script.read(name)
    require_extra("madgraph", "six")
    if isinstance(given, Script):
        origin: _FromScript | _FromFolder = _FromScript(given, Installation.find(madgraph))
    else:
        origin = _FromFolder(given)
        for card in given.later_cards:
            work.say(f"Leaving out Cards/{card}: that step comes after `arcane reweight`.")

    def integrate(scratch: Path, log: Log) -> list[Path]:
        tools = origin.toolchain()
        work.say(f"Preparing {name}, once; MadGraph's log is {log.path}.")
        steps = Steps(name, scratch / PROCESS, tools.environment, jobs, log)
        origin.integrate(steps, tools)
        _make(steps, "MadGraph's event collector", "collect_events")
        _forget_runs(steps.folder)
        return [steps.folder]

    def link(scratch: Path, log: Log) -> list[Path]:
        steps = Steps(name, scratch / "built", origin.toolchain().environment, jobs, log)
        work.say("Compiling the plug-in.")
        copy_folder(integrated, steps.folder)
        _link_plugin(steps, source)
        copy_folder(
            steps.folder, scratch / PROCESS, lambda path: not _NOT_FOR_GENERATION.search(str(path))
        )
        return [scratch / PROCESS]

    identity = [VALIDATED_VERSION.encode(), *origin.identity()]
    integrated = work.result("process", identity, integrate) / PROCESS
    plugin = [file.read_bytes() for file in sorted(source.iterdir())]
    return Prepared(
        name, integrated, work.result("plugin", identity + plugin, link) / PROCESS, work
    )


@dataclass(frozen=True)
class _FromScript:
    script: Script
    madgraph: Installation

    def identity(self) -> list[bytes]:
        return [*self.script.identity(), *(file.read_bytes() for file in self._model_files())]

    def toolchain(self) -> Toolchain:
        named = {"lhapdf_py3": self.script.lhapdf} if self.script.lhapdf else {}
        return Toolchain.find(self.script.settings, self.madgraph.options | named)

    def integrate(self, steps: Steps, tools: Toolchain) -> None:
        self._write_process(steps, tools)
        steps.run("edit_cards", edits=[str(edit) for edit in self.script.edits])
        run_card = (steps.folder / "Cards/run_card.dat").read_text(errors="replace")
        refusals.check_settings(steps.name, run_card_settings(run_card))
        _configure(steps.folder, tools.options)
        steps.run("integrate")

    def _model_files(self) -> Iterator[Path]:
        own = self.madgraph.folder / "models"
        for name, folder in [("loop_sm", None), *self.script.models]:
            for place in [folder] if folder else [own / name, own / name.rpartition("-")[0]]:
                if place != own:
                    yield from sorted([*place.glob("*.py"), *place.glob("restrict_*.dat")])

    def _write_process(self, steps: Steps, tools: Toolchain) -> None:
        scratch = steps.folder.parent
        copy = scratch / "madgraph"
        self.madgraph.copy_to(copy, tools.options | run_options(steps.jobs))
        for name, folder in self.script.models:
            if folder is not None:
                shutil.rmtree(copy / "models" / name, ignore_errors=True)
                copy_folder(folder, copy / "models" / name)
        lines = [*self.script.definitions, f"output {PROCESS} -f -nojpeg"]
        (scratch / "script.mg5").write_text("".join(f"{line}\n" for line in lines))
        command = [sys.executable, str(copy / "bin/mg5_aMC"), "script.mg5"]
        with running(command, scratch, steps.environment, steps.log) as process:
            status = wait_for(process, "MadGraph", steps.log)
        # It also returns 0 after an error.
        if status != 0 or not (steps.folder / "index.html").exists():
            raise steps.log.failure(f"MadGraph, on {steps.name},", status, "")


@dataclass(frozen=True)
class _FromFolder:
    folder: ProcessFolder

    def identity(self) -> list[bytes]:
        return self.folder.identity()

    def toolchain(self) -> Toolchain:
        return Toolchain.find(self.folder.settings, self.folder.options)

    def integrate(self, steps: Steps, tools: Toolchain) -> None:
        self.folder.copy_to(steps.folder)
        fastjet = shutil.which(self.folder.options.get("fastjet", "None")) or "None"
        _configure(steps.folder, {"fastjet": fastjet} | tools.options)
        steps.run("recompile" if self.folder.integrated else "integrate")


def _configure(folder: Path, options: dict[str, str]) -> None:
    """From here on the folder stands alone. Only the oldest showers need StdHEP."""
    own = read_options(folder / CONFIGURATION)
    own.pop("mg5_path", None)
    write_options(folder / CONFIGURATION, {"fastjet": "None"} | own | options)
    shutil.rmtree(folder / "Source/StdHEP", ignore_errors=True)


def _forget_runs(folder: Path) -> None:
    for results in (folder / "Events", folder / "HTML"):
        shutil.rmtree(results, ignore_errors=True)
        results.mkdir()


def _make(steps: Steps, what: str, *arguments: str) -> None:
    folder = steps.folder / "SubProcesses"
    with running(["make", *arguments], folder, steps.environment, steps.log) as process:
        if status := wait_for(process, f"Compiling {what}", steps.log):
            raise steps.log.failure(f"compiling {what}", status, _REMEDY)


def _link_plugin(steps: Steps, source: Path) -> None:
    subprocesses = steps.folder / "SubProcesses"
    copy_folder(source, subprocesses / "arcane")
    _make(steps, "the plug-in", "-f", "arcane/subprocesses.mk", f"-j{steps.jobs}")
    shutil.rmtree(subprocesses / "arcane")
