"""`reweight` and `unweight`: in two passes, or in one with a plan."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from arcane_cli.errors import FileAccessError, warn
from arcane_cli.formats import open_source
from arcane_cli.formats.base import Block, CrossSection, OutputSpec, Sink, Source
from arcane_cli.formats.outputs import check_target
from arcane_cli.options import ReadOptions, RunOptions, Settings
from arcane_cli.pipeline.convention import (
    Convention,
    Harvest,
    choose_convention,
    output_cross_sections,
)
from arcane_cli.pipeline.ledger import Ledger, open_ledger
from arcane_cli.pipeline.scanning import BlockWork, Task, chunk_tasks, normalisation_of
from arcane_cli.pipeline.survey import RowTable, Survey, Surveyor, batch_of
from arcane_cli.pipeline.workers import start_workers
from arcane_cli.statistics import Sums
from arcane_cli.unweighting import Rejection, acceptance, stream_key
from arcane_cli.version import __version__

if TYPE_CHECKING:
    from arcane_cli.exactness.verdict import Verdict
    from arcane_cli.grid.plans import Plan


@dataclass(frozen=True)
class Result:
    """What `reweight` or `unweight` did. Cross sections are (value, error) in pb, or None."""

    before: Sums
    after: Sums
    norm_before: str | None
    norm_after: str | None
    norm_reason: str
    cross_section_before: tuple[float, float] | None
    cross_section_after: tuple[float, float] | None
    w_ref: float | None
    efficiency: float
    overweight_events: int
    verdict: Verdict | None
    rejection_error: float  # the part of the error on `after.sum_w` that rejection adds


def rewrite(
    path: str,
    target: str,
    reading: ReadOptions,
    settings: Settings,
    run: RunOptions,
    plan: Plan | None = None,
) -> Result:
    check_target(target, [path, *settings.files])
    with open_source(path, reading, rereadable=plan is None) as source:
        job = _Job(source, target, settings, run)
        if plan is not None:
            return job.one_pass(plan)
        with open_ledger() as ledger:
            return job.two_passes(ledger)


class _Job:
    def __init__(self, source: Source, target: str, settings: Settings, run: RunOptions) -> None:
        self.source, self.target, self.settings, self.run = source, target, settings, run
        self.for_shower = source.check_output(target, run.friend) == "lhe"
        self.surveyor = Surveyor(source, settings, for_workers=run.jobs > 1)
        self.survey = Survey()
        self.key = stream_key(run.seed, source.fingerprint())

    def two_passes(self, ledger: Ledger) -> Result:
        source, survey = self.source, self.survey
        with start_workers(self.run.jobs, self.surveyor.work) as workers:
            for _, measured in self.surveyor.measurements(workers):
                ledger.append(measured)
        verdict = self.surveyor.conclude(self.run.force)
        for _, table in ledger.windows():
            survey.add(table)
        found = normalisation_of(source, survey.raw, survey.trials)
        w_ref = survey.w_ref(self.settings)
        accepted = sum(float(acceptance(t["size"], w_ref).sum()) for _, t in ledger.windows())
        efficiency = accepted / survey.raw.events if survey.raw.events else 1.0

        new, grouped = survey.new.total, survey.rows > survey.raw.events
        signed = bool(new.negative_events) or grouped
        size = max(w_ref or 0.0, survey.largest)
        equal = not grouped and (new.equal_magnitudes or size == w_ref)
        convention = Convention(None, 1.0)
        if accepted:
            convention = choose_convention(
                source.info,
                found,
                efficiency,
                for_shower=self.for_shower,
                friend=self.run.friend,
                signed=signed,
                unit_factor=survey.raw.max_abs_w / size if equal else None,
            )
        harvest = Harvest(Rejection(w_ref, convention.factor, self.key))
        for position, table in ledger.windows():
            harvest.add(position, table)
        after = harvest.kept.total
        processes = output_cross_sections(survey, found, convention, harvest, self.run.friend)
        before = found.cross_section(survey.raw)
        result = Result(
            survey.raw,
            after,
            found.kind,
            convention.norm,
            found.explanation,
            None if before is None else (before, found.error or 0.0),
            _total(processes),
            w_ref,
            efficiency,
            harvest.overweight,
            verdict,
            harvest.rejection_error(convention, self.run.friend),
        )
        if convention.norm == "xsecup" and self.surveyor.corrector is None and efficiency == 1:
            processes = None  # the generator's own integral still describes these very events
        rows = (
            (survey.rows / survey.raw.events, harvest.rows / after.events) if after.events else None
        )
        step = self._settings_of(w_ref, efficiency) | _sums_of(result)
        spec = self._spec(step, convention, found.to_pb, signed, processes, after, rows)

        with source.open_sink(self.target, spec) as sink:
            render = self._renderer(sink, harvest.rejection)
            with start_workers(self.run.jobs, render) as workers:
                for _, payload in render.run(self._second_pass(ledger), workers):
                    sink.write(payload)
            source.check_unchanged()
            sink.finish(None)
        self._warn_of(result, convention, signed)
        return result

    def _second_pass(self, ledger: Ledger) -> Iterator[Task]:
        self.source.check_unchanged()
        tasks = chunk_tasks(self.source, "writing", self.run.jobs > 1)
        try:
            for task, arguments in zip(tasks, ledger.chunks(), strict=True):
                yield *task, *arguments
        except ValueError:
            raise self._changed() from None

    def _changed(self) -> FileAccessError:
        name = self.source.info.name
        return FileAccessError(
            f"{name} changed between the passes.\nRun again when it is complete."
        )

    def one_pass(self, plan: Plan) -> Result:
        source, survey = self.source, self.survey
        plan.require_fit(source)
        convention = choose_convention(
            source.info,
            plan.normalisation,
            plan.efficiency,
            for_shower=self.for_shower,
            friend=self.run.friend,
            signed=True,
            unit_factor=None,
        )
        harvest = Harvest(Rejection(plan.w_ref, convention.factor, self.key))
        processes = plan.cross_sections(convention.factor)
        settings = self._settings_of(plan.w_ref, plan.efficiency) | {"plan": plan.identifier}
        to_pb = plan.normalisation.to_pb
        spec = self._spec(settings, convention, to_pb, True, processes, None, None)

        with source.open_sink(self.target, spec) as sink:
            render = self._renderer(sink, harvest.rejection)
            with start_workers(self.run.jobs, self.surveyor.work, render) as workers:

                def decided() -> Iterator[Task]:
                    for chunk, measured in self.surveyor.measurements(workers):
                        position = survey.raw.events
                        survey.add(measured.table)
                        harvest.add(position, measured.table)
                        yield chunk, measured.rows, position

                for _, payload in render.run(decided(), workers):
                    sink.write(payload)
            verdict = self.surveyor.conclude(self.run.force)
            source.check_unchanged()
            plan.require_similar(source, survey, convention.converted)
            result = Result(
                survey.raw,
                harvest.kept.total,
                plan.normalisation.kind,
                convention.norm,
                plan.normalisation.reason,
                None,
                None,
                plan.w_ref,
                plan.efficiency,
                harvest.overweight,
                verdict,
                harvest.rejection_error(convention, self.run.friend),
            )
            sink.finish(settings | _sums_of(result))
        self._warn_of(result, convention, True)
        return result

    def _renderer(self, sink: Sink, rejection: Rejection) -> BlockWork[Any]:
        def render(block: Block, rows: RowTable, position: int) -> Any:
            batch = batch_of(rows)
            if batch.events != block.events:
                raise self._changed()
            return sink.render(block, rejection.outcome(batch, rows["delta"].copy(), position))

        return BlockWork(self.surveyor.loader, render)

    def _settings_of(self, w_ref: float | None, efficiency: float) -> dict[str, object]:
        corrector = self.surveyor.corrector
        return {
            "step": self.settings.step,
            "version": __version__,
            "strategy": corrector and os.path.basename(corrector.name),
            "seed": self.run.seed,
            "w_ref": w_ref,
            "efficiency": efficiency,
            "variations": self.settings.variations,
            "force": "yes" if self.run.force else None,
            "xsecup_before": self.source.info.evidence.xsecup,
        }

    def _spec(
        self,
        step: Mapping[str, object],
        convention: Convention,
        to_pb: float | None,
        signed: bool,
        processes: Mapping[int, CrossSection] | None,
        after: Sums | None,
        rows_per_event: tuple[float, float] | None,
    ) -> OutputSpec:
        reweighted = self.settings.step == "reweight"
        in_pb = to_pb is not None and convention.norm in ("average", "sum")
        return OutputSpec(
            declaration=self.source.info.declaration.text_after(
                step, convention.norm if in_pb else None
            ),
            reweighted=reweighted,
            keep_history=self.run.keep_history or not reweighted,
            variations=self.settings.variations,
            friend=self.run.friend,
            norm=convention.norm,
            converted=convention.converted,
            signed=signed,
            processes=processes,
            after=after,
            rows_per_event=rows_per_event,
        )

    def _warn_of(self, result: Result, convention: Convention, signed: bool) -> None:
        idwtup = self.source.info.evidence.idwtup
        if convention.converted and self.for_shower and idwtup is not None:
            warn(
                f"the output has IDWTUP {-4 if signed else 4}, and its mean weight is the cross "
                f"section in pb. Under the input's convention (IDWTUP {idwtup}, norm "
                f"{result.norm_before}) a shower could get the signs, the relative weights or the "
                "cross section wrong."
            )
        elif convention.converted:
            warn("the output's mean weight is the cross section in pb, unlike the input's.")
        if not result.after.events:
            warn("the output has no events.")


def _total(processes: Mapping[int, CrossSection] | None) -> tuple[float, float] | None:
    if processes is None:
        return None
    each = processes.values()
    return sum(process.value for process in each), math.hypot(*(process.error for process in each))


def _prefixed(
    prefix: str, sums: Sums, cross_section: tuple[float, float] | None
) -> dict[str, object]:
    values = asdict(sums)
    values["cross_section"], values["cross_section_error"] = cross_section or (None, None)
    return {f"{prefix}_{key}": value for key, value in values.items()}


def _sums_of(result: Result) -> dict[str, object]:
    return {
        "before_norm": result.norm_before,
        **_prefixed("before", result.before, result.cross_section_before),
        **_prefixed("after", result.after, result.cross_section_after),
        "overweight_events": result.overweight_events,
        "rejection_error": result.rejection_error,
    }
