"""Array types, and two small operations on jagged data."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
ByteArray = NDArray[np.uint8]
TextArray = NDArray[np.bytes_]


def first_true(mask: BoolArray) -> int | None:
    return int(first) if mask.size and mask.item(first := mask.argmax()) else None


def owners(counts: IntArray) -> IntArray:
    """For lists of these lengths laid end to end, the list that each element is in."""
    return np.repeat(np.arange(len(counts)), counts)


def places(counts: IntArray) -> IntArray:
    """For lists of these lengths laid end to end, each element's index in its list."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
