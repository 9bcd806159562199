"""Where one character stands in a text, as a bit for each byte."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import BoolArray, ByteArray, IntArray

Bits = NDArray[np.uint64]

# Small enough that a comparison's result is still in the processor's cache when it is used.
TILE = 1 << 18
WORD = 64
_ONE = np.uint64(1)
_BELOW = (_ONE << np.arange(WORD, dtype=np.uint64)) - _ONE


def tiles(data: ByteArray, character: int) -> Iterator[BoolArray]:
    """Whether each byte is this character, a tile at a time."""
    return (data[at : at + TILE] == character for at in range(0, len(data), TILE))


def pack(flags: BoolArray) -> Bits:
    """A word for every 64 flags, the first in the lowest bit."""
    return np.packbits(flags, bitorder="little").view("<u8")


def lowest_bit(words: Bits) -> ByteArray:
    """64 for an empty word."""
    place: ByteArray = np.bitwise_count(~words & (words - _ONE))
    return place


class Marks:
    """Cheaper than a list of positions, when few are asked for. The text's end is marked too."""

    def __init__(self, words: Bits) -> None:
        self._words = words

    @classmethod
    def _where(cls, data: ByteArray, test: Callable[[ByteArray], BoolArray]) -> Marks:
        whole = len(data) - len(data) % WORD
        last = np.zeros(WORD, bool)
        last[: len(data) - whole], last[len(data) - whole] = test(data[whole:]), True
        parts = (test(data[at : min(at + TILE, whole)]) for at in range(0, whole, TILE))
        return cls(np.concatenate([*map(pack, parts), pack(last)]))

    @classmethod
    def of(cls, data: ByteArray, character: int) -> Marks:
        return cls._where(data, lambda part: part == character)

    @classmethod
    def of_words(cls, data: ByteArray) -> Marks:
        """The first byte of each, for `before` alone."""
        filled = cls._where(data, lambda part: part > ord(" "))._words
        after_filled = filled << _ONE
        after_filled[1:] |= filled[:-1] >> np.uint64(WORD - 1)
        return cls(filled & ~after_filled)

    @cached_property
    def _before(self) -> NDArray[np.int32]:
        counts = np.zeros(len(self._words) + 1, np.int32)
        counts[1:] = np.bitwise_count(self._words)
        return counts.cumsum(out=counts)

    def before(self, positions: IntArray) -> IntArray:
        """How many marks lie before each position."""
        word = positions >> 6
        within = np.bitwise_count(self._words.take(word) & _BELOW.take(positions & 63))
        return np.asarray(self._before.take(word) + within, np.int64)

    def position(self, index: IntArray) -> IntArray:
        """Where the marks with these indices are; the first or last for one out of range."""
        wanted = np.minimum(np.maximum(index, 0), self._before[-1] - 1).astype(np.int32)
        word = self._before.searchsorted(wanted, "right") - 1
        bits, earlier = self._words.take(word), wanted - self._before.take(word)
        for cleared in range(earlier.max(initial=0)):
            bits &= bits - (earlier > cleared)
        found: IntArray = (word << 6) + lowest_bit(bits)
        return found

    def positions(self) -> IntArray:
        """Of all marks but the last. For a character that is seldom twice in a word."""
        word = (self._words != 0).nonzero()[0]
        bits, found = self._words.take(word), []
        while len(word):
            found.append((word << 6) + lowest_bit(bits))
            bits &= bits - _ONE
            more = bits.nonzero()[0]
            word, bits = word[more], bits[more]
        return (found[0] if len(found) == 1 else np.sort(np.concatenate(found)))[:-1]
