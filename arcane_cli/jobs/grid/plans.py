"""A plan: one W_ref and one normalisation for every shard, and the test that a file fits it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from arcane_cli.errors import InputError
from arcane_cli.formats.base import CrossSection, Source
from arcane_cli.jobs.grid.recipe import Recipe, first_difference, require_same_w_ref
from arcane_cli.jobs.grid.shards import Shard, identity_of
from arcane_cli.jobs.passes.scanning import normalisation_of
from arcane_cli.jobs.passes.survey import Survey
from arcane_cli.jobs.rewriting.convention import cross_sections, surveyed_error
from arcane_cli.method.normalisation import Normalisation
from arcane_cli.options import ReadOptions, Settings

_PLAN_AGAIN = "Make a plan from this campaign's own shards, with `arcane plan`."


@dataclass(frozen=True)
class Plan:
    name: str
    recipe: Recipe
    identity: dict[str, object]
    normalisation: Normalisation
    survey: Survey
    shards: tuple[Shard, ...]
    w_ref: float | None = None
    efficiency: float = 1.0
    identifier: str = ""  # a checksum, once the plan is stored

    @cached_property
    def pooled(self) -> Shard:
        """All shards as one. Hidden errors may come from one integration, so do not shrink."""
        raw, to_pb = self.survey.raw, self.normalisation.to_pb
        if self.normalisation.kind == "trials":
            return Shard(self.name, "", raw, to_pb, self.survey.trials.cross_section_error(raw))
        hidden = sum(shard.hidden_error * shard.sums.events for shard in self.shards) / raw.events
        error = math.hypot((to_pb or 0.0) * raw.sum_error() / raw.events, hidden)
        return Shard(self.name, "", raw, to_pb, error)

    @property
    def cross_section_before(self) -> tuple[float, float] | None:
        value = self.normalisation.cross_section(self.survey.raw)
        return None if value is None else (value, self.pooled.error)

    @property
    def cross_section(self) -> tuple[float, float] | None:
        """After reweighting, before rejection."""
        if (to_pb := self.normalisation.to_pb) is None:
            return None
        value = to_pb * self.survey.new.total.sum_w / self.survey.raw.events
        return value, surveyed_error(self.survey, to_pb, self.pooled.hidden_error)

    def cross_sections(self, factor: float) -> dict[int, CrossSection] | None:
        """What each output's header says of the processes, given the factor on its weights."""
        if (to_pb := self.normalisation.to_pb) is None or self.cross_section is None:
            return None
        found = cross_sections(
            self.survey.new, to_pb / self.survey.raw.events, self.cross_section[1]
        )
        return {
            key: replace(process, max_weight=factor * max(process.max_weight, self.w_ref or 0.0))
            for key, process in found.items()
        }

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

    def for_source(self, source: Source) -> Plan:
        return self

    def require_events(self) -> None:
        if not self.survey.new.total.sum_abs_w:
            raise InputError(f"{self.name}: no surveyed event has a weight.\n{_PLAN_AGAIN}")

    def require_fit(self, source: Source) -> None:
        """Before the first event."""
        self.require_events()
        if difference := first_difference(identity_of(source.info), self.identity):
            raise self._misfit(source, f"{difference} in the plan")

    def require_similar(self, source: Source, survey: Survey, rescaled: bool) -> None:
        """After the last event. `rescaled` says that the plan's factor to pb was used."""
        if not survey.raw.events:
            return
        found, kind = normalisation_of(source, survey.raw, survey.trials), self.normalisation.kind
        shard = Shard.of(source.info.name, source.fingerprint(), survey.raw, found)
        if any(
            (known.fingerprint, known.sums.events) == (shard.fingerprint, shard.sums.events)
            and math.isclose(known.sums.sum_abs_w, shard.sums.sum_abs_w)
            for known in self.shards
        ):
            return
        if found.settled and found.kind != kind:
            raise self._misfit(source, f"its norm is {found.kind}, but {kind} in the plan")
        if not found.settled:
            if kind == "sum" and rescaled:
                raise self._misfit(source, f"its normalisation is unclear ({found.explanation})")
            shard = replace(shard, to_pb=self.normalisation.to_pb)
        if shard.is_unlike(self.pooled):
            sizes = f"{shard.describe_size()}, but {self.pooled.describe_size()} in the plan"
            raise self._misfit(source, f"its mean |weight| is {sizes}")
        if rescaled and shard.has_other_scale(self.pooled, exact=kind == "sum"):
            raise self._misfit(
                source,
                f"under the norm {kind}, its weights become pb by a factor of {shard.to_pb:.6g}, "
                f"and those in the plan by {self.pooled.to_pb:.6g}",
            )

    def _misfit(self, source: Source, cause: str) -> InputError:
        return InputError(f"{self.name} does not fit {source.info.name}; {cause}.\n{_PLAN_AGAIN}")
