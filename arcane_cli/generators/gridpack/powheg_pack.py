"""POWHEG in a pack: a run folder with its program, or a CMS gridpack as it is."""

from __future__ import annotations

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError, accessing
from arcane_cli.generators import interface
from arcane_cli.generators.gridpack import layout
from arcane_cli.generators.gridpack.environment import add_libraries
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.run import SEEDS
from arcane_cli.generators.powheg.card import FILE_NAME, Card
from arcane_cli.generators.powheg.grid_files import candidate_grids
from arcane_cli.generators.powheg.lattice import Points
from arcane_cli.generators.powheg.run import Mending
from arcane_cli.generators.powheg.run_folder import PROGRAM, RunFolder
from arcane_cli.generators.programs import running, wait_for
from arcane_cli.generators.workspace import Workspace

PATIENCE = 600
_OF_THE_INTEGRATION = re.compile(r"(?:pwg|.+?-)((?:(?:full)?grid|ubound)[-\w]*\.dat)")
_OF_ONE_RUN = r"manyseeds|parallelstage|xgriditeration|rand[12]|compress_lhe|testplots|rwl_add"
_FOR_EACH_JOB = {
    **dict.fromkeys(("storeinfo_rwgt", "use-old-grid", "use-old-ubound"), 1),
    # If the grids do not load, POWHEG must stop, and not integrate.
    **dict.fromkeys(("ncall1", "itmx1", "ncall2", "itmx2"), 0),
}


def is_powheg(folder: Path) -> bool:
    return any(folder.glob(f"*{FILE_NAME}"))


def add_run(pack: Path, source: RunFolder, program: str | None) -> None:
    folder = pack / layout.GENERATOR
    card = Card.find(b"", str(source.given), source.path)
    candidate_grids(source.path, card, source.given)
    path = source.program(program)
    if (source.path / layout.SCRIPT).is_file():
        copy_folder(source.path, folder)
    else:
        source.copy_inputs(folder)
        _add_integration(source.path, Path(card.origin), card, folder)
    with accessing(f"copy {path} into the pack"):
        if not (folder / PROGRAM).exists() or program:
            (folder / PROGRAM).unlink(missing_ok=True)
            shutil.copy(path, folder / PROGRAM)
    _replace_links(folder)
    add_libraries(pack, folder, RunFolder(folder, folder).environment())


def _add_integration(source: Path, card_file: Path, card: Card, folder: Path) -> None:
    """Under the prefix pwg, whichever it had."""
    (folder / "pwgubound.dat").unlink()
    with accessing(f"copy the grids of {source}"):
        for path in source.iterdir():
            if found := _OF_THE_INTEGRATION.fullmatch(path.name):
                shutil.copyfile(path, folder / f"pwg{found[1]}")
        # Some builds look only for numbered grids.
        for kind in ("grid", "fullgrid"):
            single = folder / f"pwg{kind}.dat"
            if single.exists() and not any(folder.glob(f"pwg{kind}-0*.dat")):
                shutil.copyfile(single, folder / f"pwg{kind}-0001.dat")
        weights = card.settings.get("rwl_file", "-").strip("'\"")
        changes: dict[str, object] = dict(_FOR_EACH_JOB)
        if weights != "-":
            shutil.copyfile(source / weights, folder / "pwg-rwl.dat")
            changes["rwl_file"] = "'pwg-rwl.dat'"
        text = re.sub(rf"(?m)^\s*({_OF_ONE_RUN})\s.*\n", "", card_file.read_text("latin-1") + "\n")
    # POWHEG copies the card into an XML comment, where two dashes in a row are not allowed.
    text = re.sub(r"""('.*?'|".*?")|-{2,}""", lambda found: found[1] or "-", text)
    (folder / FILE_NAME).write_text(_with_settings(text, changes), "latin-1")


def _replace_links(folder: Path) -> None:
    """What they lead to, outside the folder, is not on the node."""
    for path in list(folder.rglob("*")):
        if path.is_symlink() and path.exists() and not path.resolve().is_relative_to(folder):
            target = path.resolve()
            path.unlink()
            copy = copy_folder if target.is_dir() else shutil.copy
            copy(target, path)


def _with_settings(card: str, settings: Mapping[str, object]) -> str:
    for key, value in settings.items():
        card = f"{key} {value}\n" + re.sub(rf"(?m)^[ \t]*{key}\s.*\n", "", card)
    return card


@dataclass(frozen=True)
class PowhegInPack:
    pack: Path
    name: str
    points: Points | None
    full_weights: Sequence[str]
    cheap_weights: Sequence[str]
    logs: Workspace
    # A wrapped script gets the job's own environment, and the arguments after CORES.
    outer: Mapping[str, str]
    further: Sequence[str]

    def generate(self, target: Path, events: int, seed: int, cores: int) -> None:
        original, folder = self.pack / layout.GENERATOR, target.with_name("powheg")
        copy_folder(original, folder)
        if (folder / layout.SCRIPT).is_file():
            command = [
                f"./{layout.SCRIPT}",
                *map(str, (events, seed or SEEDS, cores)),
                *self.further,
            ]
            environment, made = dict(self.outer), folder / layout.OUTPUT
        else:
            card = (folder / FILE_NAME).read_text("latin-1")
            settings = {"numevts": events, "iseed": seed or SEEDS}
            (folder / FILE_NAME).write_text(_with_settings(card, settings), "latin-1")
            command, made = [f"./{PROGRAM}"], folder / "pwgevents.lhe"
            environment = RunFolder(folder, folder).environment()
        log = self.logs.new_log(f"powheg-seed{seed}")
        with running(command, folder, environment, log) as process:
            status = wait_for(process, "POWHEG", log)
        if status or not made.is_file():
            raise log.failure(f"POWHEG, on {self.name},", status, "")
        weights = self.full_weights, self.cheap_weights
        asked = Mending(str(made), original, None, self.points, cores, PATIENCE, False, *weights)
        try:
            interface.generate(asked, str(target))
        except InputError as error:
            raise log.node_failure(f"POWHEG, on {self.name},", 1) or error from None
        shutil.rmtree(folder)

    def decayed(self, events: Path, seed: int) -> Path:
        """POWHEG decays what it decays by itself."""
        return events
