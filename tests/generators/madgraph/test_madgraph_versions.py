"""Which copies of MadGraph are accepted: changed ones of the real installation."""

import json
import os
import re

import pytest
from helpers.madgraph_runs import plain_folder, script
from helpers.support import arcane

from arcane_cli.errors import UsageError
from arcane_cli.generators.madgraph import assumptions
from arcane_cli.generators.madgraph.acceptance import require_accepted
from arcane_cli.generators.madgraph.assumptions import VALIDATED, Code
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.installation import Installation
from arcane_cli.generators.madgraph.preparing import SOURCE

pytestmark = [pytest.mark.madgraph, pytest.mark.timeout(1800)]
FORTRAN = "Template/NLO/SubProcesses"


@pytest.fixture
def code(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    original = Installation.find(os.environ.get("ARCANE_MADGRAPH")).folder
    for part in ("Template/NLO", "madgraph/interface", "madgraph/various"):
        copy_folder(original / part, tmp_path / part)
    return Code.of_installation(tmp_path)


def edit(path, old, new):
    text, found = re.subn(old, new, path.read_text("latin-1"))
    assert found
    path.write_text(text, "latin-1")


def accept(code):
    require_accepted(code, "plug-in", False, "mine.mg5")


def test_what_we_know_is_the_installations_and_covers_the_plug_in(code):
    known = json.loads(VALIDATED.read_text())
    assert code.fingerprint() == known
    plugin = "".join(path.read_text() for path in SOURCE.glob("*.f90")).lower()
    assert set(re.findall(r"common/(\w+)/", plugin)) == {
        *known["common blocks"],
        "arcane_tie_breaker",
    }
    wrapped = set(re.findall(r"__wrap_(?:__mint_module_mod_)?([a-z]\w*?)_?'", plugin))
    assert wrapped == set(assumptions._WRAPPED.split()) <= set(known["arguments"])


def test_comments_layout_cuts_and_a_longer_common_block_change_nothing(code):
    edit(
        code.fortran / "driver_mintMC.f",
        "      sigintF=0d0\n",
        "c why\n      sigintF =\n     & 0d0\n",
    )
    edit(code.fortran / "cuts.f", "sycut=1.0", "sycut=2.0")
    edit(code.fortran / "fks_singular.f", r"(subroutine compute_born\n)", r"\1      continue\n")
    edit(code.place / "madgraph/various/misc.py", "forceexternal=False", r"\g<0>, level=6")
    accept(code)
    for path in code.fortran.glob("*.f"):
        path.write_text(
            re.sub(r"(?im)(/ *c_addwrite */.*)$", r"\1,more", path.read_text("latin-1"))
        )
    assert not assumptions.Differences.of(code).interface


@pytest.mark.parametrize(
    ("files", "old", "new", "words"),
    [
        (f"{FORTRAN}/MC_integer.f", r"(subroutine get_MC_integer\()", r"\1more,", "get_mc_integer"),
        (f"{FORTRAN}/*.f", r"emsca,emsca_bare", "emsca_bare,emsca", "common block cemsca"),
        ("madgraph/various/misc.py", "def gzip", "def compress", "gzip is missing"),
        (f"{FORTRAN}/collect_events.f", "(?s).*", "", "collect_events.f is missing"),
    ],
)
def test_another_interface_is_refused_by_name(code, files, old, new, words):
    for path in code.place.glob(files):
        path.write_text(re.sub(old, new, path.read_text("latin-1")), "latin-1")
    with pytest.raises(UsageError, match=f"does not fit.*{words}"):
        accept(code)


def test_the_fault_in_fxfx_is_known_by_the_code(code):
    assert code.has_fxfx_bug()
    prefactors = r"(?s)(c Set the shower scales.*?)( +call compute_prefactors_n1body[^\n]*\n)"
    edit(code.fortran / "driver_mintMC.f", prefactors, r"\2\1")
    assert not code.has_fxfx_bug()
    with pytest.raises(UsageError, match=r"sigintf in driver_mintMC.f.\n.*--qualify"):
        accept(code)


def test_a_changed_routine_is_refused_until_it_is_qualified(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    folder = plain_folder(script("plain_dy"), tmp_path / "process")
    edit(folder / "SubProcesses/driver_mintMC.f", "      sigintF=0d0\n", "      sigintF=1d0-1d0\n")
    command = ["madgraph", folder, "--work", tmp_path / "work", "--jobs", 2]
    assert "--qualify" in arcane(*command, "--prepare", code=2).stderr
    assert not list(tmp_path.glob("work/process-*"))
    report = arcane(*command, "--qualify", "-n", 5000).stdout.decode()
    assert re.search(r"(?s)line by line.*a bias of [\d.]+ % would.*planted fault fails", report)
    arcane(*command, "--prepare")
