"""Plans: one weight for all shards, in one pass, and no use on the wrong file."""

import gzip
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import toys
from helpers.support import (
    COMMAND,
    SAMPLE,
    arcane,
    event_text,
    file_text,
    plain_text,
    read_events,
    weights_of,
)

import arcane_cli
from arcane_cli import ExactnessError, InputError, ReadOptions, UsageError
from arcane_cli.jobs.grid.planning import make_plan
from arcane_cli.options import RunOptions, Settings


def plan_of(paths, target, reading=None, **settings):
    arguments = Settings(**settings), reading or ReadOptions(), RunOptions()
    return make_plan([str(path) for path in paths], str(target), *arguments)


@pytest.fixture
def shards(tmp_path):
    sizes = (600, 1500, 900)
    return [toys.two_pathways(n, i).write(tmp_path / f"s{i}.lhe") for i, n in enumerate(sizes)]


@pytest.fixture
def plan(shards, tmp_path):
    return plan_of(shards, tmp_path / "plan.json").name


def planned_weights(shards, plan, job=arcane_cli.reweight):
    results = [job(shard, shard.with_suffix(".out"), plan=plan) for shard in shards]
    events = [event for shard in shards for event in read_events(shard.with_suffix(".out"))]
    return weights_of(events), results


def test_all_shards_get_the_mean_weight_of_the_campaign(shards, plan):
    weights, _ = planned_weights(shards, plan)
    v = np.concatenate([toys.two_pathways(n, i).visible for i, n in enumerate((600, 1500, 900))])
    assert np.ptp(weights) == 0
    assert weights[0] == pytest.approx((1 + 1.5 * v).mean())


def test_a_planned_file_states_its_true_count_and_a_pipe_none(tmp_path):
    summary = "<MGGenerationInfo>\n#  Number of Events : 200\n</MGGenerationInfo>\n"
    (shard := tmp_path / "in.lhe").write_text(plain_text([1.0, 3.0] * 100, header=summary))
    plan = plan_of([shard], tmp_path / "p").name
    arcane_cli.unweight(shard, tmp_path / "out.lhe.gz", plan=plan)
    kept, written = read_events(tmp_path / "out.lhe.gz"), (tmp_path / "out.lhe.gz").read_bytes()
    piped = arcane("unweight", shard, "-", "--plan", plan).stdout
    assert 100 < len(kept) < 200
    assert piped.replace(b"Events : -1\n", b"Events : %d\n" % len(kept)) == gzip.decompress(written)
    assert b"Events : -1\n" in piped


def test_a_plan_of_one_file_gives_the_events_of_two_passes(shards, tmp_path):
    arcane("plan", shards[0], "-o", tmp_path / "one.json")
    piped = arcane(
        "reweight", "-", "-", "--plan", tmp_path / "one.json", input=shards[0].read_bytes()
    )
    direct = arcane("reweight", shards[0], "-")
    assert piped.stdout.split(b"</event>")[1:-1] == direct.stdout.split(b"</event>")[1:-1]


def test_events_flow_before_the_input_ends_and_nothing_is_spooled(plan, tmp_path):
    content = toys.two_pathways(25_000, seed=9).text().encode()
    (spool := tmp_path / "spool").mkdir()
    with (
        (tmp_path / "out.lhe").open("wb") as output,
        subprocess.Popen(
            [*COMMAND, "reweight", "-", "-", "--plan", plan, "-q"],
            stdin=subprocess.PIPE,
            stdout=output,
            env=os.environ | {"TMPDIR": str(spool)},
        ) as process,
    ):
        process.stdin.write(content[:-100])
        process.stdin.flush()
        assert (tmp_path / "out.lhe").stat().st_size > 1 << 20
        assert not list(spool.iterdir())
        process.stdin.write(content[-100:])
    assert process.returncode == 0


def test_after_a_pilot_heavier_events_are_counted_and_the_trailer_normalises(shards, tmp_path):
    pilot = plan_of([toys.two_pathways(12, 7).write(tmp_path / "p.lhe")], tmp_path / "p.json")
    weights, results = planned_weights(shards, pilot.name)
    heavy = weights > weights.min() * (1 + 1e-9)
    assert 0 < heavy.sum() == sum(result.overweight_events for result in results)
    assert 'before_events="600"' in shards[0].with_suffix(".out").read_text()[-1000:]
    exact = weights.sum() / (pilot.efficiency * 3000)
    assert exact == pytest.approx(toys.TWO_PATHWAYS_SIGMA, abs=0.06)


def test_outputs_of_one_pilot_share_its_error(shards, tmp_path):
    pilot = plan_of([toys.two_pathways(100, 7).write(tmp_path / "p.lhe")], tmp_path / "p.json")
    planned_weights(shards, pilot.name)
    merged = arcane_cli.stats([shard.with_suffix(".out") for shard in shards])
    assert merged.cross_section_error == pytest.approx(pilot.cross_section[1], rel=0.05)


def test_surveys_merge_without_their_events(shards, tmp_path):
    whole = plan_of(shards, tmp_path / "whole.json", efficiency=0.9)
    for shard in shards[:2]:
        plan_of([shard], shard.with_suffix(".json"))
        shard.unlink()
    parts = [shards[0].with_suffix(".json"), shards[1].with_suffix(".json"), shards[2]]
    merged = plan_of(parts, tmp_path / "merged.json", efficiency=0.9)
    assert merged.identifier == whole.identifier
    assert merged.efficiency == pytest.approx(0.9)
    with pytest.raises(InputError, match="count double"):
        plan_of([parts[0], merged.name], tmp_path / "twice.json")


def _summing(path, events, seed):
    weights = np.random.default_rng(seed).random(events)
    path.write_text(plain_text(10 * weights / weights.sum(), idwtup=3, processes=["10 0.1 1 1"]))
    return path


def test_shards_that_each_sum_to_the_cross_section(tmp_path):
    shards = [_summing(tmp_path / f"{n}.lhe", n, n) for n in (400, 1200)]
    plan = plan_of(shards, tmp_path / "plan.json").name
    weights, _ = planned_weights(shards, plan, arcane_cli.unweight)
    np.testing.assert_allclose(weights, 10)
    planned_weights([_summing(tmp_path / "alike.lhe", 1200, 1)], plan, arcane_cli.unweight)
    with pytest.raises(InputError, match="factor of 900"):
        planned_weights([_summing(tmp_path / "other.lhe", 900, 2)], plan, arcane_cli.unweight)


def test_shards_that_count_trials(tmp_path):
    shards = [tmp_path / "a.lhe", tmp_path / "b.lhe"]
    for shard, weight, trials in zip(shards, (8, 16), (4, 8), strict=True):
        shard.write_text(file_text([event_text(weight, attributes=f" trials='{trials}'")] * 50))
    weights, _ = planned_weights(shards, plan_of(shards, tmp_path / "p").name, arcane_cli.unweight)
    np.testing.assert_allclose(weights, 2)


def _rescaled():
    toy = toys.two_pathways(1000, 8)
    toy.factor = 2 * toy.factor
    return toy.text()


MISFITS = {
    "beams": toys.two_pathways(50).text().replace("45.6 45.6 0 0", "100 100 0 0"),
    "terms": toys.two_pathways(50).text().replace('"c1"', '"other"'),
    "weight_ids": toys.two_pathways(50).text(header="<initrwgt><weight id='a'/></initrwgt>"),
    "norm is sum": toys.two_pathways(50).text().replace('version="1"', 'version="1" norm="sum"'),
    "mean .weight.": _rescaled(),
}


@pytest.mark.parametrize("cause", MISFITS)
def test_a_file_that_does_not_fit(cause, shards, plan, tmp_path):
    (other := tmp_path / "other.lhe").write_text(MISFITS[cause])
    with pytest.raises(InputError, match=f"does not fit.*{cause}"):
        arcane_cli.reweight(other, tmp_path / "out.lhe", plan=plan)
    assert not (tmp_path / "out.lhe").exists()
    with pytest.raises(InputError, match=r"other\.lhe cannot join"):
        plan_of([other, *shards], tmp_path / "mixed.json")


def test_options_that_contradict_the_plan(shards, plan, tmp_path):
    output = tmp_path / "out.lhe"
    for error, options in (
        (UsageError, {"efficiency": 0.5}),
        (UsageError, {"unweight": False}),
        (InputError, {"strategy": "hard-remainder"}),
        (InputError, {"variations": "drop"}),
        (InputError, {"reading": ReadOptions(norm="sum")}),
    ):
        with pytest.raises(error, match=r"plan\.json"):
            arcane_cli.reweight(shards[0], output, plan=plan, **options)
    with pytest.raises(InputError, match="--unweight-only"):
        arcane_cli.unweight(shards[0], output, plan=plan)
    with pytest.raises(InputError, match="rejection alone"):
        arcane_cli.reweight(shards[0], output, plan=plan_of(shards, plan, step="unweight").name)


def test_only_options_that_the_first_release_lacks_need_version_2(shards, plan, tmp_path):
    roles = ReadOptions(named_weights={"a": "copy"})
    newer = plan_of(shards, tmp_path / "newer.json", roles, overweight=0.05).name
    versions = [json.loads(Path(path).read_text())["version"] for path in (plan, newer)]
    assert versions == [1, 2]
    assert sum(result.overweight_events for result in planned_weights(shards, newer)[1]) > 0
    with pytest.raises(UsageError, match="--overweight"):
        arcane_cli.reweight(shards[0], tmp_path / "out.lhe", plan=plan, overweight=0.05)
    with pytest.raises(InputError, match="--named-weight: a=copy here, but none"):
        arcane_cli.reweight(shards[0], tmp_path / "out.lhe", plan=plan, reading=roles)


def test_a_plugin_may_move_with_the_plan_but_not_change(shards, tmp_path):
    (tmp_path / "g.py").write_text("g = lambda view: 0 * view.p\n")
    (node := tmp_path / "node").mkdir()
    plan_of(shards, node / "plan.json", strategy=f"{tmp_path}/g.py:g")
    (tmp_path / "g.py").rename(node / "g.py")
    assert planned_weights(shards[:1], node / "plan.json")[0].min() < 0
    (node / "g.py").write_text("g = lambda view: 0.0 * view.p\n")
    with pytest.raises(InputError, match="SHA-256"):
        planned_weights(shards[:1], node / "plan.json")


def test_the_exactness_tests_decide_the_exit_code(plan, tmp_path):
    toy = toys.with_wrong_density(toys.two_pathways(6000), lambda v: 0.5 + 0 * v)
    done = arcane("reweight", "-", "-", "--plan", plan, input=toy.text().encode(), code=3)
    assert b"</event>" in done.stdout
    assert b"</LesHouchesEvents>" not in done.stdout
    with pytest.raises(ExactnessError):
        plan_of([toy.write(tmp_path / "bad.lhe")], tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:300], "cut short"),
        (lambda text: "", "not a plan"),
        (lambda text: '{"a": 1}', "not a plan"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "format version 2"),
        (lambda text: json.dumps(json.loads(text) | {"w_ref": 2}), "edited"),
    ],
)
def test_a_spoilt_plan(spoil, cause, shards, plan, tmp_path):
    (tmp_path / "spoilt.json").write_text(spoil((tmp_path / "plan.json").read_text()))
    with pytest.raises(InputError, match=cause):
        planned_weights(shards, tmp_path / "spoilt.json")


def test_an_empty_shard_does_no_harm(shards, tmp_path):
    empty = toys.two_pathways(1)[:0].write(tmp_path / "empty.lhe")
    weights, _ = planned_weights([empty, shards[0]], plan_of([empty, *shards], tmp_path / "p").name)
    assert np.ptp(weights) == 0
    with pytest.raises(InputError, match="no surveyed event"):
        planned_weights(shards, plan_of([empty], tmp_path / "none.json").name)


def test_a_plan_never_replaces_an_event_file(tmp_path):
    (other := tmp_path / "other.lhe").write_text("kept")
    assert "named like an event file" in arcane("plan", SAMPLE, "-o", other, code=2).stderr
    assert other.read_text() == "kept"


def small_shards(folder, text_of, count=40):
    rng, paths = np.random.default_rng(0), [folder / f"small{i}.lhe" for i in range(count)]
    for number, path in enumerate(paths):
        path.write_text(text_of(rng, range(10 * number, 10 * number + 10)))
    return paths


def planned(shards, folder, *options):
    arcane("plan", *shards, "-o", folder / "plan.json", *options)
    outputs = [folder / f"out-{shard.name}" for shard in shards]
    for shard, output in zip(shards, outputs, strict=True):
        arcane_cli.unweight(shard, output, plan=folder / "plan.json")
    return arcane_cli.stats(outputs)


def test_the_trials_of_small_shards_are_pooled(tmp_path):
    trials = np.random.default_rng(1).geometric(0.05, 400)

    def text_of(_, rows):
        return file_text(event_text(8, index=i, attributes=f" trials='{trials[i]}'") for i in rows)

    merged = planned(small_shards(tmp_path, text_of), tmp_path)
    assert merged.cross_section == pytest.approx(8 / trials.mean())
    relative = trials.std() / trials.mean() / np.sqrt(400)
    assert merged.cross_section_error == pytest.approx(relative * merged.cross_section, rel=0.01)


def test_small_shards_of_unit_weights_give_xsecup(tmp_path):
    def text_of(rng, rows):
        signs = np.where(np.arange(10) < rng.integers(5), -1.0, 1.0)
        events = [event_text(sign, index=i) for i, sign in zip(rows, signs, strict=True)]
        return file_text(events, idwtup=-3, processes=["50 0.1 1 1"])

    assert planned(small_shards(tmp_path, text_of), tmp_path).cross_section == pytest.approx(50)


def test_a_planned_output_has_the_error_that_two_passes_give(tmp_path):
    (source := tmp_path / "in.lhe").write_text(
        plain_text(np.random.default_rng(0).normal(1, 2, 900))
    )
    expected = arcane_cli.unweight(source, tmp_path / "out.lhe").cross_section_after
    found = planned([source], tmp_path)
    assert (found.cross_section, found.cross_section_error) == pytest.approx(expected, rel=1e-3)


def test_a_planned_output_remembers_its_own_input(shards, plan, tmp_path):
    arcane_cli.reweight(shards[0], tmp_path / "out.lhe", plan=plan)
    before, source = arcane_cli.stats(tmp_path / "out.lhe").before, arcane_cli.stats(shards[0])
    assert (before.events, before.sum_w) == (source.events, pytest.approx(source.sum_w))
