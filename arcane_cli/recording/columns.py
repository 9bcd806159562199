"""Turns what a generator hands over, numbers or arrays, into columns of a known length."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault, UsageError
from arcane_cli.manual import manual_page

MEND_EVENT = f"Correct the generator; {manual_page('recording')} describes each field."


def numbers(values: ArrayLike, what: str) -> FloatArray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise UsageError(f"{what} has rows of different lengths.\n{MEND_EVENT}") from None
    if array.dtype.kind not in "biuf":
        raise UsageError(f"{what} holds {array.dtype}, not real numbers.\n{MEND_EVENT}")
    if np.ma.is_masked(values):
        raise UsageError(f"{what} has masked elements.\nFill them, or leave those events out.")
    return array.astype(np.float64, copy=False)


def column(values: ArrayLike, size: int, what: str) -> FloatArray:
    """One number stands for all events. An array of one does not: that hides slips."""
    array = numbers(values, what)
    if array.shape not in ((), (size,)):
        raise UsageError(
            f"{what} has the shape {array.shape}.\nGive one number, or an array of {size:,}."
        )
    return np.broadcast_to(array, size)


def selected_rows(selection: ArrayLike | None, size: int, what: str) -> IntArray:
    """The indices that a mask or an array of rising indices selects; None selects all."""
    if selection is None:
        return np.arange(size)
    array = np.asarray(selection)
    if array.dtype == bool and array.shape == (size,):
        return np.flatnonzero(array)
    if array.ndim == 1 and (array.dtype.kind in "iu" or not array.size):
        rows = array.astype(np.int64)
        if (np.diff(rows, prepend=-1, append=size) > 0).all():
            return rows
    raise UsageError(
        f"{what} does not select among {size:,} events.\n"
        "Give a mask of that length, or indices in rising order, each once."
    )


def require_finite(values: FloatArray, rows: IntArray, what: str) -> None:
    if (i := first_true(~np.isfinite(values))) is not None:
        raise RowFault(rows[i], f"{what} is {values[i]}.", MEND_EVENT)


def require_whole(values: FloatArray, rows: IntArray, what: str) -> None:
    """Readers hold these fields in 32 bits."""
    if (i := first_true((values != np.floor(values)) | (np.abs(values) >= 2**31))) is not None:
        raise RowFault(rows[i], f"{what} is {values[i]:g}, not a 32-bit integer.", MEND_EVENT)


def require_names(given: Collection[str], declared: Collection[str], what: str) -> None:
    if set(given) != set(declared):
        raise UsageError(
            f"{what} are {list(given)}, but the declared ones are {list(declared)}.\n"
            "Give exactly those in every batch."
        )
