"""`stats`: the sums of one or more files, what was done to them, and what could be."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from arcane_cli.errors import warn
from arcane_cli.formats.base import Block, FileInfo, Source
from arcane_cli.jobs.passes.scanning import (
    SeenSamples,
    each_block,
    each_sample,
    normalisation_of,
    note_truncation,
)
from arcane_cli.jobs.stats.preview import Preview, Previewer
from arcane_cli.method.declaration import stored_number
from arcane_cli.method.normalisation import Normalisation
from arcane_cli.method.statistics import Sums, Trials
from arcane_cli.options import ReadOptions

if TYPE_CHECKING:
    from arcane_cli.jobs.stats.local import LocalStatistics
    from arcane_cli.jobs.stats.parts import Parts

# Is shown each block of the one pass, with its sample's number.
Listener = Callable[[int, Block, Source], None]


@dataclass(frozen=True)
class Sample:
    info: FileInfo
    sums: Sums
    normalisation: Normalisation

    @property
    def cross_section(self) -> float | None:
        return self.normalisation.cross_section(self.sums)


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
    by: LocalStatistics | None = None
    parts: Parts | None = None

    @property
    def pb_per_weight(self) -> list[float] | None:
        """For each sample, what turns one of its weights into its part of the cross section."""
        if self.cross_section is None:
            return None
        shares = _shares(self.samples)
        total = sum(shares)
        return [
            share / total * (sample.normalisation.to_pb or 0.0) / max(sample.sums.events, 1)
            for share, sample in zip(shares, self.samples, strict=True)
        ]

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {
            "norm": self.norm,
            "norm_reason": self.norm_reason,
            "cross_section": self.cross_section,
            "cross_section_error": self.cross_section_error,
            "incomplete": bool(self.deferred),
            "deferred": list(self.deferred),
            "before": self.before and self.before.as_dict(),
            "preview": self.preview and self.preview.as_dict(),
            "by": self.by and self.by.as_dict(),
            "parts": self.parts and self.parts.as_dict(),
            "files": [
                {
                    "name": sample.info.name,
                    "events": sample.sums.events,
                    "norm": sample.normalisation.kind,
                    "cross_section": sample.cross_section,
                    "cross_section_error": sample.normalisation.error,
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
) -> Statistics:
    previewer = Previewer(preview)
    samples, seen = [], SeenSamples()
    for number, source in enumerate(each_sample(paths, reading)):
        samples.append(_read_sample(number, source, [*listeners, previewer.add]))
        if len(paths) > 1 and samples[-1].sums.events and (complaint := seen.complaint(source)):
            warn(complaint)
    filled = [sample for sample in samples if sample.sums.events] or samples
    _warn_of_differences(filled)
    kinds = {sample.normalisation.kind for sample in filled}
    reasons = dict.fromkeys(sample.normalisation.explanation for sample in filled)
    deferred = dict.fromkeys(
        name
        for sample in samples
        if not sample.info.reweighted
        for name in sample.info.declaration.deferred_pathways
    )
    if deferred:
        warn(
            f"the raw weights are incomplete: they lack the deferred {', '.join(deferred)}, "
            "which only `arcane reweight` adds."
        )
    cross_section, error = _combine(filled)
    return Statistics(
        **vars(sum((sample.sums for sample in samples), Sums())),
        norm=kinds.pop() if len(kinds) == 1 else None,
        norm_reason="; ".join(reasons),
        cross_section=cross_section,
        cross_section_error=error,
        deferred=tuple(deferred),
        before=_sums_before(samples),
        preview=previewer.result(sum(sample.sums.events for sample in samples)),
        samples=tuple(samples),
    )


def _read_sample(number: int, source: Source, listeners: Sequence[Listener]) -> Sample:
    sums, trials = Sums(), Trials()

    def add(block: Block) -> None:
        nonlocal sums
        weights = block.batch.event_sums(block.batch.weight)
        sums += Sums.of(weights)
        trials.fill(block.batch.trials, weights)
        for listener in listeners:
            listener(number, block, source)

    each_block(source, "reading", add)
    note_truncation(source, sums.events)
    found = normalisation_of(source, sums, trials)
    if sums.events and not found.settled:
        warn(
            f"{source.info.name}: the cross section is unknown ({found.explanation}). "
            "Give --norm average or --norm sum if you know which holds."
        )
    return Sample(source.info, sums, found)


def _shares(samples: Sequence[Sample]) -> list[float]:
    """Files are runs of one process, so each counts by its events, or else by its trials."""
    if all(sample.normalisation.kind == "trials" for sample in samples if sample.sums.events):
        return [s.sums.events / (s.normalisation.to_pb or 1.0) for s in samples]
    return [float(sample.sums.events) for sample in samples]


def _combine(samples: Sequence[Sample]) -> tuple[float | None, float | None]:
    values = [sample.cross_section for sample in samples]
    known = [value for value in values if value is not None]
    if len(known) < len(values):
        return None, None
    shares = _shares(samples)
    errors = [sample.normalisation.error or 0.0 for sample in samples]
    mean = sum(share * value for share, value in zip(shares, known, strict=True)) / sum(shares)
    error = math.hypot(*(s * e for s, e in zip(shares, errors, strict=True))) / sum(shares)
    error = max(error, _error_of_plans(samples, shares))
    for sample, value, own in zip(samples, known, errors, strict=True):
        if abs(value - mean) > 6 * math.hypot(own, error) + 0.05 * abs(mean):
            warn(
                f"{sample.info.name} gives {value:.6g} pb, and the files together {mean:.6g} pb. "
                "They are averaged as runs of one process; for different processes, add each "
                "file's cross section."
            )
            break
    return mean, error


def _error_of_plans(samples: Sequence[Sample], shares: Sequence[float]) -> float:
    """Outputs of one plan share the error of its survey; each adds that of its own rejection."""
    by_plan: dict[str, float] = {}
    own = []
    for sample, share in zip(samples, shares, strict=True):
        for step in sample.info.declaration.applied[-1:]:
            if plan := step.get("plan"):
                by_plan[plan] = by_plan.get(plan, 0.0) + share * sample.info.evidence.xerrup
                per_weight = (sample.normalisation.to_pb or 0.0) / max(sample.sums.events, 1)
                own.append(share * per_weight * (stored_number(step, "rejection_error") or 0.0))
    return math.hypot(*by_plan.values(), *own) / sum(shares)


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


def _sums_before(samples: Sequence[Sample]) -> Sums | None:
    """What the first step saw."""
    total = Sums()
    for sample in samples:
        step = next(iter(sample.info.declaration.applied), {})
        stored = (stored_number(step, f"before_{field.name}") for field in fields(Sums))
        numbers = [number for number in stored if number is not None]
        if len(numbers) < len(fields(Sums)):
            return None
        total += Sums(int(numbers[0]), int(numbers[1]), *numbers[2:])
    return total
