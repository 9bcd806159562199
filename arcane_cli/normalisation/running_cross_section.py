"""What the weights mean, judged by the running cross section that the last event carries."""

from __future__ import annotations

from arcane_cli.method.sign_problem import Sums, Trials

# A running cross section is a sum over these very weights, so only printing tells them apart.
ROUNDING = 2e-6


def infer_running(
    last: float | None, error: float, called: str, sums: Sums, trials: Trials
) -> tuple[str | None, str]:
    """The norm, and the reason for it. `last` and `error` are in the unit of the weights."""
    counted = "trials", "the events carry trial counts"
    if last is None:
        unknown = None, "the events carry neither a measured cross section nor trial counts"
        return counted if trials.stated else unknown

    def is_sum_over(count: float) -> bool:
        return abs(sums.sum_w - last * count) <= ROUNDING * sums.sum_abs_w

    by_sum, by_mean = is_sum_over(1), is_sum_over(sums.events)
    if trials.stated and (is_sum_over(trials.total) or not (by_sum or by_mean)):
        return counted
    # After one event the two are the same; programs that sum state no error.
    if by_sum and not (by_mean and error):
        return "sum", f"{called} is the sum of the weights"
    if by_mean:
        return "average", f"{called} is the mean weight"
    return "xsecup", f"{called} is neither the mean weight nor the sum"
