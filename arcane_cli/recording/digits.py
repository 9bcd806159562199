"""Prints whole columns of numbers at once, several times faster than `%` does one by one.

Text is held as 4-byte words, padded with zero bytes, which `squeeze` removes. A word is an array
with one element per row, or a single value where all rows have the same.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import FloatArray

Words = list[NDArray[np.uint32]]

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
    return _table(b"%0*d" % (width, group) for group in range(10**width))[:, 0]


def literal(text: bytes) -> Words:
    return list(_table([text]).T)


def whole(values: FloatArray) -> Words:
    return _one_by_one(b" %d", values)


def real(values: FloatArray, digits: int) -> Words:
    """A space and each value, to this many significant digits (at most 13)."""
    size = np.abs(values)
    ordinary = (size == 0) | ((size > 1e-98) & (size < 1e98))
    if (values == values[0]).all() or not ordinary.all():
        return _one_by_one(b" %%.%dg" % digits, values)
    decimals = digits - 1
    exponent = np.floor(np.log10(np.where(size == 0, 1.0, size))).astype(np.int64)
    exponent += _LARGEST_EXPONENT
    mantissa = np.rint(size * _POWERS[exponent] * 10.0**decimals).astype(np.int64)
    carried = mantissa >= 10**digits
    mantissa[carried] //= 10
    words = [_TAILS[exponent + carried]]
    while decimals:
        width = min(decimals, 4)
        rest = mantissa // 10**width
        words.append(_groups(width)[mantissa - rest * 10**width])
        mantissa, decimals = rest, decimals - width
    return [_LEADS[mantissa + 10 * (values < 0)], *reversed(words)]


def _one_by_one(template: bytes, values: FloatArray) -> Words:
    if (values == values[0]).all():
        return literal(template % (values[0] + 0.0))
    distinct, index = np.unique(values, return_inverse=True)
    return [word[index] for word in _table(template % value for value in distinct.tolist()).T]


def squeeze(rows_of_words: NDArray[np.uint32]) -> bytes:
    return rows_of_words.tobytes().translate(None, b"\0")
