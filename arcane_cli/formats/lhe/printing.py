"""Prints whole columns of weights, digit for digit as `%` does. Doubtful ones are left to `%`."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import FloatArray, TextArray

WEIGHT_FORMAT = b"%+.12e"
_MINUS, _PLUS = b"-+"
_LARGEST_EXPONENT = 99
# Scaling to 13 digits rounds twice, which is off by less than 0.003.
_CLEAR_OF_TIE = 0.497


@cache
def _print_tables() -> tuple[FloatArray, NDArray[np.uint32], NDArray[np.uint32]]:
    """By exponent, the factor that leaves 13 digits, and the text; then every group of 4 digits."""
    exponents = range(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1)
    groups = np.indices((10,) * 4, np.uint8).reshape(4, -1).T + ord("0")
    return (
        np.array([float(f"1e{12 - exponent}") for exponent in exponents]),
        np.array([b"e%+03d" % exponent for exponent in exponents]).view(np.uint32),
        groups.copy().view(np.uint32).ravel(),
    )


def print_weights(values: FloatArray) -> TextArray:
    """`WEIGHT_FORMAT % value` for each value."""
    factors, tails, groups = _print_tables()
    size = np.abs(values)
    ordinary = (size > 1e-98) & (size < 1e98)
    exponent = np.floor(np.log10(np.where(ordinary, size, 1.0))).astype(np.int64)
    exponent += _LARGEST_EXPONENT
    scaled = np.where(ordinary, size, 0.0) * factors[exponent]
    rounded = np.rint(scaled)
    certain = (np.abs(scaled - rounded) < _CLEAR_OF_TIE) & (scaled >= 1e12) & (rounded < 1e13)

    table = np.zeros((len(values), 20), np.uint8)
    words, mantissa = table[:, 3:19].view(np.uint32), rounded.astype(np.int64)
    words[:, 3] = tails[exponent]
    for column in (2, 1, 0):
        rest = mantissa // 10_000
        words[:, column] = groups[mantissa - rest * 10_000]
        mantissa = rest
    table[:, 0] = _PLUS + (_MINUS - _PLUS) * np.signbit(values)
    table[:, 1], table[:, 2] = mantissa + ord("0"), ord(".")
    texts: TextArray = table.view("S20")[:, 0]
    if len(unsure := (~certain & (size != 0)).nonzero()[0]):
        texts[unsure] = [WEIGHT_FORMAT % value for value in values[unsure].tolist()]
    return texts
