"""What reweighting and unweighting gain, as text, in what a user pays for: events to simulate."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from arcane_cli.jobs.tables import (
    COST,
    F_NEG,
    REFERENCE_EVENTS,
    UNDEFINED,
    count,
    events_to_simulate,
    pb,
    percent,
    percent_with_error,
    sums_rows,
    table,
    with_error,
)

if TYPE_CHECKING:
    from arcane_cli.jobs.rewriting.result import Result
    from arcane_cli.jobs.stats.preview import Preview
    from arcane_cli.method.sign_problem import Sums

COST_MEANING = (
    f"Events to simulate: how many match the precision of {REFERENCE_EVENTS:,} equal, positive "
    "weights."
)
_NO_GAIN = "ARCANE adds the deferred contribution, which the input lacks, so no gain can be quoted."
# A file gets a row of its own if its unequal weights cost this much more than equal ones.
_UNEVEN = 1.02
# In errors. The exactness tests decide; this only chooses the words.
_USUAL_NOISE = 3.0
_ROUNDING = 1e-9


def describe_saving(before: Sums, after: Sums, subject: str = "That") -> str:
    """ARCANE's own part: both samples are taken as unweighted, which needs no records."""
    if before.cost_factor is None or after.cost_factor is None:
        return "The weights cancel, so no gain can be quoted."
    saved = 1 - after.cost_factor / before.cost_factor
    if abs(saved) < 0.005:
        return f"{subject} leaves as many events to simulate as unweighting alone."
    if saved < 0:
        more = percent(-saved, 2)
        return f"{subject} leaves {more} more events to simulate than unweighting alone."
    share = percent(saved, 2 if saved < 0.99 else 4)
    return f"{subject} saves {share} of the events to simulate, compared with unweighting alone."


def cost_rows(before: Sums, after: Sums, written: Sums | None = None) -> list[list[str]]:
    """Each step apart. `written` is a file's own weights, which may not be equal."""

    def row(label: str, sums: Sums, unweighted: bool) -> list[str]:
        return [label, _f_neg(sums), count(events_to_simulate(sums, unweighted))]

    rows = [
        ["", F_NEG, COST],
        row("as generated", before, False),
        row("after unweighting alone", before, True),
        row("after ARCANE and unweighting", after, True),
    ]
    if written and written.cv2 and 1 + written.cv2 > _UNEVEN * (written.cost_factor or 0):
        rows.append(row("as written, with unequal weights", written, False))
    return rows


def describe_gain(before: Sums, after: Sums, written: Sums | None = None) -> str:
    return (
        f"ARCANE takes the negative share of the weight {_from_to(before, after)}.\n"
        f"{describe_saving(before, after)}\n\n{table(cost_rows(before, after, written))}"
    )


def _from_to(before: Sums, after: Sums) -> str:
    return f"from {percent(before.f_neg, 2)} to {percent(after.f_neg, 2)}"


def describe_preview(preview: Preview, deferred: bool, verbose: bool) -> str:
    """The same events before and after."""
    before, after = preview.before, preview.after
    assert after is not None
    lines = [f"`arcane reweight` would take f_neg {_from_to(before, after)}."]
    if not preview.all_events:
        lines[0] += f" That is from the first {before.events:,} events; --preview uses all."
    if deferred:
        lines.append(_NO_GAIN)
    else:
        lines += [describe_saving(before, after), "", table(cost_rows(before, after))]
    if verbose:
        columns = {"now": before, "with channel-average, not unweighted": after}
        lines += ["", table(sums_rows(columns, verbose))]
    return "\n".join(lines)


def describe_result(result: Result, verbose: bool = False) -> str:
    rows = sums_rows({"before": result.before, "after": result.after}, verbose)
    sections = (result.cross_section_before, result.cross_section_after)
    if verbose and any(sections):
        rows.append(["cross section", *(_in_pb(each, result) for each in sections)])
    if result.reweighted and not result.deferred:
        gain = describe_gain(result.before, result.unrejected or result.after, result.after)
        tables = [gain, *[table(rows)] * verbose]
    else:
        tables = [*[_NO_GAIN] * result.deferred, table(rows)]
    lines = [COST_MEANING, _kept(result), *_f_neg_of_output(result), *_cross_section(result)]
    lines += [*describe_replacement(result.xsecup_replaced), *_tests(result)]
    return "\n\n".join([*tables, "\n".join([*lines, *(_details(result) if verbose else ())])])


def describe_replacement(why: str | None) -> list[str]:
    return [f"XSECUP is replaced by the weights' cross section, since {why}."] if why else []


def _in_pb(cross_section: tuple[float, float] | None, result: Result) -> str:
    return with_error(*cross_section, pb(result.per)) if cross_section else UNDEFINED


def _kept(result: Result) -> str:
    after = result.after
    text = f"Kept {after.events:,} of {result.before.events:,} events"
    negative = f"{after.negative_events:,}" if after.negative_events else "none"
    text += f", {negative} of them negative"
    if result.overweight_events:
        text += f" and {result.overweight_events:,} heavier than the rest"
    return text + "."


def _f_neg_of_output(result: Result) -> Iterator[str]:
    """`stats` sees only the events that were kept. The table has them all, for a smaller error."""
    if result.reweighted and not result.deferred and result.unrejected:
        kept, every = (_f_neg(sums) for sums in (result.after, result.unrejected))
        if kept not in (every, UNDEFINED):
            yield f"  The output's f_neg is {kept}; the table's is from before events were dropped."


def _f_neg(sums: Sums) -> str:
    return percent_with_error(sums.f_neg, sums.f_neg_error)


def _cross_section(result: Result) -> Iterator[str]:
    """Before and after, and which step made how much of the difference."""
    before, after = result.cross_section_before, result.cross_section_after
    if before and after:
        yield f"Cross section: {_in_pb(before, result)} before, {_in_pb(after, result)} after."
    elif after:
        yield f"Cross section: {_in_pb(after, result)}."
    if result.deferred or result.before.cancels or (result.reweighted and not result.correction):
        return
    moved, error = (x / result.before.sum_w for x in result.correction or (0.0, 0.0))
    # One shard of a plan has no cross section of its own to refer to.
    subject, it = ("  The correction", "it") if after else ("The correction", "the cross section")
    if abs(moved) > _ROUNDING:
        change = _change(moved, abs(error))
        if abs(moved) <= _USUAL_NOISE * abs(error):
            yield f"{subject} leaves {it} in place, within errors: {change}."
        else:
            yield f"{subject} moves {it} by {change}, an unusual amount; see `arcane check`."
    elif result.reweighted:
        yield f"{subject} leaves {it} in place."
    if before and after and 0 != before[0] != after[0] and result.w_ref and result.after.sum_w:
        rest = after[0] / before[0] - 1 - moved
        noise = abs(result.rejection_error / result.after.sum_w * after[0] / before[0])
        if abs(rest) > _ROUNDING:
            what = "rest" if abs(moved) > _ROUNDING else "difference"
            yield f"  The {what} is the noise of dropping events at random: {_change(rest, noise)}."


def _change(share: float, error: float) -> str:
    text = percent_with_error(share, error) if error > _ROUNDING else percent(share, 2)
    return "+" * (share > 0) + text


def _tests(result: Result) -> Iterator[str]:
    if (verdict := result.verdict) and verdict.passed:
        if verdict.tests:
            yield f"The records pass {verdict.tests:,} exactness tests."
        else:
            yield "There are too few events to test the records."


def _details(result: Result) -> Iterator[str]:
    from arcane_cli.normalisation.conventions import MEANINGS

    verdict = result.verdict
    if verdict and verdict.particle_share is not None and verdict.particle_share < 1:
        share = percent(verdict.particle_share, 2)
        yield f"The tests on particles used {share} of the events; `arcane check` uses all."
    yield f"Normalisation of the input: {result.norm_before or 'unknown'} ({result.norm_reason})."
    if result.norm_after in MEANINGS:
        yield f"In the output, {MEANINGS[result.norm_after]}."
    if result.w_ref is None:
        return
    yield f"Unweighted with W_ref = {result.w_ref:.6g}, at efficiency {percent(result.efficiency)}."
    if (every := result.unrejected) and every.n_eff and result.after.events < every.events:
        yield (
            f"Unweighting spends generated events to save simulated ones: it leaves an N_eff of "
            f"{count(result.after.n_eff)}, where all {every.events:,} would give "
            f"{count(every.n_eff)}."
        )
