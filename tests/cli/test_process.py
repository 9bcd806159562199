"""The command as a process on a grid node: pipes, signals, full disks and cores."""

import fcntl
import gzip
import os
import pty
import resource
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from helpers import toys
from helpers.support import COMMAND, SAMPLE, arcane, stats_json

from arcane_cli import __version__
from arcane_cli.cli import COMMANDS
from arcane_cli.cli.common import VARIABLES
from arcane_cli.formats.outputs import output_stream
from arcane_cli.method.observables.kinematics import OBSERVABLES
from arcane_cli.runtime.stopping import Stopped


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Several blocks long."""
    return toys.two_pathways(20_000).write(tmp_path_factory.mktemp("large") / "in.lhe")


def test_pipes_files_and_workers_give_the_same_bytes(large, tmp_path):
    arcane("reweight", large, tmp_path / "out.lhe")
    expected = (tmp_path / "out.lhe").read_bytes()
    packed = gzip.compress(large.read_bytes(), 1)
    assert arcane("reweight", "-", "-", input=packed).stdout == expected
    assert arcane("reweight", "-", "-", "--jobs", 2, input=packed).stdout == expected
    assert arcane("reweight", large, "-", "--jobs", 3).stdout == expected
    arcane("reweight", large, tmp_path / "two.lhe", "--jobs", 2)
    assert (tmp_path / "two.lhe").read_bytes() == expected


def test_a_worker_places_a_fault_as_the_single_process_does(large, tmp_path):
    (tmp_path / "in.lhe").write_text(large.read_text().replace(" 19000.0 0.0078", " 19000.0"))
    messages = {
        arcane("reweight", tmp_path / "in.lhe", "-", "--jobs", jobs, code=65).stderr
        for jobs in (1, 2)
    }
    assert len(messages) == 1
    assert "event 19,000" in messages.pop()


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize("parts_before", [0, 1])
def test_a_late_fault_has_its_line(large, pack, parts_before, tmp_path):
    whole = large.read_bytes()
    text = whole * parts_before + whole.replace(b" 19000.0 0.0078", b" FAULT")
    (tmp_path / "in.lhe").write_bytes(pack(text))
    line = 1 + text.count(b"\n", 0, text.index(b"FAULT"))
    assert f"event 19,000 (line {line:,})" in arcane("stats", tmp_path / "in.lhe", code=65).stderr


def test_an_output_never_replaces_its_input(tmp_path):
    source = toys.two_pathways(5).write(tmp_path / "in.lhe")
    before = source.read_bytes()
    (tmp_path / "soft.lhe").symlink_to(source)
    os.link(source, tmp_path / "hard.lhe")
    for name in ("in.lhe", "soft.lhe", "hard.lhe"):
        assert "is the input" in arcane("reweight", source, tmp_path / name, code=2).stderr
    with source.open() as file:
        arcane("reweight", "-", source, stdin=file, code=2)
    assert source.read_bytes() == before


def _limit_file_size():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 16, 1 << 16))


def test_a_full_disk_leaves_the_earlier_output(large, tmp_path):
    (output := tmp_path / "out.lhe").write_text("earlier")
    done = arcane("reweight", large, output, code=74, preexec_fn=_limit_file_size)
    assert f"cannot write {output}" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_full_temporary_folder_is_named(large, tmp_path):
    options = {"env": os.environ | {"TMPDIR": str(tmp_path)}, "preexec_fn": _limit_file_size}
    done = arcane("reweight", "-", "-", input=large.read_bytes(), code=74, **options)
    assert f"temporary folder {tmp_path}" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [("stats", SAMPLE), ("reweight", SAMPLE, "-")])
def test_a_full_standard_output(arguments):
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr[:35]) == (74, b"Error: cannot write standard output")


def test_a_closed_pipe_ends_quietly(large):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "reweight", large, "-"], **pipes) as process:
        process.stdout.read(100)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", -signal.SIGPIPE)


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_no_stray_files(number, jobs, large, tmp_path):
    arcane("plan", large, "-o", tmp_path / "plan.json")
    command = [*COMMAND, "reweight", "-", "out.lhe", "--plan", "plan.json", "--jobs", jobs]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(large.read_bytes()[:-1000])
        process.stdin.flush()
        while not list(tmp_path.glob(".*.part")) and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, number)
        assert (process.stderr.read(), process.wait()) == (b"", -number)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.json"]


# shutil.rmtree closes a folder twice if it is interrupted just after the first time.
STOPPED_WHILE_REMOVING = """
import os, shutil, sys
import click
from arcane_cli.cli.common import reporting
from arcane_cli.cli.process import run_as_process
from arcane_cli.generators.workspace import scratch_folder

def close_and_stop(descriptor, close=os.close):
    os.close = close
    close(descriptor)
    os.kill(os.getpid(), 15)

@click.command()
@click.argument("when")
@reporting
def command(when):
    with scratch_folder() as folder:
        for name in "abc":
            (folder / name / "inner").mkdir(parents=True)
        os.close = close_and_stop
        if when == "working":
            shutil.rmtree(folder / "a")

run_as_process(command)
"""


@pytest.mark.parametrize("when", ["working", "ending"])
def test_a_signal_during_the_removal_of_a_folder_is_quiet_and_leaves_nothing(tmp_path, when):
    command = [sys.executable, "-c", STOPPED_WHILE_REMOVING, when]
    done = subprocess.run(command, env=os.environ | {"TMPDIR": str(tmp_path)}, capture_output=True)
    assert (done.stderr, done.returncode) == (b"", -signal.SIGTERM)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["out.xz", "out.bz2"])
def test_a_signal_is_heeded_within_a_slow_compression(tmp_path, name):
    """Python heeds signals only between calls, so one that comes early must leave work undone."""
    data, written = np.random.default_rng(1).bytes(8 << 20), []

    def stop(*_):
        written.extend(path.stat().st_size for path in tmp_path.iterdir())
        if written[-1]:
            raise Stopped(signal.SIGTERM)

    previous = signal.signal(signal.SIGVTALRM, stop)
    try:
        with pytest.raises(Stopped), output_stream(str(tmp_path / name)) as write:  # noqa: PT012
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.05, 0.05)
            write(data)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert 0 < written[-1] < len(data) / 2
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "uproot", "awkward", "pylhe"}
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs /proc")
def test_the_default_is_one_thread(tmp_path):
    (tmp_path / "count.py").write_text(
        "import os\ndef g(view):\n    print('threads', len(os.listdir('/proc/self/task')))\n"
        "    return 0 * view.p\n"
    )
    clean = {key: value for key, value in os.environ.items() if "THREADS" not in key}
    done = arcane("reweight", SAMPLE, "o.gz", "--strategy", "count.py:g", cwd=tmp_path, env=clean)
    assert {line for line in done.stderr.splitlines() if "threads" in line} == {"threads 1"}


def test_version_quiet_and_completion(tmp_path):
    assert __version__.encode() in arcane("--version").stdout
    assert not arcane("reweight", SAMPLE, tmp_path / "out.lhe", "--quiet").stderr
    assert not arcane("--quiet", "reweight", SAMPLE, tmp_path / "out.lhe").stderr
    asked = {"_ARCANE_COMPLETE": "bash_complete", "COMP_WORDS": "arcane rew", "COMP_CWORD": "1"}
    assert arcane(env=os.environ | asked).stdout == b"plain,reweight\n"
    asked |= {"COMP_WORDS": "arcane stats --by th", "COMP_CWORD": "3"}
    assert arcane(env=os.environ | asked).stdout == b"plain,thrust\n"
    assert set(VARIABLES) == {*OBSERVABLES, "pathway", "process", "scale"}


def _on_a_terminal(*arguments, **variables):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | variables
    subprocess.run([*COMMAND, *map(str, arguments)], stderr=theirs, env=environment)
    os.write(theirs, b"\0")
    text = b""
    while not text.endswith(b"\0"):
        text += os.read(ours, 1 << 16)
    os.close(ours), os.close(theirs)
    return text


def test_colour_and_progress_are_for_terminals_only(tmp_path):
    assert b"\x1b[31m" in _on_a_terminal("stats", "missing.lhe")
    assert b"\x1b[31m" not in _on_a_terminal("stats", "missing.lhe", NO_COLOR="1")
    assert "\x1b" not in arcane("stats", "missing.lhe", code=66).stderr
    (tmp_path / "slow.py").write_text("import time\ng = lambda v: time.sleep(0.4) or 0 * v.p\n")
    slow = ("reweight", SAMPLE, tmp_path / "out.lhe", "--strategy", f"{tmp_path}/slow.py:g")
    assert b"reading" in _on_a_terminal(*slow)
    assert "reading" not in arcane(*slow).stderr


DIES_IN_A_WORKER = """
import os
def g(view):
    if os.getppid() != {tests}:
        os.kill(os.getpid(), 9)
    return 0 * view.p
"""


def test_a_killed_worker_is_a_reason_to_retry(large, tmp_path):
    (tmp_path / "die.py").write_text(DIES_IN_A_WORKER.format(tests=os.getpid()))
    command = ("reweight", large, "out.lhe", "--strategy", "die.py:g", "--no-unweight", "--jobs")
    as_our_child = {"cwd": tmp_path, "env": os.environ}  # which die.py spares
    assert "with fewer --jobs" in arcane(*command, 2, code=74, **as_our_child).stderr
    arcane(*command, 1, **as_our_child)
    old, new = (stats_json(path)["cross_section"] for path in (large, tmp_path / "out.lhe"))
    assert new == pytest.approx(old)
