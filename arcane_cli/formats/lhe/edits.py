"""Replacements in a text, applied at once; every other byte is copied."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat

import numpy as np

from arcane_cli.arrays import IntArray
from arcane_cli.formats.lhe.text import BLANK, NEWLINE, Text


class Edits:
    """Spans must not overlap. Insertions at one position keep the order in which they came."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._starts: list[IntArray] = []
        self._ends: list[IntArray] = []
        self._texts: list[bytes] = []

    def replace(self, starts: IntArray, ends: IntArray, texts: Sequence[bytes]) -> None:
        self._starts.append(starts)
        self._ends.append(ends)
        self._texts += texts

    def replace_one(self, start: int, end: int, text: bytes) -> None:
        self.replace(np.array([start]), np.array([end]), [text])

    def remove(self, starts: IntArray, ends: IntArray) -> None:
        self.replace(starts, ends, list(repeat(b"", len(starts))))

    def remove_with_line(self, starts: IntArray, ends: IntArray) -> None:
        """Remove spans, and the lines of those that stand alone."""
        text = self._text
        before, after = text.skip(starts - 1, BLANK, -1), text.skip(ends, BLANK)
        alone = (text.at(before) == NEWLINE) & (text.at(after) == NEWLINE)
        self.remove(np.where(alone, before + 1, starts), np.where(alone, after + 1, ends))

    def insert_lines(self, positions: IntArray, lines: Sequence[bytes], newline: bytes) -> None:
        """Put whole lines before the tags at these positions."""
        before = self._text.skip(positions - 1, BLANK, -1)
        own_line = (before < 0) | (self._text.at(before) == NEWLINE)
        if not own_line.all():
            pairs = zip(lines, own_line.tolist(), strict=True)
            lines = [line if own else newline + line for line, own in pairs]
        where = np.where(own_line, before + 1, positions)
        self.replace(where, where, lines)

    def apply(self) -> bytes:
        if not self._texts:
            return self._text.data
        starts, ends = np.concatenate(self._starts), np.concatenate(self._ends)
        order = np.argsort(2 * starts + (ends > starts), kind="stable")
        copied_from, copied_to = (
            np.append(0, ends[order]),
            np.append(starts[order], len(self._text.data)),
        )
        assert (copied_from <= copied_to).all(), "edits overlap"
        pieces = [b""] * (2 * len(order) + 1)
        pieces[::2] = self._text.slices(copied_from, copied_to)
        pieces[1::2] = map(self._texts.__getitem__, order.tolist())
        return b"".join(pieces)
