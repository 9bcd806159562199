"""An event's flavours as one number, which can be read back in words."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.method.events import Particles

_NAMES = {21: "g", 22: "γ", 23: "Z", 24: "W+", -24: "W-", 25: "H"}
_NAMES |= dict(enumerate("duscbt", 1))
_NAMES |= {-n: q + "~" for n, q in enumerate("duscbt", 1)}
for _id, _lepton in ((11, "e"), (13, "μ"), (15, "τ")):
    _NAMES |= {_id: _lepton + "-", -_id: _lepton + "+"}
# Two bits for each kind fit a double exactly, so a count stops at 3.
_KINDS, _MOST = [*_NAMES.values(), "ν", "other"], 3
_REACH = 26
_KIND_OF = np.full(2 * _REACH + 1, len(_KINDS) - 1)
_KIND_OF[_REACH + np.array([12, 14, 16, -12, -14, -16])] = len(_KINDS) - 2
_KIND_OF[_REACH + np.array(list(_NAMES))] = np.arange(len(_NAMES))


def _kinds(pdg_id: IntArray) -> IntArray:
    return _KIND_OF.take(pdg_id + _REACH, mode="clip")


def final_flavours(rows: IntArray, pdg_id: IntArray, size: int) -> FloatArray:
    """How many particles of each kind each row has, whatever their order."""
    counts = np.bincount(rows * len(_KINDS) + _kinds(pdg_id), minlength=size * len(_KINDS))
    code: FloatArray = counts.clip(max=_MOST).reshape(-1, len(_KINDS)) @ 4.0 ** np.arange(
        len(_KINDS)
    )
    return code


def name_final(code: float) -> str:
    counts = [(int(code) >> 2 * place) & _MOST for place in range(len(_KINDS))]
    return (
        " ".join(kind for kind, n in zip(_KINDS, counts, strict=True) for _ in range(n)) or "none"
    )


def incoming_flavours(particles: Particles, size: int) -> FloatArray:
    """Of a row's first two particles, if they are not final, and the forward one first."""
    code, rows = np.full(size, np.nan), particles.rows
    first = np.flatnonzero(np.diff(rows[:-1], prepend=-1) != 0)
    first = first[
        (rows[first + 1] == rows[first]) & ~particles.final[first] & ~particles.final[first + 1]
    ]
    swapped = particles.momentum[first, 2] < particles.momentum[first + 1, 2]
    forward, backward = (_kinds(particles.pdg_id[first + i]) for i in (swapped, ~swapped))
    code[rows[first]] = forward * len(_KINDS) + backward
    return code


def name_incoming(code: float) -> str:
    return " ".join(_KINDS[kind] for kind in divmod(int(code), len(_KINDS)))
