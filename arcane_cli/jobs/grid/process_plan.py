"""One W_ref and normalisation for all shards of a process, and the test that a file fits them.

Shards count by their events, or by their trials if they have those. Weights that sum to σ, or are
only relative, may differ in scale from shard to shard, and are put on that of the largest. An LHE
file that was not surveyed gets its scale from the number of events in its header; any other is
assumed to be on the plan's. If that proves false, the file is refused where its weights would be
wrong, and gets a warning where it only loses events.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.base import Source
from arcane_cli.jobs.grid.recipe import Recipe
from arcane_cli.jobs.passes.scanning import normalisation_of
from arcane_cli.jobs.passes.survey import Survey
from arcane_cli.jobs.rewriting.convention import Statement, cross_sections, surveyed, unsettled
from arcane_cli.jobs.samples.identity import first_difference, identity_of
from arcane_cli.jobs.samples.labels import Label
from arcane_cli.jobs.samples.shards import Shard
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.integral import Integral

PLAN_AGAIN = "Make a plan from this campaign's own shards, with `arcane plan`."


@dataclass(frozen=True)
class ProcessPlan:
    name: str
    recipe: Recipe
    identity: dict[str, object]
    normalisation: Normalisation
    survey: Survey
    shards: tuple[Shard, ...]
    w_ref: float | None = None
    efficiency: float = 1.0
    identifier: str = ""  # as outputs carry it, once the plan is stored
    averaged: bool = False  # --combine average: the shards need not look alike

    @cached_property
    def pooled(self) -> Shard:
        """All shards as one. Hidden errors may come from one integration, so do not shrink."""
        raw, to_pb = self.survey.raw, self.normalisation.to_pb
        largest = max(self.shards, key=lambda shard: shard.sums.events)
        name = self.name if len(self.shards) > 1 else largest.name
        pooled = replace(largest, name=name, sums=raw, to_pb=to_pb)
        if self.normalisation.kind == "trials":
            error = self.normalisation.unit * self.survey.trials.cross_section_error(raw)
            return replace(pooled, error=error)
        hidden = sum(shard.hidden_error * shard.sums.events for shard in self.shards) / raw.events
        error = math.hypot((to_pb or 0.0) * raw.sum_error() / raw.events, hidden)
        return replace(pooled, error=error)

    @cached_property
    def integral(self) -> Integral:
        shares = ((s.sums.events / self.survey.raw.events, s.integral) for s in self.shards)
        return Integral.of_all(part for part in shares if part[0])

    @property
    def cross_section_before(self) -> tuple[float, float] | None:
        if (value := self.normalisation.cross_section(self.survey.raw)) is None:
            return None
        return self.integral.covering(value, self.pooled.error, self.survey.raw)

    @property
    def cross_section(self) -> tuple[float, float] | None:
        """After reweighting, before rejection."""
        if (to_pb := self.normalisation.to_pb) is None:
            return None
        found = surveyed(self.survey, to_pb, self.pooled.hidden_error)
        return self.integral.covering(*found, self.survey.new.total)

    def statement(self, factor: float, has_xsecup: bool) -> Statement:
        """What each output says of the processes, given the factor on the plan's weights."""
        if (to_pb := self.normalisation.to_pb) is None or self.cross_section is None:
            return Statement()
        new = self.survey.new
        found = cross_sections(new, to_pb / self.survey.raw.events, self.cross_section[1])
        processes = {
            key: replace(process, max_weight=factor * max(process.max_weight, self.w_ref or 0.0))
            for key, process in found.items()
        }
        if not has_xsecup:
            return Statement(processes)
        corrected = surveyed(self.survey, to_pb, self.pooled.hidden_error)
        return Statement.of(processes, self.integral.checked(corrected, new.total, new))

    def factor_of(self, fingerprint: str | None) -> float | None:
        """What puts a surveyed shard's weights on the scale of the plan."""
        return next((s.factor for s in self.shards if s.glimpse.fingerprint == fingerprint), None)

    def factor_for(self, source: Source) -> float:
        """The same for any file. Weights that sum are σ over the count that their header gives."""
        found, promised = self.normalisation, source.info.evidence.promised_events
        if factor := self.factor_of(source.fingerprint().hex()):
            return factor
        if found.kind == "sum" and found.to_pb and promised:
            return found.unit * promised / found.to_pb
        return 1.0

    @cached_property
    def labels(self) -> list[Label]:
        """One for each header that was surveyed, cross sections aside."""
        filled = sorted((s for s in self.shards if s.sums.events), key=lambda s: s.sums.events)
        return list({shard.label.key: shard.label for shard in filled}.values())

    def has_surveyed(self, fingerprint: str) -> bool:
        return self.factor_of(fingerprint) is not None

    def expected_events(self, source: Source) -> int:
        """Those that its survey counted, or else those of the largest shard."""
        fingerprint = source.fingerprint().hex()
        own = [shard for shard in self.shards if shard.glimpse.fingerprint == fingerprint]
        return max(shard.sums.events for shard in own or self.shards)

    def objection(self, source: Source) -> str | None:
        """Why, by its header, the file is not one for this plan."""
        if difference := first_difference(identity_of(source.info), self.identity):
            return f"{difference} in the plan"
        label = Label.of(source)
        known = [shard.label for shard in self.shards] if self.averaged else self.labels
        reasons = [label.difference(each) or label.other_cross_section(each) for each in known]
        if reasons and all(reasons) and not self.has_surveyed(source.fingerprint().hex()):
            return f"it looks like another process: {reasons[0]}"
        return None

    def require_events(self) -> None:
        if not self.survey.new.total.sum_abs_w:
            raise InputError(f"{self.name}: no surveyed event has a weight.\n{PLAN_AGAIN}")

    def require_fit(self, source: Source) -> None:
        """Before the first event."""
        self.require_events()
        if cause := self.objection(source):
            raise self._misfit(source, cause)

    def require_similar(self, source: Source, survey: Survey, rescaled: bool) -> None:
        """After the last event. `rescaled` says that the plan's factor to pb was used."""
        if not survey.raw.events:
            return
        found, kind = normalisation_of(source, survey.raw, survey.trials), self.normalisation.kind
        found, factor = found.beside(self.normalisation, survey.raw.events), self.factor_for(source)
        shard = Shard.of(source, None, survey.raw, found)
        planned = replace(self.pooled, to_pb=self.pooled.to_pb and self.pooled.to_pb * factor)
        if found.settled and found.kind != kind:
            raise self._misfit(source, f"its norm is {found.kind}, but {kind} in the plan")
        if found.contradicted and source.info.evidence.running:
            raise unsettled(source.info.name, found)
        if found.settled and not math.isclose(found.unit, self.normalisation.unit, rel_tol=1e-6):
            units = f"{found.unit:.7g} pb, but {self.normalisation.unit:.7g} pb in the plan"
            raise self._misfit(source, f"the unit of its weights is {units}")
        if any(
            known.glimpse.fingerprint == shard.glimpse.fingerprint
            and known.sums.events == shard.sums.events
            and math.isclose(known.sums.sum_abs_w, shard.sums.sum_abs_w)
            for known in self.shards
        ):
            return
        if not found.settled:
            if kind == "sum" and rescaled:
                raise self._misfit(source, f"its normalisation is unclear ({found.explanation})")
            shard = replace(shard, to_pb=planned.to_pb)
        models = [self.pooled, *(s for s in self.shards if self.averaged and s.sums.events)]
        if all(map(shard.is_unlike, models)):
            sizes = f"{shard.describe_size()}, but {self.pooled.describe_size()} in the plan"
            raise self._misfit(source, f"its mean |weight| is {sizes}")
        if all(map(shard.other_cross_section, models)):
            why = shard.other_cross_section(self.pooled)
            raise self._misfit(source, f"it looks like another process: {why}")
        if not (shard.to_pb and planned.to_pb):
            return
        # A number of events has no noise, so any miss is one of the output's weights.
        miscounted = kind == "sum" and not math.isclose(shard.to_pb, planned.to_pb, rel_tol=1e-3)
        cause = (
            f"under the norm {kind}, its weights become pb by a factor of {shard.to_pb:.6g}, and "
            f"those in the plan by {planned.to_pb:.6g}"
        )
        if rescaled and (miscounted or shard.has_other_unit(planned)):
            raise self._misfit(source, cause)
        if kind != "trials" and not 0.5 < shard.to_pb / planned.to_pb < 2:
            warn(
                f"{source.info.name}: {cause}, so the plan's W_ref does not suit it.\n"
                "Make the plan with this file among its shards."
            )

    def require_mixed(self, source: Source, survey: Survey) -> None:
        """The first events of a pipe stand for all only if their order is random."""
        ours, planned = survey.new, self.survey.new
        seen, known = ours.total.events, planned.total.events
        counts = {
            f"of process {key}": tuple(s[key].events if key in s else 0 for s in (ours, planned))
            for key in {*ours, *planned}
        }
        counts["negative"] = (ours.total.negative_events, planned.total.negative_events)
        for what, (here, there) in counts.items():
            share = (here + there) / (seen + known)
            noise = math.sqrt(share * (1 - share) * seen * (1 + seen / known))
            if abs(here - seen * there / known) > 5 * noise + 3:
                raise InputError(
                    f"{source.info.name}: of its first {seen:,} events {here:,} are {what}, and by "
                    f"the plan {seen * there / known:,.0f} would be. So they seem to be sorted, "
                    "and cannot stand for all.\nGive a file in place of the pipe; the events are "
                    "then chosen at random."
                )

    def _misfit(self, source: Source, cause: str) -> InputError:
        return InputError(f"{self.name} does not fit {source.info.name}; {cause}.\n{PLAN_AGAIN}")
