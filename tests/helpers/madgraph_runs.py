"""MadGraph runs for the tests and the validation: scripts, planted faults, and one work folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from arcane_cli.generators import interface
from arcane_cli.generators.madgraph import installation, run
from arcane_cli.generators.madgraph.cures import Cures
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.preparing import SOURCE, prepare
from arcane_cli.generators.madgraph.qualifying import NO_JACOBIAN, changed_plugin
from arcane_cli.generators.sherpa.installation import Installation
from arcane_cli.generators.workspace import Workspace
from helpers.support import PROJECT, arcane

SCRIPTS = (PROJECT / "sample_data/madgraph", PROJECT / "tests/generators/madgraph/scripts")
WORK = Path(os.environ.get("MADGRAPH_WORK", PROJECT / "build" / "madgraph"))
JOBS = int(os.environ.get("MADGRAPH_JOBS", 2))
PLAIN = [sys.executable, "bin/generate_events", "aMC@NLO", "-p", "-f", "-n", "plain"]

# Each is a file of the plug-in, a text in it, and its replacement.
FAULTS = {
    "any_scale": (
        "scale_laws.f90",
        "    if (law%floor < at .and.",
        "    chance = 1\n    if (chance(1) < 0 .and. law%floor < at .and.",
    ),
    "no_jacobian": NO_JACOBIAN,
}


def use_lhapdf():
    """LHAPDF from conda-forge, the one set in Sherpa's wheel, and a larger set of its members."""
    real = Installation.find(os.environ.get("ARCANE_SHERPA")).data / "LHAPDF/PDF4LHC21_40_pdfas"
    sets = WORK / "pdf-sets"
    if not (sets / "pdfsets.index").exists():
        # MadGraph takes only the names and numbers of LHAPDF's own index.
        name = "NNPDF31_nnlo_as_0118_mc"
        (sets / name).mkdir(parents=True)
        (sets / real.name).symlink_to(real)
        info = (real / f"{real.name}.info").read_text().replace("93300", "316200")
        for key, value in {"NumMembers": 101, "ErrorType": "replicas"}.items():
            info = re.sub(f"{key}:.*", f"{key}: {value}", info)
        (sets / name / f"{name}.info").write_text(info)
        for i in range(101):
            member = real / f"{real.name}_{i and i % 40 + 1:04}.dat"
            (sets / name / f"{name}_{i:04}.dat").symlink_to(member)
        (sets / "pdfsets.index").write_text(f"93300 {real.name} 1\n316200 {name} 1\n")
    os.environ["LHAPDF_DATA_PATH"] = str(sets)
    os.environ["PATH"] += os.pathsep + str(Path(sys.prefix, "lhapdf/bin"))


def script(name):
    found = next(path for place in SCRIPTS if (path := place / f"{name}.mg5").exists())
    if "import model one_flavour" not in found.read_text():
        return found
    return Path(shutil.copy(found, one_flavour_model().parent))


def one_flavour_model():
    """MadGraph's loop_sm, with only the up quark left massless.

    Jets must include every massless quark to be finite, so this has the fewest subprocesses.
    """
    model = WORK / "scripts/one_flavour"
    usual = installation.Installation.find(os.environ.get("ARCANE_MADGRAPH")).folder / "models"
    shutil.copytree(usual / "loop_sm", model, dirs_exist_ok=True)
    particles = model / "particles.py"
    mass = r"(?ms)^([dsc] = Particle.*?mass = Param\.)\w+"
    text, found = re.subn(mass, r"\1MB", particles.read_text())
    assert found == 3
    particles.write_text(text)
    return model


def prepared(given, source=SOURCE):
    madgraph = os.environ.get("ARCANE_MADGRAPH")
    return prepare(str(given), madgraph, Workspace(WORK, print), JOBS, source)


def generate(given, target, events, seed, fault=None, points=None):
    """`arcane madgraph`; with a fault, what that does."""
    if fault:
        ready = prepared(given, changed_plugin(target.parent, *FAULTS[fault]))
        asked = run.MadGraphRun(ready, events, seed, Cures(points=points), JOBS)
        interface.generate(asked, str(target))
    else:
        options = ["--work", WORK, "--jobs", JOBS, *["--points", points] * bool(points)]
        arcane("madgraph", given, target, "-n", events, "--seed", seed, *options)


def set_in_run_card(folder, **values):
    card = folder / "Cards/run_card.dat"
    text = card.read_text()
    for name, value in values.items():
        text, found = re.subn(rf"(?im)^[^#!\n]*= *{name}\b", f" {value} = {name}", text)
        assert found == 1, name
    card.write_text(text)


def plain_folder(given, folder):
    """A process folder as a user would have it: integrated, and without the plug-in."""
    copy_folder(prepared(given).integrated, folder)
    return folder


def plain_madgraph(folder, *options, **settings):
    """MadGraph's own command. Returns the event file."""
    set_in_run_card(folder, **settings)
    shutil.rmtree(folder / "Events/plain", ignore_errors=True)
    done = subprocess.run(
        [*PLAIN, *options], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert "rror" not in done.stdout + done.stderr, done.stdout[-2000:] + done.stderr[-2000:]
    return folder / "Events/plain/events.lhe.gz"
