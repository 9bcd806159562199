"""The blank-separated words of many spans of a text, and the numbers that they spell."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, owners
from arcane_cli.formats.text.decimals import MARGIN, read_alike
from arcane_cli.formats.text.numbers import BadNumber, parse_numbers
from arcane_cli.formats.text.spans import joined_spans
from arcane_cli.formats.text.text import Text


class Tokens:
    """Words are numbered through all the spans."""

    def __init__(self, text: Text, starts: IntArray, ends: IntArray) -> None:
        self._joined, self._bounds = joined_spans(text.bytes, starts, ends, MARGIN)
        self._origins = starts

    @cached_property
    def _space(self) -> BoolArray:
        space: BoolArray = self._joined == ord(" ")
        if self._joined.min() < ord(" "):
            space |= self._joined - np.uint8(9) < 5  # from tab to carriage return
        return space

    @cached_property
    def _starts(self) -> IntArray:
        starts = (self._space[:-1] > self._space[1:]).nonzero()[0]
        starts += 1
        return starts

    @cached_property
    def _ends(self) -> IntArray:
        return (self._space[:-1] < self._space[1:]).nonzero()[0] + 1

    @cached_property
    def first(self) -> IntArray:
        """The index of each span's first word, and last the number of words."""
        if each := self._words_each:
            return np.arange(0, len(self._starts) + 1, each)
        return self._starts.searchsorted(self._bounds)

    @cached_property
    def _words_each(self) -> int:
        """How many words every span has; 0 if they differ."""
        starts, bounds = self._starts, self._bounds
        each, over = divmod(len(starts), max(len(self._origins), 1))
        if over or not each:
            return 0
        strays = (starts[::each] < bounds[:-1]) | (starts[each - 1 :: each] >= bounds[1:])
        return 0 if np.count_nonzero(strays) else each

    @cached_property
    def counts(self) -> IntArray:
        return self.first[1:] - self.first[:-1]

    @cached_property
    def owner(self) -> IntArray:
        if each := self._words_each:
            return np.arange(len(self._starts)) // each
        return owners(self.counts)

    def spans(self, index: IntArray) -> tuple[IntArray, IntArray]:
        """Where these words start and end in the text."""
        shift = (self._origins - self._bounds[:-1])[self.owner[index]]
        return self._starts[index] + shift, self._ends[index] + shift

    def column(self, place: int) -> IntArray:
        """The index of one word of each span; every span must have that many."""
        return self.first[:-1] + place

    @cached_property
    def _every_word(self) -> list[bytes]:
        return self._joined.tobytes().split()

    def _words(self, index: IntArray) -> list[bytes]:
        # From about one column of a particle line on, one split is quicker than a slice for each.
        if 16 * len(index) > len(self._starts):
            every = self._every_word
            return every if len(index) == len(every) else [every[i] for i in index.tolist()]
        starts, following = self._starts[index], self._starts.take(index + 1, mode="clip")
        following[following == starts] = len(self._joined)
        joined = self._joined.data
        pairs = zip(starts.tolist(), following.tolist(), strict=True)
        return b"".join([joined[start:end] for start, end in pairs]).split()

    def numbers(self, index: IntArray | None = None) -> FloatArray:
        """All words, or those with this rising index. `BadNumber.index` counts among them."""
        values = read_alike(self._joined, self._starts if index is None else self._starts[index])
        if len(rest := np.isnan(values).nonzero()[0]):
            try:
                values[rest] = parse_numbers(self._words(rest if index is None else index[rest]))
            except BadNumber as error:
                raise BadNumber(error.token, int(rest[error.index])) from None
        return values
