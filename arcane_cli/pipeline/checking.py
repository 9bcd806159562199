"""`check`: the exactness tests on each file, and on all of them together."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy

from arcane_cli.declaration import Term
from arcane_cli.exactness.tally import Axes, TermTally, axes_around, merge_tallies, tally
from arcane_cli.exactness.verdict import Verdict, judge
from arcane_cli.formats.base import Block, Source
from arcane_cli.history import History
from arcane_cli.options import ReadOptions
from arcane_cli.pipeline.scanning import each_block, each_sample, note_truncation
from arcane_cli.pipeline.survey import no_records, require_records


def check_files(paths: Sequence[str], reading: ReadOptions) -> list[Verdict]:
    """One verdict per file; then one for them all, which sees smaller faults, if they are alike."""
    axes: dict[tuple[Term, ...], Axes] = {}
    verdicts: list[Verdict] = []
    pooled: list[TermTally] = []
    unweighted = False
    for source in each_sample(paths, reading):
        require_records(source.info)
        tallies = _tally_source(source, axes)
        applied = bool(source.info.declaration.applied)
        verdicts.append(judge(source.info.name, tallies, applied))
        unweighted |= applied
        if len(axes) == 1:
            merge_tallies(pooled, deepcopy(tallies))
    if len(verdicts) > 1 and len(axes) == 1:
        verdicts.append(judge(f"all {len(verdicts)} files together", pooled, unweighted))
    return verdicts


def _tally_source(source: Source, axes: dict[tuple[Term, ...], Axes]) -> list[TermTally]:
    terms = source.info.declaration.terms
    tallies: list[TermTally] = []
    events = 0

    def add(block: Block) -> None:
        nonlocal events
        history = History.of(block.batch.weight, block.records())
        if terms not in axes:
            axes[terms] = axes_around(history.records)
        merge_tallies(tallies, tally(history, axes[terms]))
        events += block.batch.events

    each_block(source, "checking", add)
    note_truncation(source, events)
    if not any(term.records for term in tallies):
        raise no_records(f"{source.info.name} declares history records, but no event has one")
    return tallies
