"""All that a report says, as numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from arcane_cli.jobs.passes.audit import tested_closure
from arcane_cli.jobs.reporting.histograms import Comparison, WeightSpectra
from arcane_cli.jobs.stats.summary import Statistics
from arcane_cli.method.exactness.noise import score_limit
from arcane_cli.method.exactness.verdict import VariationSummary, Verdict
from arcane_cli.method.sign_problem import Sums
from arcane_cli.method.unweighting.trade_off import Choice

_ENOUGH_EVENTS = 30


class Kind(Enum):
    PLAIN = "has no history records"
    RECORDED = "has history records"
    OUTPUT = "is already reweighted"


@dataclass(frozen=True)
class Place:
    """One bin of one variable."""

    comparison: Comparison
    slot: int

    def __str__(self) -> str:
        return f"{self.comparison.variable.name} {self.comparison.bins.labels()[self.slot]}"


@dataclass(frozen=True)
class Findings:
    """The histograms are in pb if the cross section is known, and else in the files' own unit."""

    kind: Kind
    statistics: Statistics
    strategy: str | None
    # Why the histograms hold only the file's own weights, if they do.
    unpaired: str | None
    whole: Comparison  # all events, in slot 1
    kept: int  # events whose new weight is not 0; a friend tree holds the others too
    observables: tuple[Comparison, ...]
    flows: tuple[Comparison, ...]  # by pathway, for each term
    spectra: WeightSpectra
    verdicts: tuple[Verdict, ...]
    variations: tuple[VariationSummary, ...]
    choices: tuple[Choice, ...]  # of W_ref, for the weights after
    named: bool = False  # whether the user chose the observables
    warnings: tuple[str, ...] = ()

    @property
    def paired(self) -> bool:
        return self.unpaired is None

    @property
    def in_pb(self) -> bool:
        return self.statistics.cross_section is not None

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)

    @property
    def untested(self) -> bool:
        """Whether the sample is too small for any exactness test."""
        return bool(self.verdicts) and not self.verdicts[-1].tests

    def was_applied(self, setting: str) -> bool:
        """Whether any step that made these files states this setting."""
        declarations = (sample.info.declaration for sample in self.statistics.samples)
        return any(setting in step for each in declarations for step in each.applied)

    @property
    def deferred(self) -> bool:
        return any(sample.info.declaration.deferred_pathways for sample in self.statistics.samples)

    @property
    def own(self) -> Sums:
        """Of the weights that the files hold."""
        if self.kind is Kind.OUTPUT and self.kept:
            return replace(self.whole.after.total, events=self.kept)
        return self.whole.before.total

    @property
    def totals(self) -> tuple[Sums, Sums] | None:
        """Before and after. An output's header knows its input better than the stored W_mc do."""
        if self.kind is Kind.OUTPUT:
            before = self.statistics.before
            return None if before is None else (before, self.own)
        return (self.whole.before.total, self.whole.after.total) if self.paired else None

    @property
    def has_pulls(self) -> bool:
        """In an output, a deferred contribution cannot be told from the rest of W_Δ."""
        return self.paired and not (self.kind is Kind.OUTPUT and self.deferred)

    @property
    def rough_pulls(self) -> bool:
        """Whether the variance of W_Δ is known only from the events that happen to be there."""
        unweighted = self.was_applied("w_ref") or self.statistics.equal_magnitudes
        return self.kind is Kind.OUTPUT or unweighted

    def largest_pull(self) -> tuple[float, Place, int] | None:
        """Its size, its place, and how many pulls there are."""
        pulls = [
            (abs(float(pull)), Place(each, slot))
            for each in self.observables
            for slot, pull in enumerate(each.pulls)
            if self.has_pulls and not np.isnan(pull)
        ]
        return (*max(pulls, key=lambda pair: pair[0]), len(pulls)) if pulls else None

    @property
    def moved(self) -> str | None:
        """The bin or the shape that moved most, if chance cannot explain that."""
        if (largest := self.largest_pull()) is None:
            return None
        size, place, count = largest
        limit = score_limit(count + 3 * len(self.observables))
        if size > limit:
            return str(place)
        score, name = max((each.shape_score, each.variable.name) for each in self.observables)
        return f"the shape of {name}" if score > limit else None

    @property
    def tested_closure(self) -> tuple[float, float] | None:
        """What W_Δ moves of the cross section, and its error, as the exactness tests have it."""
        if not self.verdicts:
            return None
        declaration = self.statistics.samples[0].info.declaration
        return tested_closure(self.verdicts[-1], self.strategy, declaration)

    def worst_bin(self, after: bool) -> tuple[Place, Sums] | None:
        """Where f_neg is highest, less its error for luck; None if no bin stands out."""
        candidates = [
            (sums.f_neg - (sums.f_neg_error or 0.0), Place(each, slot), sums)
            for each in self.observables
            for slot, sums in (each.after if after else each.before).items()
            if sums.f_neg and sums.events >= _ENOUGH_EVENTS and slot < each.bins.slots - 1
        ]
        overall = (self.whole.after if after else self.whole.before).total.f_neg or 0.0
        worst = max(candidates, key=lambda candidate: candidate[0], default=None)
        return worst[1:] if worst and worst[0] > overall else None
