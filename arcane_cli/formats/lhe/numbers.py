"""Numbers as C and Fortran write them. A token is parsed whole, or refused."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from fastnumbers import try_array

from arcane_cli.arrays import FloatArray

# Fortran drops the exponent's letter when it has three digits.
_FORTRAN = re.compile(rb"([+-]?(?:\d+\.?\d*|\.\d+))(?:[DdQq]([+-]?\d+)|([+-]\d{3}))")
WEIGHT_FORMAT = b"%+.12e"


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


def format_each(template: bytes, *columns: FloatArray) -> list[bytes]:
    """Fill a template once for each row of the columns."""
    if len(columns) == 1 and len(sizes := np.abs(columns[0])) > 2 and (sizes == sizes[0]).all():
        positive, negative = template % sizes[0], template % -sizes[0]
        return [negative if below else positive for below in np.signbit(columns[0]).tolist()]
    values = tuple(np.column_stack(columns).ravel().tolist())
    return (((template + b"\0") * len(columns[0])) % values).split(b"\0")[:-1]
