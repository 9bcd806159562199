"""What a file and its producer say of the normalisation, and whether the weights bear it out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from arcane_cli.method.agreement import OF_INTEGRATIONS, Estimate, agree, unseen_error
from arcane_cli.method.sign_problem import Sums
from arcane_cli.normalisation.conventions import Normalisation


class Divisor(NamedTuple):
    """A number among an event's weights, by which a later program may have divided them."""

    name: str
    value: float
    seems_applied: bool  # by the size of the weights

    def is_applied(self, undivided: float, stated: float | None) -> bool:
        """`undivided` is the cross section if it is not."""
        if stated is None or undivided * stated <= 0:
            return self.seems_applied
        miss = math.log(stated / undivided)
        return abs(miss - math.log(self.value)) < abs(miss)


@dataclass(frozen=True)
class Evidence:
    # From the format.
    declared: str | None = None
    idwtup: int | None = None
    xsecup: float | None = None  # summed; None where it is a placeholder
    xerrup: float = 0.0
    by_process: tuple[tuple[int, float, float], ...] = ()  # each one's id, XSECUP and XERRUP
    promised_events: int | None = None
    per_process: Normalisation | None = None  # if the source has put the processes on one scale
    layout: Normalisation | None = None  # for formats whose layout settles the matter
    running: bool = False  # `xsecup` and `xerrup` are the cross section that the last event carries
    stated_as: str = "XSECUP"  # what messages call `xsecup`
    doubt: str | None = None  # why what the file states is of no use
    unit: float | None = 1.0  # that of the weights and the stated values, in pb; None if unknown
    per: str | None = None  # what the cross section is for, such as a nucleon
    weights_error: float = 0.0  # in an output that kept XSECUP: that of σ from its weights
    other_weight: str | None = None  # the nominal weight's id, if it is not the one XSECUP is of

    # From the producer.
    event_norm: str | None = None  # the card's word for the convention
    certain: Normalisation | None = None  # whatever the weights seem to say
    asked: Normalisation | None = None  # by the card, unless the weights contradict it
    usual: Normalisation | None = None  # if nothing else tells
    other_unit: str | None = None  # why weights that miss XSECUP are relative ones
    suspect: str | None = None  # why XSECUP may be wrong, while the weights are right
    stale: bool = False  # it is wrong for certain
    counts_trials: bool = False  # always, so its XSECUP cannot outvote them
    rough: str | None = None  # why XSECUP is not to be kept, even if the weights allow it
    separate_processes: bool = False  # each has a scale of its own, whatever IDWTUP says
    fixed_order: bool = False  # not for a shower, and scaled to sum to XSECUP exactly
    rescaled: bool = False  # by a later program, which left the records' factors as they were
    divisor: Divisor | None = None

    @property
    def comparable(self) -> float | None:
        return None if self.stale else self.xsecup

    @property
    def stated(self) -> Estimate:
        """Its error counts up to a tenth of it, since a far larger one would match anything."""
        return Estimate(self.xsecup or 0.0, min(self.xerrup, 0.1 * abs(self.xsecup or 0.0)))

    def agrees(
        self, sums: Sums, to_pb: float, slack: float = OF_INTEGRATIONS, error: float = 0.0
    ) -> bool:
        """Whether the mean weight times `to_pb` is the stated value. `error` is its least one."""
        if self.xsecup is None or not sums.events:
            return False
        error = max(error, self.weights_error, to_pb * sums.sum_error() / sums.events)
        return agree(Estimate(to_pb * sums.mean, error), self.stated, slack)

    def chance(self, sums: Sums, to_pb: float) -> float:
        """The error from events that have not occurred, if they could lead to the stated value."""
        size = to_pb * sums.sum_abs_w / sums.events
        # Signs can only lower the mean of equal magnitudes, and a positive IDWTUP rules them out.
        # One that arcane wrote beside its declaration tells only of the events in the file.
        unsigned = (self.idwtup or 0) > 0 and not (sums.negative_events or self.declared)
        bounded = sums.equal_magnitudes and sums.events > 1
        if self.running or (bounded and (unsigned or abs(self.stated.value) > size)):
            return 0.0
        return unseen_error(size, sums.events)


def fixes_scale(xsecup: float, sums: Sums) -> bool:
    return not sums.cancels and xsecup * sums.sum_w > 0


def is_dummy(xsecup: float) -> bool:
    """No integration gives exactly 1."""
    return xsecup == 1


def is_placeholder(value: float, error: float) -> bool:
    """What programs state when they know no cross section."""
    return value in (0, -1) or (value == 1 and error in (0, 1, -1))


def has_unit_weights(sums: Sums) -> bool:
    return sums.equal_magnitudes and sums.max_abs_w == 1
