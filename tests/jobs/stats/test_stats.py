"""The measures of `stats`, against closed forms."""

import gzip

import numpy as np
import pytest
from helpers import toys
from helpers.support import SAMPLE, arcane, plain_text, stats_json

from arcane_cli import Sums


def _stats(folder, weights):
    (folder / "in.lhe").write_text(plain_text(weights))
    return stats_json(folder / "in.lhe")


def test_the_keys_by_hand(tmp_path):
    expected = {
        "events": 4,
        "negative_events": 1,
        "sum_w": 6,
        "sum_abs_w": 10,
        "sum_w2": 30,
        "f_neg": 0.2,
        "sp": 16 / 9,
        "cost_factor": 25 / 9,
        "cv2": 7 / 3,
        "n_eff": 1.2,
        "unweighting_efficiency": 0.625,
        "norm": "average",
        "cross_section": 1.5,
        "cross_section_error": np.std([1, -2, 3, 4]) / 2,
    }
    found = _stats(tmp_path, [1, -2, 3, 4])
    assert {key: found[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("weights", "undefined"),
    [
        ([], "f_neg sp cv2 n_eff cross_section"),
        ([0, 0], "f_neg sp cv2 n_eff"),
        ([0.1, 0.2, -0.3], "sp cv2 cost_factor"),
    ],
)
def test_what_is_undefined_is_null(weights, undefined, tmp_path):
    found = _stats(tmp_path, weights)
    assert found["events"] == len(weights)
    assert [found[key] for key in undefined.split()] == [None] * len(undefined.split())
    assert b"n/a" in arcane("stats", tmp_path / "in.lhe").stdout


def test_errors_equal_the_spread_over_samples():
    rng = np.random.default_rng(0)
    each = [Sums.of(rng.exponential(size=2000) - 0.5) for _ in range(500)]
    for name in ("f_neg", "sp"):
        quoted = np.mean([getattr(sums, name + "_error") for sums in each])
        assert np.std([getattr(sums, name) for sums in each]) == pytest.approx(quoted, rel=0.1)


def test_records_give_a_preview(tmp_path):
    source = toys.two_pathways(500).write(tmp_path / "in.lhe")
    assert b"would take f_neg" in arcane("stats", source).stdout
    assert stats_json(source)["preview"] is not None
    assert stats_json(source, "--no-preview")["preview"] is None


def test_a_deferred_term_makes_the_raw_weights_incomplete(tmp_path):
    source = toys.deferred(50).write(tmp_path / "in.lhe")
    assert "incomplete" in arcane("stats", source).stderr
    assert stats_json(source)["incomplete"]
    arcane("reweight", source, tmp_path / "out.lhe")
    assert not stats_json(tmp_path / "out.lhe")["incomplete"]


def test_a_copied_file_is_noticed(tmp_path):
    (copy := tmp_path / "copy.lhe").write_bytes(gzip.decompress(SAMPLE.read_bytes()))
    assert "would count double" in arcane("stats", SAMPLE, copy).stderr
    assert "would count double" in arcane("check", SAMPLE, copy, code=65).stderr
