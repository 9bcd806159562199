"""--weight makes one of an LHE file's named weights the nominal one."""

import re

import numpy as np
import pytest
from helpers import toys
from helpers.powheg_files import around, write
from helpers.support import (
    arcane,
    event_text,
    file_text,
    read_events,
    stated,
    stats_json,
    weights_of,
)

import arcane_cli
from arcane_cli import InputError, ReadOptions, UsageError

UP = ReadOptions(weight="up")
NAMED = {"up": around(120, seed=2), "down": around(90, seed=3)}


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_chosen_weight_becomes_xwgtup(tmp_path, jobs):
    source = write(tmp_path / "in.lhe", around(100), 100, named=NAMED)
    assert stats_json(source, "--weight", "up")["cross_section"] == pytest.approx(120)
    assert stats_json(source, "--weight", "XWGTUP")["cross_section"] == pytest.approx(100)
    arcane_cli.unweight(source, out := tmp_path / "out.lhe", reading=UP, jobs=jobs)
    events = read_events(out)
    assert weights_of(events) == pytest.approx(120)
    assert weights_of(events, "up") == pytest.approx(120)
    assert weights_of(events, "down").mean() == pytest.approx(90, rel=0.03)
    assert stated(out)[0] == pytest.approx(120)
    # POWHEG would take the new XWGTUP for its own.
    assert set(re.findall(r"#rwgt 1 1 0.5 (\S+)", out.read_text())) == {"-1"}


def test_relative_weights_scale_the_stated_cross_section(tmp_path):
    source = write(tmp_path / "in.lhe", [1.0] * 200, 50, named={"up": [1.2] * 200}, idwtup=3)
    assert arcane_cli.stats(source, reading=UP).cross_section == pytest.approx(60)
    arcane_cli.unweight(source, tmp_path / "out.lhe", reading=UP)
    assert arcane_cli.stats(tmp_path / "out.lhe").cross_section == pytest.approx(60)


def test_a_plan_a_pipe_and_a_tree_take_it_too(tmp_path):
    pilot, later = (
        write(tmp_path / f"{i}.lhe", around(100), 100, named=NAMED, seed=i) for i in (1, 2)
    )
    arcane("plan", pilot, "-o", plan := tmp_path / "plan.json", "--weight", "up")
    piped = arcane("unweight", "-", "-", "--plan", plan, input=later.read_bytes()).stdout
    (tmp_path / "out.lhe").write_bytes(piped)
    arcane_cli.unweight(later, tmp_path / "out.root", reading=UP)
    for name in ("out.lhe", "out.root"):
        assert arcane_cli.stats(tmp_path / name).cross_section == pytest.approx(120)


def test_a_choice_outlasts_the_producers_default(tmp_path):
    source = write(tmp_path / "in.lhe", around(100), 100, "for_reweighting 1", named=NAMED)
    arcane("merge", source, "-o", tmp_path / "out.lhe", "--weight", "down")
    assert arcane_cli.stats(tmp_path / "out.lhe").cross_section == pytest.approx(90)


@pytest.mark.parametrize("name", ["absent", "sudakovwgt"])
def test_what_is_no_event_weight_is_refused(tmp_path, name):
    source = write(
        tmp_path / "in.lhe", around(100), 100, named=NAMED | {"sudakovwgt": np.ones(200)}
    )
    with pytest.raises(UsageError, match=r"Choose from 'XWGTUP', 'up', 'down'\.$"):
        arcane_cli.stats(source, reading=ReadOptions(weight=name))


def test_an_event_that_lacks_it_is_named(tmp_path):
    events = [event_text(1.5, extra="<rwgt><wgt id='up'>2</wgt></rwgt>\n"), event_text(1.5)]
    (tmp_path / "in.lhe").write_text(file_text(events))
    with pytest.raises(InputError, match=r"event 2 .*lacks 'up'"):
        arcane_cli.stats(tmp_path / "in.lhe", reading=UP)


def test_ratios_to_xwgtup_are_refused(tmp_path):
    source = write(tmp_path / "in.lhe", around(100), 100, named=NAMED | {"ratio": around(1)})
    reading = ReadOptions(weight="up", named_weights={"ratio": "ratio"})
    with pytest.raises(InputError, match="a ratio to XWGTUP"):
        arcane_cli.unweight(source, tmp_path / "out.lhe", reading=reading)


@pytest.mark.parametrize("command", ["reweight {0} {1}", "unweight {0} {1}", "check {0}"])
def test_records_hold_for_xwgtup_alone(tmp_path, command):
    toy = toys.two_pathways(100)
    extra = [f"<rwgt><wgt id='up'>{1.2 * w}</wgt></rwgt>\n" for w in toy.event_weight]
    source = toy.write(tmp_path / "in.lhe", extra=extra.__getitem__)
    done = arcane(*command.format(source, tmp_path / "out.lhe").split(), "--weight", "up", code=65)
    assert "records are of XWGTUP" in done.stderr
