"""The ways in which weights give a cross section."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from arcane_cli.method.sign_problem import Sums

MEANINGS = {
    "average": "the mean weight is the cross section",
    "sum": "the weights sum to the cross section",
    "trials": "the cross section is the sum of weights over the sum of trials",
    "xsecup": "the weights are relative, and the file states the cross section",
    "process": "each process has its own normalisation, and their cross sections add",
}


@dataclass(frozen=True)
class Normalisation:
    """The convention found. The mean weight times `to_pb` is the cross section."""

    kind: str | None
    reason: str
    to_pb: float | None = None
    error: float | None = None
    doubt: str | None = None
    contradicted: bool = False  # the doubt is that the weights do not give the stated value
    advice: str = "Give --norm average or --norm sum if you know which holds."
    as_read: bool = False  # relative weights that any later reader will take for relative too
    unit: float = 1.0  # that of the weights, in pb; it is part of `to_pb`
    per: str | None = None  # as in `Evidence`

    @property
    def settled(self) -> bool:
        return self.kind is not None and self.doubt is None

    @property
    def explanation(self) -> str:
        return self.reason if self.doubt is None else f"{self.reason}, but {self.doubt}"

    def beside(self, other: Normalisation, events: int) -> Normalisation:
        """The sum of one weight is its mean too, so another shard must tell which is meant."""
        either = events == 1 and {self.kind, other.kind} == {"sum", "average"}
        return replace(self, kind=other.kind) if either else self

    def cross_section(self, sums: Sums) -> float | None:
        return None if self.to_pb is None or not sums.events else sums.mean * self.to_pb

    def hidden_error(self, sums: Sums) -> float:
        """The part of the error that the spread of the file's weights does not show."""
        if self.to_pb is None or self.error is None or not sums.events:
            return 0.0
        shown = self.to_pb * sums.sum_error() / sums.events
        return math.sqrt(self.error**2 - shown**2) if self.error > 1.001 * abs(shown) else 0.0
