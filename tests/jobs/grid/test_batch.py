"""`batch`, on a local cluster and on a scheduler and workers of our own on loopback."""

import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client
from helpers import shard_files, toys
from helpers.support import COMMAND, arcane, plain_text

import arcane_cli

pytestmark = pytest.mark.slow

# Channel averaging; but the first worker to start writing is killed outright.
FATAL = """
import glob, os
def g(view):
    if glob.glob({parts!r}) and not os.path.exists({mark!r}):
        open({mark!r}, "w").close()
        os.kill(os.getpid(), 9)
    return view.p * view.f.sum(1, keepdims=True) / view.p.sum(1, keepdims=True) - view.f
"""
ONE_THREAD = ("--no-nanny", "--nthreads", "1", "--local-directory", ".")


@contextmanager
def dask_program(folder, program, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
    command += ["--host", "127.0.0.1", "--scheduler-file", "address.json"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def dask_cluster(folder, workers):
    with ExitStack() as cleanup:
        process = cleanup.enter_context(dask_program(folder, "scheduler", "--port", "0"))
        for _ in range(workers):
            cleanup.enter_context(dask_program(folder, "worker", *ONE_THREAD))
        file = folder / "address.json"
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.poll() is None
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"], process


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), workers=2) as (address, _):
        yield address


@pytest.fixture
def shards(tmp_path):
    paths = [toys.two_pathways(400, seed).write(tmp_path / f"s{seed}.lhe") for seed in range(3)]
    (tmp_path / "s3.lhe.gz").write_bytes(gzip.compress(toys.two_pathways(400, 3).text().encode()))
    return [*paths, tmp_path / "s3.lhe.gz"]


def assert_as_the_planned_pipe(shards, folder, *options):
    assert sorted(path.name for path in folder.iterdir()) == [".arcane", *(s.name for s in shards)]
    arcane("plan", *shards, "-o", folder.parent / "plan.json", *options)
    for shard in shards:
        expected = folder.parent / f"expected-{shard.name}"
        arcane_cli.reweight(shard, expected, plan=folder.parent / "plan.json", seed=4)
        assert (folder / shard.name).read_bytes() == expected.read_bytes()


def test_a_local_cluster(shards, tmp_path):
    done = arcane("batch", *shards, "-o", tmp_path / "out", "--seed", 4, "--jobs", 2)
    assert "1,600" in done.stderr
    assert "Shards finished: 4," in done.stderr
    assert_as_the_planned_pipe(shards, tmp_path / "out")


def test_bad_shards_are_reported_and_a_rerun_does_only_what_is_left(scheduler, shards, tmp_path):
    whole = shards[1].read_bytes()
    shards[1].write_bytes(whole[:5000])
    shutil.copy(shards[0], tmp_path / "copy.lhe")
    names = [shard.name for shard in shards]
    command = ("batch", "-o", "out", "--scheduler", scheduler, *names)
    message = arcane(*command, "copy.lhe", cwd=tmp_path, code=65).stderr
    assert "s1.lhe, event" in message
    assert "2 of 5 shards failed" in message
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").glob("s*")}
    assert sorted(path.name for path in written) == [names[0], *names[2:]]

    shards[1].write_bytes(whole)
    message = arcane(*command, "copy.lhe", cwd=tmp_path, code=65).stderr
    assert "count double" in message
    assert "Shards finished: 4, of which 3 in an earlier run" in message
    assert "surveyed 1,200 events and not the 400 that came later" in message
    assert {path: path.stat().st_mtime_ns for path in written} == written

    (tmp_path / "out" / names[0]).write_text("cut")
    assert "of which 3 in" in arcane(*command, cwd=tmp_path).stderr
    assert arcane_cli.stats(list((tmp_path / "out").glob("s*"))).unweighting_efficiency > 0.99
    message = arcane(*command, "--variations", "drop", cwd=tmp_path, code=65).stderr
    assert "does not fit" in message
    assert "use a new folder" in message


def test_a_given_plan_and_files_without_records(scheduler, tmp_path):
    for seed in range(2):
        text = plain_text(toys.two_pathways(300, seed).weight)
        (tmp_path / f"{seed}.lhe").write_text(text)
    assert "rejection alone" in arcane("plan", "0.lhe", "-o", "p.json", cwd=tmp_path).stderr
    options = ("-o", "out", "--plan", "p.json", "--scheduler", scheduler)
    arcane("batch", "0.lhe", "1.lhe", *options, cwd=tmp_path)
    piped = arcane("unweight", "1.lhe", "-", "--plan", "p.json", cwd=tmp_path)
    assert (tmp_path / "out" / "1.lhe").read_bytes() == piped.stdout


def test_different_processes_are_refused_or_added(scheduler, tmp_path):
    paths = [
        shard_files.madgraph(tmp_path / f"{seed}.lhe", sigma, events, seed, f"p p > {final}")
        for seed, (sigma, events, final) in enumerate(
            [(2000, 60, "z"), (1200, 60, "z j"), (2000, 40, "z")]
        )
    ]
    command = ("batch", *paths, "-o", tmp_path / "out", "--scheduler", scheduler)
    assert "--combine add" in arcane(*command, code=65).stderr
    assert not (tmp_path / "out").exists()
    assert "2 processes add up to 3,200" in arcane(*command, "--combine", "add").stderr
    outputs = [tmp_path / "out" / path.name for path in paths]
    each = [arcane_cli.stats(path).cross_section for path in outputs]
    assert each == pytest.approx([2000, 1200, 2000])
    assert "of which 3 in an earlier run" in arcane(*command).stderr
    assert "does not go" in arcane(*command, "--combine", "average", code=2).stderr


def test_a_later_batch_into_the_folder_refuses_repeated_events(scheduler, tmp_path):
    command = ("batch", "-o", "out", "--scheduler", scheduler)
    for name, events, seed in (("a", 90, 1), ("short", 40, 1), ("new", 40, 2)):
        shard_files.madgraph(tmp_path / f"{name}.lhe", 100, events, seed)
    arcane(*command, "a.lhe", cwd=tmp_path)
    message = arcane(*command, "short.lhe", "new.lhe", cwd=tmp_path, code=65).stderr
    assert "short.lhe has the same events as the input of out/a.lhe" in message
    assert sorted(path.name for path in (tmp_path / "out").glob("*.lhe")) == ["a.lhe", "new.lhe"]
    (tmp_path / "a.lhe").touch()
    assert "of which 0 in" in arcane(*command, "a.lhe", cwd=tmp_path).stderr


def test_it_gives_up_when_the_last_worker_has_gone(shards, tmp_path):
    folder, mark = tmp_path / "out", tmp_path / "killed"
    (tmp_path / "fatal.py").write_text(FATAL.format(parts=f"{folder}/.*.part", mark=str(mark)))
    with dask_cluster(tmp_path, workers=1) as (address, _):
        options = ("--scheduler", address, "--strategy", f"{tmp_path}/fatal.py:g")
        with Client(address) as client:
            client.wait_for_workers(1)
        done = arcane("batch", *shards, "-o", folder, *options, "--wait", 1, code=74, timeout=120)
    assert mark.exists()
    assert "has no workers left, and 4 of 4 shards are left for writing" in done.stderr
    assert "has had no worker for 1 s" in done.stderr
    assert not list(folder.glob(".*.part"))


def test_a_longer_wait_lets_a_late_worker_do_the_batch(shards, tmp_path):
    with dask_cluster(tmp_path, workers=0) as (address, _):
        command = ["batch", *shards, "-o", tmp_path / "out", "--seed", "4", "--scheduler", address]
        assert "--wait SECONDS waits longer" in arcane(*command, "--wait", 1, code=74).stderr
        waiting = [*COMMAND, *command, "--wait", "200"]
        with subprocess.Popen(waiting, stderr=subprocess.PIPE, text=True) as process:
            assert "Waiting up to 200 s" in process.stderr.readline()
            with dask_program(tmp_path, "worker", *ONE_THREAD):
                assert process.wait() == 0
    assert_as_the_planned_pipe(shards, tmp_path / "out")


def test_a_scheduler_that_dies_gives_one_error(shards, tmp_path):
    with dask_cluster(tmp_path, workers=0) as (address, scheduler):
        command = [*COMMAND, "batch", *shards, "-o", tmp_path / "out", "--scheduler", address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            assert "has no workers yet" in process.stderr.readline()
            scheduler.kill()
            message = process.stderr.read()
    assert process.returncode == 74
    assert message.startswith(f"Error: the scheduler {address} has gone, and 4 of 4 shards")
    assert len(message.splitlines()) == 2


def test_what_is_refused_before_any_work(shards, tmp_path):
    (tmp_path / "again").mkdir()
    shutil.copy(shards[0], tmp_path / "again")
    twins = (shards[0], tmp_path / "again" / shards[0].name)
    assert "keep their inputs' names" in arcane("batch", *twins, "-o", "x", code=2).stderr
    assert "is the input" in arcane("batch", *shards, "-o", tmp_path, code=2).stderr
    assert not (tmp_path / ".arcane").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_is_quiet_and_leaves_nothing_half_written(shards, tmp_path, number):
    folder, mark = tmp_path / "out", tmp_path / "writing"
    stalling = FATAL.replace("os.kill(os.getpid(), 9)", "__import__('time').sleep(200)")
    (tmp_path / "slow.py").write_text(stalling.format(parts=f"{folder}/.*.part", mark=str(mark)))
    options = ["-o", folder, "--jobs", "1", "--strategy", f"{tmp_path}/slow.py:g"]
    with subprocess.Popen(
        [*COMMAND, "batch", *shards, *options],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not mark.exists():
            assert process.poll() is None
            time.sleep(0.05)
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert process.communicate()[1] == b""
    assert process.returncode == -number
    assert not list(folder.glob(".*.part"))


# Last, since it leaves the scheduler with one worker.
def test_a_killed_worker_loses_nothing(scheduler, shards, tmp_path):
    folder, mark = tmp_path / "out", tmp_path / "killed"
    (tmp_path / "fatal.py").write_text(FATAL.format(parts=f"{folder}/.*.part", mark=str(mark)))
    strategy = ("--strategy", f"{tmp_path}/fatal.py:g")
    arcane("batch", *shards, "-o", folder, "--seed", 4, "--scheduler", scheduler, *strategy)
    assert mark.exists()
    assert_as_the_planned_pipe(shards, folder, *strategy)
