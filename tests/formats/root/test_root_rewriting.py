"""ROOT to ROOT: the new weights, everything that must not change, and friend trees."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import root_files as files
from helpers.support import arcane

from arcane_cli import api
from arcane_cli.errors import ArcaneWarning, InputError, UsageError
from arcane_cli.formats.root import tables
from arcane_cli.method.records.declaration import Declaration
from arcane_cli.options import ReadOptions

each_kind = pytest.mark.parametrize("kind", ["TTree", "RNTuple"])


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.root"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.root"


def close(values, tolerance=1e-12):
    return pytest.approx(np.asarray(values), rel=tolerance)


@each_kind
def test_unweighting_changes_only_the_weights(source, out, kind):
    branches = files.nanoaod() | {"tag": ak.Array(["a", "", "long" * 70, "b"] * 100)}
    branches["matrix"] = np.arange(2400, dtype=np.int16).reshape(400, 2, 3)
    result = api.unweight(files.write(source, branches, kind=kind, basket=90), out)
    with uproot.open(source) as old, uproot.open(out) as new:
        assert old.classname_of("Events") == new.classname_of("Events")
        assert files.descriptions(old["Events"]) == files.descriptions(new["Events"])
    after = files.read(out)
    kept = files.read(source)[after.event]
    assert 0 < len(after) == result.after.events < 400
    assert after.genWeight.tolist() == (np.sign(kept.genWeight) * result.w_ref).tolist()
    assert files.same(after.Generator_weight, after.genWeight)
    for name in set(after.fields) - {"genWeight", "Generator_weight"}:
        assert files.same(after[name], kept[name]), name


@each_kind
def test_reweighting_moves_variations(source, out, kind):
    rng, branches = np.random.default_rng(4), files.own()
    weight, ratios = branches["weight"], files.lists(rng, np.full(600, 2))
    branches |= {"variation_up": 1.1 * weight, "pdf": ratios * weight, "scales": ratios}
    files.write_recorded(source, branches, kind=kind)
    reading = ReadOptions(variation_branches=["pdf"], ratio_branches=["scale*"])
    api.reweight(source, out, reading=reading)
    after = files.read(out)
    kept, new = files.read(source)[after.event], after.weight.to_numpy()
    scale = after.arcane_w_mc / kept.weight
    delta = ak.sum(kept.arcane_choice_f, axis=1) - kept.weight
    assert new.min() > 0
    assert new == close(scale * (kept.weight + delta))
    assert after.arcane_w_delta.to_numpy() == close(scale * delta, 1e-9)
    assert after.variation_up.to_numpy() == close(scale * (kept.variation_up + delta), 1e-9)
    assert after.pdf.to_numpy() == close(scale * (kept.pdf + delta), 1e-9)
    assert (after.scales * new).to_numpy() == close(after.pdf, 1e-9)
    assert not [name for name in after.fields if name.startswith("arcane_choice")]
    with pytest.raises(InputError, match="already reweighted"):
        api.reweight(out, out.with_name("again.root"))

    # The output remembers which branches are variations.
    api.unweight(out, again := out.with_name("again.root"), w_ref=2 * new.max())
    last = files.read(again)
    assert last.weight.to_numpy() == close(last.arcane_w_mc + last.arcane_w_delta, 1e-9)
    assert (last.scales * last.weight).to_numpy() == close(last.pdf, 1e-9)


@each_kind
def test_dropped_variations_take_their_counter_along(source, out, kind):
    api.unweight(files.write(source, files.nanoaod(), kind=kind), out, variations="drop")
    fields = files.read(out).fields
    assert "Jet_pt" in fields
    assert not [name for name in fields if "LHEScale" in name]


def test_unweighting_first_scales_the_recorded_factor(source, out):
    api.unweight(files.write_recorded(source, files.own()), out)
    after = files.read(out)
    assert after.weight.to_numpy() == close(after.arcane_choice_factor * after.arcane_choice_weight)
    final = out.with_name("final.root")
    assert api.reweight(out, final, keep_history=True).after.negative_events == 0
    assert "arcane_choice_p" in files.read(final).fields


def test_records_may_be_lists_and_empty_where_absent(source, out):
    branches = files.own()
    recorded = np.arange(600) % 3 > 0
    branches["arcane_choice_taken"] *= recorded
    for name in ("arcane_choice_p", "arcane_choice_f"):
        branches[name] = ak.unflatten(branches[name][recorded].ravel(), 2 * recorded)
    api.reweight(files.write_recorded(source, branches), out, unweight=False)
    assert (files.read(out).arcane_w_delta != 0).tolist() == recorded.tolist()


@pytest.mark.parametrize("norm", [None, "sum", "average"])
def test_the_sum_is_kept_unless_declared_otherwise(source, out, norm):
    branches = files.own(4000)
    files.write_recorded(source, branches, Declaration.of([files.TERM], norm).text)
    result = api.reweight(source, out, w_ref=1000.0)
    measure = np.mean if norm == "average" else np.sum
    expected = measure(branches["arcane_choice_f"].sum(axis=1))
    assert result.efficiency < 0.2
    assert measure(files.read(out).weight) == pytest.approx(expected, rel=0.15)
    assert (api.stats(out).cross_section is None) == (norm is None)


@each_kind
def test_chunks_baskets_and_workers_do_not_matter(source, out, kind, monkeypatch):
    api.reweight(files.write_recorded(source, files.own(), kind=kind), out)
    monkeypatch.setattr(tables, "MAX_CHUNK_ENTRIES", 70)
    files.write_recorded(source, files.own(), kind=kind, basket=160, compression=uproot.ZSTD(1))
    api.reweight(source, other := out.with_name("other.root"))
    assert files.same(files.read(out), files.read(other))


def test_workers_give_the_same_events(source, out):
    files.write(source, files.nanoaod(3 * tables.MAX_CHUNK_ENTRIES), basket=50_000)
    api.unweight(source, out)
    arcane("unweight", source, other := out.with_name("other.root"), "--jobs", 2)
    assert files.same(files.read(out), files.read(other))


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(1), uproot.ZLIB(6), uproot.LZMA(9)])
def test_compression_is_the_inputs(source, out, compression):
    api.unweight(files.write(source, files.nanoaod(), compression=compression), out)
    with uproot.open(source) as old, uproot.open(out) as new:
        assert new.file.compression == old.file.compression
        assert len(new["Events/Jet_pt"].array()) == new["Events"].num_entries


@pytest.mark.parametrize("trials", [False, True])
def test_ntuple_stays_consistent(source, out, trials, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CHUNK_ENTRIES", 301)
    result = api.unweight(files.write_ntuple(source, 3000, trials=trials), out)
    before, after = files.read(source, "t3"), files.read(out, "t3")
    kept, events = before[np.isin(before.id, after.id)], len(np.unique(after.id))
    assert files.same(kept.px, after.px)
    assert events == result.after.events < 2000
    sigma = ak.sum(after.weight2) / events
    assert sigma == pytest.approx(result.cross_section_before[0], rel=0.02)
    assert api.stats(out).cross_section == pytest.approx(sigma)
    assert ak.sum(after.weight) / (events if trials else len(after)) == pytest.approx(sigma)
    assert after.me_wgt.to_numpy() == close(0.25 * after.weight)
    assert after.me_wgt2.to_numpy() == close(0.25 * after.weight2)
    assert (after.usr_wgts / after.weight).to_numpy() == close(kept.usr_wgts / kept.weight)
    assert not trials or ak.all(after.ncount == 1)


def test_other_objects_survive(source, out):
    histogram = np.histogram([1, 2, 2, 5], bins=4)
    files.write(source, files.nanoaod(), objects={"tag": "v1", "deep/down/cutflow": histogram})
    with uproot.update(source) as file:
        file["tag"] = "v2"
        runs = file.mktree("Runs", {"sumw": np.ones(1), "sums": ak.Array([[1.0, 2.0]])})
        runs.extend({"sumw": np.zeros(1), "sums": ak.Array([[3.0]])})
        file.mktree("deep/Aligned", {"x": np.arange(400)})
        file["Lumis"] = {"block": np.arange(3)}
    with pytest.warns(ArcaneWarning, match="deep/Aligned has as many entries as Events"):
        api.unweight(source, out)
    with uproot.open(source) as old, uproot.open(out) as new:
        assert new.classnames() == old.classnames() | {"arcane;1": "TObjString"}
        assert (new["tag;1"], new["tag"]) == ("v1", "v2")
        assert new["deep/down/cutflow"].values().tolist() == histogram[0].tolist()
        for name in ("Runs", "deep/Aligned", "Lumis"):
            assert files.same(new[name].arrays(), old[name].arrays())


def test_chosen_weight_is_remembered_and_others_are_pointed_out(source, out):
    weight = files.signed_weights(np.random.default_rng(5), 100)
    files.write(source, {"mc": weight, "weight": np.ones(100)}, tree="folder/nominal")
    with pytest.warns(ArcaneWarning, match="weight: copied unchanged"):
        result = api.unweight(source, out, reading=ReadOptions(weight="mc"))
    assert api.stats(out).sum_w == pytest.approx(result.after.sum_w)


def test_variations_in_the_weights_own_list(source, out):
    weight = files.signed_weights(np.random.default_rng(6), 100)
    name = "EventInfoAuxDyn.mcEventWeights"
    files.write(source, {name: ak.from_regular(weight[:, None] * [1, 2, 3])})
    result = api.unweight(source, out)
    after = files.read(out)[name].to_numpy()
    assert after == close(np.sign(after[:, :1]) * result.w_ref * [1, 2, 3])


@each_kind
def test_empty_tree_keeps_its_branches(source, out, kind):
    api.unweight(files.write(source, files.nanoaod(0), kind=kind), out)
    with uproot.open(source) as old, uproot.open(out) as new:
        assert files.descriptions(new["Events"]) == files.descriptions(old["Events"])
    assert api.stats(out).events == 0


@pytest.mark.parametrize(
    ("kind", "branches", "options", "message"),
    [
        ("TTree", {"genWeight": np.array([1, -1], np.int32)}, {}, "whole numbers"),
        ("TTree", {"genWeight": np.full(60, 3e38, np.float32)}, {"w_ref": 1e39}, "does not fit"),
        ("RNTuple", {"genWeight": np.ones(2), "x": ak.Array([1, "a"])}, {}, "std::variant"),
        ("RNTuple", {"Event": ak.Array([{"Weight": 1.0, "N": 2}])}, {}, "larger record"),
    ],
)
def test_what_cannot_be_written_is_offered_a_friend(source, out, kind, branches, options, message):
    files.write(source, branches, kind=kind)
    with pytest.raises(InputError, match=f"(?s){message}.*--friend"):
        api.unweight(source, out, **options)
    assert list(out.parent.iterdir()) == [source]
    result = api.unweight(source, out, friend=True, **options)
    assert ak.sum(files.read(out, "arcane_friend").arcane_weight) == close(result.after.sum_w)


def test_root_to_lhe_is_refused(source):
    with pytest.raises(UsageError, match="does not convert ROOT to LHE"):
        api.unweight(files.write(source, files.nanoaod()), source.with_name("out.lhe.gz"))


@each_kind
def test_friend_is_aligned_with_the_input(source, out, kind):
    api.reweight(files.write_recorded(source, files.own(), kind=kind), out)
    api.reweight(source, path := out.with_name("friend.root"), friend=True)
    full, friend = files.read(out), files.read(path, "arcane_friend")
    assert len(friend) == 600
    assert np.flatnonzero(friend.arcane_weight).tolist() == full.event.tolist()
    assert np.flatnonzero(friend.arcane_w_mc).tolist() == full.event.tolist()
    for ours, theirs in [("arcane_weight", "weight"), *[(n, n) for n in full.fields[-2:]]]:
        assert friend[ours][full.event].tolist() == full[theirs].tolist()
    with uproot.open(source) as old, uproot.open(path) as new:
        assert new.classname_of("arcane_friend") == old.classname_of("Events")
    with pytest.raises(InputError, match="must keep every entry"):
        api.unweight(path, out)


@pytest.mark.parametrize("trials", [False, True])
def test_friend_of_an_ntuple_keeps_its_normalisation(source, out, trials):
    files.write_ntuple(source, 3000, trials=trials)
    with pytest.warns(ArcaneWarning, match="only the nominal weight"):
        result = api.unweight(source, out, friend=True)
    total = ak.sum(files.read(out, "arcane_friend").arcane_weight)
    assert total == pytest.approx(result.before.sum_w, rel=0.06)
    sigma = result.cross_section_before[0] * total / result.before.sum_w
    assert api.stats(out).cross_section == pytest.approx(sigma)
    assert result.cross_section_after[0] == pytest.approx(sigma)
