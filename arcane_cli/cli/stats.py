from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from arcane_cli import api
from arcane_cli.cli import common
from arcane_cli.cli.tables import sums_rows, table, with_error

if TYPE_CHECKING:
    from arcane_cli.pipeline.summary import Statistics
    from arcane_cli.statistics import Sums


@click.command(epilog=common.example("arcane stats sample_data/ee_mcatnlo.lhe.gz"))
@common.reporting
@common.reading_options
@common.files_argument
@common.json_option
@click.option(
    "--preview/--no-preview",
    default=None,
    help="Work out what reweighting would leave from all events, or not at all. "
    "[default: from the first 10,000]",
)
def stats(as_json: bool, **arguments: Any) -> None:
    """Measure the sign problem: f_neg, SP and what they cost.

    Works on any LHE, LHEH5 or ROOT file. Several files are taken as runs of one process.
    """
    result = api.stats(**arguments)
    if as_json:
        common.emit_json(result.as_dict())
    else:
        common.emit(_describe(result))


def _describe(result: Statistics) -> str:
    from arcane_cli.normalisation import MEANINGS

    columns: dict[str, Sums] = {"": result}
    notes = []
    if result.before is not None:
        columns = {"before": result.before, "after": result}
    elif (preview := result.preview) is not None and preview.after is None:
        notes.append("The records have no f, so reweighting needs a model: see `arcane train`.")
    elif preview is not None and preview.after is not None:
        columns = {"now": result, "if reweighted": preview.after}
        part = f"the first {preview.before.events:,} recorded events (--preview uses all)"
        scope = "all events" if preview.all_events else part
        notes.append(f"If reweighted: with channel-average, before unweighting, from {scope}.")
    if result.deferred:
        notes.append(f"The raw weights are incomplete: {', '.join(result.deferred)} is deferred.")
    cross_section = with_error(result.cross_section, result.cross_section_error, " pb")
    row = [cross_section if sums is result else "" for sums in columns.values()]
    meaning = (
        f": {MEANINGS[result.norm]}" if result.norm and result.cross_section is not None else ""
    )
    notes.insert(0, f"Normalisation: {result.norm or 'unknown'}{meaning} ({result.norm_reason}).")
    return "\n".join([table([*sums_rows(columns), ["cross section", *row]]), "", *notes])
