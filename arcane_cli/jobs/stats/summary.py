"""`stats`: the sums of one or more files, what was done to them, and what could be."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.base import Block, Source
from arcane_cli.jobs.passes.repeats import Glimpse, SeenEvents, repeats
from arcane_cli.jobs.passes.scanning import (
    confirmed,
    each_block,
    each_sample,
    note_truncation,
    unconfirmed_normalisation,
)
from arcane_cli.jobs.samples.processes import check_combine, sort_into_processes
from arcane_cli.jobs.samples.shards import Shard
from arcane_cli.jobs.stats.preview import Preview, Previewer
from arcane_cli.jobs.stats.samples import Process, Sample, added
from arcane_cli.jobs.stats.variations import VariationStatistics, VariationTally
from arcane_cli.method.agreement import Estimate, agree
from arcane_cli.method.sign_problem import Sums, Trials
from arcane_cli.options import ReadOptions

if TYPE_CHECKING:
    from arcane_cli.jobs.stats.local import LocalStatistics
    from arcane_cli.jobs.stats.parts import Parts

# Is shown each block of the one pass, with its sample's number.
Listener = Callable[[int, Block, Source], None]


@dataclass(frozen=True, kw_only=True)
class Statistics(Sums):
    """The sums over all files, with the cross section in pb. What is unknown is None."""

    norm: str | None
    norm_reason: str
    cross_section: float | None
    cross_section_error: float | None
    deferred: tuple[str, ...]  # pathways whose contribution the weights lack
    before: Sums | None  # for outputs: the weights before arcane changed them
    preview: Preview | None
    samples: tuple[Sample, ...]
    processes: tuple[Process, ...]
    by: LocalStatistics | None = None
    parts: Parts | None = None
    variations: tuple[VariationStatistics, ...] = ()  # those that the records carry
    per: str | None = None  # what the cross sections are for, such as a nucleon

    @property
    def adds_processes(self) -> bool:
        return len(self.processes) > 1 and self.cross_section is not None

    @property
    def pb_per_weight(self) -> list[float] | None:
        """For each sample, what turns one of its weights into its part of the cross section."""
        if self.cross_section is None:
            return None
        units = {
            id(sample): unit
            for process in self.processes
            for sample, unit in zip(process.samples, process.pb_per_weight, strict=True)
        }
        return [units.get(id(sample), 0.0) for sample in self.samples]

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {
            "norm": self.norm,
            "norm_reason": self.norm_reason,
            "cross_section": self.cross_section,
            "cross_section_error": self.cross_section_error,
            "cross_section_per": self.per,
            "incomplete": bool(self.deferred),
            "deferred": list(self.deferred),
            "before": self.before and self.before.as_dict(),
            "preview": self.preview and self.preview.as_dict(),
            "by": self.by and self.by.as_dict(),
            "parts": self.parts and self.parts.as_dict(),
            "variations": [each.as_dict() for each in self.variations],
            "processes": [process.as_dict() for process in self.processes],
            "files": [
                {
                    "name": sample.info.name,
                    "events": sample.sums.events,
                    "norm": sample.normalisation.kind,
                    "cross_section": sample.cross_section,
                    "cross_section_error": sample.cross_section_error,
                    "applied": [dict(step) for step in sample.info.declaration.applied],
                }
                for sample in self.samples
            ],
        }


def summarise(
    paths: Sequence[str],
    reading: ReadOptions,
    preview: bool | None,
    listeners: Sequence[Listener] = (),
    combine: str | None = None,
    settle: bool = False,
) -> Statistics:
    """`settle` is for a job that cannot go on unless it knows how the files combine."""
    check_combine(combine)
    previewer, variations = Previewer(preview), VariationTally()

    def add_records(number: int, block: Block, source: Source) -> None:
        if not source.info.by_variation:
            if preview is not False:
                variations.add(number, block, source)
            previewer.add(number, block, source)

    samples = read_samples(paths, reading, [*listeners, add_records])
    processes, doubt = into_processes(samples, combine)
    samples, processes = with_confirmation(samples, processes, reading.norm, adding=not doubt)
    for sample in samples:
        found = sample.normalisation
        # A tree's weights are seldom in pb, so that is no news.
        unknown = not found.settled or (found.to_pb is None and sample.info.format == "lhe")
        if sample.sums.events and unknown:
            warn(
                f"{sample.info.name}: the cross section is unknown ({found.explanation}). "
                + found.advice
            )
    if doubt and settle:
        raise InputError(doubt)
    if doubt:
        warn(f"there is no total cross section. {doubt}")
    for complaint in repeated(processes):
        warn(complaint)
    filled = [sample for process in processes for sample in process.samples]
    _warn_of_differences(filled)
    kinds = {sample.normalisation.kind for sample in filled}
    reasons = dict.fromkeys(sample.normalisation.explanation for sample in filled)
    values = [value for each in processes if (value := each.cross_section) is not None]
    known = len(values) == len(processes) and not doubt
    errors = (process.cross_section_error or 0.0 for process in processes)

    def together(parts: Sequence[Sums]) -> Sums:
        return added(parts, values) if known and len(parts) > 1 else sum(parts, Sums())

    before = _sums_before(samples, processes)
    statistics = Statistics(
        **vars(together([process.sums for process in processes])),
        norm=kinds.pop() if len(kinds) == 1 else None,
        norm_reason="; ".join(reasons),
        cross_section=sum(values) if known else None,
        cross_section_error=math.hypot(*errors) if known else None,
        deferred=_deferred(samples),
        before=together(before) if before else None,
        preview=previewer.result(sum(sample.sums.events for sample in samples)),
        samples=tuple(samples),
        processes=tuple(processes),
        per=filled[0].info.evidence.per,
    )
    return replace(statistics, variations=variations.result(statistics.pb_per_weight))


def read_samples(
    paths: Sequence[str], reading: ReadOptions, listeners: Sequence[Listener]
) -> list[Sample]:
    """Their cross sections are yet to be held against the stated ones: see `with_confirmation`."""
    return [
        # A lone ROOT file has no second part to be compared with, and its particles are costly.
        _read_sample(number, source, listeners, len(paths) > 1 or source.info.format != "root")
        for number, source in enumerate(each_sample(paths, reading))
    ]


def _read_sample(
    number: int, source: Source, listeners: Sequence[Listener], compared: bool
) -> Sample:
    sums, trials, glimpse = Sums(), Trials(), None

    def add(block: Block) -> None:
        nonlocal sums, glimpse
        weights = block.batch.event_sums(block.batch.weight)
        if compared and block.events and not sums.events:
            glimpse = Glimpse.of(block, source)
        sums += Sums.of(weights)
        trials.fill(block.batch.trials, weights)
        for listener in listeners:
            listener(number, block, source)

    each_block(source, "reading", add)
    note_truncation(source, sums.events)
    found = unconfirmed_normalisation(source, sums, trials)
    return Sample(source.info, sums, found, Shard.of(source, glimpse or Glimpse(""), sums, found))


def into_processes(
    samples: Sequence[Sample], combine: str | None
) -> tuple[list[Process], str | None]:
    """The processes, and why they cannot be combined."""
    grouping = sort_into_processes([sample.shard for sample in samples], combine)
    processes = [Process(tuple(samples[i] for i in group)) for group in grouping.groups]
    for process in processes if combine != "average" else ():
        process.warn_of_outlier()
    return processes, grouping.doubt or _other_target(samples)


def _other_target(samples: Sequence[Sample]) -> str | None:
    names = {s.info.evidence.per: s.info.name for s in samples if s.sums.events}
    if len(names) < 2:
        return None
    each = (f"{name} is per {per or 'collision'}" for per, name in names.items())
    return f"The cross section of {', and that of '.join(each)}.\nGive the files one at a time."


def with_confirmation(
    samples: Sequence[Sample], processes: Sequence[Process], override: str | None, adding: bool
) -> tuple[list[Sample], list[Process]]:
    """Takes the cross section from each sample that contradicts what its file states.

    The parts of a split run, such as its S and H events, state what they give together.
    """
    totals = [(p.cross_section or 0.0, p.cross_section_error or 0.0) for p in processes]
    whole = sum(value for value, _ in totals), math.hypot(*(error for _, error in totals))
    new = {}
    for process, total in zip(processes, totals, strict=True):
        together = [total] * (len(process.samples) > 1) + [whole] * (adding and len(totals) > 1)
        for sample in process.samples:
            evidence = sample.info.evidence
            stated = Estimate(evidence.comparable or 0.0, evidence.xerrup)
            if evidence.running or not any(agree(Estimate(*each), stated) for each in together):
                found = confirmed(sample.normalisation, sample.info, sample.sums, override)
                new[id(sample)] = replace(sample, normalisation=found)

    def renewed(old: Sequence[Sample]) -> list[Sample]:
        return [new.get(id(sample), sample) for sample in old]

    return renewed(samples), [Process(tuple(renewed(each.samples))) for each in processes]


def repeated(processes: Sequence[Process]) -> Iterator[str]:
    for process in processes:
        seen = SeenEvents()
        for sample in process.samples:
            if sample.sums.events and (earlier := seen.add(sample.info.name, sample.shard.glimpse)):
                yield repeats(sample.info.name, earlier)


def _deferred(samples: Sequence[Sample]) -> tuple[str, ...]:
    raw = (sample.info for sample in samples if not sample.info.reweighted)
    names = dict.fromkeys(name for info in raw for name in info.declaration.deferred_pathways)
    if names:
        warn(
            f"the raw weights are incomplete: they lack the deferred {', '.join(names)}, "
            "which only `arcane reweight` adds."
        )
    return tuple(names)


def _warn_of_differences(samples: Sequence[Sample]) -> None:
    first = samples[0]
    for what, of in (
        ("normalisations", lambda s: s.normalisation.kind),
        ("weight ids", lambda s: sorted(s.info.weight_ids)),
    ):
        if other := next((sample for sample in samples if of(sample) != of(first)), None):
            advice = (
                f" ({of(first)} and {of(other)}). The cross section allows for that; the other "
                "figures pool the weights as they are."
                if what == "normalisations"
                else ", so their variations cannot simply be merged."
            )
            warn(f"{first.info.name} and {other.info.name} have different {what}{advice}")


def _sums_before(samples: Sequence[Sample], processes: Sequence[Process]) -> list[Sums] | None:
    """What the first step saw of each process."""
    if changed := next((sample for sample in samples if sample.lost_past), None):
        warn(
            f"{changed.info.name} was merged or cut by another program: {changed.lost_past}. "
            'Its sums from "before" are therefore unknown.\nFor those, give `arcane stats` the '
            "outputs as they were written, or merge them with `arcane merge`."
        )
    if any(sample.before is None for sample in samples):
        return None
    totals = [sum((s.before or Sums() for s in each.samples), Sums()) for each in processes]
    # An output that kept no event is in no process's sums, but its input counted.
    placed = {id(sample) for process in processes for sample in process.samples}
    for sample in samples:
        if id(sample) not in placed:
            plans = [process.samples[0].shard.label.plan for process in processes]
            home = plans.index(sample.shard.label.plan) if sample.shard.label.plan in plans else 0
            totals[home] += sample.before or Sums()
    return totals
