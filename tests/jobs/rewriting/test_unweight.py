"""Rejection: its weights, its random numbers, and what it refuses."""

import gzip

import numpy as np
import pytest
from helpers import toys
from helpers.support import (
    SAMPLE,
    arcane,
    event_text,
    file_text,
    indices_of,
    plain_text,
    read_events,
    weights_of,
)
from scipy import stats as distributions

import arcane_cli
from arcane_cli import InputError, ReadOptions, UsageError
from arcane_cli.method.unweighting.rejection import uniforms

WEIGHTS = np.random.default_rng(0).exponential(size=2000) - 0.2


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in.lhe").write_text(plain_text(WEIGHTS))
    return tmp_path / "in.lhe"


def _unweighted(source, **options):
    output = source.with_name("out.lhe")
    return arcane_cli.unweight(source, output, **options), read_events(output)


def test_full_unweighting_leaves_signs_and_one_magnitude(source):
    result, events = _unweighted(source)
    size = np.abs(WEIGHTS)
    np.testing.assert_allclose(
        weights_of(events), np.sign(WEIGHTS[indices_of(events)]) * size.mean()
    )
    assert result.efficiency == pytest.approx(size.mean() / size.max())
    assert abs(len(events) - 2000 * result.efficiency) < 4 * np.sqrt(len(events))


def test_heavier_events_stay_overweight(source):
    result, events = _unweighted(source, w_ref=1.0)
    raw, efficiency = WEIGHTS[indices_of(events)], np.minimum(np.abs(WEIGHTS), 1).mean()
    expected = np.sign(raw) * np.maximum(np.abs(raw), 1) * efficiency
    np.testing.assert_allclose(weights_of(events), expected)
    assert result.overweight_events == (np.abs(WEIGHTS) > 1).sum() == (np.abs(raw) > 1).sum()


@pytest.mark.parametrize("efficiency", [0.05, 0.5, 0.9, 1.0])
def test_the_efficiency_asked_for_is_reached(efficiency, source):
    result, _ = _unweighted(source, efficiency=efficiency)
    assert np.minimum(np.abs(WEIGHTS) / result.w_ref, 1).mean() == pytest.approx(efficiency, 1e-4)


def test_an_efficiency_that_zero_weights_rule_out(tmp_path):
    (tmp_path / "in.lhe").write_text(plain_text([1, 0, 2, 0]))
    with pytest.raises(UsageError, match=r"0\.5 or less"):
        arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe", efficiency=0.9)


@pytest.mark.parametrize("norm", ["average", "sum"])
def test_the_cross_section_is_unbiased_and_its_error_honest(norm, source):
    reading, output = ReadOptions(norm=norm), source.with_name("out.lhe")
    results = [arcane_cli.unweight(source, output, seed=s, reading=reading) for s in range(60)]
    values = np.array([result.cross_section_after[0] for result in results])
    truth, error_before = results[0].cross_section_before
    assert truth == pytest.approx(WEIGHTS.sum() if norm == "sum" else WEIGHTS.mean())
    error = values.std() / np.sqrt(len(values))
    assert abs(values.mean() - truth) < 3.5 * error < 0.02 * truth
    added = np.sqrt(np.mean([r.cross_section_after[1] ** 2 for r in results]) - error_before**2)
    assert values.std() == pytest.approx(added, rel=0.3)


def test_the_result_depends_on_seed_and_content_but_not_on_compression(source):
    packed = source.with_name("other name.gz")
    packed.write_bytes(gzip.compress(source.read_bytes().replace(b"\n", b"\r\n")))
    first = indices_of(_unweighted(source, seed=5)[1]).tolist()
    assert indices_of(_unweighted(packed, seed=5)[1]).tolist() == first
    assert indices_of(_unweighted(source, seed=6)[1]).tolist() != first


def test_shards_and_second_unweightings_get_independent_numbers(tmp_path):
    def kept(path):
        arcane_cli.unweight(path, path.with_suffix(".out"), w_ref=2.0)
        return np.isin(np.arange(2000), indices_of(read_events(path.with_suffix(".out"))))

    (tmp_path / "a.lhe").write_text(plain_text(np.ones(2000)))
    (tmp_path / "b.lhe").write_text(plain_text(np.ones(2000)).replace("0.0078", "0.0079"))
    a, b = kept(tmp_path / "a.lhe"), kept(tmp_path / "b.lhe")
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.08
    (tmp_path / "a.out").rename(tmp_path / "c.lhe")
    assert abs(np.corrcoef(a[: a.sum()], kept(tmp_path / "c.lhe")[a])[0, 1]) < 0.12


def test_the_random_numbers_are_uniform_and_uncorrelated():
    u = uniforms(1, 0, np.ones(100_000))
    assert distributions.kstest(u, "uniform").pvalue > 1e-3
    assert distributions.kstest(u**1.03, "uniform").pvalue < 1e-3
    assert abs(np.corrcoef(u[1:], u[:-1])[0, 1]) < 0.012
    assert abs(np.corrcoef(u, uniforms(2, 0, np.ones(100_000)))[0, 1]) < 0.012


def test_an_event_group_is_one_event(tmp_path):
    pairs = [(10 + w, -10) for w in np.linspace(0.1, 1, 200)] + [(4, -4)]
    groups = [
        "<eventgroup>\n"
        + "".join(event_text(w, index=2 * i + j) for j, w in enumerate(pair))
        + "</eventgroup>\n"
        for i, pair in enumerate(pairs)
    ]
    (tmp_path / "in.lhe").write_text(file_text(groups))
    before = arcane_cli.stats(tmp_path / "in.lhe")
    assert (before.events, before.negative_events) == (201, 0)
    result, events = _unweighted(tmp_path / "in.lhe")
    rows, weights = indices_of(events).reshape(-1, 2), weights_of(events).reshape(-1, 2)
    assert 50 < len(rows) == result.after.events < 150
    assert (rows[:, 1] == rows[:, 0] + 1).all()
    np.testing.assert_allclose(weights.sum(axis=1)[:-1], result.efficiency, rtol=1e-8)
    assert rows[-1, 0] == 400, "a group that cancels still fills histograms"


def test_records_that_rejection_would_spoil_are_refused(tmp_path):
    with pytest.raises(InputError, match="deferred pathway toy/c1"):
        arcane_cli.unweight(toys.deferred(10).write(tmp_path / "a.lhe"), tmp_path / "out.lhe")
    toy = toys.two_pathways(10)
    toy.weight[4] = 0
    with pytest.raises(InputError, match=r"event 5 .*weight 0"):
        arcane_cli.unweight(toy.write(tmp_path / "b.lhe"), tmp_path / "out.lhe")


def test_the_summary_of_madgraph_follows_the_output(tmp_path):
    summary = "<MGGenerationInfo>\n#  Number of Events : 200\n#  Integrated weight (pb) : .2E+01\n"
    text = plain_text([1.0, 3.0] * 100, header=summary + "</MGGenerationInfo>\n")
    (tmp_path / "in.lhe").write_text(text)
    done = arcane("unweight", tmp_path / "in.lhe", "-").stdout.decode()
    assert f"Number of Events : {done.count('<event>')}\n" in done
    assert done.count("<event>") < 200
    assert "Integrated weight (pb) : 2.0000000000e+00\n" in done


def test_a_name_of_another_format_is_refused(tmp_path):
    done = arcane("unweight", SAMPLE, tmp_path / "a.hepmc.gz", code=2)
    assert "does not convert LHE to HepMC" in done.stderr
