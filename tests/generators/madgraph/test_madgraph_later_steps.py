"""MadGraph's own tools, before and after `arcane reweight`."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers.madgraph_observables import event_texts, weights_in
from helpers.madgraph_runs import generate, plain_folder, script, set_in_run_card, use_lhapdf
from helpers.support import W_DELTA, W_MC, arcane, stats_json

from arcane_cli.generators.madgraph.installation import Installation
from arcane_cli.generators.madgraph.steps import run_options

pytestmark = [pytest.mark.madgraph, pytest.mark.timeout(1800)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a copy of MadGraph, top pairs, and those reweighted."""
    folder = tmp_path_factory.mktemp("later")
    use_lhapdf()
    Installation.find(os.environ.get("ARCANE_MADGRAPH")).copy_to(folder / "mg", run_options(2))
    generate(script("gg_top"), folder / "events.lhe", 300, 2)
    arcane("reweight", folder / "events.lhe", folder / "out.lhe")
    return folder


def python(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
    )
    return (done.stdout + done.stderr).decode()


def weights(path):
    rows = [weights_in(text) for text in event_texts(path)]
    return {name.upper(): np.array([row[name] for row in rows]) for name in rows[0]}


def madspin(source):
    """Later calls use the first one's matrix elements."""
    folder, name = source.parent, f"tops-{source.stem}"
    (folder / "decay.txt").write_text(
        f"import {name}.lhe\nset ms_dir {folder}/madspin\nset max_weight_ps_point 50\n"
        "set Nevents_for_max_weight 20\nset seed 1\ndecay t > w+ b, w+ > e+ ve\nlaunch\n"
    )
    # MadSpin takes the beams of the real emission from this line, and ours has quarks too.
    (folder / f"{name}.lhe").write_text(source.read_text().replace("generate g g", "generate g p"))
    said = python(folder, "mg/MadSpin/madspin", "decay.txt")
    decayed = folder / f"{name}_decayed.lhe.gz"
    assert decayed.exists(), said[-2000:]
    return decayed


AS_CMS_DOES = ["--mur=1,2,0.5", "--muf=1,2,0.5", "--together=muf,mur", "--dyn=-1"]


@pytest.mark.parametrize("with_madspin", [False, True])
def test_systematics_may_come_before_reweight(folder, with_madspin):
    source = madspin(folder / "events.lhe") if with_madspin else folder / "events.lhe"
    code = (
        "import sys; sys.path.insert(0, 'mg')\n"
        "from madgraph.various import misc, systematics\n"
        f"misc.import_python_lhapdf({shutil.which('lhapdf-config')!r})\n"
        "systematics.call_systematics(sys.argv[1:])"
    )
    varied, out = folder / f"varied-{with_madspin}.lhe", folder / "varied-out.lhe"
    said = python(
        folder, "-c", code, source, varied, *AS_CMS_DOES, "--pdf=93300", "--start_id=2001"
    )
    assert varied.exists(), said[-2000:]
    arcane("reweight", varied, out, "--no-unweight")
    arcane("reweight", folder / "events.lhe", folder / "plain-out.lhe", "--no-unweight")
    before, after, plain = map(weights, (varied, out, folder / "plain-out.lhe"))
    unit = after[W_MC][0] / before["WEIGHT"][0]
    assert len(after) > 40 + len(plain)
    assert after["WEIGHT"] / after[W_MC] == pytest.approx(plain["WEIGHT"] / plain[W_MC], rel=1e-6)
    assert after["2020"] == pytest.approx(unit * before["2020"] + after[W_DELTA], rel=1e-6)
    ratio = stats_json(out)["cross_section"] / stats_json(folder / "plain-out.lhe")["cross_section"]
    assert ratio == pytest.approx(1 / 9 if with_madspin else 1, rel=0.1)


def test_the_cards_systematics_gets_scale_weights_with_corrections_of_their_own(folder, tmp_path):
    """They are those of MadGraph's own scale weights, in another order."""
    process = plain_folder(script("gg_top"), tmp_path / "process")
    set_in_run_card(process, reweight_scale=False)
    with (process / "Cards/run_card.dat").open("a") as card:
        card.write("\n systematics = systematics_program\n")
        card.write(f" {[*AS_CMS_DOES, '--pdf=93300', '--start_id=1001']} = systematics_arguments\n")
    options = ["-n", 300, "--seed", 2, "--work", tmp_path / "work"]
    said = arcane("madgraph", process, tmp_path / "events.lhe", *options).stderr
    assert re.search("do the same for [89] scale weights", said)
    for place in (folder, tmp_path):
        arcane("reweight", place / "events.lhe", place / "whole.lhe", "--no-unweight")
    ours, theirs = (weights(place / "whole.lhe") for place in (tmp_path, folder))
    header = (tmp_path / "whole.lhe").read_text().partition("<init>")[0]
    assert "tag=" not in header
    (doubled,) = re.findall(r'<weight id="(\d+)" MUR="2.0" +MUF="2.0"', header)
    size = np.abs(theirs[W_MC][0])
    assert ours[doubled] == pytest.approx(theirs["1005"], abs=0.02 * size)
    assert np.abs(ours[doubled] - weights(tmp_path / "events.lhe")[doubled] * 300).max() > size


def test_madspin_scales_every_weight_by_the_branching_ratio(folder):
    before, total = weights(folder / "out.lhe"), stats_json(folder / "out.lhe")
    decayed = madspin(folder / "out.lhe")
    after = weights(decayed)
    ratio = after["WEIGHT"][0] / before["WEIGHT"][0]
    assert ratio == pytest.approx(1 / 9, rel=0.1)
    assert {W_MC, W_DELTA, "1009"} <= set(after) == set(before)
    assert (before["WEIGHT"] < 0).any()
    for name in before:
        np.testing.assert_allclose(after[name], ratio * before[name], rtol=1e-6)
    assert stats_json(decayed)["cross_section"] == pytest.approx(ratio * total["cross_section"])
    arcane("reweight", decayed, folder / "twice.lhe", code=65)


def test_the_reweighting_module_stops_rather_than_use_the_pathway_taken(folder):
    # Its first step for each event. The matrix elements that come next take minutes to compile.
    code = (
        "import sys; sys.path.insert(0, 'mg')\n"
        "from madgraph.interface.reweight_interface import ReweightInterface, lhe_parser\n"
        "event = next(lhe_parser.EventFile(sys.argv[1]))\n"
        "try: ReweightInterface().calculate_nlo_weight(event)\n"
        "finally: print('contributions:', hasattr(event, 'nloweight'))"
    )
    assert "contributions: True" in python(folder, "-c", code, "events.lhe")
    said = python(folder, "-c", code, "out.lhe")
    assert "contributions: False" in said
    assert "no attribute 'nloweight'" in said
