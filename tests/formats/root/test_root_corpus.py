"""ROOT files that other people's programs wrote."""

import csv

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import root_files as files
from helpers.support import shared

from arcane_cli import api
from arcane_cli.errors import InputError
from arcane_cli.formats.root import internals

NANOAOD = ["dy", "dy_rntuple", "opendata_ttbar", "pfnano", "empty"]


def table(name):
    with shared(name).open() as file:
        return list(csv.DictReader((line for line in file if line[0] != "#"), delimiter="\t"))


def assert_expected(name, sums):
    row = next(row for row in table("corpus/expected.tsv") if row["file"] == name)
    assert (sums.events, sums.negative_events) == (int(row["events"]), int(row["negative_events"]))
    assert sums.sum_w == pytest.approx(float(row["sum_w"]), rel=1e-10)


def columns(tree):
    if isinstance(tree, uproot.TTree):
        return {branch.name: branch.array() for branch in tree.branches}
    internals.link_fields(tree)
    return tree.arrays(how=dict)


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
def test_root_twin_gives_the_expected_correction(tmp_path, strategy):
    source, out = shared("samples/ee_mcatnlo.root"), tmp_path / "out.root"
    rows = table("samples/ee_mcatnlo.expected.tsv")
    column = next(name for name in rows[0] if strategy.split("-")[0] in name)
    expected = np.array([float(row[column]) for row in rows])
    api.reweight(source, out, strategy=strategy, unweight=False)
    before, after = files.read(source), files.read(out)
    kept, tolerance = np.isin(before.event, after.event), 1e-9 * ak.max(abs(before.weight))
    assert after.arcane_w_delta.to_numpy() == pytest.approx(expected[kept], abs=tolerance)
    assert np.all(np.abs(before.weight.to_numpy() + expected)[~kept] < 10 * tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("name", NANOAOD)
def test_nanoaod_survives_unweighting(tmp_path, name):
    source, out = shared(f"corpus/nanoaod_{name}.root"), tmp_path / "out.root"
    result = api.unweight(source, out, w_ref=2.5 if name == "pfnano" else 4e5)
    assert_expected(source.name, result.before)
    with uproot.open(source) as old, uproot.open(out) as new:
        assert new.classnames() == old.classnames() | {"arcane;1": "TObjString"}
        trees = old["Events"], new["Events"]
        before, after = (columns(tree) if name != "empty" else {} for tree in trees)
        assert files.descriptions(trees[0]) == files.descriptions(trees[1])
        for other in set(old.keys(cycle=False, filter_classname="TTree")) - {"Events"}:
            assert basket_bytes(old[other]) == basket_bytes(new[other])
    if name == "empty":
        return
    kept = np.flatnonzero(np.isin(before["event"], after["event"]))
    assert 0 < len(kept) < result.before.events
    growth = after.pop("genWeight") / before["genWeight"][kept]
    for copy in {"Generator_weight", "LHEWeight_originalXWGTUP"} & set(after):
        followed = (before[copy][kept] * growth).to_numpy()
        assert after.pop(copy).to_numpy() == pytest.approx(followed, rel=1e-6)
    assert [n for n, values in after.items() if not files.same(values, before[n][kept])] == []


def basket_bytes(tree):
    branches = tree.itervalues(recursive=True)
    return [[b.basket(i).data.tobytes() for i in range(b.num_baskets)] for b in branches]


def test_physlite_gets_a_friend(tmp_path):
    source, out = shared("corpus/atlas_physlite.root"), tmp_path / "out.root"
    with pytest.raises(InputError, match=r"(?s)cannot write .* faithfully.*--friend"):
        api.unweight(source, out)
    result = api.unweight(source, out, friend=True)
    assert_expected(source.name, result.before)
    friend = files.read(out, "arcane_friend")
    assert len(friend) == 100
    assert ak.sum(friend.arcane_weight) == pytest.approx(result.after.sum_w)


def test_a_page_that_fails_its_checksum_is_refused(tmp_path):
    source = shared("corpus/nanoaod_dy_rntuple.root")
    with uproot.open(source) as file:
        ntuple = file["Events"]
        field = ntuple["genWeight"].field_id
        column = next(i for i, c in enumerate(ntuple.column_records) if c.field_id == field)
        page = ntuple.page_link_list[0][column].pages[0].locator
    damaged = bytearray(source.read_bytes())
    damaged[page.offset + page.num_bytes - 2] ^= 1
    (tmp_path / "in.root").write_bytes(damaged)
    with pytest.raises(InputError, match="fails its checksum"):
        api.stats(tmp_path / "in.root")


@pytest.mark.parametrize(
    "name", ["amcatnlo_lhef3_wbj.lhe", "powheg_atlas.lhe", "sherpa_eejjj.lhe", "whizard_eeWW.lhe"]
)
def test_conversion_keeps_the_cross_section(tmp_path, name):
    result = api.unweight(shared(f"corpus/{name}"), tmp_path / "out.root")
    found = api.stats(tmp_path / "out.root")
    assert found.cross_section == pytest.approx(result.cross_section_before[0])
