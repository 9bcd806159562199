"""The correction itself, against expected files and closed forms."""

import gzip

import numpy as np
import pytest
from helpers import toys
from helpers.support import (
    SAMPLE,
    W_DELTA,
    W_MC,
    arcane,
    event_text,
    file_text,
    indices_of,
    plain_text,
    read_events,
    shared,
    stats_json,
    weights_of,
)

import arcane_cli
from arcane_cli import InputError, UsageError

EXPECTED = "ee_deferred ee_mcatnlo ee_variations estimated new_pathway two_stages two_terms"


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
@pytest.mark.parametrize("name", [*EXPECTED.split(), "paper_example"])
def test_expected_corrections_are_matched(name, strategy, tmp_path):
    source = shared(f"samples/{name}.lhe" + ("" if name == "paper_example" else ".gz"))
    table = np.genfromtxt(shared(f"samples/{name}.expected.tsv"), names=True)
    w_mc, delta = table["w_mc"], table["w_delta_" + strategy.replace("-", "_")]
    output = tmp_path / "out.lhe"
    arcane_cli.reweight(source, output, strategy=strategy, unweight=False, variations="drop")
    kept = np.abs(w_mc + delta) > 1e-8 * np.abs(w_mc)
    events, tolerance = read_events(output), 1e-9 * np.abs(w_mc).max()
    for column, expected in ((W_MC, w_mc), (W_DELTA, delta), (None, w_mc + delta)):
        found = weights_of(events, column) / kept.mean()
        np.testing.assert_allclose(found, expected[kept], rtol=0, atol=tolerance)


def test_the_papers_example(tmp_path):
    source = shared("samples/paper_example.lhe")
    arcane_cli.reweight(source, tmp_path / "all.lhe", unweight=False)
    assert set(weights_of(read_events(tmp_path / "all.lhe")).round(12)) == {0.2, 0.6}
    assert arcane_cli.reweight(source, tmp_path / "out.lhe").efficiency == pytest.approx(2 / 3)


def test_the_default_removes_negative_weights_and_keeps_the_cross_section(tmp_path):
    output = tmp_path / "out.lhe.gz"
    summary = arcane("reweight", SAMPLE, output)
    assert not summary.stdout
    assert "before" in summary.stderr
    before, after = stats_json(SAMPLE), stats_json(output)
    assert before["f_neg"] == pytest.approx(0.0156, abs=0.003)
    assert after["f_neg"] == 0
    assert abs(after["cross_section"] - before["cross_section"]) < 3 * before["cross_section_error"]
    assert after["before"]["f_neg"] == pytest.approx(before["f_neg"])
    events = read_events(output)
    weights = weights_of(events)
    assert np.ptp(weights) == 0
    np.testing.assert_allclose(weights_of(events, W_MC) + weights_of(events, W_DELTA), weights)
    assert b"#arcane" not in gzip.decompress(output.read_bytes())


@pytest.mark.parametrize("make", [toys.two_pathways, toys.deferred])
def test_channel_averaging_gives_the_closed_form(make, tmp_path):
    toy = make(300)
    arcane_cli.reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe", unweight=False)
    found = weights_of(read_events(tmp_path / "out.lhe"))
    np.testing.assert_allclose(found, 1 + 1.5 * toy.visible[:, 0], rtol=1e-10)


def test_hard_remainder_empties_the_remainder_but_not_in_a_dead_zone(tmp_path):
    rng = np.random.default_rng(1)
    v = rng.random(400)
    dead = v > 0.7
    p = np.column_stack([np.where(dead, 0, 0.75), np.where(dead, 1, 0.25)])
    f = np.column_stack([np.where(dead, 0, 3.0), np.where(dead, 2, -1.0)])
    toy = toys.sample(rng, v, p, f)
    with pytest.warns(arcane_cli.ArcaneWarning, match="left out"):
        arcane_cli.reweight(
            toy.write(tmp_path / "in.lhe"),
            tmp_path / "out.lhe",
            strategy="hard-remainder",
            unweight=False,
        )
    events, kept = read_events(tmp_path / "out.lhe"), dead | (toy.taken == 0)
    assert indices_of(events).tolist() == np.flatnonzero(kept).tolist()
    np.testing.assert_allclose(weights_of(events), np.where(dead, 2, 2 / 0.75)[kept] * kept.mean())


def _term(name, stage=None):
    stage = f' stage="{stage}"' if stage else ""
    return f'<term name="{name}"{stage}><pathway name="a"/><pathway name="b"/></term>'


@pytest.mark.parametrize(
    ("terms", "records", "weight", "expected"),
    [
        # δ = (½ · 2 − 3) / ½ = −4 for x, and (½ · 4 − 1) / ½ = 2 for y.
        ((_term("x"), _term("y")), ("x 1 nan 6 .5 .5 .5 3 -1", "y 1 nan 2 .5 .5 .5 1 3"), 36, 24),
        (
            (_term("x", "s"), _term("y", "s")),
            ("x 1 2 6 .5 .5 .5 3 -1", "y 1 2 6 .5 .5 .5 1 3"),
            12,
            8,
        ),
        ((_term("x"), _term("y")), ("x 1 5 6 .5 .5 .5 3 -1",), 30, 10),
        ((_term("x"),), ("x 2 5 0 .5 .5 .5 3 0",), 0, 15),
    ],
    ids=["stages multiply", "terms add", "one term missing", "new pathway"],
)
def test_stages_and_terms_by_hand(terms, records, weight, expected, tmp_path):
    lines = "".join(f"#arcane {record}\n" for record in records)
    events = [event_text(weight, extra=lines), event_text(-7, index=1)]
    header = f'<arcane version="1">{"".join(terms)}</arcane>\n'
    (tmp_path / "in.lhe").write_text(file_text(events, header=header))
    arcane_cli.reweight(tmp_path / "in.lhe", tmp_path / "out.lhe", unweight=False)
    found = read_events(tmp_path / "out.lhe")
    assert weights_of(found).tolist() == pytest.approx([expected, -7])
    assert weights_of(found, W_DELTA).tolist() == pytest.approx([expected - weight, 0])


def _pulls(events, visible, total):
    """Each quarter of v against ∫ (1 + 3v / 2) dv."""
    edges = np.linspace(0, 1, 5)
    weights, v = weights_of(events), visible[indices_of(events)]
    sums, squares = (np.histogram(v, edges, weights=w)[0] for w in (weights, weights**2))
    return (sums - total * np.diff(edges + 0.75 * edges**2)) / np.sqrt(squares)


@pytest.mark.parametrize("first", [False, True], ids=["direct", "unweighted first"])
def test_the_distribution_is_unbiased(first, tmp_path):
    toy = toys.two_pathways(8000, seed=3)
    source = toy.write(tmp_path / "in.lhe")
    if first:
        arcane_cli.unweight(source, source := tmp_path / "unweighted.lhe")
    arcane_cli.reweight(source, tmp_path / "out.lhe")
    events = read_events(tmp_path / "out.lhe")
    assert np.abs(_pulls(events, toy.visible[:, 0], len(events))).max() < 3.5


def test_the_same_comparison_sees_a_wrong_density(tmp_path):
    toy = toys.with_wrong_density(toys.two_pathways(8000, seed=3), lambda v: 0.5 + 0 * v)
    arcane_cli.reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe", force=True)
    events = read_events(tmp_path / "out.lhe")
    assert np.abs(_pulls(events, toy.visible[:, 0], len(events))).max() > 6


def test_keep_history_rescales_the_factor(tmp_path):
    source = toys.two_pathways(200).write(tmp_path / "in.lhe")
    arcane_cli.reweight(source, tmp_path / "out.lhe", keep_history=True)
    lines = (tmp_path / "out.lhe").read_text().splitlines()
    records = np.array([line.split()[3:5] for line in lines if line.startswith("#arcane")], float)
    np.testing.assert_allclose(
        records.prod(axis=1), weights_of(read_events(tmp_path / "out.lhe"), W_MC)
    )


def test_a_second_reweighting_is_refused(tmp_path):
    arcane_cli.reweight(SAMPLE, tmp_path / "once.lhe", keep_history=True)
    arcane_cli.unweight(tmp_path / "once.lhe", tmp_path / "again.lhe")
    for name in ("once.lhe", "again.lhe"):
        with pytest.raises(InputError, match="already reweighted"):
            arcane_cli.reweight(tmp_path / name, tmp_path / "twice.lhe")


@pytest.mark.parametrize(
    ("header", "way_out"),
    [
        ("", "For another generator, "),
        ("<MGVersion>3.5.8</MGVersion>\n", "\n  arcane madgraph SCRIPT events.lhe.gz -n"),
        ("<!-- created by SHERPA 3.0.1 -->\n", "\n  arcane sherpa CARD events.lhe.gz -n"),
        ("<!-- file generated with POWHEG-BOX-V2 -->\n", "\n  arcane powheg IN OUT --run DIR"),
    ],
)
def test_a_file_without_records_is_told_how_its_generator_gets_them(tmp_path, header, way_out):
    (tmp_path / "in.lhe").write_text(plain_text([1, -1, 2], header=header))
    message = arcane("reweight", tmp_path / "in.lhe", tmp_path / "out.lhe", code=65).stderr
    for part in ("no history records", way_out, "arcane unweight"):
        assert part in message
    assert not (tmp_path / "out.lhe").exists()


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
def test_unknown_f_points_to_training(strategy, tmp_path):
    toy = toys.two_pathways(20)
    toy.f = np.full_like(toy.f, np.nan)
    with pytest.raises(InputError, match=r"(?s)f is nan.*arcane train"):
        arcane_cli.reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "o.lhe", strategy=strategy)


@pytest.mark.parametrize(
    "options",
    [
        {"w_ref": 1, "efficiency": 0.5},
        {"w_ref": -1},
        {"w_ref": float("nan")},
        {"efficiency": 1.5},
        {"unweight": False, "w_ref": 1},
        {"strategy": "channel-average", "model": "m.onnx"},
        {"strategy": "no-such-thing"},
        {"jobs": 0},
    ],
)
def test_contradictory_options_are_usage_errors(options, tmp_path):
    with pytest.raises(UsageError):
        arcane_cli.reweight(SAMPLE, tmp_path / "out.lhe", **options)
