"""POWHEG's random numbers at any place of their sequence, without drawing those before it.

Its generator is RM48, the 48-bit form of Marsaglia and Zaman's: y[n] = y[n − 97] − y[n − 33],
less a counter. That recurrence is linear, so powers of one matrix jump ahead.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import FloatArray, IntArray

_Words = NDArray[np.uint64]

LARGEST_SEED = 2**31 - 1
_LONG_LAG, _SHORT_LAG = 97, 33
_BITS, _COUNTER_BITS = 48, 24
_COUNTER_START, _COUNTER_STEP, _COUNTER_PERIOD = 362_436, 7_654_321, 16_777_213
# The last steps are quicker by the recurrence itself than by matrices.
_WALKED_BITS = 6
_ROWS_AT_ONCE = 4096


def random_numbers(seeds: IntArray, places: IntArray, count: int) -> FloatArray:
    """For each seed, the `count` numbers that follow once `place` of them have been drawn."""
    numbers = np.empty((len(seeds), count))
    for seed in np.unique(seeds).tolist():
        rows = np.flatnonzero(seeds == seed)
        for some in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            numbers[some] = _of_one_seed(seed, places[some], count)
    return numbers


def _of_one_seed(seed: int, places: IntArray, count: int) -> FloatArray:
    stops, stop_of = np.unique(places >> _WALKED_BITS, return_inverse=True)
    walked = _continued(_states(seed, stops), (1 << _WALKED_BITS) + count)
    ahead = np.arange(count)
    columns = _LONG_LAG + (places % (1 << _WALKED_BITS))[:, None] + ahead
    drawn = (places[:, None] + ahead + 1) % _COUNTER_PERIOD
    counter = (_COUNTER_START - drawn * _COUNTER_STEP) % _COUNTER_PERIOD
    whole = walked[stop_of[:, None], columns].view(np.int64) - (counter << _BITS - _COUNTER_BITS)
    whole &= (1 << _BITS) - 1
    return np.where(whole == 0, 0.5, whole) / 2.0**_BITS


def _states(seed: int, stops: IntArray) -> _Words:
    """The last 97 terms at each of the rising stops. Stops share the jumps of their high bits."""
    states, reached = _first_terms(seed)[None], np.zeros(1, np.int64)
    for bit in reversed(range(int(stops[-1]).bit_length())):
        wanted = np.unique(stops >> bit)
        states, reached = states[reached.searchsorted(wanted >> 1)], wanted
        further = wanted % 2 == 1
        states[further] = states[further] @ _jump(bit + _WALKED_BITS)
    return states


def _continued(states: _Words, count: int) -> _Words:
    """Unsigned words wrap around at 2⁶⁴, which leaves their lowest 48 bits right."""
    while states.shape[1] < _LONG_LAG + count:
        oldest = states[:, -_LONG_LAG : _SHORT_LAG - _LONG_LAG]
        states = np.hstack([states, oldest - states[:, -_SHORT_LAG:]])
    return states


@cache
def _jump(bit: int) -> _Words:
    """The matrix that takes a state 2**bit terms ahead."""
    if bit == 0:
        return _continued(np.eye(_LONG_LAG, dtype=np.uint64), 1)[:, 1 : _LONG_LAG + 1]
    return _jump(bit - 1) @ _jump(bit - 1)


@cache
def _first_terms(seed: int) -> _Words:
    """Each bit comes from two small generators, which the seed's four digits start."""
    high, low = divmod(seed, 30082)
    recent = (high // 177 % 177 + 2, high % 177 + 2, low // 169 % 178 + 1)
    congruential, terms = low % 169, []
    for _ in range(_LONG_LAG):
        term = 0
        for _ in range(_BITS):
            recent = (*recent[1:], recent[0] * recent[1] * recent[2] % 179)
            congruential = (53 * congruential + 1) % 169
            term = 2 * term + (congruential * recent[2] % 64 >= 32)
        terms.append(term)
    return np.array(terms[::-1], np.uint64)
