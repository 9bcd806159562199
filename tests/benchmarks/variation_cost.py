"""What it costs to follow 100 variations, against the same events with none of them declared.

Usage: python tests/benchmarks/variation_cost.py [EVENTS]
"""

import gzip
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.format2_toy import NOMINAL, Folded

import arcane_cli


def cpu_seconds(source, target, **options):
    start = time.process_time()
    arcane_cli.reweight(source, target, unweight=False, **options)
    return time.process_time() - start


def main(events, folder):
    factors = np.random.default_rng(0).uniform(0.8, 1.2, (100, 3))
    variations = {f"MUR=1__MUF=1__LHAPDF={93300 + i}": NOMINAL * k for i, k in enumerate(factors)}
    plain = Folded(events, variations={})
    weights = {name: plain.weight(*parameters) for name, parameters in variations.items()}
    declared = Folded(events, variations=variations).write(folder / "declared.lhe")
    cases = {
        "not declared": (plain.write(folder / "plain.lhe", others=weights), {}),
        "declared": (declared, {}),
        "declared, --keep-history": (declared, {"keep_history": True}),
    }
    print(f"{'per event':26}{'CPU µs':>8}{'input':>8}{'gzipped':>9}{'output':>8}")
    for name, (source, options) in cases.items():
        seconds = min(cpu_seconds(source, folder / "out.lhe", **options) for _ in range(3))
        data, written = source.read_bytes(), (folder / "out.lhe").stat().st_size
        figures = np.array([1e6 * seconds, len(data), len(gzip.compress(data, 6)), written])
        print("{:26}{:8.0f}{:8.0f}{:9.0f}{:8.0f}".format(name, *figures / events))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000, Path(name))
