"""What reweighting and unweighting gain, as text, in what a user pays for: events to simulate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from arcane_cli.jobs.tables import UNDEFINED, count, percent, sums_rows, table, with_error

if TYPE_CHECKING:
    from arcane_cli.jobs.rewriting.result import Result
    from arcane_cli.jobs.stats.preview import Preview
    from arcane_cli.method.statistics import Sums

_PER = 1000


def events_needed(sums: Sums) -> float | None:
    """How many such events are as precise as 1,000 of one positive weight."""
    return None if sums.cv2 is None else _PER * (1 + sums.cv2)


def comparison_rows(columns: Mapping[str, Sums]) -> list[list[str]]:
    """Samples of different sizes side by side. A total N_eff would compare their sizes."""
    heading, *rows = sums_rows(columns)
    needed = (count(events_needed(sums)) for sums in columns.values())
    rows = [row for row in rows if row[0] != "effective events"]
    return [heading, [f"events per {_PER:,} effective", *needed], *rows]


def describe_gain(before: Sums, after: Sums, reweighted: bool = True) -> str | None:
    old, new = events_needed(before), events_needed(after)
    if old is None or new is None or before.cost_factor is None:
        return None
    text = f"Events to simulate for the same precision: {count(new)} in place of {count(old)}"
    # Rejection alone gives part of the gain, and needs no records.
    alone = _PER * before.cost_factor
    if reweighted and alone < 0.995 * old and abs(alone / new - 1) > 0.005:
        text += f", or of {count(alone)} after unweighting alone"
    return text + "."


def describe_result(result: Result) -> str:
    rows = comparison_rows({"before": result.before, "after": result.after})
    sections = (result.cross_section_before, result.cross_section_after)
    if any(sections):
        cells = (with_error(s[0], s[1], " pb") if s else UNDEFINED for s in sections)
        rows.append(["cross section", *cells])
    lead = describe_gain(result.before, result.after, result.verdict is not None)
    if result.deferred:
        lead = "The weights before lack the deferred contribution, so no gain can be quoted."
    return "\n".join([*([lead, ""] if lead else []), table(rows), "", *_notes(result)])


def _notes(result: Result) -> Iterator[str]:
    yield f"Normalisation: {result.norm_before or 'unknown'} ({result.norm_reason})."
    if result.w_ref is not None:
        yield (
            f"Unweighted with W_ref = {result.w_ref:.6g}, at efficiency "
            f"{percent(result.efficiency)}; {result.overweight_events:,} events stay overweight."
        )
        if (every := result.unrejected) and every.n_eff and result.after.events < every.events:
            yield (
                f"Rejection spends generated events to save simulated ones: it leaves "
                f"{count(result.after.n_eff)} effective events, where all {every.events:,} "
                f"would give {count(every.n_eff)}."
            )
    if (verdict := result.verdict) and verdict.passed and verdict.tests:
        yield f"The records pass {verdict.tests:,} exactness tests."
        if verdict.particle_share is not None and verdict.particle_share < 1:
            share = percent(verdict.particle_share, 2)
            yield f"Those on particles used {share} of the events; `arcane check` uses all."


def describe_preview(preview: Preview, deferred: bool) -> str:
    """The same events before and after."""
    assert preview.after is not None
    part = f"the first {preview.before.events:,} recorded events (--preview uses all)"
    scope = "all events" if preview.all_events else part
    gain = None if deferred else describe_gain(preview.before, preview.after)
    rows = comparison_rows({"now": preview.before, "if reweighted": preview.after})
    return "\n".join(
        [
            f"If reweighted with channel-average, before unweighting, from {scope}:",
            *filter(None, [gain]),
            "",
            table([row for row in rows if row[0] != "sum of weights"]),
        ]
    )
