from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import click

from arcane_cli import api
from arcane_cli.cli import common
from arcane_cli.errors import ExactnessError
from arcane_cli.jobs.tables import percent, table, with_error
from arcane_cli.jobs.verdicts import pathway_rows, verdict_heading

if TYPE_CHECKING:
    from arcane_cli.method.exactness.verdict import TermSummary, Verdict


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

    Looks for wrong densities and for latents that are not uniform, which would bias a reweighting.
    Exits with 3 if a test fails.
    """
    verdicts = api.check(**arguments)
    passed = all(verdict.passed for verdict in verdicts)
    if as_json:
        common.emit_json({"passed": passed, "files": [verdict.as_dict() for verdict in verdicts]})
    else:
        common.emit("\n\n".join(map(_describe, verdicts)))
    if not passed:
        sys.exit(ExactnessError.exit_code)


def _describe(verdict: Verdict) -> str:
    word = common.styled("passed", "green") if verdict.passed else common.styled("FAILED", "red")
    heading = verdict_heading(verdict, word)
    return "\n".join([heading, *verdict.describe_findings(), *map(_describe_term, verdict.terms)])


def _describe_term(term: TermSummary) -> str:
    rows = pathway_rows(term, "pathway")
    lines = ["", f"Term {term.name}, {term.records:,} records", table(rows)]
    if term.detectable_bias:
        shift = with_error(term.bias, term.bias_error, " %", 100)
        lines.append(
            f"Closure: W_Δ moves the cross section by {shift}. "
            f"This sample could have revealed a bias of {percent(term.detectable_bias, 2)}."
        )
    if term.detectable_latent_cut:
        cut = percent(term.detectable_latent_cut, 2)
        lines.append(f"It could have revealed a cut that removes {cut} from the end of a latent.")
    return "\n".join([*lines, *(f"Note: {note}" for note in term.notes)])
