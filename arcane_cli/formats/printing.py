"""Prints whole columns of numbers at once, several times faster than `%` does one by one.

Text is held as 4-byte words, padded with zero bytes, which `squeeze` removes. A word is an array
with one element per row, or a single value where all rows have the same.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, TextArray

Words = list[NDArray[np.uint32]]

WEIGHT_FORMAT = b"%+.12e"
_MINUS, _PLUS = b"-+"
# Scaling to 13 digits rounds three times, which is off by less than 0.004.
_CLEAR_OF_TIE = 0.496
_LARGEST_EXPONENT = 99
_EXPONENTS = range(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1)
_POWERS = np.array([float(f"1e{-exponent}") for exponent in _EXPONENTS])


def _table(texts: Iterable[bytes]) -> NDArray[np.uint32]:
    """One row of words for each text."""
    padded = np.array(list(texts))
    words = -(-padded.itemsize // 4)
    return padded.astype(f"S{4 * words}").view(np.uint32).reshape(-1, words)


_LEADS = _table(b" %s%d." % (sign, digit) for sign in (b"", b"-") for digit in range(10))[:, 0]
_TAILS = _table(b"e%+03d" % exponent for exponent in _EXPONENTS)[:, 0]


@cache
def _groups(width: int) -> NDArray[np.uint32]:
    """The word for each number of this many digits."""
    text = np.zeros((10**width, 4), np.uint8)
    text[:, :width] = np.indices((10,) * width, np.uint8).reshape(width, -1).T + ord("0")
    return text.view(np.uint32).ravel()


def _ordinary(size: FloatArray) -> BoolArray:
    """Whether the exponent has two digits."""
    ordinary: BoolArray = (size == 0) | ((size > 1e-98) & (size < 1e98))
    return ordinary


class _Scientific(NamedTuple):
    first_digit: IntArray
    rest: Words  # the decimals and the exponent
    unrounded: FloatArray  # all the digits, as one number


def _scientific(size: FloatArray, digits: int) -> _Scientific:
    decimals = digits - 1
    exponent = np.floor(np.log10(np.where(size == 0, 1.0, size))).astype(np.int64)
    exponent += _LARGEST_EXPONENT
    unrounded = size * _POWERS[exponent] * 10.0**decimals
    mantissa = np.rint(unrounded).astype(np.int64)
    carried = mantissa >= 10**digits
    mantissa[carried] //= 10
    words = [_TAILS[exponent + carried]]
    while decimals:
        width = min(decimals, 4)
        rest = mantissa // 10**width
        words.append(_groups(width)[mantissa - rest * 10**width])
        mantissa, decimals = rest, decimals - width
    return _Scientific(mantissa, words[::-1], unrounded)


def print_weights(values: FloatArray) -> TextArray:
    """`WEIGHT_FORMAT % value` for each value, digit for digit. Doubtful ones are left to `%`."""
    size = np.abs(values)
    first_digit, rest, unrounded = _scientific(np.where(_ordinary(size), size, 0.0), 13)
    certain = np.abs(unrounded - np.rint(unrounded)) < _CLEAR_OF_TIE
    certain &= (unrounded >= 1e12) & (unrounded < 1e13)

    table = np.zeros((len(values), 20), np.uint8)
    table[:, 0] = _PLUS + (_MINUS - _PLUS) * np.signbit(values)
    table[:, 1], table[:, 2] = first_digit + ord("0"), ord(".")
    for column, word in zip(table[:, 3:19].view(np.uint32).T, rest, strict=True):
        column[:] = word
    texts: TextArray = table.view("S20")[:, 0]
    if len(unsure := (~certain & (size != 0)).nonzero()[0]):
        texts[unsure] = [WEIGHT_FORMAT % value for value in values[unsure].tolist()]
    return texts


def literal(text: bytes) -> Words:
    return list(_table([text]).T)


def whole(values: FloatArray) -> Words:
    return _one_by_one(b" %d", values)


def real(values: FloatArray, digits: int) -> Words:
    """A space and each value, to this many significant digits (at most 13)."""
    size = np.abs(values)
    if (values == values[0]).all() or not _ordinary(size).all():
        return _one_by_one(b" %%.%dg" % digits, values)
    first_digit, rest, _ = _scientific(size, digits)
    return [_LEADS[first_digit + 10 * (values < 0)], *rest]


def _one_by_one(template: bytes, values: FloatArray) -> Words:
    if (values == values[0]).all():
        return literal(template % (values[0] + 0.0))
    distinct, index = np.unique(values, return_inverse=True)
    return [word[index] for word in _table(template % value for value in distinct.tolist()).T]


def squeeze(rows_of_words: NDArray[np.uint32]) -> bytes:
    return rows_of_words.tobytes().translate(None, b"\0")
