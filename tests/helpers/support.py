"""What the tests share: the command as a user runs it, and small LHE files of our own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pylhe
import pytest

from helpers import warm_start

PROJECT = Path(__file__).resolve().parents[2]
SAMPLE = PROJECT / "sample_data" / "ee_mcatnlo.lhe.gz"
COMMAND = [sys.executable, "-m", "arcane_cli"]
LONG_COMMANDS = {"gridpack", "madgraph", "sherpa"}
W_MC, W_DELTA = "EXTRA__ARCANE_W_MC", "EXTRA__ARCANE_W_DELTA"


def shared(name):
    """A reference file from beside the checkout; skips the test without it."""
    path = PROJECT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}")
    return path


def arcane(*arguments, code=0, **options):
    """Run the command and check its exit code. `stdout` is bytes, `stderr` text."""
    words = list(map(str, arguments))
    # Benchmarks time their children, and so need real ones. A generator's long run gains nothing.
    is_quick = "PYTEST_CURRENT_TEST" in os.environ and not LONG_COMMANDS & set(words[:1])
    if is_quick and options.keys() <= {"cwd", "input"}:
        done = warm_start.run(words, **options)
    else:
        done = subprocess.run([*COMMAND, *words], capture_output=True, **options)
    done.stderr = done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    assert code is None or done.returncode == code, done.stderr
    return done


def stats_json(*arguments, **options):
    return json.loads(arcane("stats", "--json", *arguments, **options).stdout)


def read_events(path):
    """The events as pylhe, an independent reader, sees them."""
    return list(pylhe.LHEFile.fromfile(path).events)


def weights_of(events, name=None):
    return np.array([e.eventinfo.weight if name is None else e.weights[name] for e in events])


def event_text(weight, *, index=0, process=1, extra="", attributes=""):
    """One e⁺e⁻ → d d̄ event. Its scale is index + 1, which identifies it in an output."""
    weight = weight if isinstance(weight, str) else f"{weight:+.12e}"
    return (
        f"<event{attributes}>\n"
        f"4 {process} {weight} {index + 1}.0 0.0078 0.118\n"
        " 11 -1 0 0 0 0 0. 0. 45.6 45.6 0. 0. 9.\n"
        " -11 -1 0 0 0 0 0. 0. -45.6 45.6 0. 0. 9.\n"
        " 1 1 1 2 501 0 27.36 0. 36.48 45.6 0. 0. 9.\n"
        " -1 1 1 2 0 501 -27.36 0. -36.48 45.6 0. 0. 9.\n"
        f"{extra}</event>\n"
    )


def file_text(events, *, header="", idwtup=-4, processes=("-1 -1 1 1",), after_init=""):
    lines = "".join(line + "\n" for line in processes)
    return (
        f'<LesHouchesEvents version="3.0">\n<header>\n{header}</header>\n'
        f"<init>\n11 -11 45.6 45.6 0 0 0 0 {idwtup} {len(processes)}\n{lines}{after_init}</init>\n"
        f"{''.join(events)}</LesHouchesEvents>\n"
    )


def plain_text(weights, **options):
    return file_text([event_text(w, index=i) for i, w in enumerate(weights)], **options)


def indices_of(events):
    return np.array([round(event.eventinfo.scale) - 1 for event in events], int)


def stated(path):
    """XSECUP and XERRUP of the first process."""
    line = pylhe.LHEFile.fromfile(path).init.procInfo[0]
    return line.xSection, line.error
