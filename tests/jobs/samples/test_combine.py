"""Shards of one process average, different processes add, and neither is done on a guess."""

import gzip
import json
import warnings

import numpy as np
import pytest
import uproot
from helpers import shard_files as files
from helpers.support import PROJECT, arcane, read_events, shared, stats_json, weights_of

import arcane_cli
from arcane_cli import ArcaneWarning, InputError
from arcane_cli.jobs.grid.planning import make_plan
from arcane_cli.options import ReadOptions, RunOptions, Settings


def plan_of(paths, target, combine=None, **settings):
    arguments = Settings(step="unweight", **settings), ReadOptions(), RunOptions(), combine
    return make_plan([str(path) for path in paths], str(target), *arguments)


def follow(paths, plan):
    outputs = [path.with_suffix(".out.lhe") for path in paths]
    for path, output in zip(paths, outputs, strict=True):
        arcane_cli.unweight(path, output, plan=plan)
    return outputs


def quiet_stats(paths, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ArcaneWarning)
        return arcane_cli.stats(paths, **options)


@pytest.fixture
def jets(tmp_path):
    """Two shards of 450 pb, and one of 150 pb."""
    return [
        files.madgraph(tmp_path / "1j_a.lhe", 450, 400, 1, "p p > w+ j"),
        files.madgraph(tmp_path / "2j.lhe", 150, 300, 2, "p p > w+ j j", jets=1),
        files.madgraph(tmp_path / "1j_b.lhe", 450, 200, 3, "p p > w+ j"),
    ]


def _pair(folder, first, second, events=20):
    """Of equal weights, with no run card."""
    paths = []
    for seed, options in enumerate((first, second)):
        weights = np.full(events, options.pop("sigma", 100.0))
        paths.append(files.write(folder / f"{seed}.lhe", weights, seed, **options))
    return paths


DIFFERENT = {
    "the process as": lambda d: [
        files.madgraph(d / "a.lhe", 100, 20, 1, "p p > e+ e-"),
        files.madgraph(d / "b.lhe", 100, 20, 2, "p p > mu+ mu-"),
    ],
    "'ihtmin' as": lambda d: [
        files.madgraph(d / "a.lhe", 100, 20, 1, cuts="70 = ihtmin"),
        files.madgraph(d / "b.lhe", 100, 20, 2, cuts="100 = ihtmin"),
    ],
    "headers state": lambda d: [
        files.madgraph(d / "a.lhe", 100, 20, 1),
        files.madgraph(d / "b.lhe", 110, 20, 2),
    ],
    "process ids": lambda d: _pair(d, {"process": 1}, {"process": 2}),
    "weights give": lambda d: _pair(d, {"sigma": 451.0}, {"sigma": 344.0}),
    "mean sizes": lambda d: [
        files.write(d / f"{seed}.lhe", size * files.signs(20, seed, 0.25), seed)
        for seed, size in enumerate((900, 300))
    ],
    "no final state": lambda d: _pair(d, {"lepton": 11}, {"lepton": 13}, events=50),
}


@pytest.mark.parametrize("cause", DIFFERENT)
def test_different_processes_get_no_total_and_no_plan(cause, tmp_path):
    paths = DIFFERENT[cause](tmp_path)
    each = [arcane_cli.stats(path).cross_section for path in paths]
    with pytest.warns(ArcaneWarning, match=f"(?s)no total.*{cause}.*--combine add"):
        found = arcane_cli.stats(paths)
    assert (found.cross_section, found.cross_section_error) == (None, None)
    assert [process.cross_section for process in found.processes] == pytest.approx(each)
    assert quiet_stats(paths, combine="add").cross_section == pytest.approx(sum(each))
    with pytest.warns(ArcaneWarning, match="because of --combine average"):
        assert arcane_cli.stats(paths, combine="average").cross_section == pytest.approx(
            np.mean(each)
        )
    with pytest.raises(InputError, match=cause):
        plan_of(paths, tmp_path / "plan.json")
    assert not (tmp_path / "plan.json").exists()


def test_shards_of_one_process_are_averaged_even_under_add(tmp_path):
    sizes = {1: (100, 20), 2: (102, 60), 3: (99, 120)}
    paths = [files.madgraph(tmp_path / f"{s}.lhe", *each, s) for s, each in sizes.items()]
    expected = (100 * 20 + 102 * 60 + 99 * 120) / 200
    assert quiet_stats(paths).cross_section == pytest.approx(expected)
    with pytest.warns(ArcaneWarning, match="nothing to add"):
        assert arcane_cli.stats(paths, combine="add").cross_section == pytest.approx(expected)


def test_shards_of_one_integration_share_its_error(tmp_path):
    def error(values):
        paths = [
            files.write(tmp_path / f"{seed}.lhe", np.full(50, value), seed, xsecup=value)
            for seed, value in enumerate(values)
        ]
        return quiet_stats(paths).cross_section_error

    assert error([300] * 4) == pytest.approx(1)
    assert error([299, 300, 301, 302]) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("xsecup", [lambda seed: None, lambda seed: 70 + 3 * seed])
def test_sherpa_shards_are_one_process(xsecup, tmp_path):
    paths = [tmp_path / f"{seed}.lhe" for seed in range(24)]
    sums = [
        files.sherpa(path, 100, (1, 5, 40, 200)[seed % 4], seed, xsecup=xsecup(seed))
        for seed, path in enumerate(paths)
    ]
    expected = sum(weight for weight, _ in sums) / sum(trials for _, trials in sums)
    assert arcane_cli.stats(paths).cross_section == pytest.approx(expected)
    assert plan_of(paths, tmp_path / "plan.json").cross_section[0] == pytest.approx(expected)

    weight, trials = files.sherpa(tmp_path / "mu.lhe", 100, 50, 99, "93 93 -> 13 -13")
    added = arcane_cli.stats([*paths, tmp_path / "mu.lhe"], combine="add")
    assert added.cross_section == pytest.approx(expected + weight / trials)


def test_small_shards_with_long_tails_and_signs_are_one_process(tmp_path):
    rng = np.random.default_rng(0)
    paths = []
    for seed, events in enumerate(rng.choice([2, 5, 12, 40, 150], 120)):
        weights = rng.lognormal(0, 1.5, events) * rng.choice([-1, 1], events, p=[0.3, 0.7])
        paths.append(files.write(tmp_path / f"{seed}.lhe", weights, seed))
    assert len(arcane_cli.stats(paths).processes) == 1


def test_added_processes_weigh_as_their_cross_sections(tmp_path):
    signed = files.madgraph(tmp_path / "a.lhe", 80, 100, 1)
    positive = files.write(tmp_path / "b.lhe", np.full(400, 100.0), 2, xsecup=100, process=2)
    found = quiet_stats([signed, positive], combine="add", by="process")
    # σ⁺ = 90 and σ⁻ = 10 in the first; the pooled weights would give 2 %.
    assert (found.events, found.f_neg) == (500, pytest.approx(10 / 200))
    assert [each.cross_section for each in found.by.bins] == pytest.approx([80, 100])
    errors = [arcane_cli.stats(path).cross_section_error for path in (signed, positive)]
    assert found.cross_section_error == pytest.approx(np.hypot(*errors))


def test_a_shard_that_fits_two_processes_is_not_guessed(jets, tmp_path):
    bare = files.write(tmp_path / "bare.lhe", [300.0, 200.0], 9)
    with pytest.warns(ArcaneWarning, match=r"bare\.lhe could be of"):
        assert arcane_cli.stats([*jets, bare], combine="add").cross_section is None
    with pytest.raises(InputError, match="could be of"):
        plan_of([*jets, bare], tmp_path / "plan.json", "add")


def test_the_commands(jets, tmp_path):
    text = arcane("stats", *jets).stdout.decode()
    assert "1j_a.lhe and 1 more" in text
    assert "no total cross section" in text
    found = stats_json(*jets, "--combine", "add")
    assert found["cross_section"] == pytest.approx(600)
    assert [each["events"] for each in found["processes"]] == [600, 300]
    assert "--combine add" in arcane("report", *jets, "-o", tmp_path / "r.html", code=65).stderr
    assert not (tmp_path / "r.html").exists()
    arcane("report", *jets, "-o", tmp_path / "r.html", "--combine", "add", "--by", "multiplicity")
    assert "600" in (tmp_path / "r.html").read_text()
    done = arcane("plan", *jets, "-o", tmp_path / "p.json", "--combine", "add")
    assert "2 processes add up to 600" in done.stderr


def test_a_plan_gives_a_kept_event_the_same_cross_section_in_each_process(jets, tmp_path):
    plan = plan_of(jets, tmp_path / "plan.json", "add")
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 2
    first, other, second = (weights_of(read_events(path)) for path in follow(jets, plan.name))
    # Each file's mean stays its own σ, so the counts are as 450 to 150.
    assert len(first) + len(second) == 600
    assert len(other) == pytest.approx(200, abs=4 * np.sqrt(300 * 2 / 9))
    assert np.abs(np.concatenate([first, second])) == pytest.approx(450 / 0.8)
    assert np.abs(other) == pytest.approx(150 / 0.8)
    outputs = sorted(tmp_path.glob("*.out.lhe"))
    found = quiet_stats(outputs, combine="add")
    assert found.cross_section == pytest.approx(450 + other.mean())
    assert found.before.events == 900
    assert arcane_cli.stats(outputs).cross_section is None


def test_the_common_weight_is_unbiased(tmp_path):
    """Over 40 seeds, this would see a bias of 2 % in the thinned process."""
    rng = np.random.default_rng(0)
    weights = 30 * rng.exponential(size=3000)
    big = files.write(tmp_path / "big.lhe", np.full(300, 40.0), 1)
    small = files.write(tmp_path / "small.lhe", weights, 2, process=2)
    plan = plan_of([big, small], tmp_path / "plan.json", "add")
    thinned, out = plan.processes[1], tmp_path / "out.lhe"
    sums = [arcane_cli.unweight(small, out, plan=plan.name, seed=s).after.sum_w for s in range(40)]
    estimates = np.array(sums) / (thinned.efficiency * 3000)
    error = estimates.std() / np.sqrt(40)
    assert thinned.efficiency == pytest.approx(0.1 * weights.mean() / 40)
    assert abs(estimates.mean() - weights.mean()) < 3 * error < 0.03 * weights.mean()


def test_w_ref_options_hold_for_all_processes_together(tmp_path):
    rng = np.random.default_rng(0)
    each = [scale * rng.exponential(size=500) for scale in (10, 40)]
    paths = [files.write(tmp_path / f"{i}.lhe", w, i, process=i) for i, w in enumerate(each)]
    plan_of(paths, tmp_path / "first.json", "add")
    plan = plan_of([tmp_path / "first.json"], tmp_path / "p.json", efficiency=0.5)
    assert plan.efficiency == pytest.approx(0.5, abs=0.002)
    assert plan.processes[0].w_ref == pytest.approx(plan.processes[1].w_ref)
    w_ref = plan_of(paths, tmp_path / "p.json", "add", overweight=0.05).processes[0].w_ref
    sizes = np.concatenate(each)
    assert np.maximum(sizes - w_ref, 0).sum() / sizes.sum() == pytest.approx(0.05, abs=0.002)


def test_a_later_shard_finds_its_process_or_is_refused(jets, tmp_path):
    plan = plan_of(jets, tmp_path / "plan.json", "add").name
    later = files.madgraph(tmp_path / "later.lhe", 150, 50, 7, "p p > w+ j j", jets=1)
    assert np.abs(weights_of(read_events(*follow([later], plan)))) == pytest.approx(150 / 0.8)
    stranger = files.madgraph(tmp_path / "z.lhe", 450, 50, 8, "p p > z")
    for each in (plan, plan_of(jets[:1], tmp_path / "one.json").name):
        done = arcane("unweight", stranger, "-", "--plan", each, code=65)
        assert done.stdout == b""
        assert "p p > z" in done.stderr


def test_a_plan_refuses_weights_of_the_same_size_but_another_sum(tmp_path):
    positive = files.write(tmp_path / "a.lhe", np.full(900, 100.0), 1)
    signed = files.write(tmp_path / "b.lhe", 100 * files.signs(900, 2, 0.35), 2)
    with pytest.raises(InputError, match="another process"):
        follow([signed], plan_of([positive], tmp_path / "plan.json").name)


def test_a_plan_averages_what_it_is_told_to(jets, tmp_path):
    with pytest.warns(ArcaneWarning, match="because of --combine average"):
        plan = plan_of(jets, tmp_path / "plan.json", "average")
    assert plan.cross_section[0] == pytest.approx(350)
    found = quiet_stats(follow(jets, plan.name))
    assert found.max_abs_w * found.unweighting_efficiency == pytest.approx(350 / 0.8)


def test_trees_in_no_known_unit_each_keep_their_own_w_ref(tmp_path):
    paths, rng = [tmp_path / "dy.root", tmp_path / "tt.root"], np.random.default_rng(0)
    for path, size in zip(paths, (1.0, 9.0), strict=True):
        weights = size * files.signs(60, int(size), 0.4) * rng.uniform(0.9, 1, 60)
        with uproot.recreate(path) as file:
            file["Events"] = {"genWeight": weights, "x": rng.random(60)}
    with pytest.raises(InputError, match="different processes"):
        plan_of(paths, tmp_path / "plan.json")
    plan = plan_of(paths, tmp_path / "plan.json", "add")
    assert [each.w_ref for each in plan.processes] == pytest.approx([1, 9], rel=0.02)
    for path in paths:
        result = arcane_cli.unweight(path, path.with_suffix(".out.root"), plan=plan.name)
        assert result.after.sum_abs_w == pytest.approx(result.before.sum_abs_w, rel=0.1)


def test_hepmc_shards_under_a_plan(tmp_path):
    paths = [tmp_path / f"{seed}.hepmc" for seed in range(2)]
    for seed, path in enumerate(paths):
        arcane("generate", path, "-n", 400, "--seed", seed)
    plan = plan_of(paths, tmp_path / "plan.json")
    outputs = [path.with_suffix(".out.hepmc") for path in paths]
    for path, output in zip(paths, outputs, strict=True):
        arcane_cli.unweight(path, output, plan=plan.name)
    found, before = quiet_stats(outputs), quiet_stats(paths)
    assert (found.before.events, found.unweighting_efficiency) == (800, pytest.approx(1))
    assert found.cross_section == pytest.approx(before.cross_section, rel=0.05)
    (copy := tmp_path / "copy.hepmc").write_bytes(paths[0].read_bytes() + b"\n")
    with pytest.raises(InputError, match="count double"):
        plan_of([*paths, copy], tmp_path / "twice.json")


def test_a_stored_plan_of_two_processes(tmp_path):
    stored = PROJECT / "tests" / "stored"
    source = tmp_path / "2j.lhe"
    source.write_bytes(gzip.decompress((stored / "second_process_v1.lhe.gz").read_bytes()))
    new, old = (
        read_events(p)
        for p in (*follow([source], stored / "plan_v2.json"), stored / "added_v1.lhe.gz")
    )
    assert 0 < len(new) < 40
    assert weights_of(new) == pytest.approx(weights_of(old))


def test_two_jet_multiplicities_of_fxfx():
    paths = [shared(f"faults/fxfx_{n}j.lhe") for n in (0, 1)]
    assert quiet_stats(paths, combine="add").cross_section == pytest.approx(3200)
