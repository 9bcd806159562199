"""A process folder that the user made with MadGraph, and may have integrated."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError
from arcane_cli.generators.madgraph import refusals
from arcane_cli.generators.madgraph.acceptance import refuse_old_series
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.installation import read_options
from arcane_cli.generators.madgraph.script import (
    commands,
    custom_functions,
    processes_of,
    read_text,
)
from arcane_cli.producers.madgraph import run_card_settings

CONFIGURATION = "Cards/amcatnlo_configuration.txt"
LATER_CARDS = ("madspin_card.dat", "reweight_card.dat")
# All that decides the events, with the files that users edit by hand.
_DECISIVE = (
    "Cards/*_card.dat",
    "Cards/proc_card_mg5.dat",
    "Cards/FKS_params.dat",
    "Cards/MadLoopParams.dat",
    "bin/internal/*.py",
    "Source/*.f",
    "Source/MODEL/*.f",
    "Source/PDF/*.f",
    "SubProcesses/*.f*",
    "SubProcesses/*.inc",
    "SubProcesses/*.cc",
    "SubProcesses/P*/*.f",
    "SubProcesses/P*/V*/*.f",
    "SubProcesses/P*/GF*/mint_grids",
    "SubProcesses/P*/GF*/res_1.dat",
)


@dataclass(frozen=True)
class ProcessFolder:
    path: Path
    settings: dict[str, str]

    @classmethod
    def read(cls, name: str) -> ProcessFolder:
        path = Path(name)
        if not (path / "SubProcesses/driver_mintMC.f").is_file():
            raise InputError(
                f"{name} is not the folder of an NLO process: it has no "
                "SubProcesses/driver_mintMC.f.\nGive the folder that MadGraph's `output` wrote "
                "for a process with [QCD], or a script."
            )
        refuse_old_series(read_text(path / "SubProcesses/MGVersion.txt").strip(), path)
        history = [line for _, line in commands(read_text(path / "Cards/proc_card_mg5.dat"))]
        refusals.check_processes(name, processes_of(history))
        run_card, param_card = path / "Cards/run_card.dat", path / "Cards/param_card.dat"
        settings = run_card_settings(read_text(run_card))
        refusals.check_settings(str(run_card), settings)
        refusals.check_parameters(str(param_card), read_text(param_card))
        folder = cls(path, settings)
        if folder.integrated and folder._was_folded():
            raise InputError(
                f"{name} was integrated with MadGraph's own folding, so its bounds do not hold "
                "for single points.\nIntegrate it again with folding = 1, 1, 1."
            )
        return folder

    @property
    def integrated(self) -> bool:
        """A later run at fixed order replaces the list of jobs."""
        jobs = self.path / "SubProcesses/job_status.pkl"
        return jobs.is_file() and b"/GF" in jobs.read_bytes()

    @property
    def options(self) -> dict[str, str]:
        """With those of the MadGraph that wrote it, where that still exists."""
        own = read_options(self.path / CONFIGURATION)
        home = Path(own.pop("mg5_path", self.path))
        return read_options(home / "input/mg5_configuration.txt") | own

    @property
    def later_cards(self) -> list[str]:
        return [card for card in LATER_CARDS if (self.path / "Cards" / card).exists()]

    @property
    def functions(self) -> list[Path]:
        return custom_functions(self.settings, self.path)

    def identity(self) -> list[bytes]:
        files = sorted(file for pattern in _DECISIVE for file in self.path.glob(pattern))
        # A link within the folder repeats a file, and one that leads out of it is the user's.
        real = dict.fromkeys(file.resolve() for file in [*files, *self.functions] if file.is_file())
        return [file.read_bytes() for file in real]

    def copy_to(self, copy: Path) -> None:
        copy_folder(self.path, copy, _is_not_a_result)

    def _was_folded(self) -> bool:
        inputs = (read_text(file) for file in self.path.glob("SubProcesses/P*/GF*/input_app.txt"))
        lines = (line for text in inputs for line in text.splitlines() if "fold" in line.lower())
        return any(set(line.partition("!")[0].split()) != {"1"} for line in lines)


def _is_not_a_result(path: Path) -> bool:
    in_runs = path.parts[0] in ("Events", "HTML") and len(path.parts) > 1
    return not (in_runs or path.name in ("RunWeb", *LATER_CARDS) or "events.lhe" in path.name)
