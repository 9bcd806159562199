"""An LHE output keeps the generator's XSECUP wherever that is sound, and says if it does not."""

import numpy as np
import pylhe
import pytest
from helpers import shard_files, toys
from helpers.support import arcane, read_events, stated, stats_json, weights_of

import arcane_cli
from arcane_cli import ReadOptions

SIGMA = toys.TWO_PATHWAYS_SIGMA
LINE = f"{SIGMA} 0.001 1 1"


def toy(folder, seed=0, line=LINE, events=400):
    return toys.two_pathways(events, seed).write(folder / f"{seed}.lhe", processes=[line])


@pytest.mark.parametrize("seed", range(4))
def test_it_stays_and_the_weights_keep_their_own_error(tmp_path, recwarn, seed):
    result = arcane_cli.reweight(toy(tmp_path, seed, events=2000), out := tmp_path / "out.lhe")
    assert stated(out) == (SIGMA, 0.001)
    value, error = result.cross_section_after
    assert value == pytest.approx(weights_of(read_events(out)).mean())
    assert error > 0.005
    arcane_cli.unweight(out, again := tmp_path / "again.lhe")
    assert stated(again) == (SIGMA, 0.001)
    for found in map(arcane_cli.stats, (out, again)):
        assert (found.cross_section, found.cross_section_error) == pytest.approx((value, error))
    assert not [each for each in recwarn if "XSECUP" in str(each.message)]


def test_a_plan_and_a_merge_average_the_integrals_by_events(tmp_path):
    paths = [toy(tmp_path, 1, "1.74 0.004 1 1", 300), toy(tmp_path, 2, "1.78 0.016 1 1", 100)]
    outputs = [tmp_path / "a.lhe", tmp_path / "b.lhe"]
    arcane("plan", *paths, "-o", plan := tmp_path / "plan.json")
    for source, out in zip(paths, outputs, strict=True):
        arcane_cli.reweight(source, out, plan=plan)
    arcane("merge", *paths, "-o", raw := tmp_path / "raw.lhe")
    arcane("merge", *outputs, "-o", done := tmp_path / "done.lhe")
    for path in (*outputs, raw, done):
        assert stated(path) == pytest.approx((1.75, 0.005))
    error = stats_json(*outputs)["cross_section_error"]
    assert stats_json(done)["cross_section_error"] == pytest.approx(error)
    assert error > 0.02


def test_different_processes_add_their_integrals(tmp_path):
    paths = [
        shard_files.write(tmp_path / f"{n}.lhe", np.full(60, 1.01 * n), n, xsecup=n, jets=n % 2)
        for n in (30, 91)
    ]
    arcane("merge", *paths, "-o", tmp_path / "out.lhe", "--combine", "add")
    assert stated(tmp_path / "out.lhe")[0] == pytest.approx(121)


@pytest.mark.parametrize(
    ("line", "options", "why"),
    [
        ("-1 -1 1 1", (), "it was a placeholder"),
        ("5 0.001 1 1", ("--norm", "average"), "the weights do not agree with it"),
        (f"{SIGMA} 0.001 1 2", (), "it lacked the process 1"),
    ],
)
def test_a_replacement_is_said(tmp_path, line, options, why):
    said = arcane(
        "reweight", toy(tmp_path, line=line), out := tmp_path / "out.lhe", *options
    ).stderr
    assert f"XSECUP is replaced by the weights' cross section, since {why}." in said
    lines = pylhe.LHEFile.fromfile(out).init.procInfo
    assert sum(each.xSection for each in lines) == pytest.approx(
        weights_of(read_events(out)).mean()
    )


@pytest.mark.parametrize("command", ["unweight {0} {1}", "merge {0} -o {1}"])
@pytest.mark.parametrize("process", ["93 93 -> 11 -11", "93 93 -> 11 -11 93{2}"])
def test_sherpas_stays_unless_it_is_from_before_a_merging_veto(tmp_path, process, command):
    shard_files.sherpa(source := tmp_path / "in.lhe", 100, 200, 2, process, xsecup=100)
    before, out = stats_json(source), tmp_path / "out.lhe"
    said = arcane(*command.format(source, out).split()).stderr
    assert ("before the merging veto" in said) == ("{" in process)
    assert stated(out)[0] == pytest.approx(before["cross_section"] if "{" in process else 100)
    arcane("merge", out, "-o", again := tmp_path / "again.lhe")
    for after in map(stats_json, (out, again)):
        for key in ("cross_section", "cross_section_error"):
            assert after[key] == pytest.approx(before[key])


def test_one_from_before_a_deferred_pathway_is_replaced(tmp_path):
    source = toys.deferred(400).write(tmp_path / "in.lhe", processes=["1.76 0.001 1 1"])
    result = arcane_cli.reweight(source, tmp_path / "out.lhe")
    assert stated(tmp_path / "out.lhe") == pytest.approx(result.cross_section_after)


@pytest.mark.parametrize("seed", range(6))
def test_a_sum_with_fewer_events_than_its_card_asks_for_is_still_whole(tmp_path, seed):
    weights = np.random.default_rng(seed).uniform(0.9, 1.1, 100)
    header = "<MGRunCard>\n 100 = nevents\n sum = event_norm\n</MGRunCard>\n"
    source = shard_files.write(
        tmp_path / "in.lhe", weights, seed, header=header, xsecup=100, idwtup=3
    )
    result = arcane_cli.unweight(source, out := tmp_path / "out.lhe")
    assert stated(out)[0] == 100
    assert arcane_cli.stats(out).cross_section == pytest.approx(result.after.sum_w)
    out.write_text(out.read_text().rpartition("<event>")[0])
    assert arcane_cli.stats(out, reading=ReadOptions(allow_truncated=True)).cross_section is None
