"""`stats --parts`: the four parts of CV² (arXiv:2502.08052, section 4.4 and table 1).

The weights give SP and CV² − SP. The records say how each of the two divides, so the parts add up
to the sample's own CV².
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import warn
from arcane_cli.formats.base import Block, Source
from arcane_cli.jobs.passes.audit import Audit
from arcane_cli.jobs.passes.survey import no_records, require_records
from arcane_cli.method.exactness.tally import OFF_F, OFF_P, UNKNOWN_F
from arcane_cli.method.records.history import History
from arcane_cli.method.sign_problem import Sums

_FAILED = "The records fail the exactness tests, so only SP and CV² are known."
_BOUND_ONLY = (
    "The records are approximate, so they cannot divide CV². The floor is at most the SP that "
    "reweighting leaves."
)


@dataclass(frozen=True)
class Parts:
    """The four parts of CV². One that the records cannot give is None."""

    sp_visible: float | None  # SP[V]
    sp_hidden: float | None  # SP[V, H] − SP[V]
    spread_hidden: float | None  # E[var(|W| | V)] / E²[W]
    spread_visible: float | None  # var(E[|W| | V]) / E²[W]
    sp_visible_error: float | None
    estimated: bool
    records_pass: bool
    notes: tuple[str, ...]
    # The SP that channel averaging leaves. No exact reweighting gets below SP[V].
    sp_visible_at_most: float | None = None

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"notes": list(self.notes)}


def conditional_means(history: History) -> tuple[FloatArray, FloatArray]:
    """E[W | V] and E[|W| | V] for each row; nan where the records do not give them.

    Stages are taken as independent at a given V. Deferred pathways are in neither, as in W.
    The first is the weight after channel averaging, and so the true mean only for exact p and f.
    """
    means = {stage: weight.copy() for stage, weight in history.stage_weights.items()}
    sizes = {stage: np.abs(weight) for stage, weight in history.stage_weights.items()}
    stages = [records.term.stage for records in history.records]
    for records, stage in zip(history.records, stages, strict=True):
        f, density = np.where(records.p > 0, records.f, 0.0), records.p.sum(axis=1)
        mean = f.sum(axis=1) / density
        # With one pathway and a shift, f may be this event's weight and not the mean at V.
        only_shifts = records.term.shift and len(records.term.pathways) == 1
        moved = (records.of_taken(records.p) * mean - records.of_taken(f)) / records.density
        means[stage][records.rows] += (0 if only_shifts else moved) + records.shift
        # Of terms that share a stage, each gives a summand, which says little of the sum's size.
        whole = stages.count(stage) == 1 and not only_shifts
        sizes[stage][records.rows] = np.abs(f).sum(axis=1) / density if whole else np.nan
    mean = history.factor * np.prod(list(means.values()), axis=0)
    size = np.abs(history.factor) * np.prod(list(sizes.values()), axis=0)
    return mean, size


class PartsTally:
    def __init__(self) -> None:
        self._audit = Audit()
        self._means, self._sizes = Sums(), Sums()
        self._scatter = 0.0  # Σ (|W| − E[|W| | V])²
        self._unrecorded_negative = 0

    def add(self, sample: int, block: Block, source: Source) -> None:
        require_records(source.info)
        batch = block.batch
        history = History.of(batch.weight, block.records())
        self._audit.add(history, source.info, block)
        weight = batch.event_sums(batch.weight)
        recorded = batch.event_sums(history.recorded.astype(np.float64)) > 0
        with np.errstate(all="ignore"):
            mean, size = map(batch.event_sums, conditional_means(history))
            # The rows of a group may cancel, so their sizes do not add.
            size = np.where(batch.rows_per_event > 1, np.nan, size)
            size = np.where(recorded, size, np.abs(weight))
            self._means += Sums.of(mean)
            self._sizes += Sums.of(size)
            self._scatter += float(((np.abs(weight) - size) ** 2).sum())
        self._unrecorded_negative += int((~recorded & (weight < 0)).sum())

    def result(self, total: Sums) -> Parts:
        if not (verdicts := self._audit.verdicts()):
            raise no_records("--parts needs history records, and no event has one")
        if failed := [verdict.name for verdict in verdicts if not verdict.passed]:
            warn(
                f"{failed[0]}: the records fail the exactness tests, so they cannot divide CV² "
                "into parts.\n`arcane check` gives the details."
            )
            return Parts(None, None, None, None, None, False, False, (_FAILED,))
        sp_visible, sp_hidden = self._divide_sp(total)
        reached, approximate = sp_visible, self._approximate()
        spreads = (None, None) if approximate else self._divide_spread(total)
        notes = list(self._limits(total))
        if approximate and reached:
            sp_visible = sp_hidden = None
            notes.insert(0, _BOUND_ONLY)
        estimates = list(self._estimates()) if sp_visible is not None else []
        return Parts(
            sp_visible,
            sp_hidden,
            *spreads,
            None if sp_visible is None else self._means.sp_error,
            approximate or bool(estimates),
            True,
            (*estimates, *notes),
            reached,
        )

    def _approximate(self) -> bool:
        """Whether averaging leaves a spread at one visible event, which hides the floor."""
        shifts = any(each.term.shift for terms in self._audit.pooled.values() for each in terms)
        return shifts or bool(self._count(OFF_F) or self._count(OFF_P))

    def _divide_sp(self, total: Sums) -> tuple[float | None, float | None]:
        if total.sp is None or (floor := self._means.sp) is None or not np.isfinite(floor):
            return None, None
        # SP[V] ≤ SP holds exactly; their estimates from one sample can cross.
        floor = min(floor, total.sp)
        return floor, total.sp - floor

    def _divide_spread(self, total: Sums) -> tuple[float | None, float | None]:
        if total.cv2 is None or total.sp is None or not np.isfinite(self._scatter):
            return None, None
        spread = 0.0 if total.equal_magnitudes else max(total.cv2 - total.sp, 0.0)
        # Records carry ten digits, and what lies beyond them is no scatter.
        scatter = self._scatter if self._scatter > 1e-16 * total.sum_w2 else 0.0
        share = scatter and scatter / (scatter + self._sizes.sum_error() ** 2)
        return spread * share, spread * (1 - share)

    def _count(self, row: int) -> int:
        terms = [term for tallies in self._audit.pooled.values() for term in tallies]
        return int(sum(term.pathways[row].sum() for term in terms))

    def _estimates(self) -> Iterator[str]:
        if any(len(terms) > 1 for terms in self._audit.pooled):
            yield "The parts are estimates: the terms are taken as independent at a given V."
        if self._audit.unweighted:
            yield (
                "The last two parts are estimates: the events were unweighted, and the records "
                "give the densities from before that."
            )

    def _limits(self, total: Sums) -> Iterator[str]:
        if total.cv2 is None:
            yield "The weights cancel, so CV² is undefined."
        elif count := self._count(UNKNOWN_F):
            yield f"f is nan in {count:,} records, so only SP and CV² are known."
        elif not np.isfinite(self._scatter) and not self._approximate():
            yield (
                "Only the sum of the last two parts is known: the records do not give E[|W| | V] "
                "for event groups, or for terms that share a stage."
            )
        if self._unrecorded_negative:
            yield (
                f"{self._unrecorded_negative:,} negative events have no record. They keep their "
                "weights, whatever the function."
            )
        if any(any(term.deferred) for terms in self._audit.pooled for term in terms):
            yield "The parts are of the raw weights; the deferred contribution can move the floor."
