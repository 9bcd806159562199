"""`stats` with --by or --parts. It is apart so that plain `stats` imports none of this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from arcane_cli.errors import UsageError
from arcane_cli.jobs.passes.spool import open_spool
from arcane_cli.jobs.stats.local import LocalTally
from arcane_cli.jobs.stats.parts import PartsTally
from arcane_cli.jobs.stats.summary import Statistics, summarise
from arcane_cli.method.observables.binning import bin_request
from arcane_cli.options import ReadOptions


def break_down(
    paths: Sequence[str],
    reading: ReadOptions,
    preview: bool | None,
    by: str | None,
    bins: int | str | Sequence[float] | None,
    parts: bool,
    combine: str | None = None,
) -> Statistics:
    if by is None and bins is not None:
        raise UsageError("--bins needs a variable.\nName one with --by.")
    with open_spool() as spool:
        local = None if by is None else LocalTally(by, bin_request(bins), spool)
        divided = PartsTally() if parts else None
        listeners = [tally.add for tally in (local, divided) if tally is not None]
        totals = summarise(paths, reading, preview, listeners, combine)
        if divided and totals.adds_processes:
            raise UsageError("--parts is for one process.\nGive the files of each on their own.")
        return replace(
            totals,
            by=local.result(totals.pb_per_weight) if local else None,
            parts=divided.result(totals) if divided else None,
        )
