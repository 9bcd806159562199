"""`arcane report`: its numbers against toys, and the page as a user gets it."""

import base64
import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import toys
from helpers.honest_files import sudakov_estimate
from helpers.support import (
    SAMPLE,
    W_MC,
    arcane,
    event_text,
    file_text,
    plain_text,
    read_events,
    weights_of,
)

from arcane_cli import ArcaneWarning, InputError, ReadOptions, UsageError, reweight
from arcane_cli.jobs.reporting import figures
from arcane_cli.jobs.reporting.collecting import collect
from arcane_cli.jobs.reporting.headline import headline
from arcane_cli.jobs.reporting.writing import write_report
from arcane_cli.options import Settings


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    @property
    def figures(self):
        prefix = "data:image/svg+xml;base64,"
        assert all(source.startswith(prefix) for source in self.sources)
        return [base64.b64decode(source.removeprefix(prefix)).decode() for source in self.sources]


def findings_of(*paths, by=("v0",), **settings):
    return collect(list(map(str, paths)), ReadOptions(), Settings(**settings), by)


def page_of(*paths, by=("v0",), reading=None):
    target = paths[0].with_name("report.html")
    write_report(list(map(str, paths)), str(target), reading or ReadOptions(), Settings(), by)
    return Page(target)


def binned(comparison, toy, weights):
    return np.histogram(toy.visible[:, 0], comparison.bins.edges, weights=weights)[0]


def inner(comparison, sums, measure):
    return comparison.column(sums, measure)[1:-2]


@pytest.fixture(scope="module")
def toy():
    return toys.two_pathways(6000)


@pytest.fixture
def recorded(toy, tmp_path):
    return toy.write(tmp_path / "in.lhe")


@pytest.mark.slow
def test_the_sample_gives_a_whole_page_that_needs_nothing_else(tmp_path):
    # A user's own settings must not matter.
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    done = arcane("report", SAMPLE, "-o", "page.html", cwd=tmp_path)
    page, weight = Page(tmp_path / "page.html"), weights_of(read_events(SAMPLE))
    title = f"saves {100 - 100 * (weight.sum() / abs(weight).sum()) ** 2:.1f} % of the events"
    assert title in done.stderr
    order = [title, "Weights", "Exactness tests", "thrust", " more: ", "Flow of weight", "Files"]
    places = [page.text.index(heading) for heading in order]
    assert places == sorted(places)
    assert not page.tags & {"script", "link", "a", "iframe", "object"}
    assert len(page.figures) == 14
    unfolded = re.sub(r"(?s)<details>.*?</details>", "", (tmp_path / "page.html").read_text())
    assert unfolded.count('alt="the distribution of') in (4, 5)
    for figure in page.figures:
        links = (v for e in ElementTree.XML(figure).iter() for k, v in e.items() if "href" in k)
        assert all(link.startswith("#") for link in links)


def test_histograms_gains_and_flows_match_the_toy(toy, recorded):
    findings = findings_of(recorded)
    (v,), (flow,) = findings.observables, findings.flows
    before, after = toy.weight / 6000, toy.f.sum(axis=1) / 6000
    np.testing.assert_allclose(inner(v, v.before, "sum_w"), binned(v, toy, before))
    np.testing.assert_allclose(inner(v, v.after, "sum_w"), binned(v, toy, after))
    gain = binned(v, toy, before**2) / binned(v, toy, after**2)
    np.testing.assert_allclose(v.weighted_gain[1:-2], gain)
    # ∫|f| is 13/4 overall and 3 + v/2 locally, against 7/4 and 1 + 3v/2 afterwards.
    centres = np.convolve(v.bins.edges, [0.5, 0.5], "valid")
    expected = 13 / 7 * (3 + centres / 2) / (1 + 1.5 * centres)
    assert np.mean(v.unweighted_gain[1:-2] / expected) == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(flow.moved[1:3], np.bincount(toy.taken, after - before))
    assert findings.spectra.before.sum() == findings.spectra.after.sum() == 6000
    saved = 1 - (before.sum() / abs(before).sum()) ** 2
    assert f"saves {100 * saved:.0f} % of the events" in headline(findings).title
    moved = binned(v, toy, after - before)
    np.testing.assert_array_equal(np.sign(v.pulls[1:-2]), np.sign(moved))


def test_pulls_are_of_unit_width_where_independent_errors_would_not_be(tmp_path):
    pulls, naive = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        v = rng.random(4000)
        toy = toys.sample(rng, v, np.full((4000, 2), 0.5), np.column_stack([1 + v, 1.2 + v]))
        (found,) = findings_of(toy.write(tmp_path / "in.lhe")).observables
        errors = np.sqrt(sum(inner(found, sums, "sum_w2") for sums in (found.before, found.after)))
        pulls += found.pulls[1:-2].tolist()
        naive += (found.moved[1:-2] / errors).tolist()
    assert np.std(pulls) == pytest.approx(1, abs=0.15)
    assert np.std(naive) < 0.1


@pytest.mark.parametrize("unweighted", [False, True])
def test_a_pathway_that_has_not_occurred_raises_no_alarm(tmp_path, unweighted):
    rng = np.random.default_rng(0)
    v, rare = rng.random(8000), 0.3 if unweighted else 0.001
    toy = toys.sample(rng, v, np.tile([1 - rare, rare], (8000, 1)), np.tile([1, -1e-3], (8000, 1)))
    toy = toys.unweighted_first(toy) if unweighted else toy
    findings = findings_of(toy.write(tmp_path / "in.lhe"))
    (found,) = findings.observables
    assert np.max(abs(found.moved[1:-2]) / found.seen_error[1:-2]) > 10
    assert findings.largest_pull()[0] < 3


def test_a_variable_that_betrays_the_pathway_is_caught(toy, tmp_path):
    events = [
        text.replace("\n4 1 ", f"\n4 {taken + 1} ")
        for text, taken in zip(toy.events(), toy.taken, strict=True)
    ]
    processes = ("-1 -1 1 1", "-1 -1 1 2")
    text = file_text(events, header=toy.declaration(), processes=processes)
    (tmp_path / "in.lhe").write_text(text)
    page = page_of(tmp_path / "in.lhe", by=["v0"])
    assert "The records FAIL" in page.text
    assert "process tells the pathway" in page.text
    assert "saves" not in page.text
    # In an output the records are gone, but the stored W_Δ still show it.
    reweight(tmp_path / "in.lhe", tmp_path / "out.lhe", force=True)
    with pytest.warns(ArcaneWarning, match="moves process"):
        assert "A distribution moved: process" in page_of(tmp_path / "out.lhe", by=["process"]).text


def test_a_tilt_that_no_single_pull_shows_spoils_the_banner_of_an_output(tmp_path):
    toy = toys.with_wrong_density(toys.two_pathways(20_000), lambda v: 0.75 + 0.5 * v)
    toy = toy[np.argsort(toy.visible[:, 0])]  # so that the scale rises with v
    reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe", force=True, unweight=False)
    findings = findings_of(tmp_path / "out.lhe", by=["scale"])
    assert findings.largest_pull()[0] < 5
    assert headline(findings).title == "A distribution moved: the shape of scale"


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
def test_the_report_quotes_the_errors_of_check(tmp_path, strategy):
    path = sudakov_estimate(np.random.default_rng(0), 3000).write(tmp_path / "in.lhe")
    quoted = re.search(
        f"{strategy} moves the cross section by (.*? %)",
        arcane("check", "-v", path).stdout.decode(),
    )
    findings = findings_of(path, strategy=strategy)
    assert f"moves by {quoted[1]}" in " ".join(headline(findings).sentences)
    error = findings.whole.moved_error[1] / findings.whole.before.total.sum_w
    assert error == pytest.approx(findings.tested_closure[1], rel=0.1)


def test_a_collapsed_efficiency_is_not_praised(tmp_path):
    toy = toys.two_pathways(3000)
    toy.factor = np.where(np.arange(3000) == 7, 60.0, 1.0)
    findings = findings_of(path := toy.write(tmp_path / "in.lhe"))
    top, after = headline(findings), toy.f.sum(axis=1) * toy.factor
    assert top.tone == "doubtful"
    assert f"keeps only {after.sum() / after.max():.3g} of 3,000 events" in top.title
    assert "--overweight" in top.sentences[0]
    assert "--overweight 0.01" in page_of(path).text.partition("What unweighting would keep")[2]
    for options, tone in (({}, "doubtful"), ({"overweight": 0.03}, "good")):
        reweight(path, tmp_path / "out.lhe", **options)
        assert headline(findings_of(tmp_path / "out.lhe", by=["scale"])).tone == tone


@pytest.fixture(scope="module")
def drell_yan():
    return findings_of(SAMPLE.with_name("drell_yan.lhe.gz"), by=["ptll", "matching.emitted"])


def test_the_banner_is_not_green_if_unweighting_halves_the_effective_events(drell_yan):
    top, (default, *_) = headline(drell_yan), drell_yan.choices
    assert default.n_eff < drell_yan.own.n_eff / 2
    assert top.tone == "doubtful"
    assert "--overweight 0.01 would keep" in top.sentences[0]


def test_the_worst_bin_is_the_worst_that_is_left(drell_yan):
    place, sums = drell_yan.worst_bin(after=True)
    assert place.comparison.variable.name == "ptll"
    assert sums.f_neg > 10 * drell_yan.totals[1].f_neg
    assert headline(drell_yan).tiles[-1][1].endswith(f"left in the worst bin: {place}")


def test_a_green_report_explains_a_bin_of_negative_cross_section(tmp_path):
    rng = np.random.default_rng(0)
    v = rng.random(3000)
    f = np.column_stack([np.full(len(v), 2.0), np.where(v < 0.05, -3.0, -1.0)])
    toy = toys.sample(rng, v, np.full(f.shape, 0.5), f)
    findings = findings_of(toy.write(tmp_path / "in.lhe"))
    (place, sums), top = findings.worst_bin(after=True), headline(findings)
    assert top.tone == "good"
    assert sums.f_neg > 0.5
    share = 100 * binned(place.comparison, toy, np.ones(len(v)))[place.slot - 1] / len(v)
    assert f"The worst bin, {place}, holds {share:.2g} % of" in top.sentences[-1]
    assert "add up to less than zero" in top.sentences[-1]


def test_a_report_is_quiet_without_scipy(tmp_path):
    code = "import sys; sys.modules['scipy'] = None; from arcane_cli.cli import run; run()"
    source = toys.two_pathways(200).write(tmp_path / "in.lhe")
    command = [sys.executable, "-c", code, "report", source, "--by", "v0", "-o", "-", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_every_bin_with_a_change_has_its_band(drell_yan):
    with figures.house_style():
        panel = figures.observable_figure(drell_yan.observables[0], drell_yan).axes[1]
    x, y = panel.containers[0].lines[0].get_data()
    drawn = np.isfinite(np.array(y, float))
    assert not drawn[-1]
    outlines = panel.collections[0].get_paths()
    assert all(any(path.contains_point((at, 0)) for path in outlines) for at in x[drawn])


@pytest.mark.parametrize("heaviest", [40.0, 1e4, 1e12])
def test_tick_labels_do_not_overlap_on_a_long_tail(tmp_path, heaviest):
    (tmp_path / "in.lhe").write_text(plain_text([1.0] * 20_000 + [heaviest, -heaviest / 3]))
    with figures.house_style():
        figure = figures.weights_figure(findings_of(tmp_path / "in.lhe", by=["scale"]))
        figure.draw_without_rendering()
        boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) >= 4
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_variations_that_the_records_carry_get_a_table(tmp_path):
    path = tmp_path / "in.lhe"
    arcane("generate", path, "-n", 2000, "--scale-variations", "--record-variations")
    weight = weights_of(read_events(path), "mur_half")
    f_neg = f"{-100 * weight[weight < 0].sum() / abs(weight).sum():.3g} %"
    for text in (page_of(path, by=["scale"]).text, arcane("check", path).stdout.decode()):
        assert re.search(rf"mur_half\s+{f_neg}\s+0 %\s+\S+ ± \S+ %", text)


def test_failed_exactness_tests_lead_the_page(tmp_path):
    toy = toys.with_wrong_density(toys.two_pathways(5000), lambda v: 1 + v)
    path, target = toy.write(tmp_path / "in.lhe"), tmp_path / "page.html"
    arcane("report", path, "-o", target, "--by", "v0", code=3)
    text = Page(target).text
    assert text.index("The records FAIL the exactness tests") < text.index("Weights")
    assert "Likely cause" in text
    assert "saves" not in text
    reweight(path, tmp_path / "forced.lhe", force=True)
    top = headline(findings_of(tmp_path / "forced.lhe", by=["scale"]))
    assert top.tone != "good"
    assert "--force" in top.sentences[0]


def test_a_deferred_contribution_shows_in_the_ratio_but_not_in_the_pulls(tmp_path):
    findings = findings_of(toys.deferred(3000).write(tmp_path / "in.lhe"))
    before, after = findings.totals
    assert (before.sum_w, after.sum_w) == pytest.approx((5 / 2, 7 / 4), rel=0.02)
    assert findings.moved is None
    assert headline(findings).title == "Reweighting adds the deferred contribution"


def test_a_strategy_is_used(toy, recorded):
    (flow,) = findings_of(recorded, strategy="hard-remainder").flows
    standard = (toy.f.sum(axis=1) / toy.p[:, 0])[toy.taken == 0].sum() / 6000
    assert inner(flow, flow.after, "sum_w") == pytest.approx([standard, 0])


def test_unknown_contributions_get_the_diagnosis_unless_a_strategy_is_named(tmp_path):
    toy = toys.two_pathways(300)
    toy.f = toy.f * np.nan
    findings = findings_of(path := toy.write(tmp_path / "in.lhe"))
    assert (findings.totals, findings.passed) == (None, True)
    assert "needs a model" in findings.unpaired
    with pytest.raises(InputError, match="f is nan"):
        findings_of(path, strategy="channel-average")


def test_an_output_is_compared_with_its_stored_weights(toy, recorded, tmp_path):
    reweight(recorded, output := tmp_path / "out.lhe")
    findings, events = findings_of(output, by=["scale"]), read_events(output)
    assert findings.whole.before.total.sum_w == pytest.approx(weights_of(events, W_MC).mean())
    assert findings.totals[0].cv2 == pytest.approx(toy.weight.var() / toy.weight.mean() ** 2)
    assert findings.largest_pull()[0] < 4
    page = page_of(output, by=["scale"])
    assert "only the events that unweighting kept" in page.text
    assert "as weighted" not in "".join(page.figures)


def test_stored_weights_that_would_mislead_are_not_compared(recorded, tmp_path):
    reweight(recorded, output := tmp_path / "out.lhe", strategy="hard-remainder")
    findings = findings_of(output, by=["scale"])
    assert "not the generator's sample" in findings.unpaired
    assert findings.largest_pull() is None
    reweight(recorded, output)
    text = output.read_text()
    output.write_text(text.replace(f"{W_MC}'> +", f"{W_MC}'> -", 1))
    assert output.read_text() != text
    assert "no longer add up" in findings_of(output, by=["scale"]).unpaired


def test_a_friend_tree_gains_as_much_as_a_rewritten_file(tmp_path):
    arcane("generate", source := tmp_path / "in.root", "-n", 2000)
    gains = []
    for friend in (False, True):
        reweight(source, tmp_path / "out.root", friend=friend)
        gains.append(headline(findings_of(tmp_path / "out.root", by=[])).tiles[:3])
    assert gains[0] == gains[1]


def test_a_file_without_records_gets_the_diagnosis_alone(tmp_path):
    (tmp_path / "in.lhe").write_text(plain_text([1.0, 1.0, 1.0, -1.0] * 100))
    page = page_of(tmp_path / "in.lhe", by=[])
    assert "needs 4.00 times as many unweighted events" in page.text
    assert "Exactness" not in page.text
    assert len(page.figures) == 2


@pytest.mark.parametrize("weights", [[1.0], [0.0, 0.0], [1.0, -1.0], [-1.0, -3.0], [1e-30, 1e30]])
def test_odd_weights_still_make_a_page(tmp_path, weights):
    (tmp_path / "in.lhe").write_text(plain_text(weights))
    page = page_of(tmp_path / "in.lhe", by=["scale"])
    assert len(page.figures) == 2
    assert "nan" not in page.text


def test_files_and_groups_enter_with_their_right_weights(tmp_path):
    header = '<arcane version="1" norm="sum"></arcane>\n'
    group = f"<eventgroup>\n{event_text(9.0)}{event_text(-3.0)}</eventgroup>\n"
    (tmp_path / "a.lhe").write_text(file_text([group], header=header))
    (tmp_path / "b.lhe").write_text(plain_text([2.0, 2.0, 2.0], header=header))
    total = findings_of(tmp_path / "a.lhe", tmp_path / "b.lhe", by=[]).own
    assert (total.events, total.sum_w, total.f_neg, total.cv2) == pytest.approx((4, 6, 0, 0))


def test_names_from_files_stay_text(tmp_path):
    import uproot

    branch, path = r"$\nocommand$ <img src=x> $x^2$", tmp_path / "<script>a&lt;$b$.root"
    with uproot.recreate(path) as file:
        columns = {"weight": np.linspace(-1, 3, 50), branch: np.linspace(0, 1, 50)}
        file.mktree("events", dict.fromkeys(columns, "f8")).extend(columns)
    page = page_of(path, by=[branch], reading=ReadOptions(weight="weight"))
    assert "script" not in page.tags
    assert str(path) in page.text
    assert branch in page.text
    # As mathematics, matplotlib would have refused it.
    assert r"$\nocommand$" in page.figures[1]


def test_what_cannot_be_one_report_is_refused_and_nothing_is_written(recorded, tmp_path):
    (plain := tmp_path / "plain.lhe").write_text(plain_text([1.0]))
    (empty := tmp_path / "empty.lhe").write_text(plain_text([]))
    (cut := tmp_path / "cut.lhe").write_text(recorded.read_text()[:50_000])
    for paths, message in (
        ([recorded, plain], "has history records, but .* has no history records"),
        ([empty], "no events"),
        ([cut], "--allow-truncated"),
    ):
        with pytest.raises(InputError, match=message):
            page_of(*paths, by=[])
    with pytest.raises(InputError, match="has no history records"):
        findings_of(plain, by=[], strategy="hard-remainder")
    for target, message in ((recorded, "is the input"), (plain, "named like an event file")):
        with pytest.raises(UsageError, match=message):
            write_report([str(recorded)], str(target), ReadOptions(), Settings())
    assert sorted(os.listdir(tmp_path)) == ["cut.lhe", "empty.lhe", "in.lhe", "plain.lhe"]
    assert "Warning: " in page_of(cut, reading=ReadOptions(allow_truncated=True)).text


def test_help_needs_no_numpy_and_a_missing_extra_is_named(tmp_path):
    def without(module, *arguments):
        code = f"import sys; sys.modules[{module!r}] = None; import arcane_cli.cli as c; c.run()"
        command = [sys.executable, "-c", code, "report", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True)

    assert without("numpy", "--help").stdout.splitlines()[-1].split()[:2] == ["arcane", "report"]
    done = without("mplhep", SAMPLE, "-o", tmp_path / "page.html")
    assert done.returncode == 2
    assert "pip install '.[report]'" in done.stderr
