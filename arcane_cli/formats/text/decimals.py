"""Reads whole columns of plain decimals, to the last bit as `float` does.

Libraries want a Python object for each number, which costs more than parsing it. Programs print
most of their numbers in a few shapes, and those need none.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import ByteArray, FloatArray, IntArray
from arcane_cli.formats.text.spans import rows_at

MARGIN = 32  # bytes that must follow the start of the last word

_MINUS, _PLUS = b"-+"
_AS_SHAPE = bytes.maketrans(b"123456789-", b"000000000+")
_SHAPE = re.compile(rb"(0*)\.?(0*)(?:[eEdD](\+)(0{1,3}))?\s")
# Spread by the golden ratio, so that no period in the columns hides a shape.
_SAMPLED = [step * 0.6180339887 % 1 for step in range(1, 9)]
_ROUNDS = 4
_FEW = 64

# Whole numbers of 15 digits and powers of ten up to the 22nd are exact in a double, so their
# product or quotient is rounded once, and correctly (W. Clinger, PLDI 1990).
_EXACT_DIGITS, _REACH = 15, 23
_EXACT_POWERS = [float(10**power) for power in range(1, _REACH)]
_TIMES = np.array([np.nan, *[1.0] * _REACH, *_EXACT_POWERS, np.nan])
_OVER = _TIMES[::-1].copy()
_MERGES = (np.uint8(10), np.uint16(100), np.uint32(10_000), np.float64(1e8))


class _Shape:
    """One spelling, such as `0.000e+00` and the blank after it, whatever the digits and signs."""

    def __init__(self, found: re.Match[bytes]) -> None:
        pattern = np.frombuffer(found[0], np.uint8)
        self._lowest = pattern[:, None]
        self._range = np.zeros_like(self._lowest)
        self._range[pattern == ord("0")] = 9
        self._range[pattern == _PLUS] = _MINUS - _PLUS
        self._mantissa = self._padded([*range(*found.span(1)), *range(*found.span(2))])
        self._decimals, self._sign = len(found[2]), found.start(3)
        self._exponent = self._padded([*range(*found.span(4))])

    @staticmethod
    def _padded(places: list[int]) -> IntArray:
        """To a power of two, with the place of the blank, which reads as 0."""
        return np.array([-1] * (2 ** (len(places) - 1).bit_length() - len(places)) + places)

    def read(self, data: ByteArray, starts: IntArray) -> FloatArray:
        """The unsigned numbers that start here; nan for those of another shape."""
        digits = np.ascontiguousarray(rows_at(data, starts, len(self._lowest)).T)
        digits -= self._lowest
        unlike = (digits > self._range).any(axis=0)
        values: FloatArray = _whole_number(digits[self._mantissa]).astype(np.float64)
        if self._sign >= 0:
            sign = 1 - digits[self._sign].astype(np.int64)
            unlike |= sign == 0  # the comma lies between + and -
            power = sign * _whole_number(digits[self._exponent]) + (_REACH - self._decimals)
            values *= _TIMES.take(power, mode="clip")
            values /= _OVER.take(power, mode="clip")
        elif self._decimals:
            values /= _TIMES[_REACH + self._decimals]
        np.putmask(values, unlike, np.nan)
        return values


def _whole_number(digits: NDArray[Any]) -> NDArray[Any]:
    """Merge neighbouring rows of digits, each time in the narrowest type that holds them."""
    for base in _MERGES[: len(digits).bit_length() - 1]:
        digits = digits[::2] * base + digits[1::2]
    return digits.ravel()


@lru_cache(256)
def _shape_of(pattern: bytes) -> _Shape | None:
    found = _SHAPE.fullmatch(pattern)
    return _Shape(found) if found and 0 < len(found[1] + found[2]) <= _EXACT_DIGITS else None


def _common_shape(data: ByteArray, starts: IntArray) -> _Shape | None:
    """The first that a few of the words have twice."""
    seen = []
    for share in _SAMPLED:
        start = starts.item(int(share * len(starts)))
        found = _SHAPE.match(data[start : start + MARGIN].tobytes().translate(_AS_SHAPE))
        if found and found[0] in seen:
            return _shape_of(found[0])
        seen.append(found and found[0])
    return None


def read_alike(data: ByteArray, starts: IntArray) -> FloatArray:
    """The numbers that start here and are spelt like many others; nan for the rest."""
    first = data.take(starts)
    negative = first == _MINUS
    if any_signs := np.count_nonzero(signed := negative | (first == _PLUS)):
        starts = starts + signed
    if not len(starts) or not (shape := _common_shape(data, starts)):
        return np.full(len(starts), np.nan)
    values, tried = shape.read(data, starts), [shape]
    while len(tried) < _ROUNDS and len(rest := np.isnan(values).nonzero()[0]) >= _FEW:
        if not (shape := _common_shape(data, starts[rest])) or shape in tried:
            break
        values[rest] = shape.read(data, starts[rest])
        tried.append(shape)
    if any_signs:
        values *= 1 - 2 * negative.view(np.int8)
    return values
