"""The generator's own integral. It is far more precise than a sample, so outputs keep it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from arcane_cli.method.agreement import OF_ONE_RUN, Estimate, agree, covering, unseen_error
from arcane_cli.method.sign_problem import Sums
from arcane_cli.normalisation.contradiction import disagreement
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence, is_dummy

_DISAGREES = "the weights do not agree with it"


@dataclass(frozen=True)
class Integral:
    by_process: tuple[tuple[int, float, float], ...] = ()  # each one's id, XSECUP and XERRUP
    flaw: str | None = None  # why an output cannot state it
    suffices: bool = False  # the stated error covers all that the weights could have missed

    @classmethod
    def of(cls, evidence: Evidence, found: Normalisation, sums: Sums, chosen: bool) -> Integral:
        """`chosen` says that the user gave the norm, and so vouches for the weights."""
        flaw = None
        if not evidence.by_process or evidence.xsecup is None or is_dummy(evidence.xsecup):
            flaw = "it was a placeholder"
        elif evidence.other_weight:
            flaw = "it was that of another weight"
        elif evidence.stale or evidence.rough:
            flaw = evidence.rough or evidence.suspect
        elif chosen and disagreement(found, evidence, sums):
            flaw = _DISAGREES
        return cls(() if flaw else evidence.by_process, flaw, found.kind == "xsecup")

    @classmethod
    def of_all(cls, parts: Iterable[tuple[float, Integral]]) -> Integral:
        """The sum of these shares of each. Those that are the very same share their error."""
        shares: defaultdict[Integral, float] = defaultdict(float)
        for share, each in parts:
            shares[each] += share
        suffices = all(each.suffices for each in shares)
        if flaw := next((each.flaw for each in shares if each.flaw), None):
            return cls((), flaw, suffices)
        sums: dict[int, tuple[int, float, float]] = {}
        for each, share in shares.items():
            for process, value, error in each.by_process:
                _, earlier, spread = sums.get(process, (process, 0.0, 0.0))
                sums[process] = process, earlier + share * value, math.hypot(spread, share * error)
        return cls(tuple(sums.values()), None, suffices)

    @property
    def total(self) -> Estimate | None:
        value = sum(value for _, value, _ in self.by_process)
        error = math.hypot(*(error for _, _, error in self.by_process))
        return Estimate(value, min(error, 0.1 * abs(value))) if value else None

    def covering(self, value: float, error: float, sums: Sums) -> Estimate:
        """The cross section from these weights, with an error that covers what they missed."""
        found = Estimate(value, error)
        return found if self.suffices else covering(found, sums, self.total)

    def checked(self, found: Estimate, sums: Sums, processes: Iterable[int]) -> Integral:
        """The same, but flawed unless it describes these weights and all their processes."""
        if (total := self.total) is None:
            return replace(self, flaw=self.flaw or "it was a placeholder")
        if lacking := set(processes) - {process for process, _, _ in self.by_process}:
            return replace(self, flaw=f"it lacked the process {min(lacking)}")
        size = found.value * sums.sum_abs_w / sums.sum_w if sums.sum_w else total.value
        error = max(found.error, unseen_error(size, sums.events))
        agrees = agree(Estimate(found.value, error), total, OF_ONE_RUN)
        return self if agrees else replace(self, flaw=_DISAGREES)
