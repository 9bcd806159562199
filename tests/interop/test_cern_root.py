"""CERN's ROOT reads what arcane writes, and arcane reads what ROOT writes."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import root_files as files
from helpers.support import SAMPLE, shared

from arcane_cli import api
from arcane_cli.errors import InputError
from arcane_cli.options import ReadOptions

pytestmark = [
    pytest.mark.interop,
    pytest.mark.filterwarnings("ignore::UserWarning", "ignore:no dictionary:RuntimeWarning"),
]

WRITERS = r"""
struct GeneratorEvent { long long Number; float Weight; };
struct NamedWeight { float Weight; };
// Without compiled dictionaries, ROOT splits a vector only as the member of a class.
struct Collections { std::vector<GeneratorEvent> Event; std::vector<NamedWeight> Weight; };

void write_ntuple(const char* path) {
    TFile file(path, "RECREATE");
    TTree tree("t3", "an ntuple");
    int id, nparticle;
    unsigned char nsmall;
    float px[4], small[200] = {};
    double weight, weight2, me_wgt;
    char part[2] = "R", power = 2;
    tree.Branch("id", &id, "id/I");
    tree.Branch("nparticle", &nparticle, "nparticle/I");
    tree.Branch("px", px, "px[nparticle]/F");
    tree.Branch("nsmall", &nsmall, "nsmall/b");
    tree.Branch("small", small, "small[nsmall]/F");
    tree.Branch("weight", &weight, "weight/D");
    tree.Branch("weight2", &weight2, "weight2/D");
    tree.Branch("me_wgt", &me_wgt, "other_leaf_name/D");
    tree.Branch("alphasPower", &power, "alphasPower/B");
    tree.Branch("part", part, "part[2]/C");
    tree.SetWeight(0.5);
    for (int row = 0; row < 600; ++row) {
        id = row / 2, nparticle = 1 + row % 4, nsmall = row % 100, part[0] = "RS"[row % 2];
        for (int i = 0; i < nparticle; ++i) px[i] = row + i;
        weight2 = row % 2 ? -1 : 2 + id % 7, weight = 2 * weight2, me_wgt = weight2;
        tree.Fill();
    }
    tree.Write();
    TTree notes("notes", "a tree of classes");
    std::vector<std::string> words;
    notes.Branch("words", &words, 200);
    for (int i = 0; i < 50; ++i) { words.assign(i % 3, std::to_string(i)); notes.Fill(); }
    notes.Write();
    file.mkdir("plots")->cd();
    TH1D histogram("cutflow", "cuts", 3, 0, 3);
    histogram.Fill(1, 4.5);
    histogram.Write();
    TParameter<double>("luminosity", 139.).Write();
}

void write_awkward(const char* path, std::string what) {
    TFile file(path, "RECREATE");
    TTree tree("Events", "");
    float weight, pair[2] = {1, 2};
    std::vector<float> list{1, 2};
    Collections both{std::vector<GeneratorEvent>(1), std::vector<NamedWeight>(3)};
    if (what == "split") {
        tree.Branch("both", &both);
    } else {
        tree.Branch("genWeight", &weight);
    }
    if (what == "vector") tree.Branch("list", &list);
    if (what == "leaves") tree.Branch("pair", pair, "a/F:b/F");
    if (what == "alias") tree.SetAlias("twice", "2 * genWeight");
    if (what == "information") tree.GetUserInfo()->Add(new TParameter<double>("sigma", 0.));
    for (int i = 0; i < 100; ++i) {
        both.Event[0].Weight = weight = 10 + i;
        for (auto& each : both.Weight) each.Weight = 2 * weight;
        tree.Fill();
    }
    tree.Write();
}

std::string joined(TTree* tree, const char* branch) {
    TTreeReader reader(tree);
    TTreeReaderArray<std::string> words(reader, branch);
    std::string all;
    while (reader.Next()) for (auto& word : words) all += word;
    return all;
}
"""


@pytest.fixture(scope="module")
def root():
    import ROOT

    assert ROOT.gInterpreter.Declare(WRITERS)
    return ROOT


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.root"


@pytest.fixture(autouse=True)
def root_does_not_complain(capfd):
    yield
    lines = capfd.readouterr().err.splitlines()
    # This wheel has none of the experiments' classes.
    assert not [x for x in lines if ("Error" in x or "Warning" in x) and "no dictionary" not in x]


def total(root, path, tree, expression):
    frame = root.RDataFrame(tree, str(path)).Define("summand", f"double({expression})")
    return frame.Sum["double"]("summand").GetValue()


def test_converted_tree(root, out):
    result = api.reweight(SAMPLE, out)
    assert total(root, out, "Events", "weight") == pytest.approx(result.after.sum_w)
    parts = total(root, out, "Events", "arcane_w_mc + arcane_w_delta")
    assert parts == pytest.approx(result.after.sum_w)
    energy = ak.sum(files.read(out).Particle_e)
    assert total(root, out, "Events", "Sum(Particle_e)") == pytest.approx(energy)
    with root.TFile.Open(str(out)) as file:
        assert 'step="reweight"' in file.Get("arcane").GetName()


@pytest.mark.parametrize("kind", ["TTree", "RNTuple"])
def test_rewritten_file_and_its_friend(root, tmp_path, out, kind):
    source = files.write_recorded(tmp_path / "in.root", files.own(), kind=kind)
    result = api.reweight(source, out, keep_history=True)
    assert total(root, out, "Events", "weight") == pytest.approx(result.after.sum_w)
    assert total(root, out, "Events", "arcane_choice_p[1]") == 0.5 * result.after.events
    api.reweight(source, out, friend=True)
    assert total(root, out, "arcane_friend", "arcane_weight") == pytest.approx(result.after.sum_w)


def test_friend_lines_up(root, tmp_path, out):
    source = files.write(tmp_path / "in.root", files.nanoaod())
    result = api.unweight(source, out, friend=True)
    with root.TFile.Open(str(source)) as file:
        tree = file.Get("Events")
        tree.AddFriend("arcane_friend", str(out))
        assert tree.GetEntries("arcane_weight * genWeight > 0") == result.after.events
        found = root.RDataFrame(tree).Sum["double"]("arcane_weight").GetValue()
    assert found == pytest.approx(result.after.sum_w)


@pytest.mark.parametrize("compression", [uproot.LZMA(9), uproot.ZSTD(5), uproot.LZ4(4), None])
def test_every_compression(root, tmp_path, out, compression):
    source = files.write(tmp_path / "in.root", files.nanoaod(), compression=compression)
    result = api.unweight(source, out)
    assert total(root, out, "Events", "genWeight") == pytest.approx(result.after.sum_w)


def test_ntuple_written_by_root(root, tmp_path, out):
    root.write_ntuple(source := str(tmp_path / "in.root"))
    result = api.unweight(source, out)
    assert 0 < result.after.events < 300 == result.before.events
    with uproot.open(source) as old, uproot.open(out) as new:
        assert files.descriptions(old["t3"]) == files.descriptions(new["t3"])
    with root.TFile.Open(source) as old, root.TFile.Open(str(out)) as new:
        rows = [
            [(e.id, list(e.px), len(e.small), e.GetLeaf("part").GetValueString()) for e in f["t3"]]
            for f in (old, new)
        ]
        kept = {row[0] for row in rows[1]}
        assert rows[1] == [row for row in rows[0] if row[0] in kept]
        assert sum(entry.weight2 for entry in new["t3"]) == pytest.approx(result.after.sum_w)
        assert new["t3"].GetWeight() == 0.5
        assert root.joined(new["notes"], "words") == root.joined(old["notes"], "words") != ""
        assert new.Get("plots/cutflow").Integral() == 4.5
        assert new.Get("plots/luminosity").GetVal() == 139


@pytest.mark.parametrize(
    ("what", "message"),
    [
        ("split", "Collections"),
        ("vector", "vector<float>"),
        ("leaves", "a list of leaves"),
        ("alias", "aliases"),
        ("information", "user information"),
    ],
)
def test_what_uproot_cannot_write_is_refused(root, tmp_path, out, what, message):
    root.write_awkward(source := str(tmp_path / "in.root"), what)
    with pytest.raises(InputError, match=f"(?s){message}.*--friend"):
        api.unweight(source, out)
    result = api.unweight(source, out, friend=True)
    assert result.before.sum_w == sum(range(10, 110))
    assert total(root, out, "arcane_friend", "arcane_weight") == pytest.approx(result.after.sum_w)
    if what == "split":
        with pytest.raises(InputError, match="Weight should be a weight"):
            api.stats(source, reading=ReadOptions(weight="Weight"))


def test_projected_fields_follow_their_source(root, tmp_path, out):
    source = shared("corpus/nanoaod_dy_rntuple.root")
    reading = ReadOptions(variation_branches=["LHEScaleWeight"])
    api.unweight(source, out, w_ref=6e4, variations="absolute", reading=reading)
    before, after = (
        root.RDataFrame("Events", str(path)).AsNumpy(["event", "genWeight", "LHEScaleWeight"])
        for path in (source, out)
    )
    kept = np.isin(before["event"], after["event"])
    old, new = (
        [w[0] for w in each["LHEScaleWeight"]] / each["genWeight"] for each in (before, after)
    )
    assert new == pytest.approx(old[kept], rel=1e-6)
    api.unweight(source, out, variations="drop")
    assert not [n for n in root.RDataFrame("Events", str(out)).GetColumnNames() if "LHEScale" in n]


@pytest.mark.parametrize("name", ["dy", "dy_rntuple", "pfnano"])
def test_nanoaod(root, out, name):
    source = shared(f"corpus/nanoaod_{name}.root")
    result = api.unweight(source, out, w_ref=2.0 if name == "pfnano" else 6e4)
    assert total(root, out, "Events", "genWeight") == pytest.approx(result.after.sum_w)
    assert total(root, out, "Events", "nJet == Jet_pt.size()") == result.after.events
    with uproot.open(out) as file:
        jets = ak.sum(file["Events"]["Jet_pt"].array())
    assert total(root, out, "Events", "Sum(Jet_pt)") == pytest.approx(jets, rel=1e-5)
    if name == "pfnano":
        assert total(root, out, "Runs", "genEventSumw") == 10
        with root.TFile.Open(str(source)) as old, root.TFile.Open(str(out)) as new:
            assert new.Get("ParameterSets").GetEntry(9000) == old.Get("ParameterSets").GetEntry(
                9000
            )
            assert new.Get("tag").GetName() == old.Get("tag").GetName()
