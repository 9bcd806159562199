"""The second pass of `merge`: one header that describes all files, then their events."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from arcane_cli.errors import FileAccessError, UsageError, warn
from arcane_cli.formats.base import Block, OutputSpec, Sink, Source
from arcane_cli.formats.outputs import check_target, is_stream
from arcane_cli.formats.table import output_for, output_format
from arcane_cli.jobs.merging.inventory import Inventory, take_inventory
from arcane_cli.jobs.passes.named_weights import NamedWeights
from arcane_cli.jobs.passes.scanning import (
    BlockWork,
    Loader,
    Task,
    chunk_tasks,
    each_block,
    each_sample,
)
from arcane_cli.jobs.rewriting.convention import cross_sections
from arcane_cli.jobs.stats.samples import Sample, stored_sums
from arcane_cli.method.declaration import stored_number
from arcane_cli.method.events import Outcome
from arcane_cli.method.roles import REMEMBERED_AS
from arcane_cli.method.statistics import Sums, SumsByKey
from arcane_cli.options import ReadOptions, Settings


@dataclass(frozen=True)
class Merged:
    sums: Sums
    error: float  # on their mean, which is the cross section
    processes: int
    rescaled: bool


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
    if output_format(target, "lhe") != "lhe":
        raise UsageError(f"`merge` writes LHE.\nEnd the name {target} in .lhe or .lhe.gz.")
    inventory = take_inventory(paths, reading, combine)
    by_id = SumsByKey()
    for contents, factor in zip(inventory.contents, inventory.factors, strict=True):
        by_id.merge({key: sums.scaled(factor) for key, sums in contents.by_process_id.items()})
    merged = Merged(
        by_id.total,
        math.hypot(*(process.cross_section_error or 0.0 for process in inventory.processes)),
        len(inventory.processes),
        inventory.rescales,
    )
    spec = OutputSpec(
        declaration=_declaration(inventory.samples, merged),
        reweighted=False,
        keep_history=True,
        variations=variations,
        friend=False,
        norm="average",
        converted=True,
        signed=bool(merged.sums.negative_events) or any(c.grouped for c in inventory.contents),
        processes=cross_sections(by_id, 1 / merged.sums.events, merged.error),
        after=merged.sums,
        rows_per_event=None,
    )
    _write(paths, target, reading, inventory, spec)
    if inventory.in_order:
        warn(
            "the files hold different kinds of event, which keep their order. Only the whole "
            "merged file is a fair sample: do not stop after its first events."
        )
    return merged


def _write(
    paths: Sequence[str], target: str, reading: ReadOptions, inventory: Inventory, spec: OutputSpec
) -> None:
    files = _with_events(paths, reading, inventory)
    source, sample, factor = next(files)
    loader, tasks = Loader(source), chunk_tasks(source, "merging")
    named = NamedWeights(loader, Settings(step="unweight", variations=spec.variations))
    tasks = named.sample(tasks)
    if inventory.rescales:
        named.report(friend=False)
    with output_for(source, target, friend=False).open(replace(spec, roles=named.roles)) as sink:
        _copy(loader, tasks, sample, factor, sink)
        for source, sample, factor in files:
            _copy(Loader(source), chunk_tasks(source, "merging"), sample, factor, sink)
        sink.write(np.frombuffer(b"\n", np.uint8))
        sink.finish(None)


def _with_events(
    paths: Sequence[str], reading: ReadOptions, inventory: Inventory
) -> Iterator[tuple[Source, Sample, float]]:
    files = zip(each_sample(paths, reading), inventory.samples, inventory.factors, strict=False)
    for source, sample, factor in files:
        if sample.sums.events:
            yield source, sample, factor
        else:
            each_block(source, "merging", lambda block: None)


def _copy(loader: Loader, tasks: Iterator[Task], sample: Sample, factor: float, sink: Sink) -> None:
    seen = Sums()

    def copy(block: Block) -> None:
        nonlocal seen
        # What follows the last event describes that file alone.
        if block.events:
            weight = block.batch.weight
            seen += Sums.of(block.batch.event_sums(weight))
            every, none = np.ones(len(weight), bool), np.zeros(len(weight))
            outcome = Outcome(every, none + factor, factor * weight, weight, none)
            sink.write(sink.render(block, outcome))

    for _ in BlockWork(loader, copy).run(tasks):
        pass
    if seen.events != sample.sums.events or not math.isclose(seen.sum_w2, sample.sums.sum_w2):
        raise FileAccessError(
            f"{sample.info.name} changed between the passes.\nRun again when it is complete."
        )


def _declaration(samples: Sequence[Sample], merged: Merged) -> str:
    """That of the first file, with each step's sums added up over all files."""
    first = next(sample for sample in samples if sample.sums.events).info.declaration
    text = re.sub(r"<applied\b[^<>]*/>\s*", "", first.text_after({}, "average"))
    # Even a file that kept no event adds to the sums from before.
    alike = [s for s in samples if len(s.info.declaration.applied) == len(first.applied)]
    trusted = not any(sample.lost_past for sample in alike)
    declaration = replace(first, text=text)
    for number in range(len(first.applied)):
        steps = [sample.info.declaration.applied[number] for sample in alike]
        step = _shared_settings(steps) | (_added_sums(steps) if trusted else {})
        if trusted and number == len(first.applied) - 1:
            step |= {f"after_{key}": value for key, value in asdict(merged.sums).items()}
        declaration = replace(declaration, text=declaration.text_after(step, None))
    return declaration.text


def _shared_settings(steps: Sequence[Mapping[str, str]]) -> dict[str, object]:
    counted = ("before_", "after_", "overweight_events", "rejection_error", "nevents")
    shared = {
        key: value
        for key, value in steps[0].items()
        if not key.startswith(counted)
        and (key == REMEMBERED_AS or all(step.get(key) == value for step in steps))
    }
    return {**shared, "merged": len(steps)}


def _added_sums(steps: Sequence[Mapping[str, str]]) -> dict[str, object]:
    added: dict[str, object] = {}
    for side in ("before", "after"):
        each = [sums for step in steps if (sums := stored_sums(step, side)) is not None]
        if len(each) == len(steps):
            added |= {f"{side}_{key}": value for key, value in asdict(sum(each, Sums())).items()}
    heavy = (stored_number(step, "overweight_events") or 0 for step in steps)
    return added | {"overweight_events": int(sum(heavy))}
