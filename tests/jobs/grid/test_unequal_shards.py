"""Shards count by their events, whatever their sizes and the convention of their weights."""

import json

import numpy as np
import pytest
from helpers import hepmc_files, producer_files, shard_files
from helpers.support import arcane, read_events, stats_json, weights_of

import arcane_cli
from arcane_cli import ArcaneWarning, InputError

SIZES = (40, 300, 2000)


def summing(folder, events):
    return shard_files.madgraph(folder / f"{events}.lhe", 490, events, events, norm="sum")


def relative(folder, events):
    weights = shard_files.signs(events, events) * 1e5 / events
    return shard_files.write(folder / f"{events}.lhe", weights, events, xsecup=490, idwtup=-3)


def summing_hepmc(folder, events):
    weights = shard_files.signs(events, events) * 490 / 0.8 / events
    (path := folder / f"{events}.hepmc").write_text(
        hepmc_files.sample_text(3, weights, sigmas=weights.cumsum())
    )
    return path


def planned(paths, plan):
    outputs = [path.with_name(f"out{path.name}") for path in paths]
    for path, out in zip(paths, outputs, strict=True):
        arcane_cli.unweight(path, out, plan=plan)
    return outputs


@pytest.mark.parametrize("make", [summing, relative, summing_hepmc])
@pytest.mark.parametrize("in_steps", [False, True])
def test_a_plan_keeps_what_merge_would(tmp_path, make, in_steps):
    paths, plan = [make(tmp_path, events) for events in SIZES], tmp_path / "plan.json"
    arcane("plan", *paths[: 2 if in_steps else 3], "-o", first := tmp_path / "first.json")
    arcane("plan", first, *paths[2:] * in_steps, "-o", plan)
    assert json.loads(plan.read_text())["version"] == 3
    outputs = planned(paths, plan)
    found = stats_json(*outputs)
    assert (found["events"], found["cross_section"]) == (2340, pytest.approx(490))
    arcane("merge", *outputs, "-o", merged := tmp_path / f"merged{paths[0].suffix}")
    assert stats_json(merged)["unweighting_efficiency"] == pytest.approx(1)


def test_batch_does_too(tmp_path):
    paths = [summing(tmp_path, events) for events in SIZES]
    said = arcane("batch", *paths, "-o", tmp_path / "out", "--unweight-only", "--jobs", "1").stderr
    assert "Kept 2,340 of 2,340" in said
    assert "490 ± 7.6 pb before" in said.replace("490.0", "490")


def test_after_a_pilot_the_header_gives_the_count(tmp_path):
    paths = [summing(tmp_path, events) for events in SIZES]
    arcane("plan", paths[1], "-o", plan := tmp_path / "plan.json")
    assert json.loads(plan.read_text())["version"] == 1
    for events, out in zip(SIZES, planned(paths, plan), strict=True):
        assert np.abs(weights_of(read_events(out))) == pytest.approx([490 / 0.8] * events)
    paths[0].write_text(paths[0].read_text().replace(": 40\n", ": 50\n"))
    with pytest.raises(
        InputError, match="become pb by a factor of 40, and those in the plan by 50"
    ):
        planned(paths[:1], plan)


def test_a_file_that_cannot_tell_its_count_is_warned_of_the_loss(tmp_path):
    arcane("plan", summing_hepmc(tmp_path, 300), "-o", plan := tmp_path / "plan.json")
    with pytest.warns(ArcaneWarning, match="W_ref does not suit it"):
        planned([summing_hepmc(tmp_path, 2000)], plan)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("few", [1, 3])
def test_the_larger_shard_tells_which_weights_of_a_tiny_one_sum(tmp_path, few, order):
    for size in (400, few):
        (tmp_path / f"{size}.hepmc").write_text(producer_files.two_scales(size, 3, seed=size))
    paths = [tmp_path / "400.hepmc", tmp_path / f"{few}.hepmc"][::order]
    arcane("merge", *paths, "-o", tmp_path / "out.hepmc")
    seen = hepmc_files.read(tmp_path / "out.hepmc")
    assert (seen["0"].sum(), seen["Weight"].mean()) == pytest.approx((30, 30))


@pytest.mark.parametrize("few", [1, 5])
def test_so_it_does_in_lhe(tmp_path, few):
    def write(size):
        weights = producer_files.spread(size, 30, size)
        extra = [f"<rwgt><wgt id='part'>{w / size:.10e}</wgt></rwgt>\n" for w in weights]
        header = "<initrwgt><weightgroup name='g'><weight id='part'/></weightgroup></initrwgt>\n"
        path = tmp_path / f"{size}.lhe"
        return shard_files.write(
            path, weights, size, header=header, xsecup=30, extra=extra.__getitem__
        )

    arcane("merge", write(few), write(400), "-o", tmp_path / "out.lhe")
    assert weights_of(read_events(tmp_path / "out.lhe"), "part").sum() == pytest.approx(30)


def test_one_event_takes_the_norm_of_the_others(tmp_path):
    (one := tmp_path / "1.hepmc").write_text(hepmc_files.sample_text(3, [612.5], sigmas=[612.5]))
    paths, plan = [one, summing_hepmc(tmp_path, 300)], tmp_path / "plan.json"
    arcane("plan", *paths, "-o", plan)
    arcane("merge", *planned(paths, plan), "-o", tmp_path / "out.hepmc")
    found = stats_json(tmp_path / "out.hepmc")
    assert (found["norm"], found["events"]) == ("sum", 301)
    assert found["cross_section"] == pytest.approx((612.5 + 300 * 490) / 301)


@pytest.mark.parametrize("command", ["merge {0} {1} -o {2}.hepmc", "plan {0} {1} -o {2}.json"])
@pytest.mark.parametrize(
    ("old", "new"),
    [("W Weight\n", "W Weight \n"), (" 90 22\n", " 90 4\n")],
    ids=["padded", "beams"],
)
def test_padded_names_and_unknown_beams_are_no_difference(tmp_path, command, old, new):
    plain, odd = summing_hepmc(tmp_path, 300), summing_hepmc(tmp_path, 400)
    text = odd.read_text()
    assert old in text
    odd.write_text(text.replace(old, new))
    assert "490" in arcane(*command.format(odd, plain, tmp_path / "out").split()).stderr


@pytest.mark.parametrize("make", [summing, summing_hepmc])
def test_an_output_that_kept_no_event_is_still_ours(tmp_path, make):
    source, plan = make(tmp_path, 40), tmp_path / "plan.json"
    arcane("plan", source, "-o", plan, "--w-ref", "1e12")
    done = arcane("stats", "--json", *planned([source], plan))
    assert "another program" not in done.stderr
    found = json.loads(done.stdout)
    assert found["events"] == 0
    assert make is summing_hepmc or found["before"]["events"] == 40
