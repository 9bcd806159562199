"""Remakes the MC@NLO samples; `make sample-data` runs it."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

from arcane_cli.generators.ee.run import generate
from arcane_cli.generators.ee.settings import Setup

HERE = Path(__file__).resolve().parent
EVENTS, EVENTS_WITH_VARIATIONS, LHC_EVENTS = 4_500, 600, 2_300


def make(name, events, setup, seed):
    path = HERE / name
    generate(path, events, setup, seed)
    shrink(path, events)


def make_with_sherpa(name, events, card, seed):
    options = ["-n", str(events), "--seed", str(seed), "--work", HERE.parent / "build/sherpa"]
    command = [sys.executable, "-m", "arcane_cli", "sherpa", HERE / card, HERE / name, *options]
    subprocess.run(command, check=True)
    shrink(HERE / name, events)


def make_with_powheg(name, events, process, seed):
    sys.path.insert(0, str(HERE.parent / "tests"))
    from helpers.powheg_runs import generated, program

    source = generated(process, events, seed) / "pwgevents.lhe"
    options = ["--program", program(process), "--points", "5,5,2", "--jobs", "2"]
    command = [sys.executable, "-m", "arcane_cli", "powheg", source, HERE / name, *options]
    subprocess.run(command, check=True)
    shrink(HERE / name, events)


def shrink(path, events):
    if path.suffix == ".gz":
        # arcane compresses for speed; files that are kept in git should be small.
        path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()), 9, mtime=0))
    print(f"{path.name}: {events:,} events, {path.stat().st_size:,} bytes", flush=True)


if __name__ == "__main__":
    make("ee_mcatnlo.lhe.gz", EVENTS, Setup(), seed=1)
    make("ee_mcatnlo.root", EVENTS, Setup(), seed=1)
    make("ee_variations.lhe.gz", EVENTS_WITH_VARIATIONS, Setup(scale_variations=True), seed=2)
    make_with_sherpa("drell_yan.lhe.gz", LHC_EVENTS, "sherpa/dy.yaml", seed=1)
    if os.environ.get("ARCANE_POWHEG"):
        make_with_powheg("powheg_zjet.lhe.gz", 400, "zjet", seed=1)
