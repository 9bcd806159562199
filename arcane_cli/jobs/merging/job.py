"""The second pass of `merge`: one header that describes all files, then their events."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace

import numpy as np

from arcane_cli.errors import FileAccessError, UsageError, warn
from arcane_cli.formats.base import Block, OutputSpec, Sink, Source
from arcane_cli.formats.outputs import check_target, is_stream
from arcane_cli.formats.table import open_source, output_for, output_format
from arcane_cli.jobs.merging.factors import Factor, Rescaling
from arcane_cli.jobs.merging.inventory import FORMATS, Inventory, take_inventory
from arcane_cli.jobs.passes.named_weights import NamedWeights
from arcane_cli.jobs.passes.scanning import (
    BlockWork,
    Loader,
    Task,
    chunk_tasks,
    each_block,
    each_sample,
)
from arcane_cli.jobs.rewriting.convention import Statement, cross_sections
from arcane_cli.jobs.stats.samples import Sample
from arcane_cli.method.agreement import Estimate
from arcane_cli.method.events import Outcome
from arcane_cli.method.named_weights.roles import REMEMBERED_AS
from arcane_cli.method.records.applied_sums import added_sums
from arcane_cli.method.records.declaration import WEIGHTS_ERROR
from arcane_cli.method.sign_problem import Sums, SumsByKey
from arcane_cli.method.weight_units import FEWEST_EVENTS, WeightUnits
from arcane_cli.normalisation.integral import Integral
from arcane_cli.options import ReadOptions, Settings


@dataclass(frozen=True)
class Merged:
    sums: Sums
    norm: str
    cross_section: float  # in pb
    error: float
    per: str | None
    processes: int
    rescaled: bool
    xsecup_replaced: str | None


def merge_files(
    paths: Sequence[str],
    target: str,
    reading: ReadOptions,
    combine: str | None = None,
    variations: str | None = None,
) -> Merged:
    check_target(target, paths)
    if piped := next(filter(is_stream, paths), None):
        raise UsageError(f"`merge` reads each input twice, and {piped} is no file.\nName files.")
    if output_format(target, "lhe") not in FORMATS:
        raise UsageError(f"`merge` writes LHE and HepMC.\nEnd the name {target} in .lhe or .hepmc.")
    inventory = take_inventory(paths, reading, combine)
    if (wanted := output_format(target, inventory.format)) != inventory.format:
        raise UsageError(
            f"`merge` does not convert to {wanted}.\nEnd the name {target} in .{inventory.format}."
        )
    rescaling, by_id = Rescaling.of(inventory), SumsByKey()
    for contents, factor in zip(inventory.contents, rescaling.factors, strict=True):
        by_id.merge({key: s.scaled(factor.nominal) for key, s in contents.by_process_id.items()})
    error = math.hypot(*(process.cross_section_error or 0.0 for process in inventory.processes))
    total = Estimate(rescaling.pb_per_weight * by_id.total.sum_w, error)
    statement = Statement(by_weights := cross_sections(by_id, rescaling.pb_per_weight, error))
    if inventory.format == "lhe":
        integral = Integral.of_all((1.0, process.integral) for process in inventory.processes)
        statement = Statement.of(by_weights, integral.checked(total, by_id.total, by_id))
    merged = Merged(
        by_id.total,
        rescaling.norm,
        *total,
        inventory.filled[0].info.evidence.per,
        len(inventory.processes),
        any(factor.nominal != 1 for factor in rescaling.factors)
        or any(sample.normalisation.kind == "process" for sample in inventory.samples),
        statement.replaced,
    )
    spec = OutputSpec(
        declaration=_declaration(inventory.samples, merged, statement.weights_error),
        reweighted=False,
        keep_history=True,
        variations=variations,
        friend=False,
        norm=merged.norm,
        converted=inventory.format == "lhe",
        signed=bool(merged.sums.negative_events) or any(c.grouped for c in inventory.contents),
        processes=statement.processes,
        after=merged.sums,
        rows_per_event=None,
        unit=rescaling.unit,
        merged=True,
    )
    files = _with_events(paths, reading, inventory, rescaling.factors)
    _write(files, target, spec, merged.rescaled, _units_of_largest(paths, reading, inventory))
    if inventory.in_order:
        warn(
            "the files hold different kinds of event, which keep their order. Only the whole "
            "merged file is a fair sample: do not stop after its first events."
        )
    return merged


def _write(
    files: Iterator[tuple[Source, Sample, Factor]],
    target: str,
    spec: OutputSpec,
    rescales: bool,
    others: WeightUnits,
) -> None:
    with ExitStack() as stack:
        sink = None
        for source, sample, factor in files:
            loader, tasks = Loader(source), chunk_tasks(source, "merging")
            named = NamedWeights(loader, Settings(step="unweight", variations=spec.variations))
            tasks = named.sample(tasks)
            if sink is None:  # the first file gives the header, and the roles of the weights
                if rescales:
                    named.report(friend=False, events=sample.sums.events)
                else:
                    named.units.report(sample.sums.events)
                output = output_for(source, target, friend=False)
                sink = stack.enter_context(output.open(replace(spec, roles=named.roles)))
            units = factor.output_units(named.units.among(sample.sums.events, others))
            _copy(loader, tasks, sample, factor.nominal, units, sink)
        assert sink is not None
        sink.finish(None)


def _units_of_largest(
    paths: Sequence[str], reading: ReadOptions, inventory: Inventory
) -> WeightUnits:
    """For the files that have too few events to show which of their weights sum."""
    largest = max(inventory.filled, key=lambda sample: sample.sums.events)
    if (
        min(each.sums.events for each in inventory.filled) >= FEWEST_EVENTS
        or largest.info.name not in paths
    ):
        return largest.info.units
    with open_source(largest.info.name, reading) as source:
        named = NamedWeights(Loader(source), Settings(step="unweight"))
        named.sample(chunk_tasks(source, "reading"))
        return named.units.among(largest.sums.events)


def _with_events(
    paths: Sequence[str], reading: ReadOptions, inventory: Inventory, factors: Sequence[Factor]
) -> Iterator[tuple[Source, Sample, Factor]]:
    files = zip(each_sample(paths, reading), inventory.samples, factors, strict=False)
    for source, sample, factor in files:
        if sample.sums.events:
            yield source, sample, factor
        else:
            each_block(source, "merging", lambda block: None)


def _copy(
    loader: Loader,
    tasks: Iterator[Task],
    sample: Sample,
    factor: float,
    units: WeightUnits,
    sink: Sink,
) -> None:
    seen = Sums()

    def copy(block: Block) -> None:
        nonlocal seen
        # What follows the last event describes that file alone.
        if block.events:
            weight = block.batch.weight
            seen += Sums.of(block.batch.event_sums(weight))
            every, none = np.ones(len(weight), bool), np.zeros(len(weight))
            outcome = Outcome(every, none + factor, factor * weight, weight, none, units=units)
            sink.write(sink.render(block, outcome))

    for _ in BlockWork(loader, copy).run(tasks):
        pass
    if seen.events != sample.sums.events or not math.isclose(seen.sum_w2, sample.sums.sum_w2):
        raise FileAccessError(
            f"{sample.info.name} changed between the passes.\nRun again when it is complete."
        )


def _declaration(samples: Sequence[Sample], merged: Merged, weights_error: float | None) -> str:
    """That of the first file, with each step's sums added up over all files."""
    first = next(sample for sample in samples if sample.sums.events).info.declaration
    text = re.sub(r"<applied\b[^<>]*/>\s*", "", first.text_after({}, merged.norm))
    if merged.norm not in ("average", "sum"):  # the others are not declared, but found
        text = text.replace(f' norm="{merged.norm}"', "", 1)
    text = re.sub(rf' {WEIGHTS_ERROR}="[^"]*"', "", text)
    # Weights that have lost their trials no longer show all of their error.
    if weights_error and not first.applied and any(map(_hides_error, samples)):
        text = re.sub(r"<arcane\b[^>]*", rf'\g<0> {WEIGHTS_ERROR}="{weights_error}"', text, count=1)
    # Even a file that kept no event adds to the sums from before.
    alike = [s for s in samples if len(s.info.declaration.applied) == len(first.applied)]
    trusted = not any(sample.lost_past for sample in alike)
    declaration = replace(first, text=text)
    for number in range(len(first.applied)):
        steps = [sample.info.declaration.applied[number] for sample in alike]
        step = _shared_settings(steps) | (added_sums(steps) if trusted else {})
        if number == len(first.applied) - 1:
            step[WEIGHTS_ERROR] = weights_error
        if trusted and number == len(first.applied) - 1:
            step |= {f"after_{key}": value for key, value in asdict(merged.sums).items()}
        declaration = replace(declaration, text=declaration.text_after(step, None))
    return declaration.text


def _hides_error(sample: Sample) -> bool:
    return sample.normalisation.kind == "trials" or bool(sample.info.evidence.weights_error)


def _shared_settings(steps: Sequence[Mapping[str, str]]) -> dict[str, object]:
    counted = ("before_", "after_", "overweight_events", "rejection_error", "nevents")
    shared = {
        key: value
        for key, value in steps[0].items()
        if not key.startswith(counted)
        and (key == REMEMBERED_AS or all(step.get(key) == value for step in steps))
    }
    return {**shared, "merged": len(steps)}
