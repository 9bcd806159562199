"""The outcome of the exactness tests as text, the same for `check` and `report`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from arcane_cli.jobs.tables import number, percent, percent_with_error, variation_tables

if TYPE_CHECKING:
    from arcane_cli.method.exactness.verdict import TermSummary, VariationSummary, Verdict


def verdict_heading(verdict: Verdict, outcome: str) -> str:
    if verdict.passed and not verdict.tests:
        return f"{verdict.name}: too few events for any test."
    return (
        f"{verdict.name}: {outcome}. Of {verdict.tests:,} tests the worst is at "
        f"{verdict.largest_score:.1f} σ; the limit is {verdict.threshold:.1f} σ."
    )


def describe_scope(verdict: Verdict) -> str:
    """What the records were tested in."""
    text = f"Tested in {', '.join(verdict.variables) or 'no variable, since none varies'}."
    if verdict.particle_share is None:
        text += " The particles could not be read."
    return text


def describe_reach(term: TermSummary, verbose: bool = True) -> Iterator[str]:
    """How large a bias the tests could have seen. In short, for the default function alone."""
    for each in term.closures:
        if verbose or each.name != "hard-remainder":
            what = "Its recorded shift" if each.name == "shift" else f"W_Δ of {each.name}"
            moved = percent_with_error(each.bias, each.error)
            yield (
                f"{what} moves the cross section by {moved}. "
                f"This sample could have revealed a bias of {percent(each.detectable, 2)}."
            )
    if term.detectable_latent_cut:
        cut = percent(term.detectable_latent_cut, 2)
        yield f"The tests could have revealed a cut that removes {cut} from the end of a latent."


def variation_rows(
    variations: Sequence[VariationSummary],
) -> tuple[list[list[str]], list[list[str]]]:
    rows = [["f_neg", "after channel-average", "W_Δ moves it by"]]
    rows += [
        [
            percent(each.f_neg),
            percent(each.f_neg_after),
            percent_with_error(each.closure, each.closure_error),
        ]
        for each in variations
    ]
    known = any(each.f_neg_after is not None for each in variations)
    return variation_tables(variations, [row if known else row[:1] for row in rows])


def pathway_rows(term: TermSummary, title: str) -> list[list[str]]:
    return [
        [title, "events", "seen / expected", "would fail at"],
        *(
            [p.name, f"{p.events:,}", number(p.seen_over_expected), percent(p.detectable, 2)]
            for p in term.pathways
        ),
    ]
