"""A weighted veto algorithm, and a record that takes the rejections' variance out of its weights.

A toy shower looks for its first emission in L = ln(Q² / t). Each rejected proposal multiplies the
weight, so equal events get unequal weights (arXiv:2502.08052, section 5.3).

A term with one pathway would have g = 0, so the record sorts the histories into two:

1. Let X be the weight that the history would have under a reference kernel, less the mean of that
   weight at this visible event. X has mean 0, and follows the true weight's fluctuation closely.
2. Call the history `heavy` if X ≥ 0, and `light` if not. |X| then has the same integral over both.
3. The third promise of docs/record-format.md lets us choose a density q over the histories. Take it
   proportional to |X| times the history's probability. Up to the common integral, `density` is then
   1 / |X|, p is 1 for both pathways, and f is ±1.
4. Channel averaging gives g = ∓1, and so W_Δ = −X.

Usage: python weighted_veto.py OUT
"""

import sys

import numpy as np

from arcane_cli.recording import Beam, Events, Record, Recorder, Route, Term, VetoChain

SIZE, END = 20_000, 5.0
# Proposals come at this rate in L, which the kernel exceeds near the end; half are accepted.
RATE, ACCEPTANCE = 0.8, 0.5
A, B = 0.2, 0.04


def kernel(log):
    return A * log / (1 - B * log)


def reference(log):
    """Any stand-in for the kernel that can be integrated. A poor one leaves more variance."""
    return A * log * (1 + B * log)


def reference_sudakov(log):
    return np.exp(-A * log**2 * (1 / 2 + B * log / 3))


def shower(rng):
    """The L of each event's emission, or END, and its chain of rejections."""
    log, chain, rows = np.zeros(SIZE), VetoChain(SIZE), np.arange(SIZE)
    while len(rows):
        log[rows] = np.minimum(log[rows] + rng.exponential(1 / RATE, len(rows)), END)
        rows = rows[(log[rows] < END) & (rng.random(len(rows)) >= ACCEPTANCE)]
        at = log[rows]
        chain.reject(rows, ACCEPTANCE, target=kernel(at) / RATE, reference=reference(at) / RATE)
    return log, chain


def main(target):
    log, chain = shower(np.random.default_rng(1))
    accepted = np.where(log < END, kernel(log) / (RATE * ACCEPTANCE), 1.0)
    weight = accepted * chain.weight

    # 1 / density_ratio is what the rejections would weigh with the reference as the kernel. At each
    # L its mean is a ratio of two known Sudakov factors, so the mean of `excess` is exactly 0.
    mean = reference_sudakov(log) / np.exp(-RATE * ACCEPTANCE * log)
    excess = accepted * (1 / chain.density_ratio - mean)

    term = Term("veto", pathways=["heavy", "light"], visible=["log"])
    record = Record(
        term,
        routes={"heavy": Route(p=1, f=1), "light": Route(p=1, f=-1)},
        taken=excess < 0,
        density_ratio=1 / np.maximum(np.abs(excess), 1e-100),
        weight=weight,
        visible={"log": log},
    )
    with Recorder(target, [term], beams=(Beam(11, 45.6), Beam(-11, 45.6))) as recorder:
        recorder.write(Events(weight, scale=91.2 * np.exp(-log / 2)), record)


if __name__ == "__main__":
    main(sys.argv[1])
