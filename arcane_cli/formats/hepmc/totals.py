"""The numbers on an event that speak of all events so far: trial counts and the cross section.

They need the events in order. The trials of a rejected event pass to the next one that is kept,
and those after the last to the last, so their sum stays.

Under the norm `average` the trial counts are copied instead, and the attempted events shrink by the
share that is kept. The accepted events are those kept so far. Under `xsecup` every event states the
final cross section, which under a plan is the plan's. Each variation gets its own, unless the
input's list only repeats the first value or is padded with zeros.
"""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray
from arcane_cli.formats.base import OutputSpec
from arcane_cli.formats.hepmc.draft import KEEP, CrossSectionLines, Draft, Edit, printed, spaced
from arcane_cli.formats.hepmc.groups import SharedNumbers
from arcane_cli.formats.hepmc.listing import Listing

# The columns of what is summed over the input's events.
SEEN, TRIALS, ATTEMPTED, CHANGED, SUM_W, SUM_W2 = range(6)
_ROUNDING = 1e-13
_SAME_AS_PRINTED = 1e-7
_OTHER_NUMBER = 10**9


def _accumulated(start: FloatArray | float, steps: FloatArray) -> FloatArray:
    """One by one from `start`, so that the size of the chunks changes no bit."""
    sums = steps.copy()
    sums[:1] += start
    return sums.cumsum(axis=0)


class InputTotals:
    """Sums over the events of the input, whether they are kept or not."""

    def __init__(self) -> None:
        self.total = np.zeros(6)
        self._listing: tuple[str, int] | None = None
        self._attempted = 0.0

    def add(self, draft: Draft) -> FloatArray:
        """Returns the sums up to each kept event."""
        changed = draft.changed.astype(np.float64)
        if self._listing not in (None, draft.listing):
            self._attempted, changed[0] = 0.0, 1.0
        self._listing = draft.listing
        stated = ~np.isnan(draft.attempted)
        attempts = np.zeros(len(stated))
        steps = np.diff(draft.attempted[stated], prepend=self._attempted)
        attempts[stated] = np.where(steps < 0, draft.attempted[stated], steps)
        self._attempted = draft.attempted[stated][-1] if stated.any() else self._attempted
        weight = draft.unrejected
        columns = [np.ones(len(weight)), draft.trials, attempts, changed, weight, weight**2]
        sums = _accumulated(self.total, np.column_stack(columns))
        self.total = sums[-1]
        so_far: FloatArray = sums[draft.kept]
        return so_far


class OutputTotals:
    """Sums over the kept events, as edits. `stated` is the output's σ and error in pb, if known."""

    def __init__(
        self, spec: OutputSpec, stated: tuple[float, float] | None, listing: Listing
    ) -> None:
        self._spec, self._nominal = spec, listing.weights.nominal
        self._numbered = listing.shared_numbers is not SharedNumbers.NOTHING
        # The sums are in the unit of the weights, and what is written is in that of the file.
        self._stated = stated and (stated[0] / spec.unit, stated[1] / spec.unit)
        self._to_written = spec.unit / (listing.info.evidence.unit or 1.0)
        self._listing: tuple[str, int] | None = None
        self._events = 0
        self._before = np.zeros(6)
        self._sums: FloatArray | float = 0.0
        self._last_number: int | None = None
        self.last: FloatArray | None = None  # σ and its error for each weight

    def edits(self, draft: Draft, so_far: FloatArray) -> list[Edit]:
        """`so_far` is from `InputTotals`."""
        steps = np.diff(so_far, axis=0, prepend=self._before[None])
        kept = self._events + np.arange(1.0, len(so_far) + 1)
        self._before, self._events = so_far[-1], int(kept[-1])
        edits = [self._renumber(draft, steps[:, SEEN] > 1, kept)]
        # A mean over the kept events has no use for the others' trials.
        if self._spec.norm != "average":
            spans = draft.trial_spans
            grown = steps[spans.events, SEEN] > 1
            edits.append(spans.edit(grown, printed(steps[spans.events[grown], TRIALS])))
        running = None
        if self._stated is not None:
            running = self._running(draft.weights, steps, so_far, kept, *self._stated)
            running *= self._to_written
            self.last = running[:, -1]
        return [*edits, self._cross_sections(draft.cross_sections, running, so_far, kept)]

    def _renumber(self, draft: Draft, after_gap: BoolArray, kept: FloatArray) -> Edit:
        """Events of one number that have become neighbours would be read as a group."""
        numbers, spans = draft.event_numbers.copy(), draft.number_spans
        after_gap[0] |= draft.listing != self._listing
        before = np.append(
            numbers[0] - 1 if self._last_number is None else self._last_number, numbers
        )
        if self._spec.merged:
            numbers = kept.astype(np.int64)
        elif self._numbered:
            for i in ((np.diff(before) == 0) & after_gap).nonzero()[0].tolist():
                if numbers[i] == (numbers[i - 1] if i else before[0]):
                    numbers[i] += _OTHER_NUMBER if numbers[i] < _OTHER_NUMBER else -_OTHER_NUMBER
        self._last_number, self._listing = int(numbers[-1]), draft.listing
        moved = (numbers != draft.event_numbers)[spans.events]
        return spans.edit(moved, numbers[spans.events[moved]].astype(np.bytes_))

    def _running(
        self,
        weights: FloatArray,
        steps: FloatArray,
        so_far: FloatArray,
        kept: FloatArray,
        value: float,
        error: float,
    ) -> FloatArray:
        """σ and its error, by event and weight."""
        norm, after = self._spec.norm, self._spec.after
        # What each event stands for, in the sum that the weights are divided by.
        count = {"trials": steps[:, TRIALS], "sum": steps[:, SEEN]}.get(
            norm or "", np.ones(len(kept))
        )
        counts = np.broadcast_to(count[:, None], weights.shape)
        terms = np.stack([weights, weights**2, weights * counts, counts, counts**2], axis=1)
        sums = _accumulated(self._sums, terms)
        self._sums = sums[-1]
        sum_w, sum_w2, mixed, total, squares = sums.transpose(1, 0, 2)
        total = np.where(total > 0, total, 1.0)
        mean = sum_w / total
        variance = sum_w2 - 2 * mean * mixed + mean**2 * squares
        spread = np.sqrt(np.where(variance > _ROUNDING * sum_w2, variance, 0.0))
        if norm == "trials":
            return np.array([mean, np.where(kept[:, None] > 1, spread / total, np.abs(mean))])
        # Equal weights have no spread, so the error that the survey found is carried along.
        if norm == "sum":
            share = np.abs(sum_w[:, [self._nominal]] / value).clip(max=1) if value else 1.0
            return np.array([sum_w, np.maximum(spread, error * share)])
        least = error * np.sqrt(after.events / kept) if after else np.full(len(kept), error)
        if norm == "xsecup":
            nominal = sum_w[:, [self._nominal]]
            ratio = np.divide(sum_w, nominal, out=np.ones_like(sum_w), where=nominal != 0)
            return np.array([value * ratio, least[:, None] * np.abs(ratio)])
        if not after:  # a plan's error is that of all its shards together
            seen = so_far[:, SEEN]
            variance = (so_far[:, SUM_W2] - so_far[:, SUM_W] ** 2 / seen).clip(min=0)
            least = np.maximum(least, np.sqrt(variance) / seen)
        return np.array([mean, np.maximum(spread / total, least[:, None])])

    def _cross_sections(
        self,
        lines: CrossSectionLines,
        running: FloatArray | None,
        so_far: FloatArray,
        kept: FloatArray,
    ) -> Edit:
        events, values, errors = lines.numbers.events, lines.values, lines.errors
        stale: BoolArray = lines.listed & lines.reshaped
        changed = so_far[events, CHANGED] > 0
        if running is not None:
            new = running[:, events[:, None], lines.columns]
            values, errors = np.where(lines.columns == KEEP, [values, errors], new)
            same = np.isclose(values, lines.values, rtol=_SAME_AS_PRINTED, atol=0).all(axis=1)
            stale = stale | changed | ~same
        accepted, attempted = kept[events], so_far[events, ATTEMPTED]
        if self._spec.norm == "average":
            # The weights shrank with the number of events, and Σw over the attempts must stay.
            attempted = np.rint(attempted * accepted / so_far[events, SEEN])
        counted = changed[:, None] & (lines.counts >= 0)
        counts = np.where(counted, np.column_stack([accepted, attempted]), lines.counts)
        stale = stale | counted.any(axis=1)

        pairs = printed(np.stack([values[stale], errors[stale]], axis=2))
        pairs[~lines.listed[stale], 1:] = b""
        pairs = pairs.reshape(len(pairs), 2 * values.shape[1])
        whole = np.nan_to_num(counts[stale]).astype(np.int64).astype(np.bytes_)
        whole[np.isnan(counts[stale])] = b""
        words = np.concatenate([pairs[:, :2], whole, pairs[:, 2:]], axis=1)
        return lines.numbers.edit(stale, spaced(words))
