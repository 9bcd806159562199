"""The first pass: each event's new weight, and the sums over them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import FloatArray, first_true
from arcane_cli.errors import ExactnessError, InputError, RowFault, warn
from arcane_cli.formats.base import Block, Chunk, FileInfo, Source
from arcane_cli.jobs.passes.correctors import make_corrector
from arcane_cli.jobs.passes.declared_variations import DeltasById, follow_variations
from arcane_cli.jobs.passes.named_weights import NamedWeights
from arcane_cli.jobs.passes.particle_test_budget import Subsample
from arcane_cli.jobs.passes.repeats import warn_if_trained_on
from arcane_cli.jobs.passes.scanning import (
    BlockWork,
    Loader,
    chunk_tasks,
    look_at_first,
    note_truncation,
    require_single_part,
    require_usable_records,
)
from arcane_cli.jobs.passes.visible_columns import VisibleColumns
from arcane_cli.manual import manual_page
from arcane_cli.method.events import Batch
from arcane_cli.method.exactness.tally import TermTally, merge_tallies, tally
from arcane_cli.method.records.history import History
from arcane_cli.method.redistribution.correction import weight_corrections
from arcane_cli.method.redistribution.no_effect_warnings import warn_of_no_correction
from arcane_cli.method.sign_problem import Sums, SumsByKey, Trials
from arcane_cli.method.unweighting.rejection import ALWAYS_KEPT, Spectrum, magnitudes
from arcane_cli.method.unweighting.trade_off import better_choice, trade_off
from arcane_cli.options import Settings
from arcane_cli.producers.table import UNKNOWN
from arcane_cli.runtime.workers import Workers

if TYPE_CHECKING:
    from arcane_cli.method.exactness.verdict import Verdict

EVENT = np.dtype(
    [
        ("raw", "f8"),
        ("new", "f8"),
        ("size", "f8"),
        ("trials", "f8"),
        ("process", "i4"),
        ("rows", "i4"),
    ]
)
_ROW = [("w_mc", "f8"), ("delta", "f8"), ("size", "f8"), ("starts_event", "?")]
EventTable = NDArray[Any]
RowTable = NDArray[Any]


def row_table(batch: Batch, delta: FloatArray, varied: FloatArray, size: FloatArray) -> RowTable:
    table = np.zeros(len(delta), [*_ROW, ("varied", "f8", varied.shape[1:])])
    table["w_mc"], table["delta"], table["varied"] = batch.weight, delta, varied
    table["size"] = batch.spread(size)
    table["starts_event"][slice(None) if batch.starts is None else batch.starts] = True
    return table


def batch_of(rows: RowTable) -> Batch:
    """The weights and groups again, without parsing them again."""
    starts = None if rows["starts_event"].all() else np.flatnonzero(rows["starts_event"])
    return Batch(rows["w_mc"].copy(), np.zeros(len(rows), np.int64), starts)


def event_table(batch: Batch, delta: FloatArray) -> EventTable:
    table = np.empty(batch.events, EVENT)
    table["raw"], table["new"] = map(batch.event_sums, (batch.weight, batch.weight + delta))
    table["size"] = magnitudes(batch, batch.weight + delta)
    table["trials"] = np.nan if batch.trials is None else batch.trials
    table["process"], table["rows"] = batch.first_rows(batch.process), batch.rows_per_event
    return table


@dataclass
class Survey:
    """Sums of the weights in the file (`raw`) and of W_mc + W_Δ (`new`), before any rejection."""

    raw: Sums = field(default_factory=Sums)
    new: SumsByKey = field(default_factory=SumsByKey)  # by process
    trials: Trials = field(default_factory=Trials)
    spectrum: Spectrum = field(default_factory=Spectrum)
    largest: float = 0.0
    rows: int = 0
    vetoed: int = 0  # events of weight 0 that can be kept for their variations

    def add(self, table: EventTable) -> None:
        raw, size = table["raw"].copy(), table["size"].copy()
        self.raw += Sums.of(raw)
        self.new.fill(table["process"], table["new"])
        self.trials.fill(table["trials"], raw)
        self.spectrum.fill(size)
        weighted, finite = table["new"] != 0, size != ALWAYS_KEPT
        self.largest = max(self.largest, float(size.max(initial=0, where=weighted & finite)))
        self.vetoed += int(np.count_nonzero(size[finite & ~weighted]))
        self.rows += int(table["rows"].sum())

    def merge(self, other: Survey) -> None:
        self.raw += other.raw
        self.trials.merge(other.trials)
        self.new.merge(other.new)
        self.spectrum.merge(other.spectrum)
        self.vetoed += other.vetoed
        self.largest, self.rows = max(self.largest, other.largest), self.rows + other.rows

    def scaled(self, factor: float) -> Survey:
        """That of the same weights times a factor."""
        if factor == 1:
            return self
        return replace(
            self,
            raw=self.raw.scaled(factor),
            new=SumsByKey({process: each.scaled(factor) for process, each in self.new.items()}),
            trials=replace(self.trials, weighted=factor * self.trials.weighted),
            spectrum=self.spectrum.scaled(factor),
            largest=factor * self.largest,
        )

    def w_ref(self, settings: Settings) -> float | None:
        if not settings.unweight or not self.largest:
            return None
        if settings.efficiency is not None:
            return self.spectrum.w_ref_for(settings.efficiency)
        if share := settings.overweight:
            return min(self.spectrum.w_ref_for_overweight(share), self.largest)
        return settings.w_ref or self.largest

    def warn_of_loss(self, settings: Settings) -> None:
        """Say so if W_ref was left to a few heavy events, and they cost much of the sample."""
        chosen = (settings.w_ref, settings.efficiency, settings.overweight)
        if not settings.unweight or any(value is not None for value in chosen):
            return
        choices = trade_off(self.spectrum, self.largest, self.new.total)
        if better := better_choice(choices):
            default = choices[0]
            warn(
                f"equal magnitudes keep only about {default.events:,.0f} of {self.raw.events:,} "
                f"events (N_eff {default.n_eff:,.0f}), since a few heavy ones set W_ref.\n"
                f"--overweight {better.overweight:g} would keep about {better.events:,.0f} (N_eff "
                f"{better.n_eff:,.0f}), with the heavy ones left overweight. Both are exact."
            )


def require_records(info: FileInfo) -> None:
    if info.reweighted:
        raise InputError(
            f"{info.name} is already reweighted, so its weights include W_Δ.\n"
            "Start from the generator's file; `stats` and `unweight` work on this one."
        )
    require_usable_records(info)
    if not info.declaration.terms:
        raise no_records(f"{info.name} has no history records", info)


def no_records(what: str, info: FileInfo | None = None) -> InputError:
    """With `info`, the way out is that for the generator that the header names."""
    producer = info.producer if info else UNKNOWN
    if producer.recording:
        way_out = f"This file is from {producer.name}. {producer.recording}"
    else:
        way_out = (
            "`arcane madgraph` and `arcane sherpa` make events with records. For "
            f"{producer.name}, {manual_page('recording')} shows its authors "
            "how to write them."
        )
    return InputError(
        f"{what}.\n"
        "ARCANE needs to know by which pathways the generator could have made each event, and how "
        f"likely each was. The events alone do not tell.\n{way_out}\n"
        "`arcane unweight` and `arcane stats` work on any file."
    )


@dataclass(frozen=True)
class Measured:
    table: EventTable
    rows: RowTable
    tallies: list[TermTally]


class Surveyor:
    """Measures the blocks of one source, and refuses what would bias it."""

    def __init__(self, source: Source, settings: Settings, for_workers: bool = False) -> None:
        self.source, self._settings, info = source, settings, source.info
        self.corrector = make_corrector(settings)
        if self.corrector is not None:
            require_records(info)
            self.corrector.check_source(info.name, info.declaration)
        elif info.declaration.deferred_pathways and not info.reweighted:
            raise InputError(
                f"{info.name}: the weights are incomplete until the deferred pathway "
                f"{info.declaration.deferred_pathways[0]} is added, and rejection would lose the "
                "events that must carry it.\nUse `arcane reweight`, which also unweights."
            )
        source.join_parts()
        self.loader = Loader(source)
        self.work = BlockWork(self.loader, self._measure)
        self._tallies: list[TermTally] = []
        self._events = self._emptied = 0
        self._moved = False
        self.named = NamedWeights(self.loader, settings)
        tasks = self.named.sample(chunk_tasks(source, "reading", for_workers))
        self._visible, self._tasks = look_at_first(self.loader, tasks, self._inspect)
        if self._visible is not None:
            self._tasks = self._visible.subsampled(source, self._tasks)

    def _inspect(self, block: Block) -> VisibleColumns | None:
        if self.corrector is None:
            return None
        warn_if_trained_on(self.corrector.name, self.corrector.trained_on, block, self.source)
        return VisibleColumns(
            History.of(block.batch.weight, block.records()), block, self.source.info
        )

    def _measure(self, block: Block, subsample: Subsample | None = None) -> Measured:
        batch, records = block.batch, block.records()
        delta, tallies = np.zeros(len(batch.weight)), []
        varied, info = np.zeros((len(delta), 0)), self.source.info
        if self.corrector is not None:
            history = History.of(batch.weight, records)
            delta = weight_corrections(history, self.corrector)
            varied = follow_variations(block, history, self.corrector, info, self.named.roles)
            assert self._visible is not None
            shown = self._visible.of(history, block, self.source.info, subsample or Subsample())
            tallies = tally(history, self._visible.axes, shown)
        elif records and not self.source.info.reweighted:
            history = History.of(batch.weight, records)
            if (row := first_true(history.recorded & (batch.weight == 0))) is not None:
                raise RowFault(
                    row,
                    "this event has a record and weight 0. Reweighting must give it a weight, "
                    "and rejection would lose it first.",
                    "Use `arcane reweight`, which also unweights.",
                )
        table = event_table(batch, delta)
        if not table["size"].all():
            emptied = batch.spread(table["size"] == 0)
            left = self.named.sizes_left(block, emptied, delta, DeltasById(info, varied))
            table["size"] += batch.event_sums(left)
        return Measured(table, row_table(batch, delta, varied, table["size"]), tallies)

    def measurements(self, workers: Workers) -> Iterator[tuple[Chunk, Measured]]:
        for chunk, measured in self.work.run(self._tasks, workers):
            merge_tallies(self._tallies, measured.tallies)
            table = measured.table
            self._events += len(table)
            self._moved = self._moved or any(measured.rows[k].any() for k in ("delta", "varied"))
            self._emptied += int(((table["size"] == 0) & (table["raw"] != 0)).sum())
            yield chunk, measured

    def conclude(self, force: bool) -> Verdict | None:
        """After the last block: refuse the file unless its records can be trusted."""
        info = self.source.info
        if not self.source.ended_early:
            require_single_part(self.source)
            note_truncation(self.source, self._events)
        if self.corrector is None:
            return None
        from arcane_cli.method.exactness.verdict import judge

        if self._events and not any(term.records for term in self._tallies):
            raise no_records(f"{info.name} declares history records, but no event has one")
        verdict = judge(info.name, self._tallies, bool(info.declaration.applied))
        if not verdict.passed:
            lines = [f"{info.name}: the records fail the exactness tests, so W_Δ would be biased."]
            lines += verdict.describe_findings(3)
            if not force:
                lines.append(
                    "`arcane check` gives the details. `arcane unweight` uses no records, and is "
                    "exact. --force reweights, and assumes that the records are right after all."
                )
                raise ExactnessError("\n".join(lines))
            warn("\n".join([*lines, "Going on, because of --force."]))
        if self._events and not self._moved:
            warn_of_no_correction(info.name, info.declaration, self.corrector.name)
        if self._emptied:
            warn(
                f"{self._emptied:,} events get the weight 0 and are left out, so the stored W_mc "
                "alone is no longer the generator's sample. To reweight W_mc later, use "
                "channel-average."
            )
        return verdict
