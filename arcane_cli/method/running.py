"""What the weights mean, judged by the running cross section that the last event carries."""

from __future__ import annotations

from arcane_cli.method.statistics import Sums, Trials

# A running cross section is a sum over these very weights, so only printing tells them apart.
_ROUNDING = 2e-6


def infer_running(
    last: float | None, error: float, sums: Sums, trials: Trials
) -> tuple[str | None, str]:
    """The norm, and the reason for it. `last` and `error` are the last event's, in pb."""
    if trials.stated:
        return "trials", "the events carry trial counts"
    if last is None:
        return None, "the events carry neither a cross section nor trial counts"
    by_sum = abs(sums.sum_w - last) <= _ROUNDING * sums.sum_abs_w
    by_mean = abs(sums.sum_w - last * sums.events) <= _ROUNDING * sums.sum_abs_w
    # After one event the two are the same; programs that sum state no error.
    if by_sum and not (by_mean and error):
        return "sum", "the last event's cross section is the sum of the weights"
    if by_mean:
        return "average", "the last event's cross section is the mean weight"
    return "xsecup", "the last event's cross section is neither the mean weight nor the sum"
