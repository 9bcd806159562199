"""Every branch that depends on the weight follows it, or is named."""

import awkward as ak
import numpy as np
import pytest
from helpers import root_files as files
from helpers.support import arcane, shared

import arcane_cli
from arcane_cli import ArcaneWarning


@pytest.fixture
def paths(tmp_path):
    return tmp_path / "in.root", tmp_path / "out.root"


def ratio(events, name, weight="genWeight"):
    return (events[name] / events[weight]).to_numpy()


def test_nanoaods_other_weights_follow_or_stay(paths):
    branches = files.nanoaod()
    weight = branches["genWeight"]
    branches["LHEWeight_originalXWGTUP"] = 2 * weight
    branches["LHEWeight_mass_up"] = np.full(400, 1.25, np.float32)
    branches["EFTfitCoefficients"] = ak.from_regular(weight[:, None] * np.float32([1, -0.5]))
    with pytest.warns(ArcaneWarning, match="EFTfitCoefficients is no standard") as caught:
        arcane_cli.unweight(files.write(paths[0], branches), paths[1])
    assert not [w for w in caught if "copied unchanged" in str(w.message)]
    after = files.read(paths[1])
    assert len(set(np.abs(after.genWeight).tolist())) == 1
    np.testing.assert_allclose(ratio(after, "LHEWeight_originalXWGTUP"), 2, rtol=1e-6)
    np.testing.assert_allclose(ratio(after, "EFTfitCoefficients") / [1, -0.5], 1, rtol=1e-6)
    assert ak.all(after.LHEWeight_mass_up == 1.25)


@pytest.mark.parametrize("friend", [False, True])
def test_unknown_branches_are_named_by_name_or_by_value(paths, friend):
    branches, rng = files.nanoaod(), np.random.default_rng(2)
    branches |= {
        "lumiscaled": 0.01 * branches["genWeight"],
        "myWeights": files.lists(rng, np.full(400, 2)),
        "btagWeight_CSVV2": rng.random(400),
        "Jet_someWeight": branches["Jet_pt"],
        "MET_pt": rng.random(400),
    }
    with pytest.warns(ArcaneWarning, match=r"in.root, lumiscaled, myWeights: copied unchanged"):
        arcane_cli.unweight(files.write(paths[0], branches), paths[1], friend=friend)


def test_a_role_settles_a_branch_and_is_remembered(paths, tmp_path):
    branches = files.nanoaod()
    branches |= {"total": 3 * branches["genWeight"], "sfWeight": np.full(400, 0.9)}
    roles = ("--named-weight", "total=follow", "--named-weight", "sf*=copy")
    done = arcane("unweight", files.write(paths[0], branches), paths[1], *roles)
    assert "--named-weight" not in done.stderr
    arcane_cli.unweight(paths[1], tmp_path / "again.root", w_ref=3000)
    last = files.read(tmp_path / "again.root")
    np.testing.assert_allclose(ratio(last, "total"), 3, rtol=1e-6)
    assert ak.all(last.sfWeight == 0.9)


@pytest.mark.parametrize("given", [False, True])
def test_a_counter_in_a_list_of_weights_is_copied(paths, given):
    rng, name = np.random.default_rng(3), "EventInfoAuxDyn.mcEventWeights"
    weight = files.signed_weights(rng, 300)
    table = np.column_stack([weight, 1.1 * weight, rng.integers(1, 9, 300)])
    files.write(paths[0], {name: ak.from_regular(table), "event": np.arange(300)})
    options = ["--named-weight", f"{name}[2]=copy"] * given
    assert (f"'{name}[2]': copied" in arcane("unweight", *paths, *options).stderr) != given
    after = files.read(paths[1])
    new = after[name].to_numpy()
    np.testing.assert_allclose(new[:, 1], 1.1 * new[:, 0])
    assert new[:, 2].tolist() == table[after.event, 2].tolist()


@pytest.mark.parametrize("trials", [False, True])
def test_an_ntuples_matrix_element_stays_as_it_is(paths, trials):
    """Sherpa's reader takes it to be me_wgt / ps_wgt."""
    weight = files.signed_weights(np.random.default_rng(4), 300)
    branches = {"id": np.arange(300) // 2, "weight": weight, "weight2": weight}
    branches |= {"me_wgt": weight / 4, "ps_wgt": weight / 20, "kfactor": np.full(300, 1.5)}
    if trials:
        branches["ncount"] = np.full(300, 3)
    arcane_cli.unweight(files.write(paths[0], branches, tree="t3"), paths[1])
    after = files.read(paths[1], "t3")
    assert len(after) < 300
    np.testing.assert_allclose(ratio(after, "me_wgt", "ps_wgt"), 5)
    assert ak.all(after.kfactor == 1.5)


@pytest.mark.parametrize("name", ["nanoaod_opendata_ttbar", "nanoaod_pfnano", "atlas_physlite"])
def test_real_files_raise_no_false_alarm(name, tmp_path, recwarn):
    source = shared(f"corpus/{name}.root")
    arcane_cli.unweight(source, tmp_path / "out.root", efficiency=0.5, friend=True)
    assert [str(w.message) for w in recwarn if "--named-weight" in str(w.message)] == []
