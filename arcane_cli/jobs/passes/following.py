"""Makes the correction follow the variations whose contributions the records carry."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import RowFault, quote
from arcane_cli.formats.base import Block
from arcane_cli.method.declaration import Declaration, part_column
from arcane_cli.method.history import History
from arcane_cli.method.redistribution.correction import (
    CANCELLED,
    Corrector,
    variation_corrections,
)

# W_Δ comes from sums with the nominal weight, and so has its rounding.
_ROUNDING = 1e-14


def declared_weights(block: Block, declaration: Declaration, mode: str | None = None) -> FloatArray:
    """The absolute weight of each declared variation: row, variation. nan where it is missing."""
    nominal = block.batch.weight
    table = np.full((len(nominal), len(declaration.variations)), np.nan)
    for stored in block.variations(mode):
        if stored.declared is not None:
            known = np.flatnonzero(stored.declared >= 0)
            rows, values = stored.rows[known], stored.values[known]
            with np.errstate(all="ignore"):
                absolute = values * nominal[rows] if stored.is_ratio else values
            table[rows, stored.declared[known]] = absolute
    return table


def follow_variations(
    block: Block,
    history: History,
    corrector: Corrector,
    declaration: Declaration,
    mode: str | None = None,
) -> FloatArray:
    """W_Δ of each declared variation: row, variation. It has no columns if none is followed."""
    if mode == "drop" or not declaration.followed_variations:
        return np.zeros((len(history.weight), 0))
    weights = declared_weights(block, declaration, mode)
    return followed_corrections(weights, history, corrector, declaration)


def followed_corrections(
    weights: FloatArray, history: History, corrector: Corrector, declaration: Declaration
) -> FloatArray:
    """The same, for a caller that has the `declared_weights` already."""
    if (missing := np.isnan(weights) & history.recorded[:, None]).any():
        row, column = np.argwhere(missing)[0]
        raise RowFault(
            row,
            f"the records carry the variation {quote(declaration.variations[column])}, but the "
            "event has no variation weight of that name.",
            "Spell <variation name=…> as the weight is spelt; in a ROOT file, name its branch with "
            "--variation-branch or --ratio-branch. Or give them up with --variations drop.",
        )
    delta = variation_corrections(history, corrector)
    slack = CANCELLED * np.abs(weights) + _ROUNDING * np.abs(history.weight)[:, None]
    cancelled = (np.abs(weights + delta) <= slack) & (delta != 0) & np.isfinite(weights)
    return np.where(cancelled, -weights, delta)


def stored_corrections(block: Block, declaration: Declaration) -> FloatArray | None:
    """s · W_Δ of each declared variation, from an output that stores them all."""
    columns = []
    for label in declaration.variation_labels:
        if (column := block.column(part_column(label))) is None:
            return None
        columns.append(column)
    return np.column_stack(columns) if columns else None
