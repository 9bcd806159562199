"""The sharp test of the fold in merged leading-order events, for docs/sherpa-validation.md.

It makes those events alone, about equal in weight, and stops their shower after one emission.
Only the three numbers that it prints are judged, and each fails at 3 σ.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.sherpa_runs import SOURCE, prepared, write_card

from arcane_cli.generators.interface import generate
from arcane_cli.generators.sherpa import run

FIRST_SEED, EVENTS = 1001, 20_000
# Neighbours can share a z, so errors come from sums over many more events than ever do.
GROUP = 100
LIMIT = 3.0


def read(path):
    """Rows of W_mc, W_Δ, the size of W_Δ that its lattice gives, and H_T."""
    rows = []
    with open(path) as file:
        for line in file:
            words = line.split()
            if line.startswith("E "):
                rows.append([0.0, 0.0, np.inf, 0.0])
            elif line.startswith("W ") and rows:
                rows[-1][0] = float(words[1])
            elif line.startswith("A 0 arcane_fold"):
                shift, variance = map(float, words[12:14])
                rows[-1][1:3] = shift, np.sqrt((rows[-1][0] + shift) ** 2 + variance)
            elif line.startswith("P ") and words[-1] == "1" and abs(int(words[3])) != 11:
                rows[-1][3] += np.hypot(float(words[4]), float(words[5]))
    return np.array(rows)


def judge(paths):
    weight, shift, size, h_t = np.concatenate([read(path) for path in paths]).T
    print(f"{len(weight):,} events")
    scales = {"all events": 1, "with unit weights": 1 / size, "H_T > 320 GeV": h_t > 320}
    pulls = []
    for name, scale in scales.items():
        moved, whole = shift * scale, abs((weight * scale).sum())
        grouped = np.add.reduceat(moved, np.arange(0, len(moved), GROUP))
        error, naive = (np.sqrt((terms**2).sum()) for terms in (grouped, moved))
        figures = f"{100 * moved.sum() / whole:+.3f} ± {100 * error / whole:.3f} %"
        print(f"{name}: {figures}; independent events would give ± {100 * naive / whole:.3f} %")
        pulls.append(abs(moved.sum()) / error)
    return max(pulls) < LIMIT


def made(folder, shards):
    source = shutil.copytree(SOURCE, folder / "plugin")
    shutil.copy(Path(__file__).with_name("leading_order_only.cc"), source / "internals/a_first.cc")
    file, text = source / "internals/k_factor.cc", "handler_(handler) {}"
    assert text in file.read_text()
    installing = "handler_(handler) { LeadingOrderOnly::install(events, handler); }"
    file.write_text(file.read_text().replace(text, installing))
    card = write_card(folder, "zjets_lo", {"SHOWER": {"MAXEM": 1}})
    settings = yaml.safe_load(card.read_text())
    next(iter(settings["PROCESSES"][0].values()))["2->3"] = {"Enhance_Factor": 4}
    card.write_text(yaml.safe_dump(settings, sort_keys=False))
    for seed in range(FIRST_SEED, FIRST_SEED + shards):
        target = str(folder / "events.hepmc")
        generate(run.SherpaRun(prepared(card, source), target, "hepmc", EVENTS, seed), target)
        yield folder / "events.hepmc"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shards", type=int, nargs="?", default=16)
    with tempfile.TemporaryDirectory() as folder:
        if not judge(made(Path(folder), parser.parse_args().shards)):
            sys.exit("The fold moves the leading-order events.")


if __name__ == "__main__":
    main()
