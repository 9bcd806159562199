"""Sherpa runs for the tests and the validation: cards, planted faults, and one work folder."""

import os
import shutil
import subprocess
from pathlib import Path

import yaml

from arcane_cli.generators import interface
from arcane_cli.generators.sherpa import run
from arcane_cli.generators.sherpa.card import Card
from arcane_cli.generators.sherpa.compiling import SOURCE
from arcane_cli.generators.sherpa.installation import Installation
from arcane_cli.generators.sherpa.preparing import prepare, seed_settings
from arcane_cli.generators.workspace import Workspace
from helpers.support import PROJECT

CARDS = (PROJECT / "sample_data/sherpa", PROJECT / "tests/generators/sherpa/cards")
WORK = Path(os.environ.get("SHERPA_WORK", PROJECT / "build" / "sherpa"))

COMPLETE = {
    "FRAGMENTATION": "Ahadic",
    "MI_HANDLER": "Amisic",
    "BEAM_REMNANTS": True,
    "ME_QED": {"ENABLED": True},
}
UNWEIGHTED = {"EVENT_GENERATION_MODE": "PartiallyUnweighted"}
SEVEN_SCALES = {"SCALE_VARIATIONS": ["4.0*"], "PDF_VARIATIONS": ["None"]}
# The 43 members of the one PDF set that the wheel has, alpha_s included, and 57 pairs of scales.
HUNDRED_VARIATIONS = {
    "SCALE_VARIATIONS": [[0.3 + i // 8 / 2, 0.3 + i % 8 / 2] for i in range(57)],
    "PDF_VARIATIONS": ["PDF4LHC21_40_pdfas*"],
}
LEADING_COLOUR = {"MC@NLO": {"PSMODE": 1}}
NO_EMISSION = {"MC@NLO": {"PSMODE": 2}}
# Far lower than anyone would set them, so that many events meet these limits.
CAPPED = UNWEIGHTED | {"OVERWEIGHT_THRESHOLD": 1, "Max_Epsilon": 0.9}
LIGHT_VETO = {"MC@NLO": {"MAXWEIGHT": 1.5}, "ARCANE": {"FOLD": False}}

# Each is a list of (file, text, replacement) for a copy of the plug-in.
FAULTS = {
    "no_rho": [("overlap.cc", "hard->dipole[0] * rho *", "hard->dipole[0] *")],
    "no_sudakov": [("recorder.cc", "(inverse_sudakov * ", "((1 + 0 * inverse_sudakov) * ")],
    # H is shared among all dipoles in proportion to their size. That is exact in the momenta, but
    # not in what the shower is given.
    "all_dipoles": [
        ("overlap.cc", "!is_dipole_of(*term, event.input)", "term->IsReal()"),
        ("overlap.cc", "bool is_dipole_of(", "[[maybe_unused]] bool is_dipole_of("),
        (
            "overlap.cc",
            "const auto hard = hard_event_at(*process, event);",
            """auto hard = hard_event_at(*process, event);
            if (hard && !is_hard && is_within_reach(*hard, emitter, beams)) {
              hard->history.reset(event.CopyAll());
              hard->input = input;
            }""",
        ),
    ],
    "no_jacobian": [("fold.cc", "{change, crowding(u) / count}", "{change, 1.0 / count}")],
    "no_limits": [
        ("recorder.cc", "rebuild_weight(events_, map);", "{rebuild_weight(events_, map).product};"),
        ("veto.cc", "chains.largest_weight()", "HUGE_VAL"),
    ],
    "short_chains": [("veto.cc", "chains.redraw(t)", "chains.redraw(2 * t)")],
}


def write_card(folder, name, *changes):
    original = next(path for place in CARDS if (path := place / f"{name}.yaml").exists())
    settings = yaml.safe_load(original.read_text())
    for change in changes:
        settings |= change
    if "Max_Epsilon" in settings:
        next(iter(settings["PROCESSES"][0].values()))["Max_Epsilon"] = settings.pop("Max_Epsilon")
    path = Path(folder) / f"{name}.yaml"
    path.write_text(yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))
    return path


def faulty_source(folder, fault):
    source = shutil.copytree(SOURCE, Path(folder) / fault, dirs_exist_ok=True)
    for name, text, replacement in FAULTS[fault]:
        code = (source / name).read_text()
        assert code.count(text) == 1, (name, text)
        (source / name).write_text(code.replace(text, replacement))
    return source


def prepared(card, source=SOURCE):
    sherpa = Installation.find(os.environ.get("ARCANE_SHERPA"))
    return prepare(sherpa, Card.read(str(card)), Workspace(WORK, print), "hepmc", source)


def generate(card, target, events, seed, fault=None):
    """What `arcane sherpa` does, but for the fault."""
    source = faulty_source(target.parent, fault) if fault else SOURCE
    name = str(target)
    asked = run.SherpaRun(prepared(card, source), name, run.format_of(name), events, seed)
    return interface.generate(asked, name).log


def plain_sherpa(card, folder, events, seed, *settings):
    """Sherpa without the plug-in, on the same integration."""
    ready = prepared(card)
    command = [ready.launcher.sherpa.program, f"EVENTS: {events}", *seed_settings(seed), *settings]
    environment = ready.lay_out(folder)
    environment["ARCANE_RUN_CARD"] = ready.launcher.card.header()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
