"""Where one character stands in a text, as a bit for each byte."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from arcane_cli.arrays import BoolArray, IntArray

_ONE = np.uint64(1)
_BELOW = (_ONE << np.arange(64, dtype=np.uint64)) - _ONE


class Marks:
    """Cheaper than a list of positions, when few are asked for. The text's end is marked too."""

    def __init__(self, tiles: Iterable[BoolArray], size: int) -> None:
        """All tiles but the last must fill whole bytes."""
        self._words = np.zeros(size // 64 + 1, "<u8")
        packed, filled = self._words.view(np.uint8), 0
        for tile in tiles:
            bits = np.packbits(tile, bitorder="little")
            packed[filled : filled + len(bits)] = bits
            filled += len(bits)
        packed[size // 8] |= 1 << size % 8
        self._before = np.zeros(len(self._words) + 1, np.int64)
        np.bitwise_count(self._words).cumsum(dtype=np.int64, out=self._before[1:])

    def before(self, positions: IntArray) -> IntArray:
        """How many marks lie before each position."""
        word = positions >> 6
        return self._before[word] + np.bitwise_count(self._words[word] & _BELOW[positions & 63])

    def position(self, index: IntArray) -> IntArray:
        """Where the marks with these indices are; the first or last for one out of range."""
        index = np.minimum(np.maximum(index, 0), self._before[-1] - 1)
        word = self._before.searchsorted(index, "right") - 1
        bits, earlier = self._words[word], index - self._before[word]
        for cleared in range(earlier.max(initial=0)):
            bits &= bits - (earlier > cleared)
        return (word << 6) + np.bitwise_count(~bits & (bits - _ONE))
