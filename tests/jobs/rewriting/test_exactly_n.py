"""`--events N`: exactly that many, and no bias from the order of the input."""

import gzip
import re
import subprocess

import numpy as np
import pytest
from helpers.support import COMMAND, SAMPLE, arcane, read_events, stats_json, weights_of

from arcane_cli import api
from arcane_cli.errors import InputError, UsageError
from arcane_cli.method.unweighting.thinning import nth_lowest

END = "</LesHouchesEvents>\n"


def lhe(path, weights, processes, idwtup=-4):
    """A quarter of the events are of process 1, and each has its place as its scale."""
    events = (
        f"<event>\n1 {process} {weight:.6e} {place + 1} 0.0078 0.118\n"
        "23 1 0 0 0 0 0.0 0.0 0.0 91.0 91.0 0.0 9.0\n</event>\n"
        for place, (weight, process) in enumerate(zip(weights, processes, strict=True))
    )
    total = np.sum if idwtup == -3 else np.mean
    stated = (f"{total(weights * (processes == p)):.6e} 0.01 1 {p}\n" for p in (1, 2))
    path.write_text(
        f'<LesHouchesEvents version="3.0">\n<init>\n2212 2212 6500 6500 0 0 0 0 {idwtup} 2\n'
        f"{''.join(stated)}</init>\n{''.join(events)}{END}"
    )
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The same events in random order and sorted by process, and a plan."""
    folder, random = tmp_path_factory.mktemp("exact"), np.random.default_rng(1)
    weights = random.uniform(0.5, 2, 4000) * np.where(random.random(4000) < 0.1, -1, 1)
    processes = np.repeat([1, 2], [1000, 3000])
    mixed = lhe(folder / "mixed.lhe", weights, random.permutation(processes))
    arcane("plan", mixed, "-o", folder / "plan.json")
    return mixed, lhe(folder / "sorted.lhe", weights, processes), folder / "plan.json"


def test_the_threshold_is_the_nth_lowest_in_any_windows():
    values = np.random.default_rng(2).random(200_000)
    for n in (1, 77_777, 200_000):
        assert nth_lowest(lambda: np.array_split(values, 7), n) == np.sort(values)[n - 1]


@pytest.mark.parametrize("planned", [False, True])
def test_sorted_events_are_chosen_from_the_whole_file(files, tmp_path, planned):
    """The first 500 would all be of process 1, which is 39 σ from a quarter."""
    _, ordered, plan = files
    out, shares, means = tmp_path / "out.lhe", [], []
    for seed in range(8):
        api.unweight(ordered, out, events=500, seed=seed, plan=plan if planned else None)
        events = read_events(out)
        assert len(events) == 500
        shares.append(np.mean([event.eventinfo.pid == 1 for event in events]))
        means.append(weights_of(events).mean())
    assert np.mean(shares) == pytest.approx(0.25, abs=0.03)
    assert np.mean(means) == pytest.approx(weights_of(read_events(ordered)).mean(), rel=0.05)


def test_the_chosen_events_are_among_those_kept_whatever_the_jobs(files, tmp_path):
    def places(*options):
        done = arcane("unweight", files[0], "-", *options)
        return set(re.findall(rb"<event>\n\S+ \S+ +\S+ (\d+)", done.stdout))

    assert places("--events", 300) == places("--events", 300, "--jobs", 2) < places()


@pytest.mark.parametrize("name", ["out.lhe", "out.hepmc", "out.root"])
def test_each_format_keeps_its_cross_section(tmp_path, name):
    source, out = tmp_path / name.replace("out", "in"), tmp_path / name
    arcane("generate", source, "-n", 4000)
    arcane("reweight", source, out, "--events", 900)
    before, after = stats_json(source), stats_json(out)
    assert after["events"] == 900
    assert after["cross_section"] == pytest.approx(before["cross_section"], rel=0.06)


def test_weights_that_sum_to_the_cross_section_make_up_for_the_thinning(tmp_path):
    weights = np.where(np.arange(4000) % 10, 1e-3, -1e-3)
    source = lhe(tmp_path / "in.lhe", weights, np.arange(4000) % 2 + 1, idwtup=-3)
    result = api.unweight(source, tmp_path / "out.lhe", events=1000)
    assert result.norm_after == "sum"
    assert np.abs(weights_of(read_events(tmp_path / "out.lhe"))) == pytest.approx(4e-3)


@pytest.mark.parametrize("piped", [False, True])
def test_too_few_events_fail_and_say_how_many_there_are(files, tmp_path, piped):
    mixed, _, plan = files
    kept = api.unweight(mixed, tmp_path / "all.lhe", plan=plan).after.events
    options = [tmp_path / "out.lhe", "--plan", plan, "--events", kept + 1]
    given = {"input": mixed.read_bytes()} if piped else {}
    done = arcane("unweight", "-" if piped else mixed, *options, code=65, **given)
    assert f"gives only {kept:,} events" in done.stderr
    assert not (tmp_path / "out.lhe").exists()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_pipe_under_a_plan_is_read_no_further_than_needed(files, tmp_path, jobs):
    mixed, _, plan = files
    head, tag, events = mixed.read_text().removesuffix(END).partition("<event>")
    command = ["unweight", "-", tmp_path / "out.lhe", "--plan", plan, "--events", "3000"]
    command += ["--jobs", str(jobs)]
    with subprocess.Popen([*COMMAND, *command], stdin=subprocess.PIPE, bufsize=0) as job:
        job.stdin.write(head.encode())
        with pytest.raises(BrokenPipeError):  # noqa: PT012
            for _ in range(1000):
                job.stdin.write((tag + events).encode())
    assert job.returncode == 0
    assert len(read_events(tmp_path / "out.lhe")) == 3000


def test_hepmc_from_a_pipe_ends_as_a_whole_file(tmp_path):
    arcane("generate", source := tmp_path / "in.hepmc", "-n", 4000)
    arcane("plan", source, "-o", plan := tmp_path / "plan.json")
    options = ["--plan", plan, "--events", 700]
    arcane("reweight", "-", tmp_path / "out.hepmc", *options, input=source.read_bytes())
    before, after = stats_json(source), stats_json(tmp_path / "out.hepmc")
    assert after["events"] == 700
    assert after["cross_section"] == pytest.approx(before["cross_section"], rel=0.07)


def test_a_sorted_pipe_is_refused(files, tmp_path):
    _, ordered, plan = files
    options = [tmp_path / "out.lhe", "--plan", plan, "--events", 300]
    done = arcane("unweight", "-", *options, input=gzip.compress(ordered.read_bytes()), code=65)
    assert "seem to be sorted" in done.stderr


def test_what_cannot_be_counted_is_a_usage_error(tmp_path):
    for wrong in ({"events": 0}, {"events": 5, "friend": True}):
        with pytest.raises(UsageError, match="--events"):
            api.reweight(SAMPLE, tmp_path / "out.root", **wrong)
    with pytest.raises(InputError, match="gives only"):
        api.reweight(SAMPLE, tmp_path / "out.lhe", events=10**9)
