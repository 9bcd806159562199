"""What a redistribution function sees: only what depends on the visible event."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from arcane_cli.arrays import BoolArray, FloatArray, first_true
from arcane_cli.errors import RowFault
from arcane_cli.method.records.history import Records


@dataclass(frozen=True)
class Pathways:
    """The K pathways of one term to each of N visible events. The arrays are read-only."""

    p: FloatArray
    f: FloatArray
    visible: Mapping[str, FloatArray]
    names: tuple[str, ...]
    roles: tuple[str, ...]
    term: str = ""

    def has_role(self, role: str) -> BoolArray:
        """Which of the K pathways have this role."""
        return np.array([each == role for each in self.roles])


RedistributionFunction = Callable[[Pathways], ArrayLike]


def view_of(records: Records) -> Pathways:
    term = records.term
    visible = dict(zip(term.visible, _sealed(records.visible).T, strict=True))
    p, f = _sealed(records.p), _sealed(records.f)
    return Pathways(p, f, MappingProxyType(visible), term.names, term.roles, term.name)


def _sealed(values: FloatArray) -> FloatArray:
    # A copy, since a view's `base` would lead to the pathway taken.
    copy = values.copy(order="F")
    copy.flags.writeable = False
    return copy


class UnknownContributions(RowFault):
    """A function needs f, and the generator did not record it."""


def require_f(view: Pathways) -> None:
    if (i := first_true(np.isnan(view.f.sum(axis=1)))) is not None:
        raise UnknownContributions(
            i,
            "f is nan, and this function needs every pathway's contribution",
            "Learn them with `arcane train FILE -o M.onnx`, then use `arcane reweight --model "
            "M.onnx`.",
        )
