"""Makes the correction follow the variations whose contributions the records carry."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import RowFault, quote
from arcane_cli.formats.base import Block, FileInfo
from arcane_cli.method.events import Role
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.history import History
from arcane_cli.method.redistribution.correction import (
    CANCELLED,
    Corrector,
    variation_corrections,
)

# W_Δ comes from sums with the nominal weight, and so has its rounding.
_ROUNDING = 1e-14


class DeltasById(Mapping[str, FloatArray]):
    """The columns of a table of W_Δ, under any id by which the file may know their variations."""

    def __init__(self, info: FileInfo, table: FloatArray) -> None:
        self._info, self._table = info, table

    def __getitem__(self, identifier: str) -> FloatArray:
        if not len(self) or (place := _place_of(identifier, self._info)) < 0:
            raise KeyError(identifier)
        return self._table[:, place]

    def __iter__(self) -> Iterator[str]:
        return iter(self._info.declaration.variations[: len(self)])

    def __len__(self) -> int:
        return int(self._table.shape[1])


def _place_of(identifier: str, info: FileInfo) -> int:
    return info.declaration.variation_index(identifier, is_branch=info.format == "root")


def declared_weights(block: Block, info: FileInfo, roles: Roles) -> FloatArray:
    """The absolute weight of each declared variation: row, variation. nan where it is missing."""
    nominal = block.batch.weight
    table = np.full((len(nominal), len(info.declaration.variations)), np.nan)
    for numbers in block.named_numbers(roles):
        role = roles.each(numbers.ids, numbers.usual)
        place = np.array([_place_of(identifier, info) for identifier in numbers.ids], np.int64)
        wanted = (place >= 0) & np.isin(role, (Role.ABSOLUTE, Role.RATIO))
        known = numbers.pick(np.flatnonzero(wanted[numbers.index]))
        unit = np.where((role == Role.RATIO)[known.index], nominal[known.rows], 1.0)
        with np.errstate(all="ignore"):
            table[known.rows, place[known.index]] = known.values * unit
    return table


def follow_variations(
    block: Block, history: History, corrector: Corrector, info: FileInfo, roles: Roles
) -> FloatArray:
    """W_Δ of each declared variation: row, variation. It has no columns if none is followed."""
    if roles.mode == "drop" or not info.declaration.followed_variations:
        return np.zeros((len(history.weight), 0))
    return followed_corrections(declared_weights(block, info, roles), history, corrector)


def followed_corrections(weights: FloatArray, history: History, corrector: Corrector) -> FloatArray:
    """The same, for a caller that has the `declared_weights` already."""
    if (missing := np.isnan(weights) & history.recorded[:, None]).any():
        row, column = np.argwhere(missing)[0]
        name = history.records[0].term.variations[column]
        raise RowFault(
            row,
            f"the records carry the variation {quote(name)}, but the event has no variation "
            "weight of that name.",
            "Spell <variation name=…> as the weight is spelt. If the weight is there, say that it "
            f"is a variation: --named-weight {quote(name + '=ROLE', 200)}, absolute or ratio. Or "
            "give up the variations with --variations drop.",
        )
    delta = variation_corrections(history, corrector)
    slack = CANCELLED * np.abs(weights) + _ROUNDING * np.abs(history.weight)[:, None]
    cancelled = (np.abs(weights + delta) <= slack) & (delta != 0) & np.isfinite(weights)
    return np.where(cancelled, -weights, delta)
