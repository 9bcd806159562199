"""Tries a model, as `reweight` would run it, on events that took no part in its training."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.jobs.training.sample import Sample
from arcane_cli.method.redistribution.channel_average import channel_average
from arcane_cli.method.redistribution.correction import (
    DEFERRED_ONLY,
    Corrector,
    FunctionCorrector,
    weight_corrections,
)
from arcane_cli.method.redistribution.model import Model
from arcane_cli.method.sign_problem import Sums

_SIGNIFICANT = 2.0
_NOTICEABLE = 0.02


@dataclass(frozen=True)
class Assessment:
    """`before` includes any deferred contribution and shift, which are not the model's doing."""

    before: Sums
    after: Sums
    channel_average: Sums | None  # where f is known
    helps: bool


def assess(model: Model, held_out: Sample) -> Assessment:
    history, batch = held_out.history(), held_out.batch()

    def weights(corrector: Corrector) -> FloatArray:
        return batch.event_sums(history.weight + weight_corrections(history, corrector))

    before, after = weights(DEFERRED_ONLY), weights(model)
    averaged = None
    if not any(np.isnan(records.f).any() for records in history.records):
        averaged = Sums.of(weights(FunctionCorrector("channel-average", channel_average)))
    return Assessment(Sums.of(before), Sums.of(after), averaged, helps(before, after))


def helps(before: FloatArray, after: FloatArray) -> bool:
    """Whether the negative weight or the variance clearly falls, and neither clearly rises."""
    unit = float(np.abs(before).max(initial=0)) or 1.0
    # Against the sign of the cross section.
    before, after = (w * np.copysign(1 / unit, before.sum()) for w in (before, after))
    changes = (
        _change(np.minimum(before, 0) * -1, np.minimum(after, 0) * -1),
        _change((before - before.mean()) ** 2, (after - after.mean()) ** 2),
    )
    return min(changes) < 0 and max(changes) <= 0


def _change(before: FloatArray, after: FloatArray) -> int:
    """−1, 0 or 1. The events are the same, so the error is that of their differences."""
    difference = after - before
    error = difference.std() / np.sqrt(len(difference))
    clear = abs(difference.mean()) > max(_SIGNIFICANT * error, _NOTICEABLE * before.mean())
    return int(np.sign(difference.mean())) if clear else 0
