"""The exactness tests, run beside another job on the blocks that it reads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from arcane_cli.formats.base import Block, FileInfo
from arcane_cli.jobs.passes.particle_test_budget import Subsample
from arcane_cli.jobs.passes.visible_columns import VisibleColumns
from arcane_cli.method.exactness.residuals import CHANNEL_AVERAGE, HARD_REMAINDER, SHIFT
from arcane_cli.method.exactness.tally import TermTally, merge_tallies, tally
from arcane_cli.method.exactness.verdict import Verdict, judge
from arcane_cli.method.records.declaration import Declaration, Term
from arcane_cli.method.records.history import History


class Audit:
    """Judges each sample, and then together those that declare the same terms."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        """`names` are variables to test in, besides the usual ones."""
        self._names = names
        self.pooled: dict[tuple[Term, ...], list[TermTally]] = {}
        self.unweighted = False
        self._visible: dict[tuple[Term, ...], VisibleColumns] = {}
        self._verdicts: list[Verdict] = []
        self._info: FileInfo | None = None
        self._tallies: list[TermTally] = []

    def add(self, history: History, info: FileInfo, block: Block) -> None:
        if not block.events:
            return
        if info is not self._info:
            self._close_sample()
            self._info = info
        terms = info.declaration.terms
        if terms not in self._visible:
            self._visible[terms] = VisibleColumns(history, block, info, self._names)
        visible = self._visible[terms]
        merge_tallies(
            self._tallies,
            tally(history, visible.axes, visible.of(history, block, info, Subsample())),
        )

    def verdicts(self) -> list[Verdict]:
        """After the last block. Samples in which no event has a record get no verdict."""
        self._close_sample()
        if len(self._verdicts) < 2 or len(self.pooled) > 1:
            return self._verdicts
        name = f"all {len(self._verdicts)} files together"
        (tallies,) = self.pooled.values()
        return [*self._verdicts, replace(judge(name, tallies, self.unweighted), pooled=True)]

    def _close_sample(self) -> None:
        info, tallies, self._tallies = self._info, self._tallies, []
        if info is None or not any(term.records for term in tallies):
            return
        applied = bool(info.declaration.applied)
        self.unweighted |= applied
        self._verdicts.append(judge(info.name, tallies, applied))
        merge_tallies(self.pooled.setdefault(info.declaration.terms, []), deepcopy(tallies))


def tested_closure(
    verdict: Verdict, strategy: str | None, declaration: Declaration
) -> tuple[float, float] | None:
    """The share of the cross section that W_Δ moves, and its error, if the tests know them."""
    stages = {term.stage for term in declaration.terms}
    if strategy not in (CHANNEL_AVERAGE, HARD_REMAINDER) or len(stages) > 1:
        return None
    parts = [c for term in verdict.terms for c in term.closures if c.name in (strategy, SHIFT)]
    if not parts:
        return None
    return sum(part.bias for part in parts), math.hypot(*(part.error for part in parts))
