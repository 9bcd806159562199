"""Runs of the real POWHEG. ARCANE_POWHEG names the POWHEG-BOX-V2 in which the user built them."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from support import PROJECT

WORK = Path(os.environ.get("ARCANE_POWHEG_WORK", PROJECT / "build/powheg")).absolute()
PYTHIA = Path(os.environ.get("ARCANE_PYTHIA", PROJECT / ".venv/pythia"))
# For each card in sample_data/powheg, the folder of its program
PROGRAMS = {"z": "Z", "zjet": "Zj", "single_top": "ST_tch_4f", "z_minnlo": "Zj/ZjMiNNLO"}


def program(process):
    path = Path(os.environ.get("ARCANE_POWHEG", ""), PROGRAMS[process], "pwhg_main").absolute()
    if not path.is_file():
        raise SystemExit(f"There is no {path}. Build it, and name its POWHEG-BOX-V2 as POWHEG=DIR.")
    return path


def run_in(folder, process, settings, card=None, answer=""):
    """With these settings in place of the card's own. `answer` is typed in."""
    text = (card or folder / "powheg.input").read_text()
    for key, value in settings.items():
        text = re.sub(rf"(?m)^{key} .*\n", "", text) + f"{key} {value}\n" * (value is not None)
    (folder / "powheg.input").write_text(text)
    with (folder / "log").open("w") as log:
        command = [program(process)]
        return subprocess.run(command, cwd=folder, input=answer.encode(), stdout=log, stderr=log)


def _kept(folder, make):
    """Only POWHEG's own results are kept, so no change to arcane can outdate them."""
    if not folder.exists():
        partial = folder.with_suffix(".part")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        make(partial).check_returncode()
        partial.rename(folder)
    return folder


def integrated(process, **settings):
    """To use an integration that you have, put its run folder in WORK under the process's name."""
    card = PROJECT / f"sample_data/powheg/{process}.input"
    name = "-".join([process, *(f"{key}{value}" for key, value in settings.items())])
    return _kept(WORK / name, lambda at: run_in(at, process, settings | {"numevts": 0}, card))


def copy_of(folder, target):
    target.mkdir(exist_ok=True)
    for path in [folder / "powheg.input", *folder.glob("pwg*grid*.dat"), *folder.glob("pwgub*")]:
        shutil.copyfile(path, target / path.name)
    return target


def generated(process, events, seed, grids=None, **settings):
    """The folder with pwgevents.lhe."""
    grids = grids or integrated(process)
    settings |= {"numevts": events, "iseed": seed}
    folder = WORK / f"{grids.name}-{events}-{seed}"
    return _kept(folder, lambda at: run_in(copy_of(grids, at), process, settings))


def showered(folder, born_particles):
    """The rows that vetoed_shower.cc makes of the folder's events."""
    rows, shower = folder / "showered.rows", WORK / "vetoed_shower"
    if not rows.exists():
        source = PROJECT / "tests/generators/powheg/vetoed_shower.cc"
        compiler = ["g++", "-O2", "-std=c++17", "-Wall", "-Wextra", "-Werror", source, "-o", shower]
        paths = ["-isystem", PYTHIA / "include", f"-L{PYTHIA}/lib", f"-Wl,-rpath,{PYTHIA}/lib"]
        subprocess.run([*compiler, *paths, "-lpythia8"], check=True)
        subprocess.run(
            [shower, folder / "pwgevents.lhe", rows.with_suffix(".part"), "1", str(born_particles)],
            env=os.environ | {"PYTHIA8DATA": str(PYTHIA / "share/Pythia8/xmldoc")},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        rows.with_suffix(".part").rename(rows)
    return rows
