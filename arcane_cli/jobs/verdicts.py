"""The outcome of the exactness tests as text, the same for `check` and `report`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from arcane_cli.jobs.tables import number, percent

if TYPE_CHECKING:
    from arcane_cli.method.exactness.verdict import TermSummary, Verdict


def verdict_heading(verdict: Verdict, outcome: str) -> str:
    if verdict.passed and not verdict.tests:
        return f"{verdict.name}: too few events for any test."
    return (
        f"{verdict.name}: {outcome}. Of {verdict.tests:,} tests the worst is at "
        f"{verdict.largest_score:.1f} σ; the limit is {verdict.threshold:.1f} σ."
    )


def pathway_rows(term: TermSummary, title: str) -> list[list[str]]:
    return [
        [title, "events", "seen / expected", "would fail at"],
        *(
            [p.name, f"{p.events:,}", number(p.seen_over_expected), percent(p.detectable, 2)]
            for p in term.pathways
        ),
    ]
