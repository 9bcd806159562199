"""Reads and prints whole columns of plain decimals, to the last bit as `float` and `%` do.

Whatever cannot be settled exactly by this arithmetic is left to those two.
"""

from __future__ import annotations

import re
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import ByteArray, FloatArray, IntArray, TextArray
from arcane_cli.formats.lhe.spans import rows_at

WEIGHT_FORMAT = b"%+.12e"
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

_LARGEST_EXPONENT = 99
# Scaling to 13 digits rounds twice, which is off by less than 0.003.
_CLEAR_OF_TIE = 0.497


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
