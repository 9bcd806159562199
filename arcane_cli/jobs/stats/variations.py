"""f_neg, the cross section and the closure of each variation that a file's records carry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import warn
from arcane_cli.formats.base import Block, Source
from arcane_cli.jobs.passes.declared_variations import declared_weights, followed_corrections
from arcane_cli.jobs.stats.preview import CHANNEL_AVERAGE
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.history import History
from arcane_cli.method.redistribution.correction import DEFERRED_ONLY, variation_corrections
from arcane_cli.method.redistribution.view import UnknownContributions
from arcane_cli.method.sign_problem import Sums
from arcane_cli.producers.base import Description
from arcane_cli.producers.table import known_role

# The sums of each variation: in the file, after channel averaging, and of what that moves.
_Tally = list[list[Sums]]


@dataclass(frozen=True)
class VariationStatistics:
    """One variation. `after` is what channel averaging would leave, if the records can say.

    `closure` is the sum of its W_Δ, less any deferred part, over the sum of its weights. It is 0
    within `closure_error` if the generator keeps its promises. Cross sections are in pb.
    `description` has its scales or PDF, if the header gives them. With an `order_tag` it is no
    prediction, but the part of one that has a single order in the couplings.
    """

    name: str
    sums: Sums
    after: Sums | None
    cross_section: float | None
    closure: float | None
    closure_error: float | None
    description: str | None = None
    order_tag: int | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "description": self.description,
            "order_tag": self.order_tag,
            "f_neg": self.sums.f_neg,
            "f_neg_error": self.sums.f_neg_error,
            "f_neg_after": self.after and self.after.f_neg,
            "f_neg_after_error": self.after and self.after.f_neg_error,
            "cross_section": self.cross_section,
            "n_eff": self.sums.n_eff,
            "closure": self.closure,
            "closure_error": self.closure_error,
        }


class VariationTally:
    """Listens to the one pass of `stats`. It reads nothing of a file that declares no variation."""

    def __init__(self) -> None:
        self._names: dict[int, tuple[str, ...]] = {}
        self._descriptions: dict[str, Description] = {}
        self._tallies: dict[int, _Tally] = {}
        self._roles = Roles()
        self._previewed = True
        self._lacking: str | None = None

    def add(self, sample: int, block: Block, source: Source) -> None:
        info = source.info
        if not block.events:
            return
        if sample not in self._names:
            self._names[sample] = info.declaration.followed_variations
            self._roles = Roles.of_file(
                info.declaration, source.options.named_weights, None, known_role
            )
            if self._names[sample]:
                self._describe(source)
        if not self._names[sample] or self._lacking:
            return
        weights = declared_weights(block, info, self._roles)
        if np.isnan(weights).any():
            # A friend tree has none of them.
            if info.declaration.terms:
                name = self._names[sample][np.argwhere(np.isnan(weights))[0, 1]]
                warn(f"{info.name}: events lack the declared variation {name!r}.")
            self._lacking = info.name
            return
        self._previewed &= not info.reweighted
        tables = [weights, *(self._preview(block, weights) if self._previewed else ())]
        found = [[*map(Sums.of, block.batch.event_sums(table).T.copy())] for table in tables]
        self._tallies[sample] = _added(self._tallies.get(sample), found)

    def _describe(self, source: Source) -> None:
        """Where the files disagree on what a weight is, it is left at its name."""
        declaration = source.info.declaration
        for identifier, said in source.descriptions().items():
            if (place := declaration.variation_index(identifier)) >= 0:
                name = declaration.variations[place]
                if self._descriptions.setdefault(name, said) != said:
                    self._descriptions[name] = Description()

    def _preview(self, block: Block, weights: FloatArray) -> tuple[FloatArray, ...]:
        history = History.of(block.batch.weight, block.records())
        if not history.records:
            self._previewed = False
            return ()
        try:
            moved = delta = followed_corrections(weights, history, CHANNEL_AVERAGE)
        except UnknownContributions:
            self._previewed = False
            return ()
        if any(any(records.term.deferred) for records in history.records):
            moved = delta - variation_corrections(history, DEFERRED_ONLY, shifts=False)
        return weights + delta, moved

    def result(self, pb_per_weight: Sequence[float] | None) -> tuple[VariationStatistics, ...]:
        """Empty unless all samples declare the same variations, and have them."""
        declared = set(self._names.values())
        if len(declared) != 1 or self._lacking or not self._tallies:
            return ()
        total = None
        for sample, tally in self._tallies.items():
            unit = pb_per_weight[sample] if pb_per_weight else 1.0
            total = _added(total, [[sums.scaled(unit) for sums in row] for row in tally])
        assert total is not None
        return tuple(
            _statistics(
                name,
                self._descriptions.get(name, Description()),
                sums if self._previewed else sums[:1],
                bool(pb_per_weight),
            )
            for name, *sums in zip(declared.pop(), *total, strict=True)
        )


def _added(total: _Tally | None, more: _Tally) -> _Tally:
    """Keeps the kinds of sums that both have."""
    if total is None:
        return more
    return [[*map(Sums.__add__, a, b)] for a, b in zip(total, more, strict=False)]


def _statistics(
    name: str, said: Description, sums: Sequence[Sums], in_pb: bool
) -> VariationStatistics:
    in_file, after, closure, error = sums[0], None, None, None
    if len(sums) > 1:
        after, moved = sums[1:]
        # With any deferred part, but without what was moved.
        if size := abs(after.sum_w - moved.sum_w):
            closure, error = moved.sum_w / size, math.sqrt(moved.sum_w2) / size
    return VariationStatistics(
        name, in_file, after, in_file.sum_w if in_pb else None, closure, error, *said
    )
