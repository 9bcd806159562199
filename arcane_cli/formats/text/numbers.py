"""Numbers as C and Fortran write them. A token is parsed whole, or refused."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from fastnumbers import try_array

from arcane_cli.arrays import FloatArray

# Fortran drops the exponent's letter when it has three digits.
_FORTRAN = re.compile(rb"([+-]?(?:\d+\.?\d*|\.\d+))(?:[DdQq]([+-]?\d+)|([+-]\d{3}))")


class BadNumber(ValueError):
    def __init__(self, token: bytes, index: int = 0) -> None:
        super().__init__(token, index)
        self.token, self.index = token, index


def _parse_fortran(token: bytes) -> float:
    found = _FORTRAN.fullmatch(token) if len(token) < 100 else None
    if found is None or (found[3] and b"." not in found[1]):
        raise BadNumber(token)
    return float(found[1] + b"e" + (found[2] or found[3]))


def parse_numbers(tokens: Sequence[bytes]) -> FloatArray:
    values = np.empty(len(tokens))
    try:
        try_array(tokens, values, on_fail=_parse_fortran)
    except BadNumber as error:
        raise BadNumber(error.token, tokens.index(error.token)) from None
    return values
