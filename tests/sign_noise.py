"""How far the summed corrections may stray, where a new weight is the mean of the old ±w."""

import numpy as np


def sign_variance(before, after):
    """The variance of a normal law that is as unlikely as the true one to reach this sum.

    If the correction is honest, the old sign was + with the chance (1 + W / |w|) / 2. Where one
    sign is rare, the sum has a long tail on one side and a short one on the other. So we take the
    chance of the sum that was seen from Chernoff's bound, and not from the variance alone.
    """
    size = np.abs(before[before != 0])
    mean = (after[before != 0] / size).clip(-1, 1)
    total, variance = (after - before).sum(), (size**2 * (1 - mean**2)).sum()
    if total**2 <= variance or not variance:
        return variance
    with np.errstate(divide="ignore"):
        plus, minus = np.log((1 + mean) / 2), np.log((1 - mean) / 2)

    def exponent(t):
        """Less the logarithm of E exp(t Σ W_Δ)."""
        each = np.logaddexp(plus + t * size * (mean - 1), minus + t * size * (mean + 1))
        return t * total - each.sum()

    return total**2 / (2 * max(map(exponent, total / variance * np.geomspace(1 / 64, 64, 49))))
