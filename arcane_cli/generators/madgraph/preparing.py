"""All that comes before generation: MadGraph's own integration, and then linking the plug-in."""

from __future__ import annotations

import json
import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import UsageError, require_extra
from arcane_cli.generators.madgraph import refusals
from arcane_cli.generators.madgraph.acceptance import require_accepted, require_interface
from arcane_cli.generators.madgraph.assumptions import Code
from arcane_cli.generators.madgraph.driver import CARDS
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.given_integration import verify_integration
from arcane_cli.generators.madgraph.installation import Installation, read_options, write_options
from arcane_cli.generators.madgraph.process_folder import CONFIGURATION, ProcessFolder
from arcane_cli.generators.madgraph.read_back import Cards
from arcane_cli.generators.madgraph.script import Script, model_files, read_text
from arcane_cli.generators.madgraph.steps import (
    DRIVER,
    Steps,
    run_options,
    use_plain_temporary_folder,
)
from arcane_cli.generators.madgraph.toolchain import Toolchain
from arcane_cli.generators.programs import Log, running, wait_for
from arcane_cli.generators.workspace import Workspace, digest_of
from arcane_cli.producers.madgraph import run_card_settings

SOURCE = Path(__file__).with_name("plugin")
PROCESS, RUN_CARD = "process", "Cards/run_card.dat"
# Our notes in a folder: where its plain form is; that its FxFx is wrong; and that the card did not
# ask for MadGraph's own scale weights.
_INTEGRATED, FXFX_BUG, SCALES_ARE_OURS = "arcane-integrated", "arcane-fxfx-bug", "arcane-scales"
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

    @property
    def settings(self) -> dict[str, str]:
        return _settings_in(self.runnable)

    @property
    def is_merged(self) -> bool:
        return refusals.is_merged(self.settings)


def plugin_digest(source: Path) -> str:
    files = [*sorted(source.iterdir()), DRIVER]
    return digest_of(file.read_bytes() for file in files)


def prepare(
    name: str,
    madgraph: str | None,
    work: Workspace,
    jobs: int,
    source: Path = SOURCE,
    on_trial: bool = False,
    systematics: str | None = None,
) -> Prepared:
    """`on_trial` is for a MadGraph that has yet to be qualified. No other run uses the result."""
    given = ProcessFolder.read(name) if Path(name).is_dir() else Script.read(name)
    require_extra("madgraph", "six")
    use_plain_temporary_folder()
    asked = _systematics_settings(systematics)
    refusals.check_settings(name, given.settings | asked, complete=bool(asked and given.settings))
    request = digest_of([*given.identity(), *(value.encode() for value in asked.values())])
    kind = f"{'trial' if on_trial else 'plugin'}-{request}-{plugin_digest(source)[:8]}"
    origin: _FromScript | _FromFolder
    if isinstance(given, ProcessFolder):
        origin = _FromFolder(given, work)
        for card in given.later_cards:
            work.say(f"Leaving out Cards/{card}: that step comes after `arcane reweight`.")
    elif ready := _without_installation(name, madgraph, work, kind):
        return ready
    else:
        origin = _FromScript(given, Installation.find(madgraph))

    def accept(settings: Mapping[str, str]) -> None:
        if on_trial:
            require_interface(origin.code)
        else:
            require_accepted(origin.code, plugin_digest(SOURCE), refusals.is_merged(settings), name)

    def integrate(scratch: Path, log: Log) -> list[Path]:
        tools = origin.toolchain()
        accept(given.settings)
        work.say(f"Preparing {name}, once; MadGraph's log is {log.path}.")
        steps = Steps(name, scratch / PROCESS, tools.environment, jobs, log)
        origin.integrate(steps, tools, asked)
        _make(steps, "MadGraph's event collector", "collect_events")
        _forget_runs(steps.folder)
        return [steps.folder]

    def link(scratch: Path, log: Log) -> list[Path]:
        steps = Steps(name, scratch / "built", origin.toolchain().environment, jobs, log)
        accept(_settings_in(integrated))
        work.say("Compiling the plug-in.")
        copy_folder(integrated, steps.folder)
        _link_plugin(steps, source)
        copy_folder(
            steps.folder, scratch / PROCESS, lambda path: not _NOT_FOR_GENERATION.search(str(path))
        )
        (scratch / PROCESS / _INTEGRATED).write_text(integrated.parent.name)
        if refusals.is_merged(_settings_in(integrated)) and origin.code.has_fxfx_bug():
            (scratch / PROCESS / FXFX_BUG).touch()
        return [scratch / PROCESS]

    identity = origin.identity()
    integrated = work.result(f"process-{request}", identity, integrate) / PROCESS
    return Prepared(name, integrated, work.result(kind, identity, link) / PROCESS, work)


def _systematics_settings(arguments: str | None) -> dict[str, str]:
    if arguments is None:
        return {}
    words = arguments.split()
    if wrong := [word for word in words if not re.fullmatch(r"--\w+=[^'\"#!=\\]+", word)]:
        raise UsageError(f"--systematics has {wrong[0]!r}.\nWrite each argument as --NAME=VALUE.")
    return {
        "systematics_program": "systematics",
        "systematics_arguments": str(words),
        "store_rwgt_info": "True",
    }


def _without_installation(
    name: str, madgraph: str | None, work: Workspace, kind: str
) -> Prepared | None:
    """On a node that has no MadGraph, what is prepared serves, unless there is a choice."""
    if madgraph is not None or shutil.which("mg5_aMC"):
        return None
    found = sorted(work.folder.glob(f"{kind}-*/{PROCESS}"))
    if len(found) > 1:
        raise UsageError(
            f"{work.folder} has {name} as prepared with {len(found)} different MadGraphs.\n"
            "Name the one that you mean with --madgraph."
        )
    for runnable in found:
        integrated = work.folder / (runnable / _INTEGRATED).read_text() / PROCESS
        return Prepared(name, integrated, runnable, work)
    return None


@dataclass(frozen=True)
class _FromScript:
    script: Script
    madgraph: Installation

    @property
    def code(self) -> Code:
        return Code.of_installation(self.madgraph.folder)

    def identity(self) -> list[bytes]:
        """Beside the script's own."""
        return [self.madgraph.identity(), *(file.read_bytes() for file in self._model_files())]

    def toolchain(self) -> Toolchain:
        named = {"lhapdf_py3": self.script.lhapdf} if self.script.lhapdf else {}
        return Toolchain.find(self.script.settings, self.madgraph.options | named)

    def integrate(self, steps: Steps, tools: Toolchain, asked: dict[str, str]) -> None:
        self._write_process(steps, tools)
        steps.run("edit_cards", edits=[str(edit) for edit in self.script.edits])
        _read_back(steps, self.script.edits, self.script.functions)
        refusals.check_settings(steps.name, _settings_in(steps.folder))
        _complete_run_card(steps, self.script.functions, asked)
        _configure(steps.folder, tools.options)
        steps.run("integrate")

    def _model_files(self) -> Iterator[Path]:
        own = self.madgraph.folder / "models"
        for name in ["loop_sm", *(name for name, folder in self.script.models if not folder)]:
            for place in (own / name, own / name.rpartition("-")[0]):
                yield from model_files(place) if place != own else ()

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
    work: Workspace

    @property
    def code(self) -> Code:
        return Code.of_process(self.folder.path)

    def identity(self) -> list[bytes]:
        return []  # the folder holds its own MadGraph

    def toolchain(self) -> Toolchain:
        return Toolchain.find(self.folder.settings, self.folder.options)

    def integrate(self, steps: Steps, tools: Toolchain, asked: dict[str, str]) -> None:
        self.folder.copy_to(steps.folder)
        fastjet = shutil.which(self.folder.options.get("fastjet", "None")) or "None"
        _configure(steps.folder, {"fastjet": fastjet} | tools.options)
        steps.run("describe_cards")
        _read_back(steps, [self.folder.path / RUN_CARD], self.folder.functions)
        _complete_run_card(steps, self.folder.functions, asked)
        steps.run("recompile" if self.folder.integrated else "integrate")
        if self.folder.integrated:
            self.work.say(verify_integration(steps))


def _settings_in(folder: Path) -> dict[str, str]:
    return run_card_settings((folder / RUN_CARD).read_text(errors="replace"))


def _read_back(steps: Steps, edits: Sequence[str | Path], functions: Sequence[Path]) -> None:
    description = steps.folder / CARDS
    own_code = "\n".join(map(read_text, functions))
    Cards(**json.loads(description.read_text())).verify(steps.name, edits, own_code)
    description.unlink()


def _complete_run_card(steps: Steps, functions: Sequence[Path], asked: dict[str, str]) -> None:
    """The folder gets its own copy of the user's functions, and the scales for `systematics`."""
    names = [f"Cards/custom_{number}.f" for number in range(len(functions))]
    for name, text in zip(names, [path.read_bytes() for path in functions], strict=True):
        (steps.folder / name).write_bytes(text)
    values = asked | ({"custom_fcts": ", ".join(names)} if names else {})
    settings = _settings_in(steps.folder)
    if asked or (refusals.asks_for_systematics(settings) and not refusals.varies_scales(settings)):
        (steps.folder / SCALES_ARE_OURS).touch()
        values["reweight_scale"] = "True"
    if values:
        steps.run("set_in_run_card", None, **values)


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
