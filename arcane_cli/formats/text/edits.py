"""Replacements in a text, applied at once; every other byte is copied."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import ByteArray, IntArray, TextArray
from arcane_cli.formats.text.spans import copy_spans
from arcane_cli.formats.text.text import BLANK, NEWLINE, Text


class Edits:
    """Spans must not overlap. Insertions at one position keep the order in which they came."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._starts: list[IntArray] = []
        self._ends: list[IntArray] = []
        self._lengths: list[IntArray] = []
        self._tables: list[ByteArray] = []  # a row for each new text

    def _add(self, starts: IntArray, ends: IntArray, table: ByteArray, lengths: IntArray) -> None:
        self._starts.append(starts)
        self._ends.append(ends)
        self._lengths.append(lengths)
        self._tables.append(table)

    def replace(self, starts: IntArray, ends: IntArray, texts: TextArray) -> None:
        table = np.ascontiguousarray(texts).view(np.uint8).reshape(-1, texts.itemsize)
        self._add(starts, ends, table, np.strings.str_len(texts))

    def replace_one(self, start: int, end: int, text: bytes) -> None:
        table = np.frombuffer(text, np.uint8)[None]
        self._add(np.array([start]), np.array([end]), table, np.array([len(text)]))

    def remove(self, starts: IntArray, ends: IntArray) -> None:
        self._add(starts, ends, np.zeros((0, 0), np.uint8), np.zeros_like(starts))

    def remove_with_line(self, starts: IntArray, ends: IntArray) -> None:
        """Remove spans, and the lines of those that stand alone."""
        text = self._text
        before, after = text.skip(starts - 1, BLANK, -1), text.skip(ends, BLANK)
        alone = (text.at(before) == NEWLINE) & (text.at(after) == NEWLINE)
        self.remove(np.where(alone, before + 1, starts), np.where(alone, after + 1, ends))

    def insert_lines(self, positions: IntArray, lines: TextArray, newline: bytes) -> None:
        """Put whole lines before the tags at these positions."""
        before = self._text.skip(positions - 1, BLANK, -1)
        own_line = (before < 0) | (self._text.at(before) == NEWLINE)
        if not own_line.all():
            lines = np.where(own_line, lines, np.strings.add(newline, lines))
        where = np.where(own_line, before + 1, positions)
        self.replace(where, where, lines)

    def apply(self) -> ByteArray:
        if not self._starts:
            return self._text.bytes
        starts, ends, lengths = map(np.concatenate, (self._starts, self._ends, self._lengths))
        order = np.argsort(2 * starts + (ends > starts), kind="stable")
        copied_from = np.concatenate([[0], ends[order]])
        copied = np.concatenate([starts[order], [len(self._text.data)]]) - copied_from
        assert (copied >= 0).all(), "edits overlap"
        # Copied and new text alternate.
        steps = copied.copy()
        steps[1:] += lengths[order]
        after_copied = steps.cumsum()
        result = np.empty(after_copied[-1], np.uint8)
        copy_spans(self._text.bytes, copied_from, copied, result, after_copied - copied)
        places, done = np.empty_like(order), 0
        places[order] = after_copied[:-1]
        for table, sizes in zip(self._tables, self._lengths, strict=True):
            rows = np.arange(len(table)) * table.shape[1]
            copy_spans(table.ravel(), rows, sizes, result, places[done : done + len(sizes)])
            done += len(sizes)
        return result
