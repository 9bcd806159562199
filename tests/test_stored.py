"""Files that a release wrote must open whole in every later one. Never remake those in stored/."""

import pytest
from support import PROJECT, W_DELTA, W_MC, read_events, weights_of

from arcane_cli import check, reweight, stats, unweight

STORED = PROJECT / "tests" / "stored"


def assert_same_weights(path, stored, names=(None, W_MC, W_DELTA)):
    new, old = read_events(path), read_events(STORED / stored)
    for name in names:
        assert weights_of(new, name) == pytest.approx(weights_of(old, name), rel=1e-5)


def test_records_give_the_stored_output(tmp_path):
    reweight(STORED / "records_v1.lhe.gz", tmp_path / "out.lhe")
    assert_same_weights(tmp_path / "out.lhe", "output_v1.lhe.gz", (None, W_MC, W_DELTA, "mur_half"))


def test_root_records_are_those_of_their_lhe_twin():
    lhe, root = (stats(STORED / f"records_v1.{suffix}") for suffix in ("lhe.gz", "root"))
    assert root.events == 60
    assert root.preview.after.as_dict() == pytest.approx(lhe.preview.after.as_dict())
    assert check(STORED / "records_v1.root")[0].passed


@pytest.mark.parametrize("name", ["output_v1.lhe.gz", "planned_v1.lhe.gz"])
def test_an_output_keeps_its_weights_and_its_past(tmp_path, name):
    found, weights = stats(STORED / name), weights_of(read_events(STORED / name))
    assert (found.events, found.before.events, found.negative_events) == (len(weights), 60, 0)
    assert found.cross_section == pytest.approx(weights.mean())
    unweight(STORED / name, tmp_path / "again.lhe")
    assert_same_weights(tmp_path / "again.lhe", name)


def test_a_plan_gives_the_stored_output(tmp_path):
    reweight(STORED / "records_v1.lhe.gz", tmp_path / "out.lhe", plan=STORED / "plan_v1.json")
    assert_same_weights(tmp_path / "out.lhe", "planned_v1.lhe.gz")


def test_a_model_gives_the_stored_output(tmp_path):
    model = STORED / "model_v1.onnx"
    reweight(STORED / "latents_v1.lhe.gz", tmp_path / "out.lhe", model=model, unweight=False)
    assert_same_weights(tmp_path / "out.lhe", "modelled_v1.lhe.gz", (None, W_MC))
