"""Settings that change an event's weight: the records stay exact, or the run stops."""

import json
import os
import subprocess

import pytest
from helpers.sherpa_runs import CAPPED, LIGHT_VETO, NO_EMISSION, WORK, generate, write_card
from helpers.support import arcane

from arcane_cli.generators.sherpa.installation import Installation

pytestmark = [pytest.mark.sherpa, pytest.mark.timeout(900)]

HOOK = """
#include <cstdlib>
#include <fstream>
#include "ATOOLS/Phys/Blob_List.H"
#include "SHERPA/Tools/Userhook_Base.H"
using namespace ATOOLS;
using namespace SHERPA;
struct Hook : Userhook_Base {
  int seen = 0;
  Hook(const Userhook_Arguments) : Userhook_Base("Mine") {}
  Return_Value::code Run(Blob_List* blobs) override {
    Blob& signal = *blobs->FindFirst(btp::Signal_Process);
    if (++seen == 50 && std::getenv("SPOIL")) signal["WeightsMap"]->Get<Weights_Map>() *= 1.0001;
    return Return_Value::Nothing;
  }
  void Finish() override { std::ofstream("seen.txt") << seen; }
};
DECLARE_USERHOOK_GETTER(Hook, "Mine")
"""


def checked(folder, name, changes, events, fault=None, suffix="lhe"):
    target = folder / f"{fault}.{suffix}"
    generate(write_card(folder, name, changes), target, events, 1, fault)
    return json.loads(arcane("check", "--json", target, code=None).stdout)


@pytest.mark.parametrize(
    ("name", "changes", "events"),
    [("dy", CAPPED, 6000), ("ee_jet", LIGHT_VETO, 8000)],
    ids=["OVERWEIGHT_THRESHOLD", "MAXWEIGHT"],
)
def test_a_limit_on_weights_keeps_the_records_exact(tmp_path, name, changes, events):
    assert checked(tmp_path, name, changes, events)["passed"]
    assert not checked(tmp_path, name, changes, events, "no_limits")["passed"]


def test_without_a_matched_emission_the_fold_remains(tmp_path):
    (verdict,) = checked(tmp_path, "dy", NO_EMISSION, 3000, suffix="hepmc")["files"]
    (term,) = verdict["terms"]
    assert verdict["passed"]
    assert (term["name"], term["closures"][0]["name"]) == ("fold", "shift")
    assert term["closures"][0]["detectable"] < 0.1


def test_a_hooks_results_are_kept_and_its_change_of_a_weight_stops_the_run(tmp_path):
    headers = Installation.find(os.environ.get("ARCANE_SHERPA")).headers
    compiling = ["g++", "-shared", "-fPIC", "-I", headers, "-x", "c++", "-", "-o"]
    subprocess.run(
        [*compiling, tmp_path / "libSherpaUserhookMine.so"], input=HOOK.encode(), check=True
    )
    arguments = ["sherpa", write_card(tmp_path, "dy"), tmp_path / "events.hepmc", "-n", 60]
    arguments += ["--work", WORK, "USERHOOKS=Mine", "ARCANE:TRUST_HOOKS:true"]
    done = arcane(*arguments, code=65, env=os.environ | {"SPOIL": "1"})
    assert "factors that the records know of" in done.stderr
    assert not list(tmp_path.glob("events*"))
    arcane(*arguments)
    assert os.listdir(tmp_path / "events.hepmc.results") == ["seen.txt"]
    assert (tmp_path / "events.hepmc.results/seen.txt").read_text() == "60"
