"""MadGraph in a pack: the prepared process, and MadSpin with its matrix elements."""

from __future__ import annotations

import os
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.generators import interface
from arcane_cli.generators.gridpack import layout
from arcane_cli.generators.gridpack.environment import add_lhapdf, add_libraries, remove
from arcane_cli.generators.madgraph import refusals
from arcane_cli.generators.madgraph.cures import Cures
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.installation import Installation, read_options, write_options
from arcane_cli.generators.madgraph.preparing import Prepared
from arcane_cli.generators.madgraph.process_folder import CONFIGURATION
from arcane_cli.generators.madgraph.run import SEEDS, MadGraphRun
from arcane_cli.generators.madgraph.script import read_text
from arcane_cli.generators.madgraph.steps import base_environment, run_options
from arcane_cli.generators.programs import Log, running, wait_for
from arcane_cli.generators.workspace import Workspace

_CARD = "card.txt"
_OURS_TO_SAY = re.compile(r"(?m)^\s*(import\s+(?!model)|set\s+(ms_dir|seed)\b|launch\b).*\n?")
_NOT_FOR_MADSPIN = ("vendor/*.tar.gz", "vendor/CutTools", "vendor/IREGI", "vendor/StdHEP")


def add_process(pack: Path, prepared: Prepared) -> None:
    folder = pack / layout.GENERATOR
    copy_folder(prepared.runnable, folder)
    options = read_options(folder / CONFIGURATION)
    if "lhapdf" in prepared.settings.get("pdlabel", "").lower():
        add_lhapdf(pack, options["lhapdf"])
        options |= dict.fromkeys(("lhapdf", "lhapdf_py3"), "lhapdf-config")
    write_options(folder / CONFIGURATION, options)
    for path in folder.rglob("*"):
        if path.is_symlink() and os.path.isabs(os.readlink(path)):
            path.unlink()
    add_libraries(pack, folder, os.environ)
    if not refusals.asks_for_systematics(prepared.settings):
        warn("without --systematics, CMS's NanoAOD finds the scale weights, but no PDF weights.")


def add_madspin(pack: Path, card: Path, madgraph: Installation) -> None:
    """Its matrix elements are made when it first runs."""
    text = _OURS_TO_SAY.sub("", read_text(card))
    if not re.search(r"(?m)^\s*decay\s", text):
        raise InputError(f"{card} has no decay.\nAdd a line such as: decay t > w+ b, w+ > l+ vl")
    (pack / layout.MADSPIN).mkdir()
    (pack / layout.MADSPIN / _CARD).write_text(text)
    madgraph.copy_to(pack / layout.MADGRAPH, run_options(1))
    for pattern in _NOT_FOR_MADSPIN:
        for path in (pack / layout.MADGRAPH).glob(pattern):
            remove(path)


@dataclass(frozen=True)
class MadGraphInPack:
    pack: Path
    name: str
    cures: Cures
    logs: Workspace

    def generate(self, target: Path, events: int, seed: int, cores: int) -> None:
        folder = self.pack / layout.GENERATOR
        prepared = Prepared(self.name, folder, folder, self.logs)
        interface.generate(MadGraphRun(prepared, events, seed, self.cures, cores), str(target))

    def decayed(self, events: Path, seed: int) -> Path:
        """The same file if the pack has no MadSpin."""
        if not (self.pack / layout.MADSPIN).is_dir():
            return events
        kept, grid = self.pack / layout.MADSPIN / "grid", events.parent / "madspin"
        if kept.is_dir():
            copy_folder(kept, grid)
        card = (self.pack / layout.MADSPIN / _CARD).read_text()
        settings = f"import {events}\nset ms_dir {grid}\nset seed {seed or SEEDS}\n"
        (script := events.with_suffix(".madspin")).write_text(f"{settings}{card}\nlaunch\n")
        command = [Path(sys.executable), self.pack / layout.MADGRAPH / "MadSpin/madspin", script]
        log: Log = self.logs.new_log("madspin")
        with running(command, events.parent, base_environment(), log) as process:
            status = wait_for(process, "MadSpin", log)
        result = events.with_name(f"{events.stem}_decayed.lhe.gz")
        if status or not result.is_file():
            raise log.failure("MadSpin", status, "")
        if not kept.is_dir():
            with using_temporary_folder():
                copy_folder(grid, kept, lambda path: path.suffix not in (".o", ".ps", ".lhe"))
            add_libraries(self.pack, kept, os.environ)
        shutil.rmtree(grid)
        return result
