"""One merged file keeps σ, by `arcane merge` or by the rules of CMS's tools."""

import re
import warnings

import numpy as np
import pylhe
import pytest
from helpers import shard_files as files
from helpers import toys
from helpers.support import W_DELTA, W_MC, arcane, file_text, read_events, weights_of

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, UsageError
from arcane_cli.jobs.grid.planning import make_plan
from arcane_cli.jobs.merging.job import merge_files
from arcane_cli.options import ReadOptions, RunOptions, Settings


def merged(paths, combine=None, **reading):
    target = paths[0].with_name("merged.lhe")
    merge_files([str(path) for path in paths], str(target), ReadOptions(**reading), combine)
    return target


def planned(paths, combine=None, job=arcane_cli.unweight):
    settings = Settings(step=job.__name__), ReadOptions(), RunOptions(), combine
    plan = make_plan([str(path) for path in paths], str(paths[0].with_name("p.json")), *settings)
    outputs = [path.with_suffix(".out.lhe") for path in paths]
    for seed, (path, output) in enumerate(zip(paths, outputs, strict=True)):
        job(path, output, plan=plan.name, seed=seed)
    return plan, outputs


def stated(path):
    """XSECUP by process id, as an independent reader finds it."""
    return {p.procId: p.xSection for p in pylhe.LHEFile.fromfile(path).init.procInfo}


@pytest.fixture
def weighted(tmp_path):
    """Shards of 100 pb, each with an integration of its own."""
    paths = []
    for seed, events in enumerate((300, 500, 400)):
        weights = 200 * np.random.default_rng(seed).random(events)
        header = files.madgraph_header("e+ e- > z", events, seed, 100 + seed / 10)
        path = tmp_path / f"{seed}.lhe"
        paths.append(files.write(path, weights, seed, header=header, xsecup=100 + seed / 10))
    return paths


def test_planned_outputs_keep_their_weights_and_their_past(weighted, tmp_path):
    plan, outputs = planned(weighted)
    target = tmp_path / "merged.lhe"
    assert "unchanged" in arcane("merge", *outputs, "-o", target).stderr
    weights = weights_of(read_events(target))
    assert list(weights) == [w for path in outputs for w in weights_of(read_events(path))]
    assert f"Number of Events        : {len(weights)}\n" in target.read_text()
    with warnings.catch_warnings():
        warnings.simplefilter("error", ArcaneWarning)
        found, apart = arcane_cli.stats(target), arcane_cli.stats(outputs)
    sigma = arcane_cli.stats(weighted).cross_section
    assert (found.cross_section, stated(target)[1]) == pytest.approx((sigma, 100 + 13 / 120))
    assert found.cross_section_error == pytest.approx(apart.cross_section_error)
    assert found.before.as_dict() == pytest.approx(apart.before.as_dict())
    assert weights.sum() / (plan.efficiency * found.before.events) == pytest.approx(sigma, rel=0.1)


def test_reweighted_outputs_keep_their_parts(tmp_path):
    paths = [toys.two_pathways(300, s).write(tmp_path / f"{s}.lhe") for s in range(2)]
    events = read_events(merged(planned(paths, job=arcane_cli.reweight)[1]))
    assert weights_of(events) == pytest.approx(
        weights_of(events, W_MC) + weights_of(events, W_DELTA), rel=1e-4
    )
    with pytest.raises(InputError, match="already reweighted"):
        arcane_cli.reweight(tmp_path / "merged.lhe", tmp_path / "again.lhe")


def test_shards_that_each_sum_to_the_cross_section_with_variations(tmp_path):
    paths = []
    for seed, events in enumerate((50, 150)):
        weights = files.signs(events, seed) * 100 / 0.8 / events
        header = files.madgraph_header("e+ e- > z", events, seed, 100, norm="sum")
        header += "<initrwgt>\n<weight id='up'/>\n<weight id='bias'/>\n</initrwgt>\n"

        def named(i, weights=weights):
            return f"<rwgt><wgt id='up'>{1.1 * weights[i]}</wgt><wgt id='bias'>3</wgt></rwgt>\n"

        path = tmp_path / f"{seed}.lhe"
        paths.append(files.write(path, weights, seed, header=header, xsecup=100, extra=named))
    events = read_events(target := merged(paths))
    assert (weights_of(events).mean(), stated(target)[1]) == pytest.approx((100, 100))
    assert weights_of(events, "up").mean() == pytest.approx(110)
    assert set(weights_of(events, "bias")) == {3}
    assert "average = event_norm" in target.read_text()


def test_shards_that_count_trials(tmp_path):
    paths = [tmp_path / f"{seed}.lhe" for seed in range(3)]
    weight, trials = np.sum([files.sherpa(p, 100, 60, s) for s, p in enumerate(paths)], axis=0)
    target = merged(paths)
    assert weights_of(read_events(target)).mean() == pytest.approx(weight / trials)
    assert arcane_cli.stats(target).cross_section == pytest.approx(weight / trials)


def test_processes_add_and_those_of_one_plan_get_one_weight(tmp_path):
    paths = [
        files.write(tmp_path / f"{seed}.lhe", np.full(events, sigma), seed, process=process)
        for seed, (events, sigma, process) in enumerate(
            [(300, 450, 1), (400, 150, 2), (300, 450, 1)]
        )
    ]
    with pytest.raises(InputError, match="--combine add"):
        merged(paths)
    assert not (tmp_path / "merged.lhe").exists()
    with pytest.warns(ArcaneWarning, match="keep their order"):
        assert stated(merged(paths, "add")) == pytest.approx({1: 450, 2: 150})
    outputs = planned(paths, "add")[1]
    assert weights_of(read_events(merged(outputs, "add"))) == pytest.approx(600)
    assert stated(tmp_path / "merged.lhe")[2] == pytest.approx(150, rel=0.15)
    # With a shard missing, one weight would be wrong.
    assert stated(merged(outputs[:2], "add")) == pytest.approx({1: 450, 2: 150})


@pytest.fixture
def run():
    return toys.two_pathways(6000)


def split(run, folder, **options):
    events, paths = np.array(run.events()), [folder / "S.lhe", folder / "H.lhe"]
    for taken, path in enumerate(paths):
        path.write_text(file_text(events[run.taken == taken], header=run.declaration(), **options))
    return paths


def assert_reweights_right(path, run):
    result = arcane_cli.reweight(path, path.with_name("out.lhe"), unweight=False)
    assert result.verdict.passed
    assert result.after.negative_events == 0
    assert result.after.mean == pytest.approx((1 + 1.5 * run.visible).mean())


def test_s_and_h_files_are_sent_to_merge_and_joined(run, tmp_path):
    paths = split(run, tmp_path, processes=["1.75 0.01 1 1"])
    assert "arcane merge" in arcane("reweight", paths[0], "-", code=3).stderr
    assert "arcane merge" in arcane("plan", *paths, "-o", tmp_path / "p", code=3).stderr
    assert "parts of a split run" in arcane("stats", *paths).stderr
    done = arcane("check", *paths, code=3)
    assert "pass together" in done.stdout.decode() + done.stderr
    assert_reweights_right(merged(paths), run)


def test_s_and_h_files_whose_headers_do_not_tell(run, tmp_path):
    paths = split(run, tmp_path)
    with pytest.raises(InputError, match="different pathways"):
        merged(paths)
    assert_reweights_right(merged(paths, "average"), run)
    # The wrong choice does not get past the exactness tests.
    with pytest.raises(arcane_cli.ExactnessError):
        arcane_cli.reweight(merged(paths, "add"), tmp_path / "out.lhe")


def test_s_and_h_files_that_each_give_their_own_cross_section(run, tmp_path):
    run.factor = np.bincount(run.taken)[run.taken] / len(run.taken)
    assert_reweights_right(merged(split(run, tmp_path), "add"), run)


def test_what_cannot_be_merged(weighted, tmp_path):
    first = weighted[0]
    (copy := tmp_path / "copy.lhe").write_text("<!-- again -->\n" + first.read_text())
    (ids := tmp_path / "ids.lhe").write_text(
        weighted[1]
        .read_text()
        .replace("</header>", "<initrwgt><weight id='a'/></initrwgt></header>")
    )
    arcane_cli.unweight(weighted[1], tmp_path / "done.lhe")
    arcane_cli.unweight(weighted[1], tmp_path / "done.root")
    for other, error, cause in (
        (copy, InputError, "count double"),
        (ids, InputError, "weight_ids"),
        (tmp_path / "done.lhe", InputError, "what arcane did"),
        (tmp_path / "done.root", UsageError, "not an LHE or HepMC file"),
    ):
        with pytest.raises(error, match=cause):
            merged([first, other])
    assert not list(tmp_path.glob("*merged*"))


def test_empty_and_concatenated_files(weighted, tmp_path):
    empty = files.write(tmp_path / "empty.lhe", [], 0)
    (both := tmp_path / "both.lhe").write_text(weighted[0].read_text() + weighted[1].read_text())
    expected = [w for path in weighted for w in weights_of(read_events(path))]
    assert list(weights_of(read_events(merged([empty, both, weighted[2]])))) == expected


def _as_cms_would(paths, target):
    """CMSSW's mergeLHE.py: equal headers but for some words; the first header; all else copied."""
    free = re.compile("nevent|iseed|Number of Events|Integrated weight")
    headers = [path.read_text().partition("<init>")[0].splitlines() for path in paths]
    for lines in zip(*headers, strict=True):
        assert free.search(lines[0]) or len(set(lines)) == 1, lines
    bodies = [re.search(r"(?s)</init>\n(.*)</LesHouchesEvents>", p.read_text())[1] for p in paths]
    start = paths[0].read_text().partition("</init>\n")
    target.write_text("".join([*start[:2], *bodies, "</LesHouchesEvents>\n"]))
    return target


@pytest.mark.parametrize("with_plan", [True, False])
def test_outputs_pass_cms_tools_and_their_stale_counts_are_noticed(with_plan, weighted, tmp_path):
    outputs = planned(weighted)[1]
    for source, output in () if with_plan else zip(weighted, outputs, strict=True):
        arcane_cli.unweight(source, output)
    for path in outputs:
        count = re.search(r"#  Number of Events\s*:\s*(\S+)\n", path.read_text())[1]
        assert int(count) == len(read_events(path))
    foreign = _as_cms_would(outputs, tmp_path / "cms.lhe")
    with pytest.warns(ArcaneWarning, match="merged or cut by another program"):
        found = arcane_cli.stats(foreign)
    assert found.before is None
    assert found.cross_section == pytest.approx(arcane_cli.stats(outputs).cross_section)
    # Nor does a further step make them look right.
    arcane_cli.unweight(foreign, tmp_path / "again.lhe")
    with pytest.warns(ArcaneWarning, match="merged or cut by another program"):
        assert arcane_cli.stats(tmp_path / "again.lhe").before is None
