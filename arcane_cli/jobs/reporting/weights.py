"""Each row's weight before and after reweighting: worked out from records, or read back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.formats.base import Block
from arcane_cli.method.records.declaration import W_DELTA_COLUMN, W_MC_COLUMN
from arcane_cli.method.records.history import History, Records
from arcane_cli.method.redistribution.correction import DEFERRED_ONLY, Corrector, weight_corrections

# Stored weights may be single-precision branches.
_STORED_TOLERANCE = 1e-5


class Weights(NamedTuple):
    before: FloatArray
    after: FloatArray
    moved: FloatArray  # W_Δ less any deferred contribution: its mean is 0 at each visible event
    variance: FloatArray  # of `moved`, as the record predicts it; 0 if that is not known


def unchanged(weight: FloatArray) -> Weights:
    return Weights(weight, weight, *np.zeros((2, len(weight))))


def from_records(history: History, corrector: Corrector) -> Weights:
    moved = delta = weight_corrections(history, corrector)
    if any(any(records.term.deferred) for records in history.records):
        moved = delta - weight_corrections(history, DEFERRED_ONLY, shifts=False)
    variance, floor = np.zeros(len(delta)), _unweighting_floor(history.weight)
    with np.errstate(all="ignore"):
        for records in filter(len, history.records):
            others = [w for s, w in history.stage_weights.items() if s != records.term.stage]
            factor = np.abs(history.factor * np.prod(others, axis=0))[records.rows]
            spread = _stage_variance(records, corrector, floor / factor)
            spread *= np.abs(records.of_taken(records.p) / records.density)
            variance[records.rows] += factor**2 * (spread + np.nan_to_num(records.shift_variance))
    return Weights(history.weight, history.weight + delta, moved, np.nan_to_num(variance, posinf=0))


def _unweighting_floor(weight: FloatArray) -> float:
    """The smallest |W| if events pile up there, as they do after rejection; else 0."""
    size = np.abs(weight[weight != 0])
    floor = float(size.min(initial=np.inf))
    return floor if (size <= 1.0001 * floor).sum() > max(1, len(size) // 20) else 0.0


def _stage_variance(records: Records, corrector: Corrector, floor: FloatArray) -> FloatArray:
    """The variance of δ over the pathways that could have led to each event.

    The spread seen in a bin is far too small until its rare pathways have occurred. Rejection
    makes a pathway whose stage weight is below `floor` rarer still, and heavier in proportion.
    """
    total = records.p.sum(axis=1)
    variance = np.zeros(len(records))
    for pathway, p in enumerate(records.p.T):
        if p.any():
            other = replace(records, taken=np.where(p > 0, pathway, records.taken))
            delta = corrector.stage_correction(replace(other, density=other.of_taken(other.p)))
            boost = np.nan_to_num(floor * p / np.abs(records.f[:, pathway]), posinf=1).clip(min=1)
            variance += boost * p / total * (delta - records.deferred_f / total) ** 2
    return variance


def from_stored(block: Block) -> Weights | None:
    """None unless the stored W_mc and W_Δ are there, and still add up to the event weight."""
    weight = block.batch.weight
    w_mc, delta = block.column(W_MC_COLUMN), block.column(W_DELTA_COLUMN)
    if w_mc is None or delta is None:
        return None
    adds_up = np.abs(w_mc + delta - weight) <= _STORED_TOLERANCE * (np.abs(w_mc) + np.abs(delta))
    return Weights(w_mc, weight, delta, np.zeros(len(weight))) if adds_up.all() else None


def may_have_emptied(step: Mapping[str, str]) -> bool:
    """Whether a step may have left out events of new weight 0, and with them part of W_mc."""
    if step.get("step") == "unweight":
        return False
    strategy = step.get("strategy", "")
    if strategy == "channel-average" or strategy.endswith(".onnx"):
        return False
    return "before_events" not in step or step["before_events"] != step.get("after_events")
