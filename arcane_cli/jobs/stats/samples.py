"""One file's sums, and the cross section of the files of one process."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from arcane_cli.errors import warn
from arcane_cli.formats.base import FileInfo
from arcane_cli.jobs.samples.shards import Shard
from arcane_cli.method.agreement import Estimate, agree, unseen_error
from arcane_cli.method.records.applied_sums import stored_sums
from arcane_cli.method.records.declaration import stored_number
from arcane_cli.method.sign_problem import Sums
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.integral import Integral


@dataclass(frozen=True)
class Sample:
    info: FileInfo
    sums: Sums
    normalisation: Normalisation
    shard: Shard

    @property
    def cross_section(self) -> float | None:
        return self.normalisation.cross_section(self.sums)

    @property
    def cross_section_error(self) -> float | None:
        if (value := self.cross_section) is None:
            return None
        return self.shard.integral.covering(value, self.shard.error, self.sums).error

    @property
    def trials(self) -> float:
        """Their sum, under that norm."""
        found = self.normalisation
        return self.sums.events * found.unit / (found.to_pb or 1.0)

    @property
    def before(self) -> Sums | None:
        """What the first step saw, if that is the origin of all these events."""
        steps = self.info.declaration.applied
        return stored_sums(steps[0], "before") if steps and not self.lost_past else None

    @property
    def lost_past(self) -> str | None:
        """Why the stored sums are not those of this file: another tool merged or cut it."""
        events = self.sums.events
        for step in reversed(self.info.declaration.applied):
            before, after = (stored_number(step, f"{side}_events") for side in ("before", "after"))
            if before is None or after is None:
                # HepMC has them on its last event, so an output that kept none has never had them.
                gone = "plan" in step and self.sums.events
                return "the sums that followed its last event are gone" if gone else None
            # A friend tree holds the rejected events too.
            if events != after and not (self.info.format == "root" and events == before):
                return f"arcane wrote {after:,.0f} events, but {events:,} were found later"
            events = int(before)
        return None


@dataclass(frozen=True)
class Process:
    """Shards of one process. Each counts by its events, or else by its trials."""

    samples: tuple[Sample, ...]

    @property
    def sums(self) -> Sums:
        return sum((sample.sums for sample in self.samples), Sums())

    @property
    def shares(self) -> list[float]:
        by_trials = all(sample.normalisation.kind == "trials" for sample in self.samples)
        sizes = [sample.trials if by_trials else sample.sums.events for sample in self.samples]
        total = sum(sizes) or 1.0
        return [size / total for size in sizes]

    @property
    def pb_per_weight(self) -> list[float]:
        return [
            share * (sample.normalisation.to_pb or 0.0) / max(sample.sums.events, 1)
            for share, sample in zip(self.shares, self.samples, strict=True)
        ]

    @property
    def cross_section(self) -> float | None:
        values = [value for s in self.samples if (value := s.cross_section) is not None]
        if len(values) < len(self.samples):
            return None
        return sum(share * value for share, value in zip(self.shares, values, strict=True))

    @property
    def cross_section_error(self) -> float | None:
        if (value := self.cross_section) is None:
            return None
        errors = (sample.normalisation.error or 0.0 for sample in self.samples)
        own = math.hypot(*(s * e for s, e in zip(self.shares, errors, strict=True)))
        error = max(own, self._error_of_integrations(), self._error_of_plans())
        return self.integral.covering(value, error, self.sums).error

    @property
    def integral(self) -> Integral:
        each = (sample.shard.integral for sample in self.samples)
        return Integral.of_all(zip(self.shares, each, strict=True))

    def _error_of_integrations(self) -> float:
        """Shards whose headers state the very same cross section share its error."""
        shared: dict[tuple[float, float], float] = {}
        for sample, share in zip(self.samples, self.shares, strict=True):
            label = sample.shard.label
            if label.xsecup is not None and not sample.info.evidence.running:
                key, error = (label.xsecup, label.xerrup), sample.normalisation.error or 0.0
                shared[key] = shared.get(key, 0.0) + share * min(label.xerrup, error)
        return math.hypot(*shared.values())

    def _error_of_plans(self) -> float:
        """Outputs of one plan share the error of its survey; each adds that of its rejection."""
        by_plan: dict[str, float] = {}
        own = []
        for sample, share, unit in zip(self.samples, self.shares, self.pb_per_weight, strict=True):
            # A running cross section has the error of its own events, unless it is the plan's.
            if sample.info.evidence.running and sample.normalisation.kind != "xsecup":
                continue
            for step in sample.info.declaration.applied[-1:]:
                if plan := step.get("plan"):
                    surveyed = sample.info.evidence.weights_error or sample.info.evidence.xerrup
                    by_plan[plan] = by_plan.get(plan, 0.0) + share * surveyed
                    # The header of a merged file has that already.
                    if "merged" not in step:
                        own.append(unit * (stored_number(step, "rejection_error") or 0.0))
        return math.hypot(*by_plan.values(), *own)

    def warn_of_outlier(self) -> None:
        """One that is too uncertain to be called another process."""
        mean, error = self.cross_section, self.cross_section_error
        if mean is None or error is None:
            return
        for sample in self.samples:
            value, own = sample.cross_section or 0.0, sample.normalisation.error or 0.0
            unseen = unseen_error(value, sample.sums.events)
            if not agree(Estimate(value, max(own, unseen)), Estimate(mean, error)):
                warn(
                    f"{sample.info.name} gives {value:.6g} pb, and the files together "
                    f"{mean:.6g} pb. They are averaged as shards of one process; for different "
                    "processes, add each file's cross section."
                )
                return

    def as_dict(self) -> dict[str, Any]:
        return {
            "files": [sample.info.name for sample in self.samples],
            "events": self.sums.events,
            "f_neg": self.sums.f_neg,
            "cross_section": self.cross_section,
            "cross_section_error": self.cross_section_error,
        }


def added(parts: Sequence[Sums], cross_sections: Sequence[float]) -> Sums:
    """Each process weighs as its share of the cross section, and Σ|w| stays what it was."""
    units = [
        s / p.sum_w if not p.cancels else 0.0 for p, s in zip(parts, cross_sections, strict=True)
    ]
    if not all(unit > 0 for unit in units):
        return sum(parts, Sums())
    in_pb = sum((part.scaled(unit) for part, unit in zip(parts, units, strict=True)), Sums())
    return in_pb.scaled(sum(part.sum_abs_w for part in parts) / in_pb.sum_abs_w)
