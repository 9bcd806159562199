"""`stats --by`: bins, and the measures in them."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import toys
from helpers.support import (
    SAMPLE,
    arcane,
    event_text,
    file_text,
    plain_text,
    read_events,
    shared,
    stats_json,
    weights_of,
)

from arcane_cli import ArcaneWarning, InputError, ReadOptions, UsageError, reweight, stats
from arcane_cli.method.observables.binning import Extent


def slots(local):
    return [local.underflow, *local.bins, local.overflow, local.no_value]


def written(path, text):
    path.write_text(text)
    return path


def test_each_bin_agrees_with_pylhe_and_the_definitions():
    events = read_events(SAMPLE)
    weight, scale = weights_of(events), np.array([e.eventinfo.scale for e in events])
    local = stats_json(SAMPLE, "--by", "scale", "--bins", "2,10,30")["by"]
    found = [local["underflow"], *local["bins"], local["overflow"]]
    assert local["edges"] == [2, 10, 30]
    assert [each["label"] for each in found] == ["< 2", "[2, 10)", "[10, 30]", "> 30"]
    for slot, each in enumerate(found):
        w = weight[np.digitize(scale, [2, 10, 30]) == slot]
        expected = {
            "events": len(w),
            "f_neg": -w[w < 0].sum() / abs(w).sum(),
            "sp": (abs(w).sum() / w.sum()) ** 2 - 1,
            "cv2": w.var() / w.mean() ** 2,
            "n_eff": w.sum() ** 2 / (w**2).sum(),
            "cross_section": w.sum() / len(weight),
            "cross_section_error": np.linalg.norm(w) / len(weight),
        }
        assert {key: each[key] for key in expected} == pytest.approx(expected)


def test_lepton_pair_mass_in_a_real_file_agrees_with_pylhe():
    path = shared("corpus/sherpa_mcatnlo_dy_unweighted.lhe.gz")
    masses = []
    for event in read_events(path):
        pair = [p for p in event.particles if p.status == 1 and abs(p.id) in (11, 13, 15)]
        e, *momentum = np.sum([(p.e, p.px, p.py, p.pz) for p in pair], axis=0)
        masses.append(np.sqrt(e**2 - np.dot(momentum, momentum)))
    edges = [70, 85, 90, 92, 110]
    local = stats(path, by="mll", bins=edges).by
    assert [each.events for each in local.bins] == np.histogram(masses, edges)[0].tolist()


@pytest.mark.parametrize("bins", [None, 7])
@pytest.mark.parametrize("name", ["thrust", "ht", "multiplicity", "log_y1", "flavour", "mll"])
def test_no_event_is_lost(name, bins):
    total = stats(SAMPLE, by=name, bins=bins, preview=False)
    each = slots(total.by)
    assert sum(one.events for one in each) == total.events
    assert sum(one.cross_section for one in each) == pytest.approx(total.cross_section)
    if bins and name != "mll":
        assert (len(total.by.bins), each[0].events, each[-2].events) == (bins, 0, 0)


def test_pathways_and_visible_variables_come_from_the_records(tmp_path):
    toy = toys.two_pathways(500)
    text = file_text([*toy.events(), event_text(-3.0)], header=toy.declaration())
    path = written(tmp_path / "in.lhe", text)
    local = stats(path, by="pathway").by
    assert [(b.label, b.events, b.f_neg) for b in local.bins] == [
        ("c0", (toy.taken == 0).sum(), 0),
        ("c1", (toy.taken == 1).sum(), 1),
    ]
    assert (local.no_value.events, local.no_value.sum_w) == (1, -3)
    low = stats(path, by="toy.v0", bins=[0, 0.5]).by.bins[0]
    assert low.sum_w == pytest.approx(toy.weight[toy.visible[:, 0] < 0.5].sum())


def test_a_group_is_one_event_in_each_bin_that_it_reaches(tmp_path):
    def group(*members):
        rows = "".join(event_text(w, index=scale - 1) for w, scale in members)
        return f"<eventgroup>\n{rows}</eventgroup>\n"

    groups = [group((5.0, 1), (-4.0, 1)), group((7.0, 1), (-6.0, 2)), group((2.0, 2))]
    path = written(tmp_path / "in.lhe", file_text(groups))
    first, second = stats(path, by="scale").by.bins
    assert (first.events, first.f_neg, first.sum_w2) == (2, 0, 1 + 49)
    assert (second.events, second.f_neg, second.sum_w2) == (2, 0.75, 36 + 4)
    assert b"counts once in each bin" in arcane("stats", path, "--by", "scale").stdout


def test_files_count_by_their_events_whatever_their_normalisation(tmp_path):
    def declared(name, norm, weights):
        header = f'<arcane version="1" norm="{norm}"></arcane>\n'
        return written(tmp_path / name, plain_text(weights, header=header))

    files = [declared("a.lhe", "average", [4, 16]), declared("b.lhe", "sum", [1, 2, 3, 4])]
    files.append(declared("empty.lhe", "sum", []))
    local = stats(files, by="scale").by
    expected = [(4 + 4 * 1) / 6, (16 + 4 * 2) / 6, 4 * 3 / 6, 4 * 4 / 6]
    assert [each.cross_section for each in local.bins] == pytest.approx(expected)


def test_an_unknown_normalisation_leaves_the_bins_without_a_cross_section(tmp_path):
    path = written(tmp_path / "in.lhe", plain_text([1.0, -2.0, 5.0], idwtup=3))
    assert [(b.sum_w, b.cross_section) for b in stats(path, by="scale").by.bins][1] == (-2, None)
    known = stats(path, by="scale", reading=ReadOptions(norm="sum"))
    assert known.by.bins[1].cross_section == pytest.approx(-2)


def test_automatic_bins_see_all_of_a_sorted_pipe():
    text = plain_text(np.ones(40_000)).encode()
    local = stats_json("-", "--by", "scale", input=text)["by"]
    assert local["edges"] == list(range(0, 40_001, 5000))
    assert [each["events"] for each in local["bins"]] == [4999, *[5000] * 6, 5001]


def test_a_root_branch(tmp_path):
    import uproot

    rng = np.random.default_rng(0)
    weight, met = rng.normal(1, 1, 500), rng.exponential(30, 500)
    met[:3] = np.nan, np.inf, -np.inf
    with uproot.recreate(tmp_path / "in.root") as file:
        file.mktree("events", {"weight": "f8", "met": "f8"}).extend({"weight": weight, "met": met})
    reading = ReadOptions(norm="average", weight="weight")
    local = stats(tmp_path / "in.root", by="met", bins="0,20,1000", reading=reading).by
    assert [each.sum_w for each in slots(local)] == pytest.approx(
        [weight[2], *np.histogram(met[3:], [0, 20, 1000], weights=weight[3:])[0], *weight[1::-1]]
    )


@pytest.mark.parametrize(
    "values",
    [
        [],
        [np.nan],
        [np.inf, -np.inf, 1.0],
        [91.188] * 50,
        91.2 + 1e-9 * np.arange(2000),
        10**15 + np.arange(2000.0),
        [*[0.0] * 5000, *np.linspace(1e-300, 2e-300, 1500)],
        [-1e299, 1e299, 1e308, *np.linspace(0, 1, 1500)],
        np.random.default_rng(0).pareto(1, 50_000),
        -np.random.default_rng(0).lognormal(0, 5, 2000),
    ],
    ids=lambda values: f"{len(values)}-values",
)
@pytest.mark.parametrize("request_", [None, 5])
def test_any_values_get_sound_bins(values, request_):
    values, extent = np.array(values, float), Extent()
    for part in np.array_split(values, 7):
        extent.add(part)
    bins = extent.bins(request_, 12)
    assert bins.count <= 30
    assert (np.diff(bins.edges) > 0).all()
    assert len(set(bins.labels())) == bins.slots
    slot = bins.slot(values[np.isfinite(values)])
    assert ((slot >= 1) & (slot <= bins.count)).sum() >= 0.9 * len(slot)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "nothing"}, "no variable 'nothing'.\nChoose from log_y1"),
        ({"bins": 5}, "--bins needs a variable"),
        ({"by": "pathway", "bins": 5}, "Leave out --bins"),
        *(
            ({"by": "ht", "bins": bins}, "--bins cannot be")
            for bins in ("0", "2.5", "3,1", "1,1", "0,inf", "a,b", "", "1e9", [], "nan")
        ),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        stats(SAMPLE, **options)


def test_names_that_could_mean_two_things_are_refused(tmp_path):
    toy = toys.two_pathways(20)
    other = written(tmp_path / "b.lhe", toy.text().replace('"c1"', '"H"'))
    with pytest.raises(InputError, match=r"b\.lhe: pathway is"):
        stats([toy.write(tmp_path / "a.lhe"), other], by="pathway")
    second = '<term name="more"><pathway name="x"/></term></arcane>'
    two = written(tmp_path / "two.lhe", toy.text().replace("</arcane>", second))
    with pytest.raises(UsageError, match=r"Choose from toy\.pathway, more\.pathway"):
        stats(two, by="pathway")


def test_an_output_without_records_says_why_there_are_no_values(tmp_path):
    reweight(toys.two_pathways(200).write(tmp_path / "in.lhe"), tmp_path / "out.lhe")
    with pytest.warns(ArcaneWarning, match="--keep-history"):
        total = stats(tmp_path / "out.lhe", by="v0")
    assert total.by.no_value.events == total.events


def test_plain_stats_imports_none_of_this():
    code = f"import sys, arcane_cli; arcane_cli.stats({str(SAMPLE)!r}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    modules = {name.rpartition(".")[2] for name in done.stdout.split() if "arcane" in name}
    assert "summary" in modules
    assert not modules & {"binning", "kinematics", "local", "parts", "spool", "exactness"}
