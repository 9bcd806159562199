"""`check`: the exactness tests on each file, and on all of them together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from arcane_cli.errors import UsageError
from arcane_cli.formats.base import Block, Source
from arcane_cli.jobs.passes.audit import Audit
from arcane_cli.jobs.passes.repeats import SeenEvents
from arcane_cli.jobs.passes.scanning import each_block, each_sample, note_truncation
from arcane_cli.jobs.passes.survey import no_records, require_records
from arcane_cli.jobs.passes.variables import PATHWAY
from arcane_cli.jobs.stats.variations import VariationTally
from arcane_cli.method.exactness.verdict import VariationSummary, Verdict
from arcane_cli.method.records.history import History
from arcane_cli.options import ReadOptions


def check_files(
    paths: Sequence[str], reading: ReadOptions, names: Sequence[str] = ()
) -> list[Verdict]:
    """One verdict per file; then one for them all, which sees smaller faults, if they are alike."""
    if any(name.rpartition(".")[2] == PATHWAY for name in names):
        raise UsageError("the pathway is hidden, and weight is meant to move in it.\nLeave it out.")
    audit, seen = Audit(names), SeenEvents()
    variations = VariationTally()
    for number, source in enumerate(each_sample(paths, reading)):
        require_records(source.info)
        listener = partial(_add_variations, variations, number, source)
        audit_source(source, audit, seen, "checking", listener)
    *files, last = audit.verdicts()
    if last.pooled or not files:
        last = replace(last, variations=_widened(summarise_variations(variations), last))
    return [*files, last]


def _widened(
    variations: Sequence[VariationSummary], verdict: Verdict
) -> tuple[VariationSummary, ...]:
    """Their errors take the events for independent."""
    factor = max((term.shared_noise for term in verdict.terms), default=1.0)
    return tuple(
        replace(each, closure_error=each.closure_error and each.closure_error * factor)
        for each in variations
    )


def _add_variations(
    tally: VariationTally, sample: int, source: Source, block: Block, _: History
) -> None:
    tally.add(sample, block, source)


def summarise_variations(
    tally: VariationTally, pb_per_weight: Sequence[float] | None = None
) -> tuple[VariationSummary, ...]:
    return tuple(
        VariationSummary(
            each.name,
            each.sums.f_neg,
            each.after.f_neg if each.after else None,
            each.closure,
            each.closure_error,
            each.description,
            each.order_tag,
        )
        for each in tally.result(pb_per_weight)
    )


def audit_source(
    source: Source,
    audit: Audit,
    seen: SeenEvents,
    label: str,
    listener: Callable[[Block, History], None] | None = None,
) -> None:
    """One pass over a source that must have records."""
    events = records = 0

    def add(block: Block) -> None:
        nonlocal events, records
        seen.refuse_repeats(block, source)
        history = History.of(block.batch.weight, block.records())
        audit.add(history, source.info, block)
        events, records = events + block.events, records + sum(map(len, history.records))
        if listener is not None:
            listener(block, history)

    each_block(source, label, add)
    note_truncation(source, events)
    if not records:
        raise no_records(f"{source.info.name} declares history records, but no event has one")
