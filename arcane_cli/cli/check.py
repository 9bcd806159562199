from __future__ import annotations

import sys
import textwrap
from typing import TYPE_CHECKING, Any

import click

from arcane_cli import api
from arcane_cli.cli import common
from arcane_cli.errors import ExactnessError
from arcane_cli.jobs.tables import both_tables, table
from arcane_cli.jobs.verdict_text import (
    describe_reach,
    describe_scope,
    pathway_rows,
    variation_rows,
    verdict_heading,
)

if TYPE_CHECKING:
    from arcane_cli.method.exactness.verdict import TermSummary, Verdict

_JOIN = (
    "\nThe files pass together, but each lacks a pathway that another has. Join them first, with "
    "`arcane merge FILE... -o joined.lhe.gz`, and reweight that."
)


@click.command(epilog=common.example("arcane check events.lhe.gz"))
@common.reporting
@common.reading_options
@common.files_argument
@common.json_option
@click.option(
    "--by",
    multiple=True,
    shell_complete=common.completing(*common.VARIABLES[1:]),
    metavar="NAME",
    help="Also test in this variable, such as a ROOT branch. May be repeated.",
)
def check(as_json: bool, **arguments: Any) -> None:
    """Test whether the history records can be trusted.

    Looks for wrong densities, for traces of the pathway in what the events show, and for latents
    that are not uniform. Each would bias a reweighting. Exits with 3 if a test fails.
    """
    verdicts = api.check(**arguments)
    passed = all(verdict.passed for verdict in verdicts)
    if as_json:
        common.emit_json({"passed": passed, "files": [verdict.as_dict() for verdict in verdicts]})
    else:
        common.emit("\n\n".join(map(_describe, verdicts)))
        if _only_together(verdicts):
            common.emit(_JOIN)
    if not passed:
        sys.exit(ExactnessError.exit_code)


def _only_together(verdicts: list[Verdict]) -> bool:
    failed = [verdict for verdict in verdicts if not verdict.passed]
    return (
        bool(failed)
        and verdicts[-1].pooled
        and verdicts[-1].passed
        and all(any(not p.events for t in each.terms for p in t.pathways) for each in failed)
    )


def _describe(verdict: Verdict) -> str:
    word = common.styled("passed", "green") if verdict.passed else common.styled("FAILED", "red")
    heading = verdict_heading(verdict, word)
    # Whoever must mend the records needs all of it.
    verbose = common.is_verbose() or not verdict.passed
    lines = [heading, *verdict.describe_findings()]
    if verbose:
        lines.append(textwrap.fill(describe_scope(verdict), 100))
    lines += [_describe_term(term, verbose) for term in verdict.terms]
    if verdict.variations:
        lines += ["", both_tables(*variation_rows(verdict.variations))]
    return "\n".join(lines)


def _describe_term(term: TermSummary, verbose: bool) -> str:
    lines = ["", f"Term {term.name}, {term.records:,} records"]
    if verbose and len(term.pathways) > 1:
        lines.append(table(pathway_rows(term, "pathway")))
    lines += describe_reach(term, verbose)
    notes = term.notes if verbose else term.advice
    return "\n".join([*lines, *(f"Note: {note}" for note in notes)])
