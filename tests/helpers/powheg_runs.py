"""Runs of the real POWHEG. ARCANE_POWHEG names the POWHEG-BOX-V2 in which the user built them."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

from helpers.powheg_toy import weight_list
from helpers.support import PROJECT

WORK = Path(os.environ.get("ARCANE_POWHEG_WORK", PROJECT / "build/powheg")).absolute()
PYTHIA = Path(os.environ.get("ARCANE_PYTHIA", PROJECT / ".venv/pythia"))
# For each card in sample_data/powheg, the folder of its program
PROGRAMS = {
    "z": "Z",
    "zjet": "Zj",
    "single_top": "ST_tch_4f",
    "top_pairs": "hvq",
    "z_minnlo": "Zj/ZjMiNNLO",
    "dis": "../POWHEG-BOX-RES/DIS_v",
}
_SEVEN_POINTS = ((1, 1), (2, 2), (0.5, 0.5), (2, 1), (1, 2), (0.5, 1), (1, 0.5))
# The totals of a grid file: the remnants' share, and the two sums that hold it
_TOTALS, _REMNANTS, _WITH_REMNANTS = 10, 8, [12, 14]


def weights(members):
    """Descriptions by id, as CMS has them: seven scales, and these members of the PDF set."""
    scales = (f"lhapdf=93300 renscfact={ren}d0 facscfact={fac}d0" for ren, fac in _SEVEN_POINTS)
    return dict(enumerate(scales, 1001)) | {2000 + n: f"lhapdf={93300 + n}" for n in members}


def with_weights(folder, descriptions):
    """Returns the settings that make POWHEG compute them."""
    if not descriptions:
        return {}
    (folder / "pwg-rwl.dat").write_text(weight_list(descriptions))
    return {"rwl_file": "'pwg-rwl.dat'", "rwl_format_rwgt": 1, "lhapdf6maxsets": 50}


def program(process):
    path = Path(os.environ.get("ARCANE_POWHEG", ""), PROGRAMS[process], "pwhg_main").absolute()
    if not path.is_file():
        raise SystemExit(f"There is no {path}. Build it, and name its POWHEG-BOX-V2 as POWHEG=DIR.")
    return path


def write_card(folder, settings, card=None):
    """With these settings in place of the card's own."""
    text = (card or folder / "powheg.input").read_text()
    for key, value in settings.items():
        text = re.sub(rf"(?m)^{key} .*\n", "", text) + f"{key} {value}\n" * (value is not None)
    (folder / "powheg.input").write_text(text)


def run_in(folder, process, settings, card=None, answer=""):
    """`answer` is typed in."""
    write_card(folder, settings, card)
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
    folder = _kept(WORK / name, lambda at: run_in(at, process, settings | {"numevts": 0}, card))
    if process == "z_minnlo":
        _switch_off_remnants(folder)
    return folder


def _switch_off_remnants(folder):
    """After a short integration, their upper bound is too poor to generate any."""
    data, start = bytearray((folder / "pwgfullgrid.dat").read_bytes()), 4
    for _ in range(_TOTALS):
        start += 8 + int.from_bytes(data[start - 4 : start], "little")
    totals = np.frombuffer(data, count=16, offset=start)
    if totals[_REMNANTS]:
        totals[_WITH_REMNANTS] -= totals[_REMNANTS]
        totals[_REMNANTS] = 0
        for name in ("pwgfullgrid.dat", "pwgfullgrid-0001.dat"):
            (folder / name).write_bytes(data)


def copy_of(folder, target):
    target.mkdir(exist_ok=True)
    for path in [folder / "powheg.input", *folder.glob("pwg*grid*.dat"), *folder.glob("pwgub*")]:
        shutil.copyfile(path, target / path.name)
    return target


def generated(process, events, seed, grids=None, descriptions=None, **settings):
    """The folder with pwgevents.lhe."""
    grids = grids or integrated(process)
    settings |= {"numevts": events, "iseed": seed}
    folder = WORK / f"{grids.name}-{events}-{seed}"

    def make(at):
        return run_in(copy_of(grids, at), process, settings | with_weights(at, descriptions))

    return _kept(folder, make)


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
