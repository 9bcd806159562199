"""`arcane madgraph` as a user runs it, with the real MadGraph."""

import gzip
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from helpers.madgraph_observables import event_texts
from helpers.madgraph_runs import (
    WORK,
    changed_plugin,
    plain_folder,
    plain_madgraph,
    prepared,
    script,
    set_in_run_card,
)
from helpers.support import COMMAND, W_MC, arcane, read_events, stats_json, weights_of

from arcane_cli.errors import InputError
from arcane_cli.generators import interface
from arcane_cli.generators.madgraph import run
from arcane_cli.generators.madgraph.cures import Cures

pytestmark = [pytest.mark.madgraph, pytest.mark.timeout(1800)]


def madgraph(given, target, events, *options, seed=1, work=WORK, **more):
    arguments = ("-n", events, "--seed", seed, "--work", work, "--jobs", 2, *options)
    return arcane("madgraph", given, target, *arguments, **more)


def without_ours(text):
    return re.sub(r"(?ms)^#arcane [^\n]*\n|^<arcane .*?^</arcane>\n", "", text)


def snapshot(folder):
    return {path: (path.lstat().st_size, path.lstat().st_mtime_ns) for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def users_folder(tmp_path_factory):
    """With the events that plain MadGraph makes in it."""
    folder = plain_folder(script("herwig"), tmp_path_factory.mktemp("user") / "process")
    plain = plain_madgraph(folder, "--only_generation", "--nocompile", nevents=2000, iseed=7)
    return folder, gzip.decompress(plain.read_bytes()).decode()


def test_the_file_is_plain_madgraphs_but_for_the_records(tmp_path, users_folder):
    madgraph(script("herwig"), tmp_path / "events.lhe", 2000, seed=7)
    ours, plain = (tmp_path / "events.lhe").read_text(), users_folder[1]
    assert ours.count("#arcane soft") > 1000
    assert without_ours(ours).split("<event>") == plain.split("<event>")

    arcane("reweight", tmp_path / "events.lhe", tmp_path / "out.lhe", "--no-unweight")
    theirs = [float(event.split()[2]) for event in plain.split("<event>")[1:]]
    np.testing.assert_allclose(weights_of(read_events(tmp_path / "out.lhe"), W_MC), theirs)


def test_an_integrated_folder_is_used_as_it_is_and_left_unchanged(tmp_path, users_folder):
    folder, plain = users_folder
    before = snapshot(folder)
    done = madgraph(folder, tmp_path / "events.lhe", 2000, seed=7, work=tmp_path / "work")
    assert re.search(r"fits the grids; a change of \d+ % would", done.stderr)
    assert snapshot(folder) == before
    ours = without_ours((tmp_path / "events.lhe").read_text())
    assert ours.split("<event>")[1:] == plain.split("<event>")[1:]
    assert "Setting up grids" not in "".join(map(Path.read_text, tmp_path.glob("work/logs/*")))


def test_a_folder_whose_cards_changed_after_the_integration_is_refused(tmp_path):
    folder = plain_folder(script("herwig"), tmp_path / "process")
    set_in_run_card(folder, mll_sf=70)
    message = madgraph(folder, "-", 10, work=tmp_path / "work", code=65).stderr
    assert "changed since the integration, in MLL_SF." in message


def test_a_folder_that_was_integrated_with_a_bias_stays_refused_without_it(tmp_path):
    folder = plain_folder(script("herwig"), tmp_path / "process")
    compiled = folder / "Source/run_card.inc"
    compiled.write_text(compiled.read_text().replace("'average'", "'bias'"))
    message = madgraph(folder, "-", 10, work=tmp_path / "work", code=65).stderr
    assert "changed since the integration, in EVENT_NORM." in message


def test_a_cut_that_was_added_after_the_integration_shows_in_the_integrand(tmp_path):
    folder = plain_folder(script("herwig"), tmp_path / "process")
    (folder / "forward.f").write_text(
        "      logical function dummy_cuts(p,istatus,ipdg)\n"
        "      include 'nexternal.inc'\n"
        "      double precision p(0:4,nexternal)\n"
        "      integer istatus(nexternal),ipdg(nexternal)\n"
        "      dummy_cuts = p(3,3)+p(3,4).lt.1000d0\n"
        "      end\n"
    )
    set_in_run_card(folder, custom_fcts="forward.f")
    message = madgraph(folder, "-", 10, work=tmp_path / "work", code=65).stderr
    assert "its grids were made for other code" in message


def test_each_cure_has_a_switch(tmp_path):
    def soft_and_hard(*without):
        options = [word for cure in without for word in ("--without", cure)]
        text = madgraph(script("herwig"), "-", 300, *options).stdout.decode()
        return [re.findall(f"#arcane {term} .*", text) for term in ("soft", "hard")]

    soft, hard = soft_and_hard()
    folded, no_hard = soft_and_hard("virtual", "hard-sum")
    assert not no_hard
    assert 0 < len(folded) < len(soft)
    assert folded != soft[: len(folded)]
    assert soft_and_hard("virtual", "fold") == [[], hard]


def test_more_points_leave_fewer_negative_weights(tmp_path):
    left = []
    for points in (1, 16):
        madgraph(script("herwig"), tmp_path / "events.lhe", 300, "--points", points)
        arcane("reweight", tmp_path / "events.lhe", tmp_path / "out.lhe", "--no-unweight")
        left.append(stats_json(tmp_path / "out.lhe")["f_neg"])
    assert left[1] < left[0]


def test_a_campaign_on_nodes_with_no_compiler_and_no_madgraph(tmp_path):
    ready = prepared(script("herwig"))
    programs = tmp_path / "bin"
    programs.mkdir()
    for program in Path("/usr/bin").iterdir():
        if not re.search(r"gcc|g\+\+|c\+\+|fortran|f77|f95|^cc$|make", program.name):
            (programs / program.name).symlink_to(program)
    (scratch := tmp_path / "job [1]").mkdir()
    node = {"env": {"PATH": str(programs), "TMPDIR": str(scratch)}}
    before = snapshot(ready.runnable)
    shards = [tmp_path / f"shard{seed}.lhe.gz" for seed in (1, 2)]
    for seed, shard in enumerate(shards):
        done = madgraph(script("herwig"), shard, 1000, seed=seed, **node)
        assert re.match(r"Warning: MadGraph cannot work in .*\nWrote 1,000 events", done.stderr)
    assert snapshot(ready.runnable) == before
    assert len({next(event_texts(shard)) for shard in shards}) == 2

    arcane("plan", *shards, "-o", tmp_path / "plan.json")
    done = [shard.with_name(f"done-{shard.name}") for shard in shards]
    for shard, out in zip(shards, done, strict=True):
        arcane("reweight", shard, out, "--plan", tmp_path / "plan.json")
    old, new = stats_json(*shards), stats_json(*done)
    assert new["f_neg"] < old["f_neg"] / 2
    assert abs(new["cross_section"] - old["cross_section"]) < 4 * old["cross_section_error"]

    other = tmp_path / "other.lhe"
    text = gzip.decompress(shards[1].read_bytes()).decode()
    other.write_text(re.sub(r"(?m)^.*= *mll_sf", " 70 = mll_sf", text))
    assert "mll_sf" in arcane("stats", shards[0], other, code=None).stderr


def test_a_setting_that_madgraph_does_not_know_is_refused_before_compiling(tmp_path):
    mine = tmp_path / "mine.mg5"
    mine.write_text(script("herwig").read_text() + "set njmax 1\nset mll_typo 50\n")
    message = madgraph(mine, tmp_path / "out.lhe", 10, work=tmp_path / "work", code=65).stderr
    assert "'set mll_typo 50' names no setting" in message
    assert "Compiling source" not in next(tmp_path.glob("work/logs/*")).read_text()


def test_a_failure_quotes_madgraph_and_names_its_log(tmp_path):
    mine = tmp_path / "mine.mg5"
    mine.write_text(script("herwig").read_text().replace("e+ e-", "unheard e-"))
    message = madgraph(mine, tmp_path / "out.lhe", 10, work=tmp_path / "work", code=65).stderr
    assert re.search(r"\| .*unheard", message)
    assert Path(re.search(r"whole log is (\S+)\.", message)[1]).is_file()
    assert sorted(os.listdir(tmp_path)) == ["mine.mg5", "work"]


def test_the_plug_in_stops_if_it_cannot_reproduce_an_event(tmp_path):
    source = changed_plugin(
        tmp_path, "evaluation.f90", "= volume_at(point)", "= 2*volume_at(point)"
    )
    with pytest.raises(InputError, match="evaluated again, the contribution of an event is"):
        interface.generate(
            run.MadGraphRun(prepared(script("herwig"), source), 20, 1, Cures(), 1),
            str(tmp_path / "out.lhe"),
        )
    assert not (tmp_path / "out.lhe").exists()


def programs_in(folder):
    def is_there(process):
        try:
            return (process / "cwd").readlink().is_relative_to(folder)
        except OSError:
            return False

    return list(filter(is_there, Path("/proc").glob("[0-9]*")))


def test_a_job_that_is_killed_is_the_nodes_failure(tmp_path):
    prepared(script("herwig"))
    command = [*COMMAND, "madgraph", script("herwig"), "-", "-n", "300000", "--work", WORK]
    places = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=places, stderr=subprocess.PIPE, text=True) as job:
        while not list(tmp_path.glob("*/process/SubProcesses/P*/G*/arcane.accepted")):
            assert job.poll() is None
            time.sleep(0.2)
        for process in programs_in(tmp_path):
            if (process / "comm").read_text().startswith("madevent"):
                os.kill(int(process.name), signal.SIGKILL)
        said = job.stderr.read()
    assert job.returncode == 74, said
    assert "was killed" in said


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_madgraph_and_leaves_no_output(tmp_path, number):
    prepared(script("herwig"))
    arguments = ["madgraph", script("herwig"), tmp_path / "out.lhe", "-n", "300000", "--work", WORK]
    with subprocess.Popen(
        [*COMMAND, *arguments], env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as job:
        while not list(tmp_path.glob("*/process/SubProcesses/P*/G*/arcane.accepted")):
            assert job.poll() is None
            time.sleep(0.2)
        assert programs_in(tmp_path)
        job.send_signal(number)
    assert job.returncode == -number
    time.sleep(1)
    assert not programs_in(tmp_path)
    assert not (tmp_path / "out.lhe").exists()
    assert number == signal.SIGKILL or not os.listdir(tmp_path)
