"""Running a command, and then the options that its message advises."""

import json
import re
import shlex

import numpy as np
from click.testing import CliRunner

from arcane_cli.cli import main
from helpers.support import read_events, weights_of


def write(name, text):
    with open(name, "w") as file:
        file.write(text)


def run(command, code=0):
    """In this process, since there are many."""
    done = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert code is None or done.exit_code == code, done.stderr
    return done


def advice(command, pattern):
    """The options that the command's error or warning gives."""
    message = run(command, code=None).stderr
    found = re.search(pattern, message)
    assert found, message
    return found[1] if found.groups() else found[0]


def follow(command, pattern, role=None):
    options = advice(command, pattern)
    return run(f"{command} {options.replace('ROLE', role or '')}")


def stats(command):
    return json.loads(run(f"stats --json {command}").stdout)


def sigma(command):
    return stats(command)["cross_section"]


def mean_of(name, ratio=False):
    events = read_events("out.lhe")
    return np.mean(weights_of(events, name) * (weights_of(events) if ratio else 1))
