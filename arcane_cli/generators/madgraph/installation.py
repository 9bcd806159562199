"""Finding MadGraph, and copying it, since it writes into its own folder."""

from __future__ import annotations

import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import UsageError, accessing
from arcane_cli.generators.madgraph.acceptance import GET_MADGRAPH, refuse_old_series
from arcane_cli.generators.madgraph.folders import copy_folder

# Process folders often lie beside these, and can be large.
_PARTS = "aloha bin HELAS input madgraph MadSpin mg5decay models PLUGIN Template vendor VERSION"
# What of those goes into a process folder, beside the model
_SOURCE = ("aloha", "madgraph", "Template/Common", "Template/NLO", "Template/loop_material")
_MADE_BY_RUNNING = re.compile(r"\.(pyc|pkl|o|a|mod|so)$|parse(r\.out|tab\.py)$")


def read_options(file: Path) -> dict[str, str]:
    """One of MadGraph's configuration files."""
    text = file.read_text(errors="replace") if file.is_file() else ""
    return dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=[ \t]*([^#\s]+)", text))


def write_options(file: Path, options: dict[str, str]) -> None:
    file.unlink(missing_ok=True)
    file.write_text("".join(f"{name} = {value}\n" for name, value in options.items()))


@dataclass(frozen=True)
class Installation:
    folder: Path

    @classmethod
    def find(cls, given: str | None = None) -> Installation:
        if given is not None:
            folder = Path(given).resolve()
        elif program := shutil.which("mg5_aMC"):
            folder = Path(program).resolve().parent.parent
        else:
            raise UsageError(f"mg5_aMC is not on PATH.\n{GET_MADGRAPH}")
        # A conda environment has it one level down.
        for candidate in (folder / "MG5_aMC", folder):
            if (candidate / "bin/mg5_aMC").is_file():
                refuse_old_series(read_options(candidate / "VERSION").get("version", ""), candidate)
                return cls(candidate)
        raise UsageError(f"there is no bin/mg5_aMC in {folder}.\n{GET_MADGRAPH}")

    @property
    def options(self) -> dict[str, str]:
        return read_options(self.folder / "input/mg5_configuration.txt")

    def identity(self) -> bytes:
        digest = hashlib.sha256()
        with accessing(f"read {self.folder}"):
            for path in sorted(p for part in _SOURCE for p in (self.folder / part).rglob("*")):
                if path.is_file() and not _MADE_BY_RUNNING.search(path.name):
                    digest.update(bytes(path.relative_to(self.folder)) + path.read_bytes())
        return digest.digest()

    def copy_to(self, copy: Path, options: dict[str, str]) -> None:
        copy_folder(self.folder, copy, lambda path: path.parts[0] in _PARTS.split())
        iregi = copy / "vendor/IREGI"
        # Optional, and conda-forge's consists of links to other packages.
        if not all(path.exists() for path in iregi.rglob("*")):
            shutil.rmtree(iregi)
        for linked in filter(Path.is_symlink, (copy / "models").iterdir()):
            model = linked.resolve()
            linked.unlink()
            if model.is_dir():
                copy_folder(model, linked)
        ours = {
            "ninja": self._library_folder("ninja"),
            "collier": self._library_folder("collier"),
            "fastjet": "None",
            "output_dependencies": "internal",
        }
        write_options(copy / "input/mg5_configuration.txt", ours | options)

    def _library_folder(self, name: str) -> str:
        """The user's faster loop libraries, if there are any. Else MadGraph uses CutTools."""
        folder = self.folder / self.options.get(name, "HEPTools/lib")
        return str(folder) if (folder / f"lib{name}.a").is_file() else "None"
