"""An mg5_aMC script: the commands that define the process, and the edits to its cards."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from arcane_cli.errors import InputError, MissingInputError, accessing, quote
from arcane_cli.generators.madgraph import refusals
from arcane_cli.producers.madgraph import run_card_settings

_LARGEST = 1 << 24
_FOR_EVENTS = ("amc@nlo", "noshower", "order=nlo", "fixed_order=off")
_NOT_FOR_EVENTS = ("lo", "nlo", "amc@lo", "noshowerlo", "order=lo", "fixed_order=on")
_LATER_STEPS = {"madspin": "MadSpin", "reweight": "MadGraph's reweighting module"}
# How and where MadGraph runs is ours to say.
_RUN_OPTIONS = re.compile(
    r"(run_mode|nb_core|cluster_\w+|auto_update|automatic_html_opening|output_dependencies)$"
)


def read_text(path: Path) -> str:
    if not path.is_file():
        raise MissingInputError(f"there is no file {path}.\nCheck the name.")
    with accessing(f"read {path}"), path.open("rb") as file:
        return file.read(_LARGEST).decode(errors="replace")


def commands(text: str) -> Iterator[tuple[int, str]]:
    """With the number of the line on which each ends. A comment ends with its line."""
    begun = ""
    for number, line in enumerate(text.removeprefix("\ufeff").splitlines(), 1):
        code, comment, _ = line.partition("#")
        if code.endswith("\\") and not comment:
            begun += code[:-1]
            continue
        for command in (begun + code).split(";"):
            if command.strip():
                yield number, " ".join(command.split())
        begun = ""


def custom_functions(settings: Mapping[str, str], beside: Path) -> list[Path]:
    """The Fortran files that the run card's `custom_fcts` names."""
    names = re.findall(r"""[^\s,\[\]'"]+""", settings.get("custom_fcts", ""))
    found = {name: _located(name, beside) for name in names}
    if missing := [name for name, path in found.items() if path is None or not path.is_file()]:
        raise MissingInputError(
            f"custom_fcts names {quote(missing[0])}, and there is no such file here or in "
            f"{beside}.\nCheck the name."
        )
    return [path for path in found.values() if path]


def model_files(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.py"), *folder.glob("restrict_*.dat"), *folder.glob("Fortran/*")])


def _located(name: str, beside: Path) -> Path | None:
    """MadGraph looks in the current folder; we also look beside the script."""
    given = Path(name).expanduser()
    return next((path.resolve() for path in (given, beside / given) if path.exists()), None)


def processes_of(definitions: list[str]) -> list[str]:
    """A new `generate` discards the earlier processes."""
    processes: list[str] = []
    for line in definitions:
        if found := re.match(r"(generate|add\s+process)\s+(.*)", line):
            processes = [*([] if found[1] == "generate" else processes), found[2]]
    return processes


@dataclass
class Script:
    path: Path
    definitions: list[str] = field(default_factory=list)  # up to `output`
    edits: list[str | Path] = field(default_factory=list)  # after `launch`: commands, and cards
    models: list[tuple[str, Path | None]] = field(default_factory=list)  # None if MadGraph's own
    lhapdf: str | None = None
    settings: dict[str, str] = field(default_factory=dict)  # of the run card, as far as we can see
    functions: list[Path] = field(default_factory=list)  # of `custom_fcts`
    _outputs: dict[str, int] = field(default_factory=dict)  # by name: the definitions before it

    @classmethod
    def read(cls, name: str) -> Script:
        """Refuses all that can be seen without running MadGraph."""
        script, launched = cls(Path(name)), False
        for number, command in commands(read_text(script.path)):
            if command in ("exit", "quit"):
                break
            try:
                if command.split()[0] == "launch":
                    if launched:
                        raise ValueError("is a second launch.\nWrite one script for each sample.")
                    launched = True
                    script._launch(command.split()[1:])
                elif launched:
                    script._edit(command)
                else:
                    script._define(command)
            except ValueError as error:
                raise InputError(f"{name}, line {number}: {quote(command)} {error}") from None
        refusals.check_processes(name, processes_of(script.definitions))
        has_banner = any(
            isinstance(edit, Path) and "<MGRunCard>" in read_text(edit) for edit in script.edits
        )
        refusals.check_settings(name, script.settings, complete=not has_banner)
        script.functions = custom_functions(script.settings, script.path.parent)
        return script

    def identity(self) -> list[bytes]:
        edits = [e.read_bytes() if isinstance(e, Path) else e.encode() for e in self.edits]
        models = [file for _, folder in self.models if folder for file in model_files(folder)]
        files = [path.read_bytes() for path in [*self.functions, *models]]
        library = [self.lhapdf.encode()] if self.lhapdf else []
        return [*(line.encode() for line in self.definitions), b"launch", *edits, *files, *library]

    def _launch(self, words: list[str]) -> None:
        """It runs the output of that name, or the last one, as that was defined then."""
        rest = re.sub(r"(-n|--name|--nb_core) \S+|-\S+", "", " ".join(words)).split()
        named = next((word for word in rest if os.path.normpath(word) in self._outputs), None)
        for word in rest:
            if word != named:
                _check_mode(word.lower())
                if word.lower() not in (*_FOR_EVENTS, "auto") and any(self._outputs):
                    raise ValueError(
                        f"names {quote(word)}, which no `output` before it has written.\nCorrect "
                        "the name. To run an existing folder, give it in place of the script."
                    )
        if self._outputs:
            chosen = os.path.normpath(named) if named else next(reversed(self._outputs))
            del self.definitions[self._outputs[chosen] :]

    def _define(self, command: str) -> None:
        match command.split():
            case ["output", *words]:
                names = [w for w in words if not w.startswith("-") and w.lower() != "amc@nlo"]
                self._outputs.pop(name := os.path.normpath(names[0]) if names else "", None)
                self._outputs[name] = len(self.definitions)
                return
            case ["display", *_]:
                return
            case ["set", option, *_] if _RUN_OPTIONS.match(option):
                return
            case ["set", "lhapdf" | "lhapdf_py3", program, *_]:
                self.lhapdf = str(_located(program, self.path.parent) or program)
                return
            case ["import" | "add" as verb, "model", model, *options]:
                command = " ".join([verb, "model", self._model(model), *options])
            case ["set" | "define" | "generate", *_] | ["add", "process", *_]:
                pass
            case _:
                raise ValueError(
                    "is not a command that defines a process.\nBefore `launch`, the script may "
                    "have import model, set, define, generate, add process and output."
                )
        self.definitions.append(command)

    def _model(self, given: str) -> str:
        """The name in our copy of MadGraph. A restriction follows the folder's after a dash."""
        for folder in (given, given.rpartition("-")[0]):
            found = _located(folder, self.path.parent) if folder else None
            if found is not None and found.is_dir():
                self.models.append((found.name, found))
                return found.name + given.removeprefix(folder)
        self.models.append((given, None))
        return given

    def _edit(self, command: str) -> None:
        words = command.split()
        switch = re.sub(r"\s", "", command).lower().removeprefix("set")
        name, _, value = switch.partition("=")
        if switch in ("done", "0", *_FOR_EVENTS) or name in ("madanalysis", "analysis"):
            return
        _check_mode(switch)
        if name in _LATER_STEPS or words[0] == "decay":
            if value != "off":
                raise ValueError(_later_step(name if value else "madspin"))
        elif name == "shower" and value:
            if value not in ("on", "off"):
                self._edit(f"set parton_shower {value.upper()}")
        elif words[0] == "set":
            self._note_setting(command)
            self.edits.append(command)
        elif words[0] in ("update", "compute_widths"):
            self.edits.append(command)
        elif (card := _located(command, self.path.parent)) is not None and card.is_file():
            self._add_card(card)
        else:
            raise ValueError(
                "is neither a `set`, nor a switch such as shower=PYTHIA8, nor the path of a card "
                "that exists.\nCorrect it, or remove it."
            )

    def _note_setting(self, command: str) -> None:
        refusals.check_parameters(str(self.path), command)
        if found := re.match(r"(?i)set\s+(?:run_card\s+)?(\w+)[\s=]+(.*)", command):
            self.settings[found[1].lower()] = found[2]
            if found[2].lower() == "default":
                del self.settings[found[1].lower()]

    def _add_card(self, card: Path) -> None:
        text = read_text(card)
        if re.search(r"(?m)^\s*decay\s+\S+\s*>", text):
            raise ValueError(_later_step("madspin"))
        if re.search(r"(?m)^\s*launch\b", text) and "<MGRunCard>" not in text:
            raise ValueError(_later_step("reweight"))
        refusals.check_parameters(str(card), text)
        settings = run_card_settings(text)
        if "ebeam1" in settings:
            self.settings = settings
        self.edits.append(card)


def _check_mode(word: str) -> None:
    if word in _NOT_FOR_EVENTS:
        raise ValueError(
            "asks for leading or fixed order, which gives no MC@NLO events.\n"
            "Remove it, or run this script in MadGraph itself."
        )


def _later_step(name: str) -> str:
    step = _LATER_STEPS[name]
    return f"asks for {step}, which must come after us.\n{refusals.LATER_STEPS.format(step)}"
