"""`reweight` and `unweight`: survey, decide, write.

A plan replaces the second step. The other two then need not wait for each other, and share a pass.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from arcane_cli.errors import FileAccessError, InputError, listed, quote, warn
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.outputs import check_target, is_stream
from arcane_cli.formats.table import open_source, output_for
from arcane_cli.jobs.passes.audit import tested_closure
from arcane_cli.jobs.passes.declared_variations import DeltasById
from arcane_cli.jobs.passes.scanning import BlockWork, Task, chunk_tasks
from arcane_cli.jobs.passes.survey import EventTable, RowTable, Survey, Surveyor, batch_of
from arcane_cli.jobs.rewriting.convention import Harvest
from arcane_cli.jobs.rewriting.decision import (
    Decision,
    PlanForFile,
    Request,
    StoredPlan,
    decide,
    follow,
    harvested,
    too_few,
)
from arcane_cli.jobs.rewriting.ledger import Ledger, open_ledger
from arcane_cli.jobs.rewriting.result import Result, stored_sums
from arcane_cli.method.named_weights.roles import REMEMBERED_AS
from arcane_cli.method.records.declaration import WEIGHTS_ERROR
from arcane_cli.method.unweighting.rejection import stream_key
from arcane_cli.options import ReadOptions, RunOptions, Settings
from arcane_cli.runtime.workers import Workers, start_workers
from arcane_cli.version import __version__

if TYPE_CHECKING:
    from arcane_cli.method.exactness.verdict import Verdict


def rewrite(
    path: str,
    target: str,
    reading: ReadOptions,
    settings: Settings,
    run: RunOptions,
    plan: StoredPlan | None = None,
) -> Result:
    check_target(target, [path, *settings.files])
    # To choose an exact number at random, we must see all events. In a pipe the first must do.
    in_one_pass = plan is not None and (
        run.events is None or (is_stream(path) and not plan.needs_whole_files)
    )
    with open_source(path, reading, rereadable=not in_one_pass) as source:
        output = output_for(source, target, run.friend)
        surveyor = Surveyor(source, settings, for_workers=run.jobs > 1)
        request = Request(output, settings, run, stream_key(run.seed, source.fingerprint()))
        job = _Job(request, surveyor)
        if plan is None:
            with open_ledger() as ledger:
                job.survey_into(ledger)
                decision = decide(request, job.survey, ledger)
                result = job.write(decision, ledger)
            job.survey.warn_of_loss(settings)
        else:
            own = plan.for_source(source)
            decision = follow(request, own)
            if in_one_pass and (run.events is None or source.info.format != "root"):
                result = job.survey_and_write(decision, own)
            else:
                with open_ledger() as ledger:
                    job.survey_into(ledger)
                    job.require_fit(decision, own)
                    decision = harvested(request, decision, ledger)
                    result = job.write(decision, ledger)
        _warn_of(request, decision, result)
        return result


class _Job:
    """The passes over one source."""

    def __init__(self, request: Request, surveyor: Surveyor) -> None:
        self._request, self._surveyor = request, surveyor
        self._source, self._run = request.source, request.run
        self._verdict: Verdict | None = None
        self.survey = Survey()
        self._correction_squares = 0.0

    def _add(self, table: EventTable) -> None:
        self.survey.add(table)
        self._correction_squares += float(((table["new"] - table["raw"]) ** 2).sum())

    def survey_into(self, ledger: Ledger) -> None:
        with start_workers(self._run.jobs, self._surveyor.work) as workers:
            for _, measured in self._surveyor.measurements(workers):
                ledger.append(measured)
        self._verdict = self._surveyor.conclude(self._run.force)
        for _, table in ledger.windows():
            self._add(table)

    def write(self, decision: Decision, ledger: Ledger) -> Result:
        result = self._result(decision)
        # The shards of a plan have one header, so their sums follow the events.
        early, late = (None, self._step(decision, result)) if decision.plan else (result, None)
        with self._request.output.open(self._spec(decision, early)) as sink:
            render = self._renderer(sink, decision)
            with start_workers(self._run.jobs, render) as workers:
                for _, payload in render.run(self._second_pass(ledger), workers):
                    sink.write(payload)
            self._source.check_unchanged()
            sink.finish(late)
        return result

    def survey_and_write(self, decision: Decision, plan: PlanForFile) -> Result:
        with self._request.output.open(self._spec(decision, None)) as sink:
            render = self._renderer(sink, decision)
            with start_workers(self._run.jobs, self._surveyor.work, render) as workers:
                for _, payload in render.run(self._surveyed(decision.harvest, workers), workers):
                    sink.write(payload)
            self._verdict = self._surveyor.conclude(self._run.force)
            self._source.check_unchanged()
            if self._source.ended_early:
                plan.require_mixed(self._source, self.survey)
            elif self._run.events is not None:
                raise too_few(self._request, decision.harvest.kept.total.events)
            self.require_fit(decision, plan)
            result = self._result(decision)
            sink.finish(self._step(decision, result))
        return result

    def _surveyed(self, harvest: Harvest, workers: Workers) -> Iterator[Task]:
        """It ends with the event that completes the number asked for."""
        for chunk, measured in self._surveyor.measurements(workers):
            position, table, stop = self.survey.raw.events, measured.table, None
            if self._run.events is not None:
                missing = self._run.events - harvest.kept.total.events
                (kept,) = harvest.rejection.accepts(position, table["raw"], table["size"]).nonzero()
                if len(kept) >= missing:
                    table = table[: kept[missing - 1] + 1]
                    stop = position + len(table)
            self._add(table)
            harvest.add(position, table)
            yield chunk, measured.rows, position, stop
            if stop is not None:
                self._source.ended_early = True
                return

    def require_fit(self, decision: Decision, plan: PlanForFile) -> None:
        plan.require_similar(self._source, self.survey, decision.convention.converted)
        if not self._source.ended_early:
            self._require_units_foreseen(decision)

    def _require_units_foreseen(self, decision: Decision) -> None:
        """A second unit is told by the number of events, which a plan may not have known."""
        units, events = self._surveyor.named.units, self.survey.raw.events
        used, right = units.among(decision.events), units.among(events)
        for identifier in {**used, **right} if events else ():
            if len({(s := each.get(identifier)) and s.sums for each in (used, right)}) > 1:
                raise InputError(
                    f"{self._source.info.name}: the scale of the weight {quote(identifier)} "
                    "depends on the number of events, which the plan did not know.\nMake the plan "
                    "with this file among its shards."
                )

    def _second_pass(self, ledger: Ledger) -> Iterator[Task]:
        self._source.check_unchanged()
        tasks = chunk_tasks(self._source, "writing", self._run.jobs > 1)
        try:
            for task, arguments in zip(tasks, ledger.chunks(), strict=True):
                yield *task, *arguments
        except ValueError:
            raise self._changed() from None

    def _changed(self) -> FileAccessError:
        return FileAccessError(
            f"{self._source.info.name} changed between the passes.\nRun again when it is complete."
        )

    def _renderer(self, sink: Sink, decision: Decision) -> BlockWork[Any]:
        units = decision.output_units(self._surveyor.named.units.among(decision.events))

        def render(block: Block, rows: RowTable, position: int, stop: int | None = None) -> Any:
            batch = batch_of(rows)
            if batch.events != block.events:
                raise self._changed()
            size = batch.first_rows(rows["size"])
            outcome = replace(decision.rejection, stop=stop).outcome(
                batch, rows["delta"].copy(), size, position
            )
            varied = DeltasById(self._source.info, rows["varied"])
            return sink.render(block, replace(outcome, variation_deltas=varied, units=units))

        return BlockWork(self._surveyor.loader, render)

    def _result(self, decision: Decision) -> Result:
        harvest, info = decision.harvest, self._source.info
        return Result(
            before=self.survey.raw,
            after=harvest.kept.total,
            norm_before=decision.normalisation.kind,
            norm_after=decision.convention.norm,
            norm_reason=decision.norm_reason,
            cross_section_before=decision.cross_section_before,
            cross_section_after=decision.cross_section_after,
            w_ref=decision.rejection.w_ref,
            efficiency=decision.efficiency,
            overweight_events=harvest.overweight,
            verdict=self._verdict,
            rejection_error=harvest.rejection_error(decision.convention, self._run.friend),
            unrejected=self.survey.new.total,
            deferred=bool(info.declaration.deferred_pathways) and not info.reweighted,
            reweighted=self._verdict is not None,
            correction=self._correction(),
            per=info.evidence.per,
            xsecup_replaced=decision.statement.replaced,
        )

    def _correction(self) -> tuple[float, float] | None:
        """With the error that `check` gives it, if the tests know the function."""
        if self._verdict is None or (corrector := self._surveyor.corrector) is None:
            return None
        before = self.survey.raw.sum_w
        tested = tested_closure(self._verdict, corrector.name, self._source.info.declaration)
        error = tested[1] * abs(before) if tested else math.sqrt(self._correction_squares)
        return self.survey.new.total.sum_w - before, error

    def _step(self, decision: Decision, result: Result | None) -> dict[str, object]:
        """The attributes of this run's `<applied>` element."""
        settings, corrector = self._request.settings, self._surveyor.corrector
        # CMSSW's mergeLHE.py wants equal headers, apart from lines that have "nevent" in them.
        # So what varies among the shards of a plan is left for the element after the events.
        varying = result and {
            "nevents": result.after.events,
            "seed": self._run.seed,
            "xsecup_before": self._source.info.evidence.xsecup,
            **stored_sums(result),
        }
        return {
            "step": settings.step,
            "version": __version__,
            "strategy": corrector and os.path.basename(corrector.name),
            "w_ref": decision.rejection.w_ref,
            "efficiency": decision.efficiency,
            "variations": settings.variations,
            REMEMBERED_AS: self._surveyor.named.roles.remembered(),
            "force": "yes" if self._run.force else None,
            "plan": decision.plan,
            WEIGHTS_ERROR: decision.statement.weights_error,
            **(varying or {}),
        }

    def _spec(self, decision: Decision, result: Result | None) -> OutputSpec:
        settings, convention = self._request.settings, decision.convention
        reweighted = settings.step == "reweight"
        rescaled = convention.converted or convention.factor != 1 or decision.efficiency < 1
        rescaled = rescaled or decision.thinned < 1
        if reweighted or rescaled or decision.plan:
            self._surveyor.named.report(self._run.friend, decision.events)
        in_pb = decision.normalisation.to_pb is not None and convention.norm in ("average", "sum")
        declaration = self._source.info.declaration
        followed = reweighted and settings.variations != "drop" and declaration.followed_variations
        # A friend's variations cannot be formed without them; elsewhere they double the weights.
        stores_parts = followed and (self._run.friend or self._run.keep_history)
        return OutputSpec(
            declaration=declaration.text_after(
                self._step(decision, result), convention.norm if in_pb else None
            ),
            reweighted=reweighted,
            keep_history=self._run.keep_history or not reweighted,
            variations=settings.variations,
            roles=self._surveyor.named.roles,
            friend=self._run.friend,
            norm=convention.norm,
            converted=convention.converted,
            signed=decision.signed,
            processes=decision.statement.processes,
            after=result.after if result else None,
            rows_per_event=decision.rows_per_event,
            variation_parts=declaration.variation_labels if stores_parts else {},
            unit=decision.normalisation.unit,
        )


def _warn_of(request: Request, decision: Decision, result: Result) -> None:
    idwtup, converted = request.source.info.evidence.idwtup, decision.convention.converted
    # Trial counts become 1, so whoever divides by their sum still gets the cross section.
    if request.for_shower and result.norm_before == "trials" and idwtup in (4, -4):
        converted = False
    if converted and request.for_shower and idwtup is not None:
        warn(
            f"the output has IDWTUP {-4 if decision.signed else 4}, and its mean weight is the "
            f"cross section in pb, so that a shower reads it right. The input (IDWTUP {idwtup}, "
            f"norm {result.norm_before}) follows a convention that a shower could get wrong."
        )
    elif converted:
        warn("the output's mean weight is the cross section in pb, unlike the input's.")
    if not result.after.events:
        warn("the output has no events.")
    if result.verdict and (noisy := result.verdict.noisy_variations):
        warn(
            f"a few heavy events dominate {listed([quote(name) for name in noisy], 4)}, whose "
            "cross section is therefore unreliable.\n`arcane stats` gives the N_eff of each "
            "variation. Generate more events, or limit the generator's reweighting factors."
        )
