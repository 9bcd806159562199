from __future__ import annotations

import click

from arcane_cli.cli import common
from arcane_cli.cli.combining import combine_option
from arcane_cli.errors import ExactnessError
from arcane_cli.options import ReadOptions, Settings, path_list


@click.command(epilog=common.example("arcane report events.lhe.gz -o report.html"))
@common.reporting
@common.reading_options
@common.function_options
@common.files_argument
@combine_option
@click.option(
    "-o", "--output", required=True, type=common.PATH, metavar="REPORT.html", help="The page."
)
@click.option(
    "--by",
    "names",
    multiple=True,
    shell_complete=common.completing(*common.VARIABLES),
    metavar="NAME",
    help="Show this variable, named as for `stats --by`. May be repeated. [default: all that vary]",
)
def report(
    files: tuple[str, ...],
    output: str,
    names: tuple[str, ...],
    strategy: str | None,
    model: str | None,
    combine: str | None,
    reading: ReadOptions,
) -> None:
    """Write an HTML page of what reweighting does to a sample.

    Files with history records are reweighted in memory, outputs of `reweight` are compared with
    their stored W_mc, and any other file gets the diagnosis alone. If the records fail the
    exactness tests, the page says so and the exit code is 3.
    """
    from arcane_cli.jobs.reporting.writing import write_report

    settings = Settings(strategy=strategy, model=model)
    findings = write_report(path_list(files), output, reading, settings, names, combine)
    if not findings.passed:
        raise ExactnessError(
            "the records fail the exactness tests, so W_Δ would be biased.\n"
            "The report has the details."
        )
    from arcane_cli.jobs.reporting.headline import headline

    common.say(
        f"{headline(findings).title}.\nWrote {'standard output' if output == '-' else output}."
    )
