"""Settings that MadGraph passes over or overrides, with its real card editor."""

import json
import re

import pytest
from helpers.madgraph_runs import prepared, script

from arcane_cli.errors import InputError
from arcane_cli.generators.madgraph.driver import CARDS
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.read_back import Cards
from arcane_cli.generators.madgraph.steps import Steps, base_environment
from arcane_cli.generators.programs import Log

pytestmark = [pytest.mark.madgraph, pytest.mark.timeout(1800)]


@pytest.fixture
def folder(tmp_path):
    copy_folder(prepared(script("herwig")).runnable, tmp_path / "process")
    return tmp_path / "process"


def used(folder, *edits):
    steps = Steps("mine.mg5", folder, base_environment(), 1, Log(folder / "log"))
    steps.run("edit_cards", edits=list(map(str, edits)))
    cards = Cards(**json.loads((folder / CARDS).read_text()))
    cards.verify("mine.mg5", edits)
    return cards.used


def test_what_madgraph_takes_is_accepted_in_every_form(folder):
    cards = [folder / f"my_{kind}.dat" for kind in ("run", "param")]
    for card, kind in zip(cards, ("run", "param"), strict=True):
        card.write_text((folder / f"Cards/{kind}_card_default.dat").read_text())
    found = used(
        folder,
        *cards,
        *("set ptl 5", "set run_card PTL = 1d1", "set lhc 13.6", "set reweight_scale .false."),
        *("set rw_rscale [0.5, 1, 2]", "set pt_min_pdg {6: 100}", "set etal default"),
        *("set mt 172.5", "set param_card yukawa 6 172.5", "set width 23 2.5", "set njmax 1"),
    )
    assert float(found["run_card"]["ebeam2"]) == 6800
    assert float(found["run_card"]["ptl"]) == 10
    assert float(found["param_card"]["mass 6"]) == 172.5


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (["set ebeam 6800GeV"], "'set ebeam 6800GeV'"),
        (["set mass 24 79"], "derives that parameter"),
        (["set ickkw 3", "set jetradius 0.7"], "asks for '0.7', but MadGraph would use '1.0'"),
        (["set lhaid 303400"], "asks for '303400'"),
    ],
)
def test_a_set_that_does_not_hold_is_refused(folder, edits, words):
    with pytest.raises(InputError, match=re.escape(words)):
        used(folder, *edits)


@pytest.mark.parametrize("line", ["50 = mll_fs", "mll_sf = 50", "50 mll_sf"])
def test_a_line_of_a_run_card_that_madgraph_would_ignore_is_refused(folder, line):
    text = (folder / "Cards/run_card.dat").read_text()
    (card := folder / "mine.dat").write_text(re.sub(r"(?m)^.*= *mll_sf.*", line, text))
    with pytest.raises(InputError, match=re.escape(line)):
        used(folder, card)
