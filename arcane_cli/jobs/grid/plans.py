"""A plan as it is stored and followed: that of one process, or those of several that add."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from arcane_cli.errors import InputError
from arcane_cli.formats.base import Source
from arcane_cli.jobs.grid.process_plan import PLAN_AGAIN, ProcessPlan
from arcane_cli.jobs.grid.recipe import Recipe, require_same_w_ref
from arcane_cli.jobs.samples.labels import Label
from arcane_cli.options import ReadOptions, Settings


@dataclass(frozen=True)
class Plan:
    processes: tuple[ProcessPlan, ...]
    name: str = ""
    identifier: str = ""  # a checksum, once the plan is stored

    def stored_as(self, name: str, identifier: str) -> Plan:
        """Outputs carry the id, followed by the number of their process if there are several."""
        several = len(self.processes) > 1
        processes = (
            replace(each, name=name, identifier=f"{identifier}.{number}" if several else identifier)
            for number, each in enumerate(self.processes, 1)
        )
        return Plan(tuple(processes), name, identifier)

    @property
    def recipe(self) -> Recipe:
        return self.processes[0].recipe

    @property
    def events(self) -> int:
        return sum(each.survey.raw.events for each in self.processes)

    @property
    def efficiency(self) -> float:
        kept = sum(each.efficiency * each.survey.raw.events for each in self.processes)
        return kept / self.events if self.events else 1.0

    @property
    def cross_section(self) -> tuple[float, float] | None:
        return total_of([each.cross_section for each in self.processes])

    @property
    def needs_whole_files(self) -> bool:
        """Whether a part of a file has a smaller cross section than the whole."""
        return any(each.normalisation.kind == "sum" for each in self.processes)

    def recipe_for(self, asked: Settings, reading: ReadOptions) -> Recipe:
        """The settings of a run that follows this plan."""
        require_same_w_ref(asked, self.recipe.settings, self.name)
        return self.recipe.completed(asked, reading, self.name)

    def require_step(self, step: str) -> None:
        if step == "reweight" and self.recipe.settings.step != step:
            raise InputError(
                f"{self.name} is for rejection alone.\nUse `arcane unweight`, or make a plan from "
                "files with history records, without --unweight-only."
            )

    def for_source(self, source: Source) -> ProcessPlan:
        """The plan of this file's process, which must be known before the first event."""
        if len(self.processes) == 1:
            return self.processes[0]
        fingerprint, label = source.fingerprint().hex(), Label.of(source)
        fitting = [each for each in self.processes if each.has_surveyed(fingerprint)]
        fitting = fitting or [each for each in self.processes if not each.objection(source)]
        fitting = [each for each in fitting if any(map(label.repeats, each.labels))] or fitting
        if len(fitting) == 1:
            return fitting[0]
        cause = (
            "was not surveyed, and its header fits more than one"
            if fitting
            else f"fits none ({self.processes[0].objection(source)})"
        )
        raise InputError(
            f"{self.name} does not fit {source.info.name}; the plan has {len(self.processes)} "
            f"processes, and this file {cause}.\n{PLAN_AGAIN}"
        )


def total_of(parts: list[tuple[float, float] | None]) -> tuple[float, float] | None:
    """The sum of independent cross sections, if all are known."""
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    return sum(value for value, _ in known), math.hypot(*(error for _, error in known))
