"""Exactly N of the events that a rejection keeps, each as likely as any other.

Given that an event is accepted, its random number over its α is again uniform. So the N events in
which that ratio is lowest are a random choice, whatever the order of the file.

Weights that average to σ keep their size. Those that sum to σ, or are divided by trials, are scaled
up for the events left out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from arcane_cli.arrays import FloatArray

_BINS = 1 << 16


def nth_lowest(windows: Callable[[], Iterable[FloatArray]], n: int) -> float:
    """Of numbers that are uniform in [0, 1), in two passes that hold few of them. n is from 1."""
    counts = np.zeros(_BINS, np.int64)
    for values in windows():
        counts += np.bincount((values * _BINS).astype(np.int64), minlength=_BINS)
    place = int(counts.cumsum().searchsorted(n))
    inside = [values[(values * _BINS).astype(np.int64) == place] for values in windows()]
    return float(np.sort(np.concatenate(inside))[n - 1 - counts[:place].sum()])
