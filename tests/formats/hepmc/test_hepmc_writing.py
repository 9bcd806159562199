"""Every output is read back by HepMC3 itself."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from helpers.hepmc_files import (
    SHERPA_NAMES,
    event_text,
    listing_text,
    producer_text,
    read,
    sample_text,
    some_weights,
)
from helpers.support import arcane

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions
from arcane_cli.formats.hepmc import source, splitter

versions = pytest.mark.parametrize("version", [2, 3])
norms = pytest.mark.parametrize("norm", ["trials", "average", "sum", "xsecup"])


@pytest.fixture
def paths(tmp_path):
    return tmp_path / "in.hepmc", tmp_path / "out.hepmc"


@pytest.fixture
def unweight(paths):
    def of(text, **options):
        paths[0].write_bytes(text.encode())
        return arcane_cli.unweight(*paths, **options), read(paths[1])

    return of


def running(seen, norm, name="Weight"):
    """The cross section after each event, from the output's own weights."""
    count = np.arange(1, len(seen.weights) + 1)
    divisor = seen["EXTRA__NTrials"].cumsum() if norm == "trials" else count
    return seen[name].cumsum() / (1 if norm == "sum" else divisor)


def assert_reported(result, seen, output):
    found = arcane_cli.stats(output)
    assert len(seen.weights) == result.after.events == found.events
    assert seen["Weight"].sum() == pytest.approx(result.after.sum_w, rel=1e-11)
    assert seen.last_cross_section == pytest.approx(result.cross_section_after[0], rel=1e-11)
    assert seen.last_cross_section == pytest.approx(found.cross_section, rel=1e-11)
    assert seen.cross_sections[-1][1][0] == pytest.approx(found.cross_section_error, rel=1e-9)
    assert found.norm == result.norm_before == result.norm_after


@versions
@norms
def test_hepmc3_finds_what_we_report(unweight, paths, version, norm):
    result, seen = unweight(producer_text(version, norm)[0], efficiency=0.4)
    assert_reported(result, seen, paths[1])
    before = read(paths[0])
    assert 80 < len(seen.indices) < 160
    assert seen.particles == [before.particles[i] for i in seen.indices]
    assert seen["MUR=2__MUF=2"] == pytest.approx(1.25 * seen["Weight"], rel=1e-11)
    if norm != "xsecup":
        stated = [each[0][0] for each in seen.cross_sections]
        assert stated == pytest.approx(running(seen, norm), rel=1e-7)


@norms
def test_the_cross_section_is_unbiased(paths, norm):
    """Over 60 seeds it is known to under 1 %, so a lost factor or lost trials would show."""
    text, sigma = producer_text(3, norm, 400)
    paths[0].write_text(text)
    results = (arcane_cli.unweight(*paths, efficiency=0.6, seed=seed) for seed in range(60))
    ratios = np.array([result.cross_section_after[0] / sigma for result in results])
    error = ratios.std() / np.sqrt(len(ratios))
    assert abs(ratios.mean() - 1) < 4 * error < 0.02


@versions
def test_every_trial_is_passed_on(unweight, paths, version):
    weight = np.array([1e-9, 5, 5, 1e-9, 1e-9, 5, 1e-9, 1e-9])
    table = np.column_stack([weight, weight, weight / 7, 2 ** np.arange(8)])
    _, seen = unweight(sample_text(version, table, SHERPA_NAMES, [0.06] * 8))
    assert seen["EXTRA__NTrials"].tolist() == [1 + 2, 4, 8 + 16 + 32 + 64 + 128]
    assert seen["EXTRA__MEWeight"].tolist() == [5 / 7] * 3
    assert seen.last_cross_section == pytest.approx(15 / 255)


def test_each_weight_keeps_a_cross_section_of_its_own(unweight):
    _, seen = unweight(producer_text(3, "trials")[0])
    sigma = running(seen, "trials")[-1]
    assert seen.cross_sections[-1][0] == pytest.approx([sigma, 1.25 * sigma, 0, 0])


@pytest.mark.parametrize(("others", "expected"), [("{0} 1 {0} 1", 1), ("0 0 0 0", 0)])
def test_a_list_that_repeats_or_pads_stays_so(unweight, others, expected):
    weight = some_weights(100)
    sigmas = [("{0} 1 -1 -1 " + others).format(s) for s in weight.cumsum()]
    table = np.column_stack([2 * weight, weight, 0.5 * weight])
    _, seen = unweight(sample_text(3, table, ("up", "Weight", "down"), sigmas))
    sigma = seen["Weight"].sum()
    assert seen.cross_sections[-1][0] == pytest.approx([sigma, *[expected * sigma] * 2])


def test_accepted_and_attempted_events_stay_true(unweight):
    weight, count = some_weights(100), np.arange(1, 101)
    for divisor in (count, 3 * count):
        lines = zip(weight.cumsum() / divisor, count, divisor, strict=True)
        _, seen = unweight(sample_text(3, weight, sigmas=[f"{s} 1 {a} {t}" for s, a, t in lines]))
        kept = len(seen.weights)
        assert [each[2] for each in seen.cross_sections] == list(range(1, kept + 1))
        assert seen.cross_sections[-1][3] == (kept if divisor is count else 300)


@versions
def test_a_cross_section_on_the_last_event_alone_is_not_lost(unweight, version):
    _, seen = unweight(sample_text(version, [5.0, 5.0, 1e-9], sigmas=["", "", "77 2 -1 -1"]))
    assert (len(seen.weights), seen.last_cross_section) == (2, pytest.approx(77))


@versions
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_only_weights_and_cross_sections_change(paths, version, newline):
    text = producer_text(version, "trials")[0].replace("\n", newline).encode()
    paths[0].write_bytes(text)
    arcane_cli.unweight(*paths, efficiency=0.5)
    new = set(paths[1].read_bytes().splitlines(True)) - set(text.splitlines(True))
    allowed = rb"(E|C) " if version == 2 else rb"W |A 0 GenCrossSection |A arcane "
    assert all(re.match(allowed, line) and line.endswith(newline.encode()) for line in new)


@versions
@norms
def test_nothing_changes_if_all_events_stay(paths, version, norm):
    text = producer_text(version, norm)[0]
    paths[0].write_text(text)
    arcane_cli.unweight(*paths, efficiency=1)
    assert re.sub("A arcane .*\n", "", paths[1].read_text()) == text


@versions
def test_dropping_variations_keeps_the_other_numbers(unweight, version):
    weight = some_weights(50)
    table = np.column_stack([2 * weight, weight, 3 * weight, [4] * 50])
    sigmas = [
        f"{2 * s} 1 -1 -1 {s} 1 {3 * s} 1 0 0" for s in weight.cumsum() / np.arange(4, 201, 4)
    ]
    names = ("a", "Weight", "b", "EXTRA__NTrials")
    sigmas = sigmas if version == 3 else [" ".join(s.split()[4:6]) for s in sigmas]
    _, seen = unweight(sample_text(version, table, names, sigmas), variations="drop")
    assert seen.names == ["Weight", "EXTRA__NTrials"]
    assert seen.cross_sections[-1][0] == pytest.approx([seen["Weight"].sum() / 200, 0])


@versions
def test_the_stated_cross_section_stays_that_of_the_files_nominal(unweight, version):
    reading = ReadOptions(weight="MUR=2__MUF=2")
    result, seen = unweight(producer_text(version, "xsecup")[0], reading=reading)
    assert 1.25 * seen.last_cross_section == pytest.approx(result.cross_section_after[0])


@versions
def test_weights_are_added_to_a_file_that_has_none(unweight, version):
    events = [event_text(version, i, [], sigma="7 1 -1 -1") for i in range(60)]
    _, seen = unweight(listing_text(version, events), w_ref=3)
    assert set(seen.weights.ravel()) == {3}
    assert 8 < len(seen.weights) < 35
    assert seen.last_cross_section == pytest.approx(7)


@versions
def test_groups_stay_whole(unweight, version):
    weight = np.column_stack([np.full(100, 500.0), np.abs(some_weights(100)) - 500]).ravel()
    table, numbers = np.column_stack([weight, [3] * 200]), np.arange(200) // 2
    text = sample_text(version, table, ("Weight", "NTrials"), [3.0] * 200, numbers)
    result, seen = unweight(text)
    assert (seen.numbers[::2] == seen.numbers[1::2]).all()
    assert seen["Weight"].reshape(-1, 2).sum(axis=1) == pytest.approx(result.w_ref)
    assert seen["NTrials"].reshape(-1, 2).sum(axis=0).tolist() == [300, 300]
    assert seen.last_cross_section == pytest.approx(seen["Weight"].sum() / 300)


@versions
def test_rejection_makes_no_groups(unweight, version):
    text = sample_text(version, [5.0, 1e-9] * 5, sigmas=[9.0] * 10, numbers=[1, 2] * 5)
    _, seen = unweight(text)
    assert len(seen.numbers) == 5
    assert np.diff(seen.numbers).all()


@versions
@norms
def test_listings_become_one(unweight, paths, version, norm):
    text = producer_text(version, norm)[0] + producer_text(version, norm, seed=2)[0]
    with pytest.warns(ArcaneWarning, match="2 listings"):
        result, seen = unweight(text, efficiency=1)
    assert len(seen.weights) == 600
    assert paths[1].read_text().count("START_EVENT") == 1
    assert seen.last_cross_section == pytest.approx(arcane_cli.stats(paths[0]).cross_section)
    assert seen.last_cross_section == pytest.approx(result.cross_section_after[0])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (sample_text(3, [900.0], sigmas=[900.0]), "not runs of one process"),
        (sample_text(2, [2.0], sigmas=[2.0]), "another HepMC version"),
        (sample_text(3, [[2.0, 2.0]], ("Weight", "up"), [2.0]), "another list of weights"),
    ],
)
def test_unlike_listings_are_not_joined(unweight, paths, second, message):
    with pytest.raises(InputError, match=message):
        unweight(sample_text(3, [2.0], sigmas=[2.0]) + second)
    assert not paths[1].exists()


def test_listings_that_each_sum_to_the_cross_section_are_not_added(unweight):
    text = producer_text(3, "sum")[0] + producer_text(3, "sum", seed=2)[0]
    with pytest.raises(InputError, match=r"listing 2\): under the norm sum"):
        unweight(text, reading=ReadOptions(norm="sum"))


@versions
def test_a_cut_file_is_closed(unweight, paths, version):
    text = producer_text(version, "average")[0][:-100]
    with pytest.warns(ArcaneWarning, match="cut short"):
        result, seen = unweight(text, reading=ReadOptions(allow_truncated=True))
    assert result.before.events == 299
    assert_reported(result, seen, paths[1])


@versions
def test_blocks_workers_and_pipes_change_no_byte(paths, version, monkeypatch):
    text = producer_text(version, "trials")[0].encode()
    paths[0].write_bytes(text)
    piped = arcane("unweight", "-", "-", input=gzip.compress(text)).stdout
    monkeypatch.setattr(source, "BLOCK_SIZE", 3000)
    monkeypatch.setattr(splitter, "_FIRST_BYTES", 40_000)
    for jobs in (1, 2):
        arcane_cli.unweight(*paths, jobs=jobs)
        assert paths[1].read_bytes() == piped


@versions
@norms
def test_planned_shards(tmp_path, version, norm):
    shards = [tmp_path / f"{seed}.hepmc" for seed in (1, 2, 3)]
    for seed, path in enumerate(shards):
        path.write_text(producer_text(version, norm, 400, seed)[0])
    arcane("plan", *shards, "-o", plan := tmp_path / "plan.json", "--efficiency", 0.5)
    outputs = [path.with_suffix(".out.hepmc") for path in shards]
    for path, output in zip(shards, outputs, strict=True):
        result, seen = arcane_cli.unweight(path, output, plan=plan), read(output)
        assert len(seen.weights) == result.after.events
        assert seen.last_cross_section == pytest.approx(arcane_cli.stats(output).cross_section)
    before, after = arcane_cli.stats(shards), arcane_cli.stats(outputs)
    assert after.cross_section == pytest.approx(before.cross_section, rel=0.08)
    assert version == 2 or after.before.events == 1200
    assert after.cross_section_error < 1.6 * before.cross_section_error

    if norm != "sum":
        (joined := tmp_path / "joined.hepmc").write_bytes(b"".join(map(Path.read_bytes, outputs)))
        arcane_cli.unweight(joined, merged := tmp_path / "merged.hepmc", efficiency=1)
        found = arcane_cli.stats(merged)
        assert found.events == after.events
        assert version == 2 or found.before.events == 1200
        assert read(merged).last_cross_section == pytest.approx(after.cross_section)
