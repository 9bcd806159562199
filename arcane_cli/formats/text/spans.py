"""Moving many short runs of bytes at once, with no Python object for each."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import ByteArray, IntArray


def _runs(data: ByteArray, width: int) -> NDArray[Any]:
    """A view whose item i is the `width` bytes from position i."""
    return np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))


def rows_at(data: ByteArray, starts: IntArray, width: int) -> ByteArray:
    rows: ByteArray = _runs(data, width)[starts].view(np.uint8)
    return rows.reshape(-1, width)


def copy_spans(
    source: ByteArray, starts: IntArray, lengths: IntArray, target: ByteArray, places: IntArray
) -> None:
    """For each span, `target[place : place + length] = source[start : start + length]`."""
    if not (longest := int(lengths.max(initial=0))):
        return
    width = int(lengths.min())
    if longest <= 2 * width:
        # Spans of up to twice the width are covered by one run from each end.
        reading, writing = _runs(source, width), _runs(target, width)
        writing[places] = reading[starts]
        if longest > width:
            rest = lengths - width
            writing[places + rest] = reading[starts + rest]
        return
    octaves = np.frexp(lengths)[1]
    for octave in np.bincount(octaves).nonzero()[0].tolist():
        alike = (octaves == octave).nonzero()[0]
        copy_spans(source, starts[alike], lengths[alike], target, places[alike])


def joined_spans(
    source: ByteArray, starts: IntArray, ends: IntArray, margin: int = 0
) -> tuple[ByteArray, IntArray]:
    """The spans end to end, between blanks, and then `margin` more blanks.

    Also where each starts there, and where one more would.
    """
    lengths = np.maximum(ends - starts, 0)
    bounds = np.ones(len(starts) + 1, np.int64)
    bounds[1:] += lengths
    bounds.cumsum(out=bounds)
    joined = np.empty(bounds[-1] + margin, np.uint8)
    joined[bounds - 1] = joined[bounds[-1] :] = ord(" ")
    copy_spans(source, starts, lengths, joined, bounds[:-1])
    return joined, bounds
