"""A chunk on its way out: edited as far as it can be without knowing the events before it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, TextArray
from arcane_cli.formats.printing import print_weights

KEEP = -1  # in `CrossSectionLines.columns`


class Edit(NamedTuple):
    starts: IntArray
    ends: IntArray
    texts: TextArray


class Spans(NamedTuple):
    """Places in the text, each in one of the kept events, which are counted from 0."""

    events: IntArray
    starts: IntArray
    ends: IntArray

    def edit(self, which: BoolArray, texts: TextArray) -> Edit:
        return Edit(self.starts[which], self.ends[which], texts)


@dataclass(frozen=True)
class CrossSectionLines:
    """Those of the kept rows. The tables have a slot for each weight of the output, or only one."""

    numbers: Spans
    counts: FloatArray  # accepted and attempted; nan where the line has none
    listed: BoolArray  # whether the line has every slot, or only the first
    values: FloatArray
    errors: FloatArray
    columns: IntArray  # the column of `Draft.weights` that each slot is to describe
    reshaped: bool  # the slots are not those of the input


@dataclass(frozen=True)
class Draft:
    data: bytes
    edits: list[Edit]
    listing: tuple[str, int]  # the file, and the number of the listing in it
    # For each event of the input:
    kept: BoolArray
    changed: BoolArray
    unrejected: FloatArray  # the new weight before rejection
    trials: FloatArray
    attempted: FloatArray  # as its cross section states; nan if not
    # For the kept ones:
    weights: FloatArray  # absolute and on one scale, in the input's columns and then in ours
    event_numbers: IntArray
    number_spans: Spans
    trial_spans: Spans
    cross_sections: CrossSectionLines
    last_body: int  # where the last kept row can take more lines


def printed(values: FloatArray) -> TextArray:
    """As HepMC writes numbers, with no plus sign."""
    texts: TextArray = np.strings.lstrip(print_weights(values.ravel()), b"+")
    return texts.reshape(values.shape)


def spaced(words: TextArray) -> TextArray:
    """Each row of a table as one text, with a blank before each word that is not empty."""
    cells = np.zeros((*words.shape, words.itemsize + 1), np.uint8)
    cells[..., 1:] = (
        np.ascontiguousarray(words).view(np.uint8).reshape(*words.shape, words.itemsize)
    )
    cells[..., 0] = (cells[..., 1] != 0) * ord(" ")
    rows = np.full((len(words), words.shape[1] * cells.shape[2] + 1), ord("\n"), np.uint8)
    rows[:, :-1] = cells.reshape(len(words), rows.shape[1] - 1)
    return np.array(rows.tobytes().translate(None, b"\0").split(b"\n")[:-1], np.bytes_)
