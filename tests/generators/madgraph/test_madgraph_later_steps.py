"""MadGraph's own tools on the output of `arcane reweight`."""

import os
import subprocess
import sys

import numpy as np
import pytest
from madgraph_observables import event_texts, weights_in
from madgraph_runs import generate, script
from support import W_DELTA, W_MC, arcane, stats_json

from arcane_cli.generators.madgraph.installation import Installation
from arcane_cli.generators.madgraph.steps import run_options

pytestmark = [pytest.mark.madgraph, pytest.mark.timeout(1800)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a copy of MadGraph, top pairs, and those reweighted."""
    folder = tmp_path_factory.mktemp("later")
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


def test_madspin_scales_every_weight_by_the_branching_ratio(folder):
    (folder / "decay.txt").write_text(
        "import tops.lhe\nset max_weight_ps_point 50\nset Nevents_for_max_weight 20\nset seed 1\n"
        "decay t > w+ b, w+ > e+ ve\nlaunch\n"
    )
    # MadSpin takes the beams of the real emission from this line, and ours has quarks too.
    text = (folder / "out.lhe").read_text()
    (folder / "tops.lhe").write_text(text.replace("generate g g", "generate g p"))
    before, total = weights(folder / "tops.lhe"), stats_json(folder / "tops.lhe")
    said = python(folder, "mg/MadSpin/madspin", "decay.txt")
    decayed = folder / "tops_decayed.lhe.gz"
    assert decayed.exists(), said[-2000:]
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
