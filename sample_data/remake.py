"""Remakes the MC@NLO samples; `make sample-data` runs it."""

import gzip
from pathlib import Path

from arcane_cli.generators.ee.run import generate
from arcane_cli.generators.ee.settings import Setup

HERE = Path(__file__).resolve().parent
EVENTS, EVENTS_WITH_VARIATIONS = 4_500, 600


def make(name, events, setup, seed):
    path = HERE / name
    generate(path, events, setup, seed)
    if path.suffix == ".gz":
        # arcane compresses for speed; files that are kept in git should be small.
        path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()), 9, mtime=0))
    print(f"{name}: {events:,} events, {path.stat().st_size:,} bytes", flush=True)


if __name__ == "__main__":
    make("ee_mcatnlo.lhe.gz", EVENTS, Setup(), seed=1)
    make("ee_mcatnlo.root", EVENTS, Setup(), seed=1)
    make("ee_variations.lhe.gz", EVENTS_WITH_VARIATIONS, Setup(scale_variations=True), seed=2)
