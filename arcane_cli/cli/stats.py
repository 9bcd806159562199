from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from arcane_cli import api
from arcane_cli.cli import common
from arcane_cli.cli.combining import combine_option, first_and_more
from arcane_cli.cli.variations import describe_variations
from arcane_cli.jobs.savings_text import COST_MEANING, describe_gain, describe_preview
from arcane_cli.jobs.tables import (
    count,
    number,
    pb,
    percent_with_error,
    sums_rows,
    table,
    with_error,
)

if TYPE_CHECKING:
    from arcane_cli.jobs.stats.local import LocalStatistics
    from arcane_cli.jobs.stats.parts import Parts
    from arcane_cli.jobs.stats.summary import Statistics
    from arcane_cli.method.sign_problem import Sums


@click.command(epilog=common.example("arcane stats events.lhe.gz --by thrust --parts"))
@common.reporting
@common.reading_options
@common.files_argument
@combine_option
@common.json_option
@click.option(
    "--by",
    metavar="NAME",
    shell_complete=common.completing(*common.VARIABLES),
    help=f"Also per bin of a visible variable, a ROOT branch, or {', '.join(common.VARIABLES)}.",
)
@click.option(
    "--bins",
    metavar="N|EDGES",
    help="For --by: a count of equal bins, or edges such as 0,20,50. [default: automatic]",
)
@click.option(
    "--parts", is_flag=True, help="Divide CV² into its four parts. Needs history records."
)
@click.option(
    "--preview/--no-preview",
    default=None,
    help="Work out what reweighting would leave from all events, or not at all. "
    "[default: from the first 10,000]",
)
def stats(as_json: bool, **arguments: Any) -> None:
    """Measure the sign problem: f_neg, SP and what they cost.

    Works on any event file. Shards of one process are averaged; different processes get a
    total only with --combine add.
    """
    result = api.stats(**arguments)
    if as_json:
        common.emit_json(result.as_dict())
        return
    verbose = common.is_verbose()
    sections = [_describe(result, verbose)]
    if result.before is None and result.preview and result.preview.after is not None:
        sections.append(describe_preview(result.preview, bool(result.deferred), verbose))
    if len(result.processes) > 1:
        sections.append(_describe_processes(result))
    if result.variations:
        sections.append(describe_variations(result.variations))
    if result.parts is not None:
        sections.append(_describe_parts(result.parts, result))
    if result.by is not None:
        sections.append(_describe_bins(result.by, result))
    common.emit("\n\n".join(sections))


def _describe(result: Statistics, verbose: bool) -> str:
    columns: dict[str, Sums] = {"": result}
    notes = [COST_MEANING]
    if result.before is not None:
        columns = {"before": result.before, "after": result}
    elif (preview := result.preview) is not None and preview.after is None:
        notes.append("The records have no f, so reweighting needs a model: see `arcane train`.")
    if result.deferred:
        notes.append(f"The raw weights are incomplete: {', '.join(result.deferred)} is deferred.")
    if verbose:
        notes.append(_describe_normalisation(result))
    cross_section = with_error(result.cross_section, result.cross_section_error, pb(result.per))
    row = [cross_section if sums is result else "" for sums in columns.values()]
    text = "\n".join([table([*sums_rows(columns, verbose), ["cross section", *row]]), "", *notes])
    files = [sample.info for sample in result.samples]
    if result.before and all(f.reweighted and not f.declaration.deferred_pathways for f in files):
        text += f"\n\n{describe_gain(result.before, result, result)}"
    return text


def _describe_normalisation(result: Statistics) -> str:
    from arcane_cli.normalisation.conventions import MEANINGS

    known = result.norm and result.cross_section is not None
    meaning = f": {MEANINGS[result.norm]}" if result.norm and known else ""
    return f"Normalisation: {result.norm or 'unknown'}{meaning} ({result.norm_reason})."


def _describe_processes(result: Statistics) -> str:
    rows = [["process", "events", "f_neg", "cross section"]]
    rows += [
        [
            first_and_more([sample.info.name for sample in each.samples]),
            f"{each.sums.events:,}",
            percent_with_error(each.sums.f_neg, each.sums.f_neg_error),
            with_error(
                each.cross_section, each.cross_section_error, pb(each.samples[0].info.evidence.per)
            ),
        ]
        for each in result.processes
    ]
    note = "The figures above pool the weights as they are, and there is no total cross section."
    if result.adds_processes:
        note = "The processes add. In the figures above, each weighs as its cross section does."
    return f"{table(rows)}\n\n{note}"


def _describe_parts(parts: Parts, total: Sums) -> str:
    floor = with_error(parts.sp_visible, parts.sp_visible_error)
    if parts.sp_visible is None and parts.sp_visible_at_most is not None:
        floor = f"at most {number(parts.sp_visible_at_most, 2)}"
    rows = [
        ["part of CV²", "estimate" if parts.estimated else "value", "removed by"],
        ["signs of visible events, SP[V]", floor, "nothing: the floor"],
        ["signs of hidden histories", number(parts.sp_hidden), "reweighting"],
        ["sizes at one visible event", number(parts.spread_hidden), "either"],
        ["sizes across visible events", number(parts.spread_visible), "unweighting"],
        ["SP, the first two", number(total.sp)],
        ["CV², all four", number(total.cv2)],
    ]
    return "\n".join([table(rows), *([""] if parts.notes else []), *parts.notes])


def _describe_bins(local: LocalStatistics, total: Statistics) -> str:
    in_pb = total.cross_section is not None
    shown = [local.underflow, *local.bins, local.overflow, local.no_value]
    rows = [[local.name, "events", "σ (pb)" if in_pb else "Σw", "f_neg", "SP", "CV²", "N_eff"]]
    rows += [
        [
            each.label,
            f"{each.events:,}",
            with_error(each.cross_section if in_pb else each.sum_w, each.cross_section_error),
            percent_with_error(each.f_neg, each.f_neg_error),
            number(each.sp, 3),
            number(each.cv2, 3),
            count(each.n_eff),
        ]
        for each in shown
        if each.events or each in local.bins
    ]
    notes = [f"{local.name}: {local.meaning}. The weights are those in the file."]
    if sum(each.events for each in shown) > total.events:
        notes.append("An event group counts once in each bin that it reaches.")
    return "\n".join([table(rows), "", *notes])
