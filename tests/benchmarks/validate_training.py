"""Makes the figures of docs/models.md, through the command line. It takes about 15 minutes.

Name sections to run only those: tuning, first, final, mcatnlo, folding, memory.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers import toy_samples as toys
from helpers.support import COMMAND, arcane

from arcane_cli.method.sign_problem import Sums

TRAINING_EVENTS, FRESH_EVENTS = 100_000, 200_000
TRAINING_SEED, FRESH_SEED = 1, 2


def timed(*arguments):
    """Wall and CPU seconds, and peak memory in MB."""
    # Through a small parent, since a child's peak memory starts from its parent's.
    probe = (
        "import json, resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "u = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(json.dumps([u.ru_utime + u.ru_stime, u.ru_maxrss / 1024]))"
    )
    start = time.perf_counter()
    command = [sys.executable, "-c", probe, *COMMAND, *map(str, arguments), "-q"]
    cpu, memory = json.loads(subprocess.check_output(command))
    return time.perf_counter() - start, cpu, memory


def train_and_apply(name, training, fresh):
    model, output = training.with_suffix(".onnx"), fresh.with_suffix(".out")
    wall, cpu, memory = timed("train", training, "-o", model)
    arcane("reweight", fresh, output, "--model", model, "--no-unweight")
    before, after = (json.loads(arcane("stats", "--json", f).stdout) for f in (fresh, output))
    shift = (after["cross_section"] - before["cross_section"]) / before["cross_section_error"]
    print(
        f"| {name} | {100 * before['f_neg']:.3g} % | {100 * after['f_neg']:.2g} % "
        f"| {before['cv2']:.3g} | {after['cv2']:.3g} | {cpu:.0f} s | {wall:.0f} s |"
        f"   {memory:.0f} MB; σ moves by {shift:+.1f} of its error; efficiency "
        f"{before['unweighting_efficiency']:.3f} to {after['unweighting_efficiency']:.3f}",
        flush=True,
    )


def shapes(generators, folder):
    for name, generate in generators.items():
        training = generate(np.random.default_rng(TRAINING_SEED), TRAINING_EVENTS)
        fresh = generate(np.random.default_rng(FRESH_SEED), FRESH_EVENTS)
        train_and_apply(name, training.write(folder / "a.lhe"), fresh.write(folder / "b.lhe"))


def mcatnlo(folder):
    files = folder / "a.lhe", folder / "b.lhe"
    for path, events, seed in zip(
        files, (TRAINING_EVENTS, FRESH_EVENTS), (TRAINING_SEED, FRESH_SEED), strict=True
    ):
        arcane("generate", path, "-n", events, "--seed", seed)
        path.write_text(toys.hide_f(path.read_text()))
    train_and_apply("MC@NLO, f hidden", *files)


def folded_weights(variables, folds):
    """The latent case, averaged over a grid of shifted copies (arXiv:2502.08052, section 1.3.3)."""
    v, w, *latents = variables
    xi, y, phi = ((np.arange(k)[:, None] + t) / k for t, k in zip(latents, folds, strict=True))
    # The weight is linear in y and in cos 2πφ, so their folds can be averaged first.
    mean_phi = np.arccos(np.cos(2 * np.pi * phi).mean(axis=0)) / (2 * np.pi)
    return toys.latent_weight(v, w, xi, y.mean(axis=0), mean_phi).mean(axis=0)


def folding(_):
    """The best split among the three latents, for each number of evaluations."""
    variables = np.random.default_rng(FRESH_SEED).random((FRESH_EVENTS, 5)).T
    # Two folds cancel cos 2πφ exactly, so more are wasted.
    splits = sorted(product(range(1, 61), range(1, 13), (1, 2)), key=np.prod)
    targets = [1e-1, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5, 0.0]
    for evaluations in sorted({int(np.prod(split)) for split in splits}):
        f_neg, folds = min(
            (Sums.of(folded_weights(variables, split)).f_neg, split)
            for split in splits
            if np.prod(split) == evaluations
        )
        while f_neg <= targets[0]:
            print(f"| {100 * targets.pop(0):g} % | {evaluations} | {folds} |", flush=True)
            if not targets:
                return


def memory(folder):
    files = [folder / f"{seed}.lhe" for seed in range(15)]
    for seed, path in enumerate(files):
        toys.latent_case(np.random.default_rng(seed), 200_000).write(path)
    for count in (5, 15):
        wall, cpu, peak = timed("train", *files[:count], "-o", folder / "model.onnx")
        print(f"{count * 200_000:,} events: {peak:.0f} MB, {cpu:.0f} s CPU, {wall:.0f} s wall")


SECTIONS = {
    "tuning": lambda folder: shapes(toys.TUNING_SHAPES, folder),
    "first": lambda folder: shapes(toys.FIRST_TEST_SHAPES, folder),
    "final": lambda folder: shapes(toys.FINAL_TEST_SHAPES, folder),
    "mcatnlo": mcatnlo,
    "folding": folding,
    "memory": memory,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        print(f"{section} (load {os.getloadavg()[0]:.1f})", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            SECTIONS[section](Path(scratch))
