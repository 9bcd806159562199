"""What a batch has done so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from arcane_cli.errors import ArcaneError, FileAccessError
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.process_plan import ProcessPlan
from arcane_cli.jobs.grid.receipts import Finished
from arcane_cli.jobs.rewriting.result import Result
from arcane_cli.method.sign_problem import Sums


@dataclass
class Campaign:
    """What became of each shard, by its path."""

    plan: Plan | None = None
    finished: dict[str, Finished] = field(default_factory=dict)
    resumed: int = 0
    friends: bool = False  # whose mean is over the rejected events too
    failed: dict[str, ArcaneError] = field(default_factory=dict)

    @property
    def exit_code(self) -> int:
        """That of the first bad shard, unless a retry could help one of them."""
        codes = [error.exit_code for _, error in sorted(self.failed.items())]
        return FileAccessError.exit_code if FileAccessError.exit_code in codes else [*codes, 0][0]

    def results(self) -> list[tuple[list[str], Result]]:
        """For each process with a finished shard: those shards' paths, and their sums."""
        results = []
        for number, plan in enumerate(self.plan.processes if self.plan else ()):
            if paths := sorted(p for p, done in self.finished.items() if done.process == number):
                results.append((paths, self._merged(plan, [self.finished[p] for p in paths])))
        return results

    def _merged(self, plan: ProcessPlan, shards: list[Finished]) -> Result:
        norm = shards[0].norm_after
        factors = [plan.factor_of(shard.fingerprint) or 1.0 for shard in shards]
        before = sum(map(Sums.scaled, (shard.before for shard in shards), factors), Sums())
        after = sum((shard.after for shard in shards), Sums())
        rejection_error = math.hypot(*(shard.rejection_error for shard in shards))
        cross_section = None
        if plan.cross_section and norm == "average" and after.events and not self.friends:
            per_weight = plan.normalisation.unit / after.events
            surveyed = math.hypot(plan.cross_section[1], per_weight * rejection_error)
            cross_section = per_weight * after.sum_w, max(per_weight * after.sum_error(), surveyed)
        surveyed_these = before.events == plan.survey.raw.events and math.isclose(
            before.sum_abs_w, plan.survey.raw.sum_abs_w
        )
        return Result(
            before,
            after,
            plan.normalisation.kind,
            norm,
            plan.normalisation.reason,
            plan.cross_section_before if cross_section and surveyed_these else None,
            cross_section,
            plan.w_ref,
            plan.efficiency,
            sum(shard.overweight_events for shard in shards),
            None,
            rejection_error,
            per=plan.normalisation.per,
            unrejected=plan.survey.new.total if surveyed_these else None,
            deferred=any(shard.deferred for shard in shards),
            reweighted=plan.recipe.settings.step == "reweight",
            correction=_correction(shards, factors),
            xsecup_replaced=plan.statement(1.0, bool(plan.identity["abs_idwtup"])).replaced,
        )


def _correction(shards: list[Finished], factors: list[float]) -> tuple[float, float] | None:
    """None if a receipt of an earlier release lacks it."""
    parts = [
        [f * x for x in s.correction] for s, f in zip(shards, factors, strict=True) if s.correction
    ]
    if len(parts) < len(shards):
        return None
    return sum(part[0] for part in parts), math.hypot(*(part[1] for part in parts))
