"""What the last events of a listing say of all of it: above all, its cross section."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from arcane_cli.errors import BlockFault, InputError, quote
from arcane_cli.formats.hepmc.block import HepmcBlock
from arcane_cli.formats.hepmc.cross_sections import Stated, cross_section_of, last_line
from arcane_cli.formats.hepmc.listing import Listing
from arcane_cli.formats.hepmc.merging_veto import CrossSectionSteps
from arcane_cli.formats.hepmc.run_info import DECLARATION, unescape
from arcane_cli.formats.text.text import Text
from arcane_cli.method.agreement import Estimate, agree
from arcane_cli.method.weight_units import is_event_count
from arcane_cli.normalisation.running_cross_section import ROUNDING
from arcane_cli.producers.pythia import merged_places

# Under a plan, the sums of a step are known only at the last event, and are written on it.
LATE_SUMS = b"\nA 0 %s " % DECLARATION.encode()
AFTER_VETO = "the cross section after the merging veto"


class Unusable(Exception):
    """Why what a listing states gives no cross section."""


@dataclass(frozen=True)
class Statement:
    value: float
    error: float
    called: str = "the last event's cross section"

    def times(self, factor: float) -> Statement:
        return Statement(self.value * factor, self.error * abs(factor), self.called)


class FinalCrossSection:
    """Is shown each chunk. It parses them only if the stated value is not that of the weight."""

    def __init__(self, listing: Listing, counting: bool) -> None:
        self._listing, self._weights, self._counting = listing, listing.weights, counting
        self._words: list[bytes] | None = None
        self._last = b""
        merged = merged_places(listing.weights.meanings)
        self._merged = merged if listing.weights.principal in merged else []
        self._steps = CrossSectionSteps()
        self._chosen_sum = self._principal_sum = self._principal_size = 0.0
        self._events = 0
        self.rows = 0  # only to weigh it against other listings

    def add(self, data: bytes, load: Callable[[], HepmcBlock]) -> None:
        self._last, weights = data, self._weights
        self._words = last_line(data, self._listing.run.version) or self._words
        self.rows += _count_rows(data) if self._counting else 1
        if weights.nominal != weights.principal or self._merged:
            with suppress(BlockFault):  # the pass that reads the block tells of it
                self._add_weights(load())

    def _add_weights(self, block: HepmcBlock) -> None:
        self._chosen_sum += float(block.batch.weight.sum())
        principal = block.finite_weights([self._weights.principal])
        self._principal_sum += float(principal.sum())
        self._principal_size += float(np.abs(principal).sum())
        self._events += block.events
        if self._merged:
            stated = Stated.of(block.lines)
            rows, values = stated.found.rows, stated.numbers[stated.tokens.column(0)]
            table = block.finite_weights(self._merged)[rows]
            unvetoed = table[np.arange(len(rows)), np.abs(table).argmax(axis=1)]
            self._steps.add(block.lines.event_numbers[rows], values, unvetoed)

    @property
    def late_sums(self) -> str:
        line = self._last.rpartition(LATE_SUMS)
        return unescape(line[2].partition(b"\n")[0].strip()) if line[1] else ""

    def cross_section(self, truncated: bool) -> Statement | None:
        """That of the chosen weight, in pb. Raises `Unusable`."""
        stated = self._with_run_total(self._on_last_event())
        if stated is not None and self._merged:
            stated = self._after_veto(stated, truncated)
        if stated is not None and truncated and self._listing.has_two_units:
            raise Unusable("the events state a running sum, and part of that is cut off")
        if stated is not None and self._weights.nominal != self._weights.principal:
            stated = stated.times(self._chosen_share()) if self._principal_sum else None
        return stated and stated.times(self._listing.info.evidence.unit or 1.0)

    def _on_last_event(self) -> Statement | None:
        if self._words is None:
            return None
        try:
            found = cross_section_of(self._words, self._weights.principal, len(self._weights))
        except ValueError:
            raise InputError(
                f"{self._listing.info.name}: the last cross section is "
                f"{quote(b' '.join(self._words))}, which is not a value and an error.\n"
                "Copy or write the file again."
            ) from None
        return found and Statement(*found)

    def _with_run_total(self, last: Statement | None) -> Statement | None:
        if (total := self._listing.run.cross_section.total) is None:
            return last
        if last is None:
            return Statement(*total, "the run info's cross section")
        if not agree(Estimate(last.value, last.error), Estimate(*total)):
            raise Unusable(
                f"the run info states the cross section {total[0]:.6g}, and the last event "
                f"{last.value:.6g}"
            )
        return last

    def _after_veto(self, stated: Statement, truncated: bool) -> Statement:
        total, slack = self._principal_sum, ROUNDING * self._principal_size
        # So it is if nothing was vetoed, and in our own outputs.
        if any(abs(total - stated.value * count) <= slack for count in (1, self._events)):
            return stated
        if self._steps.constant:
            return stated
        if truncated:
            raise Unusable("the merged weights add up to the cross section, and some are cut off")
        if (unit := self._steps.weight_per_pb) is None:
            raise Unusable(
                "the events state the cross section before the merging veto, and its steps do "
                "not show the unit of the weights"
            )
        return Statement(total / unit, stated.error * abs(total / unit / stated.value), AFTER_VETO)

    def _chosen_share(self) -> float:
        """As in Rivet, the ratio of the sums; but a weight may have a unit of its own."""
        listing, ratio = self._listing, self._chosen_sum / self._principal_sum
        if unit := listing.info.units.get(self._weights.meanings[self._weights.principal]):
            return ratio * unit.size
        return 1.0 if listing.chosen_is_twin and is_event_count(ratio, self._events) else ratio


def _count_rows(data: bytes) -> int:
    text = Text(data)
    return int(text.starts_line(text.find_all(ord("E"))).sum())
