"""Whether two cross sections agree, and what a small sample could have missed."""

from __future__ import annotations

import math
from typing import NamedTuple

from arcane_cli.method.sign_problem import Sums

# The share by which two honest values may differ beyond their errors.
OF_ROUGH_RUNS = 0.1  # separate integrations whose errors are not known
OF_INTEGRATIONS = 0.05
OF_ONE_RUN = 0.01  # an integral, and the events that were drawn from its grid
OF_SAME_WEIGHTS = 0.001


class Estimate(NamedTuple):
    value: float
    error: float


def agree(first: Estimate, second: Estimate, slack: float = OF_INTEGRATIONS) -> bool:
    """The one test of whether two values could be of one cross section.

    Each scatters independently and normally, by its error, and five standard deviations of their
    difference are allowed: chance exceeds that once in two million. Adaptive integrations also miss
    by more than they state, which `slack` allows for, as a share of the smaller value. The error of
    a sample that may be too small to show its scatter must be at least its `unseen_error`.
    """
    allowed = 5 * math.hypot(first.error, second.error)
    smaller = min(abs(first.value), abs(second.value))
    return abs(first.value - second.value) <= allowed + slack * smaller


def unseen_error(size: float, events: int) -> float:
    """The error on the mean of weights of this size, from negative ones that have not occurred.

    Each would lower the mean by 2 size / N, and k expected ones are all missed with the chance
    exp(−k). This error is about that of k = 2, so five of it are missed once in 20,000 samples.
    For one event it is the whole weight.
    """
    return 4 * abs(size) / (events + 3)


def covering(found: Estimate, sums: Sums, integral: Estimate | None) -> Estimate:
    """The same value, with an error that covers the other sign if the weights have only one.

    The generator's integral tells how much they have missed, if chance can explain that much.
    """
    unseen = unseen_error(found.value, sums.events)
    if 0 < sums.negative_events < sums.events or unseen <= found.error:
        return found
    if integral and agree(Estimate(found.value, unseen), integral):
        unseen = abs(found.value - integral.value)
    return Estimate(found.value, max(found.error, unseen))
