"""Brings a term's inputs to order one. export.py writes the same steps into the graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.records.history import Records
from arcane_cli.method.redistribution.model import shares

SHARE_FLOOR = 1e-6
# Linear for the bulk of a variable, and logarithmic for its tails.
_LINEAR_RANGE = 2.0
_REACH = 1e6


@dataclass(frozen=True)
class Scaling:
    """x ↦ gain · asinh((clip(x) − centre) / width), for each column.

    Clipping to the range seen in training keeps the network from extrapolating.
    """

    low: FloatArray
    high: FloatArray
    centre: FloatArray
    width: FloatArray
    gain: FloatArray

    @classmethod
    def around(cls, records: Records) -> Scaling:
        return cls(*np.array([_scale_of(column) for column in _raw(records).T]).T)

    def __call__(self, records: Records) -> FloatArray:
        clipped = _raw(records).clip(self.low, self.high)
        features: FloatArray = self.gain * np.arcsinh((clipped - self.centre) / self.width)
        return features


def _raw(records: Records) -> FloatArray:
    share = shares(records.p)
    return np.column_stack([records.visible, share, np.log(share + SHARE_FLOOR)])


def _scale_of(column: FloatArray) -> tuple[float, float, float, float, float]:
    values = column[np.abs(column) < 1e150]
    # A column that varies only by rounding must not be blown up to noise.
    if not len(values) or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return 0.0, 0.0, 0.0, 1.0, 0.0
    lower, centre, upper = np.quantile(values, [0.1, 0.5, 0.9]).tolist()
    width = _LINEAR_RANGE * max((upper - lower) / 2 or float(values.std()), 1e-9 * abs(centre))
    low = max(float(values.min()), centre - _REACH * width)
    high = min(float(values.max()), centre + _REACH * width)
    squeezed = np.arcsinh((values.clip(low, high) - centre) / width)
    return low, high, centre, width, 1 / float(np.sqrt(np.mean(squeezed**2)))
