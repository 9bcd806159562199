"""LHE to ROOT: the same events, weights and cross section as the LHE output."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import root_files as files
from helpers.support import SAMPLE, W_DELTA, W_MC, event_text, file_text, read_events, weights_of

from arcane_cli import api
from arcane_cli.errors import ArcaneWarning, InputError
from arcane_cli.formats.lhe import source as lhe_source
from arcane_cli.options import ReadOptions


def rwgt(**weights):
    lines = "".join(f"<wgt id='{name}'>{value}</wgt>\n" for name, value in weights.items())
    return f"<rwgt>\n{lines}</rwgt>\n"


def converted(folder, text, **options):
    (folder / "in.lhe").write_text(text)
    api.unweight(folder / "in.lhe", folder / "out.root", **options)
    return files.read(folder / "out.root")


def test_same_events_as_the_lhe_output(tmp_path):
    for name in ("out.lhe", "out.root"):
        api.reweight(SAMPLE, tmp_path / name, w_ref=5e5)
    events, tree = read_events(tmp_path / "out.lhe"), files.read(tmp_path / "out.root")
    for branch, name in [("weight", None), ("arcane_w_mc", W_MC), ("arcane_w_delta", W_DELTA)]:
        assert tree[branch].to_numpy() == pytest.approx(weights_of(events, name), rel=1e-9)
    for branch, field in {"pdgId": "id", "color1": "color1", "px": "px", "spin": "spin"}.items():
        expected = [[getattr(particle, field) for particle in e.particles] for e in events]
        assert tree[f"Particle_{branch}"].tolist() == expected
    assert tree.scale.tolist() == [event.eventinfo.scale for event in events]
    assert tree.alpha_s.tolist() == [event.eventinfo.aqcd for event in events]
    lhe, root = api.stats(tmp_path / "out.lhe"), api.stats(tmp_path / "out.root")
    assert root.cross_section == pytest.approx(lhe.cross_section)
    assert root.cross_section_error == pytest.approx(lhe.cross_section_error, rel=1e-4)
    with uproot.open(tmp_path / "out.root") as file:
        assert file.classname_of("Events") == "TTree"
        assert "<init>" in file["lhe_input_header"]


def test_records_survive_unweighting(tmp_path):
    deltas = []
    for suffix in ("lhe", "root"):
        api.unweight(SAMPLE, first := tmp_path / f"first.{suffix}")
        api.reweight(first, final := tmp_path / f"from_{suffix}.root", unweight=False)
        deltas.append(files.read(final).arcane_w_delta.to_numpy())
    assert deltas[0].any()
    assert deltas[1] == pytest.approx(deltas[0], abs=1e-8 * np.abs(deltas[0]).max())


def test_named_weights_become_branches(tmp_path):
    weights = [10.0, 5.0] * 20
    extras = [rwgt(**{"mu=2": 2 * w, "mu 2": 3 * w, "bias": 7}) for w in weights]
    text = file_text([event_text(w, extra=x) for w, x in zip(weights, extras, strict=True)])
    tree = converted(tmp_path, text)
    assert tree.variation_mu_2.to_numpy() == pytest.approx(2 * tree.weight)
    assert tree.variation_mu_2_.to_numpy() == pytest.approx(3 * tree.weight)
    assert ak.all(tree.info_bias == 7)
    dropped = converted(tmp_path, text, variations="drop")
    assert set(tree.fields) - set(dropped.fields) == {"variation_mu_2", "variation_mu_2_"}


def test_ratios_stay_ratios_in_a_later_step(tmp_path):
    text = file_text([event_text(50.0, extra=rwgt(up=1.25))] * 40)
    converted(tmp_path, text, variations="ratio")
    summed = ReadOptions(norm="sum")
    api.unweight(tmp_path / "out.root", tmp_path / "again.root", w_ref=99.0, reading=summed)
    assert set(files.read(tmp_path / "again.root").variation_up.tolist()) == {1.25}


def test_what_has_no_branch_is_reported(tmp_path):
    events = [event_text(9.0, extra=rwgt(up=10)), event_text(9.0, extra="<scales muf='3'/>\n")]
    with pytest.warns(ArcaneWarning) as caught:
        tree = converted(tmp_path, file_text(events))
    messages = " ".join(str(warning.message) for warning in caught)
    assert "lack the weight 'up'" in messages
    assert "'<scales'" in messages
    assert np.isnan(tree.variation_up).tolist() == [False, True]
    assert api.unweight(tmp_path / "out.root", tmp_path / "again.root").after.events == 2


def test_event_groups_stay_events(tmp_path):
    group = f"<eventgroup>\n{event_text(5.0)}{event_text(-3.0)}</eventgroup>\n"
    tree = converted(tmp_path, file_text([group, event_text(2.0), group]))
    assert tree.event_group.tolist() == [0, 0, 1, 2, 2]
    found = api.stats(tmp_path / "out.root")
    assert (found.events, found.negative_events, found.cross_section) == (3, 0, 2.0)


@pytest.mark.parametrize(
    ("weight", "attributes", "process"),
    [(0.5, "", "20 0.1 1 1"), (1.0, "", "20 0.1 1 1"), (60.0, " trials='3'", "1 1 1 1")],
)
def test_cross_section_survives(tmp_path, weight, attributes, process):
    events = [event_text(weight, attributes=attributes)] * 40
    converted(tmp_path, file_text(events, idwtup=3, processes=[process]))
    before, after = api.stats(tmp_path / "in.lhe"), api.stats(tmp_path / "out.root")
    assert after.cross_section == pytest.approx(20)
    assert after.cross_section_error == pytest.approx(before.cross_section_error)


def test_unknown_normalisation_stays_unknown(tmp_path):
    converted(tmp_path, file_text([event_text(3.0)] * 40, idwtup=7))
    with pytest.raises(InputError, match="--norm"):
        api.unweight(tmp_path / "out.root", tmp_path / "again.root", w_ref=9.0)


def test_no_events(tmp_path):
    assert len(converted(tmp_path, file_text([]))) == 0
    assert api.stats(tmp_path / "out.root").events == 0


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (event_text(9.0, extra=rwgt(late=9)), "'late' first appears far into the file"),
        (event_text(9.0, extra=2 * rwgt(up=9)), "two weights named 'up'"),
        (event_text(9.0).replace(" 501 0 ", " 0.5 0 "), "particle 3 does not start with six whole"),
    ],
)
def test_refusals_leave_nothing(tmp_path, monkeypatch, last, message):
    monkeypatch.setattr(lhe_source, "BLOCK_SIZE", 1 << 16)
    with pytest.raises(InputError, match=message):
        converted(tmp_path, file_text([event_text(9.0)] * 3000 + [last]))
    assert [path.name for path in tmp_path.iterdir()] == ["in.lhe"]
