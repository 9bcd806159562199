"""Array types, and two small operations on jagged data."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def first_true(mask: BoolArray) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def owners(counts: IntArray) -> IntArray:
    """For lists of these lengths laid end to end, the list that each element is in."""
    return np.repeat(np.arange(len(counts)), counts)


def places(counts: IntArray) -> IntArray:
    """For lists of these lengths laid end to end, each element's index in its list."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
