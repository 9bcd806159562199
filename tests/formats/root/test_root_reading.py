"""Finding the tree and the weight, reading in chunks, and refusing bad ROOT input."""

import awkward as ak
import fsspec
import numpy as np
import pytest
import uproot
from helpers import root_files as files
from helpers.support import PROJECT, arcane

from arcane_cli import api
from arcane_cli.errors import ArcaneWarning, InputError, MissingInputError, UsageError
from arcane_cli.formats.root import tables
from arcane_cli.formats.table import open_source
from arcane_cli.options import ReadOptions

KINDS = ["TTree", "RNTuple"]


def first_block(path, function):
    with open_source(str(path), ReadOptions()) as source:
        return function(source.load(next(source.chunks())))


def fingerprint(path):
    with open_source(str(path), ReadOptions()) as source:
        return source.fingerprint()


def assert_refused(path, match, job=api.unweight, error=InputError, **options):
    before = set(path.parent.iterdir())
    with pytest.raises(error, match=match):
        job(path, path.with_name("out.root"), **options)
    assert set(path.parent.iterdir()) == before


@pytest.mark.parametrize("kind", KINDS)
def test_nanoaod_is_a_sum_in_no_known_unit(tmp_path, kind):
    branches = files.nanoaod()
    found = api.stats(files.write(tmp_path / "in.root", branches, kind=kind, basket=70))
    assert found.events == 400
    assert found.sum_w == pytest.approx(branches["genWeight"].sum(dtype=float))
    assert (found.norm, found.cross_section) == ("sum", None)


def test_physlite_has_the_weight_in_element_0(tmp_path):
    weights = ak.Array([[2.0, 7.0, 8.0], [-1.0, 7.0, 8.0]])
    branches = {"EventInfoAuxDyn.mcEventWeights": weights}
    assert api.stats(files.write(tmp_path / "in.root", branches, tree="CollectionTree")).sum_w == 1


def test_delphes_weight_is_not_its_count(tmp_path):
    branches = {"Event.Weight": ak.Array([[2.5], [-1.0]]), "Weight": np.array([9, 9], np.int32)}
    assert api.stats(files.write(tmp_path / "in.root", branches, tree="Delphes")).sum_w == 1.5


@pytest.mark.parametrize("trials", [False, True])
def test_ntuple_rows_are_grouped_across_chunks(tmp_path, monkeypatch, trials):
    monkeypatch.setattr(tables, "MAX_CHUNK_ENTRIES", 97)
    path = files.write_ntuple(tmp_path / "in.root", trials=trials, basket=150)
    rows, found = files.read(path, "t3"), api.stats(path)
    per_event = np.bincount(rows.id.to_numpy(), rows.weight2.to_numpy())[1:]
    first = np.unique(rows.id.to_numpy(), return_index=True)[1]
    assert found.events == 500
    assert found.sum_w2 == pytest.approx((per_event**2).sum())
    count = ak.sum(rows.ncount[first]) if trials else 500
    assert found.cross_section == pytest.approx(per_event.sum() / count)


def test_the_per_row_weight_of_an_ntuple_gives_no_cross_section(tmp_path):
    path = files.write_ntuple(tmp_path / "in.root")
    assert api.stats(path, reading=ReadOptions(weight="weight")).cross_section is None


def test_unknown_layout_lists_candidates(tmp_path):
    branches = {"pt": np.ones(3), "mcWeight": np.full(3, 2.0), "weights": np.ones((3, 2))}
    path = files.write(tmp_path / "in.root", branches, tree="folder/nominal")
    with pytest.raises(InputError, match=r"(?s)nominal \(3 entries\): mcWeight.*--tree.*--weight"):
        api.stats(path)
    assert api.stats(path, reading=ReadOptions(weight="mcWeight")).sum_w == 6
    assert api.stats(path, reading=ReadOptions(weight="weights[1]")).sum_w == 3
    for options, message in [
        (ReadOptions(weight="weights"), r"entry 0 .* has 2 numbers.\n.*'weights\[0\]'"),
        (ReadOptions(weight="weights[2]"), "has 2 numbers"),
        (ReadOptions(weight="absent"), "there is no branch absent"),
        (ReadOptions(tree="absent"), "--tree one of: folder/nominal"),
        (ReadOptions(weight="pt", ratio_branches=["absent"]), "--ratio-branch absent"),
    ]:
        with pytest.raises(InputError, match=message):
            api.stats(path, reading=options)


def test_two_event_trees_need_a_choice(tmp_path):
    path = files.write(tmp_path / "in.root", files.nanoaod())
    with uproot.update(path) as file:
        file.mktree("Other", {"genWeight": np.ones(5, np.float32)})
    with pytest.raises(InputError, match="more than one"):
        api.stats(path)
    assert api.stats(path, reading=ReadOptions(tree="Other")).events == 5


def test_stats_reads_only_the_weight(tmp_path, monkeypatch):
    path, fetch, seen = files.write(tmp_path / "in.root", files.nanoaod()), tables.Table.read, set()

    def spy(table, names, start, stop):
        seen.update(names)
        return fetch(table, names, start, stop)

    monkeypatch.setattr(tables.Table, "read", spy)
    api.stats(path)
    assert seen == {"genWeight"}


def test_fingerprint_depends_on_content_alone(tmp_path):
    branches = files.nanoaod() | {"genWeight": np.ones(400, np.float32)}
    shard = branches | {"event": branches["event"] + 400}
    plain = fingerprint(files.write(tmp_path / "a.root", branches))
    repacked = files.write(tmp_path / "b.root", branches, basket=33, compression=uproot.LZ4(1))
    assert fingerprint(repacked) == plain
    assert fingerprint(files.write(tmp_path / "c.root", shard)) != plain


def test_particles_and_columns(tmp_path):
    path = files.write_ntuple(tmp_path / "ntuple.root")
    rows = files.read(path, "t3")
    assert first_block(path, lambda b: b.particles()).momentum[:, 3].tolist() == (
        ak.flatten(rows.E).tolist()
    )
    assert first_block(path, lambda b: b.column("scale")).tolist() == rows.fac_scale.tolist()
    assert first_block(path, lambda b: (b.column("px"), b.column("absent"))) == (None, None)

    fields = {"pt": 3.0, "eta": np.arcsinh(4 / 3), "phi": np.pi / 2, "mass": 12.0, "pdgId": 6}
    branches = {f"LHEPart_{name}": ak.Array([[value]]) for name, value in fields.items()}
    path = files.write(tmp_path / "nano.root", {"genWeight": np.ones(1), **branches})
    assert first_block(path, lambda b: b.particles()).momentum[0] == pytest.approx([0, 3, 4, 13])
    with pytest.raises(UsageError, match="no particles"):
        first_block(files.write(tmp_path / "none.root", files.nanoaod()), lambda b: b.particles())


@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_refused(tmp_path, kind):
    path = files.write(tmp_path / "in.root", files.nanoaod(), kind=kind)
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert_refused(path, "cut short")
    path.write_bytes(whole[:20])
    assert_refused(path, "damaged")
    damaged = bytearray(whole)
    start = whole.rindex(b"ZL\x08", 0, len(whole) - 1000) + 12
    damaged[start : start + 8] = bytes(8)
    path.write_bytes(damaged)
    assert_refused(path, "damaged: cannot read")


def test_file_without_a_tree_is_refused(tmp_path):
    uproot.recreate(tmp_path / "in.root").close()
    assert_refused(tmp_path / "in.root", "no TTree and no RNTuple")


def test_weight_that_is_not_finite_is_located(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CHUNK_ENTRIES", 100)
    branches = files.nanoaod()
    branches["genWeight"][250] = np.nan
    path = files.write(tmp_path / "in.root", branches)
    assert_refused(path, r"event 251 \(entry 250 of Events\): the weight genWeight is nan")


def test_bad_records_are_refused(tmp_path):
    path, branches = tmp_path / "in.root", files.own()
    counts = np.where(np.arange(600) == 17, 1, 2)
    short = branches | {"arcane_choice_p": ak.unflatten(np.full(counts.sum(), 0.5), counts)}
    files.write_recorded(path, short)
    assert_refused(path, "entry 17 .*arcane_choice_p has 1 numbers.* calls for 2", api.reweight)
    files.write_recorded(path, {n: v for n, v in branches.items() if not n.endswith("_f")})
    assert_refused(path, "arcane_choice_f is missing", api.reweight)
    files.write(path, branches)
    assert_refused(path, "does not declare", reading=ReadOptions(weight="weight"))


def test_merged_declarations(tmp_path):
    summed = files.DECLARATION.replace('"1"', '"1" norm="sum"')
    path = files.write_recorded(tmp_path / "in.root", files.own(), summed)
    with uproot.update(path) as file:
        file["arcane"] = summed
    with pytest.warns(ArcaneWarning, match="2 files merged"):
        api.stats(path)
    with uproot.update(path) as file:
        file["arcane"] = files.DECLARATION
    assert_refused(path, "3 declarations that disagree")


def test_pipes(tmp_path):
    path = files.write(tmp_path / "in.root", files.nanoaod())
    piped = arcane("unweight", "-", "-", input=path.read_bytes()).stdout
    (tmp_path / "piped.root").write_bytes(piped)
    api.unweight(path, tmp_path / "out.root")
    assert files.same(files.read(tmp_path / "piped.root"), files.read(tmp_path / "out.root"))


def test_addresses(tmp_path):
    path = files.write(tmp_path / "in.root", files.nanoaod())
    api.unweight(path, tmp_path / "local.root")
    arcane("unweight", path.as_uri(), tmp_path / "remote.root", "--jobs", 2, timeout=120)
    assert files.same(files.read(tmp_path / "remote.root"), files.read(tmp_path / "local.root"))
    memory = fsspec.filesystem("memory")
    memory.pipe({"/in.root": path.read_bytes(), "/in.lhe": b"<LesHouchesEvents>" * 99})
    assert api.stats("memory://in.root").events == 400
    with pytest.raises(InputError, match="not a ROOT file"):
        api.stats("memory://in.lhe")
    with pytest.raises(MissingInputError):
        api.stats("memory://absent.root")


def test_missing_plug_in_is_named(monkeypatch):
    def absent(protocol):
        raise ImportError(protocol)

    monkeypatch.setattr(fsspec, "get_filesystem_class", absent)
    monkeypatch.setattr(uproot, "ReadOnlyFile", lambda *_, **__: pytest.fail("must not connect"))
    with pytest.raises(UsageError, match="Install fsspec-xrootd"):
        api.stats("root://localhost//in.root")


def test_stored_output_opens_whole():
    path = PROJECT / "tests" / "stored" / "output_v1.root"
    events, found = files.read(path), api.stats(path)
    assert (found.events, found.negative_events, found.before.events) == (len(events), 0, 60)
    assert found.cross_section == pytest.approx(ak.mean(events.weight))
    assert events.weight.to_numpy() == pytest.approx(events.arcane_w_mc + events.arcane_w_delta)
    assert ak.all(ak.num(events.Particle_px) == events.nParticle)
    assert found.samples[0].info.reweighted
    assert len(first_block(path, lambda block: block.records())[0]) > 0


def test_hepmcs_root_encoding_is_refused_by_name(tmp_path):
    files.write(tmp_path / "in.root", {"weight": np.ones(3)}, tree="hepmc3_tree")
    with pytest.raises(InputError, match="HepMC3's ROOT encoding"):
        api.stats(tmp_path / "in.root")
