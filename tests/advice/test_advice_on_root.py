"""Advice on ROOT files gives the right number."""

import re

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import producer_files as files
from helpers import root_files
from helpers.following_advice import advice, follow, run, sigma, stats, write
from helpers.support import event_text, file_text

WEIGHTS = files.spread(400, 500)


def test_the_weight_of_an_unknown_tree():
    root_files.write("in.root", {"wgts": ak.Array(np.c_[WEIGHTS, 2 * WEIGHTS].tolist())}, tree="t")
    advice("stats in.root", "--tree NAME and --weight BRANCH")
    option = advice("stats in.root --tree t --weight wgts", r"--weight '\S+'")
    assert stats(f"in.root --tree t {option}")["sum_w"] == pytest.approx(WEIGHTS.sum())


def test_a_friend_for_weights_that_do_not_fit():
    root_files.write("in.root", {"genWeight": np.arange(1, 401, dtype=np.int32)})
    follow("unweight in.root out.root", r"Use (--friend)")
    friend = root_files.read("out.root", "arcane_friend")
    assert ak.sum(friend.arcane_weight) == pytest.approx(400 * 401 / 2, rel=0.15)


@pytest.mark.parametrize(
    ("options", "offer"),
    [("--tree typo", r"(--tree) one of: (\w+)"), ("--weight tag", r"(--weight): (\w+)")],
)
def test_a_tree_or_a_weight_that_is_not_there(options, offer):
    root_files.write(
        "in.root", {"genWeight": WEIGHTS, "tag": ak.Array(["x"] * 400)}, kind="RNTuple"
    )
    option = " ".join(re.search(offer, run(f"stats in.root {options}", None).stderr).groups())
    assert stats(f"in.root {option}")["sum_w"] == pytest.approx(WEIGHTS.sum())


def friend_sum(name):
    return ak.sum(root_files.read(name, "arcane_friend").arcane_weight)


def test_a_friend_of_a_friend():
    root_files.write("in.root", {"genWeight": WEIGHTS})
    run("unweight in.root friend.root --friend --w-ref 1")
    follow("unweight friend.root out.root", r"Give (--friend) again")
    assert friend_sum("out.root") == pytest.approx(WEIGHTS.sum(), rel=0.1)


def test_a_second_tree_that_must_stay_aligned():
    root_files.write("in.root", {"genWeight": WEIGHTS})
    with uproot.update("in.root") as file:
        file.mktree("Truth", {"x": float}).extend({"x": WEIGHTS})
    follow("unweight in.root out.root", r"(--friend) keeps every entry")
    assert len(root_files.read("out.root", "arcane_friend")) == 400
    assert friend_sum("out.root") == pytest.approx(WEIGHTS.sum(), rel=0.1)


def test_events_of_several_rows_under_a_plan():
    root_files.write_ntuple("in.root", 3000)
    run("plan in.root -o plan.json --unweight-only")
    follow("unweight in.root out.root --plan plan.json", r"or use (--friend)")
    assert sigma("out.root") == pytest.approx(sigma("in.root"), rel=0.06)


def test_coefficients_that_are_no_weights():
    ratios = ak.from_regular(np.tile([1, 0.5], (400, 1)))
    root_files.write("in.root", {"genWeight": WEIGHTS, "EFTfitCoefficients": ratios})
    follow("unweight in.root out.root", r"--named-weight \S+=copy")
    after = root_files.read("out.root")
    varied = ak.sum(after.genWeight * after.EFTfitCoefficients[:, 1])
    assert varied == pytest.approx(WEIGHTS.sum() / 2, rel=0.1)


def test_two_weights_of_one_name():
    twice = "<rwgt><wgt id='v'>{0}</wgt><wgt id='v'>{0}</wgt></rwgt>\n"
    events = [event_text(w, index=i, extra=twice.format(1.1 * w)) for i, w in enumerate(WEIGHTS)]
    write("in.lhe", file_text(events))
    follow("unweight in.lhe out.root --efficiency 1", "--variations drop")
    assert sigma("out.root") == pytest.approx(WEIGHTS.mean())
