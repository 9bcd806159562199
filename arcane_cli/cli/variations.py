"""The table of variations that `stats` prints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from arcane_cli.jobs.tables import (
    both_tables,
    count,
    number,
    percent_with_error,
    variation_tables,
)

if TYPE_CHECKING:
    from arcane_cli.jobs.stats.variations import VariationStatistics
    from arcane_cli.method.sign_problem import Sums


def describe_variations(variations: Sequence[VariationStatistics]) -> str:
    rows = [["σ (pb)", "N_eff", "f_neg", "after channel-average", "closure"]]
    rows += [
        [
            number(each.cross_section, 6),
            count(each.sums.n_eff),
            _f_neg(each.sums),
            _f_neg(each.after),
            percent_with_error(each.closure, each.closure_error),
        ]
        for each in variations
    ]
    if variations[0].after is None:
        return both_tables(*variation_tables(variations, [row[:3] for row in rows]))
    return (
        f"{both_tables(*variation_tables(variations, rows))}\n\n"
        "From all events. The closure is the change in σ, less any deferred "
        "part. It should be 0 within\nits error; `arcane check` judges that."
    )


def _f_neg(sums: Sums | None) -> str:
    return "" if sums is None else percent_with_error(sums.f_neg, sums.f_neg_error)
