"""What channel averaging would leave, for `stats`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from arcane_cli.formats.base import Block, Source
from arcane_cli.method.records.history import History
from arcane_cli.method.redistribution.channel_average import channel_average
from arcane_cli.method.redistribution.correction import FunctionCorrector, weight_corrections
from arcane_cli.method.redistribution.view import UnknownContributions
from arcane_cli.method.sign_problem import Sums

# Parsing records costs more than all the rest of `stats`, so by default it stops here.
PREVIEW_EVENTS = 10_000
CHANNEL_AVERAGE = FunctionCorrector("channel-average", channel_average)


@dataclass(frozen=True)
class Preview:
    """The same events before and after reweighting. `after` is None if f is not recorded."""

    before: Sums
    after: Sums | None
    all_events: bool

    def as_dict(self) -> dict[str, Any]:
        return {
            "strategy": CHANNEL_AVERAGE.name,
            "all_events": self.all_events,
            "before": self.before.as_dict(),
            "after": self.after and self.after.as_dict(),
        }


class Previewer:
    def __init__(self, whole: bool | None) -> None:
        self._limit = {None: PREVIEW_EVENTS, True: 1 << 62, False: 0}[whole]
        self._before, self._after = Sums(), Sums()
        self._f_known = True

    def add(self, sample: int, block: Block, source: Source) -> None:
        room, batch, info = self._limit - self._before.events, block.batch, source.info
        if room <= 0 or not info.declaration.terms or info.reweighted:
            return
        history = History.of(batch.weight, block.records())
        self._before += Sums.of(batch.event_sums(batch.weight)[:room])
        try:
            weight = batch.weight + weight_corrections(history, CHANNEL_AVERAGE)
        except UnknownContributions:
            self._f_known = False
        else:
            self._after += Sums.of(batch.event_sums(weight)[:room])

    def result(self, events: int) -> Preview | None:
        if not self._before.events:
            return None
        after = self._after if self._f_known else None
        return Preview(self._before, after, self._before.events == events)
