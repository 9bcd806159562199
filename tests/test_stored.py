"""Files that a release wrote must open whole in every later one. Never remake those in stored/."""

import gzip

import numpy as np
import pytest
import uproot
from helpers.support import PROJECT, W_DELTA, W_MC, read_events, weights_of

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


PARTS_V2 = (f"{W_DELTA}_up", f"{W_DELTA}_down_1")
WEIGHTS_V2 = (None, "up", "down.1", "undeclared", W_MC, W_DELTA, *PARTS_V2)


def weight_table(path):
    """The weights in the order of `WEIGHTS_V2`, read without the package."""
    if path.suffix == ".root":
        names = ["weight", "variation_up", "variation_down_1", "variation_undeclared"]
        names += [f"arcane_w_{part}" for part in ("mc", "delta", "delta_up", "delta_down_1")]
        with uproot.open(path) as file:
            return np.column_stack([file["Events"][name].array(library="np") for name in names])
    if ".hepmc" in path.name:
        lines = gzip.decompress(path.read_bytes()).decode().splitlines()
        return np.array([line.split()[1:] for line in lines if line[:2] == "W "][1:], float)
    events = read_events(path)
    return np.column_stack([weights_of(events, name) for name in WEIGHTS_V2])


@pytest.mark.parametrize("suffix", ["lhe.gz", "hepmc.gz", "root"])
def test_version_2_records_give_the_stored_output(tmp_path, suffix):
    source, target = STORED / f"records_v2.{suffix}", tmp_path / f"out.{suffix}"
    assert check(source)[0].passed
    reweight(source, target, unweight=False, keep_history=True)
    expected = weight_table(STORED / "output_v2.lhe.gz")
    assert expected.shape == (60, len(WEIGHTS_V2))
    for path in (target, STORED / f"output_v2.{suffix}"):
        assert weight_table(path) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("suffix", ["lhe.gz", "hepmc.gz", "root"])
def test_a_version_2_output_keeps_each_variations_parts(tmp_path, suffix):
    stored, target = STORED / f"output_v2.{suffix}", tmp_path / f"out.{suffix}"
    old, found = weight_table(stored), stats(stored)
    assert [each.name for each in found.variations] == ["up", "down.1"]
    assert [each.cross_section for each in found.variations] == pytest.approx(old[:, 1:3].mean(0))
    unweight(stored, target)
    old, new = (table / table[:, :1] for table in (old, weight_table(target)))
    assert 0 < len(new) < len(old)
    assert all(np.isclose(row, old, atol=1e-9).all(axis=1).any() for row in new)


def test_a_version_2_friend_has_the_outputs_corrections():
    expected = weight_table(STORED / "output_v2.root")
    assert stats(STORED / "friend_v2.root").sum_w == pytest.approx(expected[:, 0].sum())
    with uproot.open(STORED / "friend_v2.root") as file:
        found = file["arcane_friend"]["arcane_w_delta_down_1"].array(library="np")
    assert found == pytest.approx(expected[:, -1])


@pytest.mark.parametrize("events", [20, 60])
def test_a_version_3_plan_gives_unequal_shards_the_stored_weights(tmp_path, events):
    source, target = STORED / f"sum{events}_v1.lhe.gz", tmp_path / "out.lhe"
    reweight(source, target, plan=STORED / "plan_v3.json")
    assert_same_weights(target, f"sum{events}_planned_v1.lhe.gz")


def test_an_output_that_kept_xsecup_has_the_error_of_its_weights():
    """Its declaration has several lines to a step, and stands where MadGraph keeps it."""
    found = stats(STORED / "sheltered_v1.lhe.gz")
    step = found.as_dict()["files"][0]["applied"][0]
    assert found.before.events == 60
    assert found.cross_section_error >= float(step["after_cross_section_error"]) * 0.999 > 0.01


def test_variations_by_ratio_get_that_multiple_of_the_nominal_correction(tmp_path):
    source, out = STORED / "records_v3.lhe.gz", tmp_path / "out.lhe"
    reweight(source, out, unweight=False, keep_history=True)
    names = (None, W_MC, W_DELTA, f"{W_DELTA}_1", f"{W_DELTA}_11")
    assert_same_weights(out, "output_v3.lhe.gz", names)
    texts = gzip.decompress(source.read_bytes()).decode().split("<event>")[1:]
    ratios = [float(text.split()[-2]) if "#arcane" in text else 0 for text in texts[:-1]]
    nominal, last = (weights_of(read_events(out), name)[:-1] for name in names[2::2])
    assert np.count_nonzero(nominal) > 10
    assert last == pytest.approx(nominal * ratios, abs=1e-9)

    reweight(STORED / "records_v3.root", tmp_path / "out.root", unweight=False, keep_history=True)
    with uproot.open(tmp_path / "out.root") as file:
        (tree,) = (each for each in file.values() if hasattr(each, "arrays"))
        assert tree["arcane_w_delta_11"].array(library="np")[:-1] == pytest.approx(last, abs=1e-6)
    assert stats(STORED / "output_v3.lhe.gz").before.events == 40
