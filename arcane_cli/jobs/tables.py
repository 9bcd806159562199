"""Sums and results as readable text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arcane_cli.jobs.stats.variations import VariationStatistics
    from arcane_cli.method.exactness.verdict import VariationSummary
    from arcane_cli.method.sign_problem import Sums

UNDEFINED = "n/a"
F_NEG, COST = "negative share f_neg", "events to simulate"
REFERENCE_EVENTS = 1000
SINGLE_ORDERS = (
    "These are no predictions: each is the part of a variation that has one order in the couplings."
)


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(max(map(len, rows)))]
    return "\n".join(
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def number(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, with an exponent only if it is very large or very small."""
    if value is None:
        return UNDEFINED
    rounded = f"{value:.{digits}g}"
    return f"{Decimal(rounded):,f}" if 1e-4 <= abs(value) < 1e9 else rounded


def count(value: float | None) -> str:
    return UNDEFINED if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(value: float | None, digits: int = 3) -> str:
    return UNDEFINED if value is None else f"{number(100 * value, digits)} %"


def pb(per: str | None) -> str:
    """The unit of a cross section, which may be for one nucleon or the like."""
    return f" pb per {per}" if per else " pb"


def with_error(value: float | None, error: float | None, unit: str = "") -> str:
    """To two digits of the error."""
    if value is None:
        return UNDEFINED
    error = error or 0.0
    if not 1e-9 * abs(value) < error < math.inf:
        return f"{value:.6g}{unit}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    if decimals > 7 or abs(value) >= 1e7:
        return f"{value:.5g} ± {error:.2g}{unit}"
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}{unit}"


def percent_with_error(value: float | None, error: float | None) -> str:
    return UNDEFINED if value is None else with_error(100 * value, 100 * (error or 0.0), " %")


def events_to_simulate(sums: Sums, unweighted: bool = False) -> float | None:
    """How many such events are as precise as `REFERENCE_EVENTS` of equal, positive weight."""
    spread = sums.sp if unweighted else sums.cv2
    return None if spread is None else REFERENCE_EVENTS * (1 + spread)


def sums_rows(columns: Mapping[str, Sums], verbose: bool = False) -> list[list[str]]:
    each = list(columns.values())
    heading = [["", *columns]] if any(columns) else []
    rows = [
        *heading,
        ["events", *(f"{s.events:,}" for s in each)],
        ["negative events", *(f"{s.negative_events:,}" for s in each)],
        [F_NEG, *(percent_with_error(s.f_neg, s.f_neg_error) for s in each)],
        ["sign problem SP", *(with_error(s.sp, s.sp_error) for s in each)],
        [COST, *(count(events_to_simulate(s)) for s in each)],
    ]
    details = [
        ["cost factor 1 + SP", *(number(s.cost_factor) for s in each)],
        ["spread of weights CV²", *(number(s.cv2) for s in each)],
        ["effective events N_eff", *(count(s.n_eff) for s in each)],
        ["mean |w| / largest |w|", *(percent(s.unweighting_efficiency) for s in each)],
        ["sum of weights", *(number(s.sum_w, 7) for s in each)],
    ]
    return rows + details if verbose else rows


def variation_tables(
    variations: Sequence[VariationStatistics | VariationSummary], rows: Sequence[Sequence[str]]
) -> tuple[list[list[str]], list[list[str]]]:
    """Names the rows that follow the heading. The whole variations, and the single orders apart."""
    heading, *cells = rows
    whole, parts = [["variation", *heading]], [["part of one order", *heading]]
    for each, numbers in zip(variations, cells, strict=True):
        order = f"tag {each.order_tag}" if each.order_tag else None
        said = ", ".join(filter(None, [order, each.description]))
        label = f"{each.name}: {said}" if said else each.name
        label = "".join(c if c.isprintable() else "?" for c in label)
        (parts if order else whole).append([label, *numbers])
    return whole, parts if parts[1:] else []


def both_tables(whole: Sequence[Sequence[str]], parts: Sequence[Sequence[str]]) -> str:
    return f"{table(whole)}\n\n{SINGLE_ORDERS}\n{table(parts)}" if parts else table(whole)
