"""What the evidence says of why pathways are not taken as often as their densities say."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.exactness import tally as t
from arcane_cli.method.exactness.noise import POSITIVE, SIZES, ratio
from arcane_cli.method.exactness.regions import RANGE, Region
from arcane_cli.method.exactness.scores import Scores

# As shares of the limit: a score above the first is evidence, and one below the second is none.
_CLEAR, _QUIET = 0.85, 0.7


class Diagnosis:
    """Fits one constant factor to each density, and looks at what those leave unexplained."""

    def __init__(self, scores: Scores, threshold: float) -> None:
        self._scores, self._threshold, self._term = scores, threshold, scores.tally.term

    @cached_property
    def _paired(self) -> FloatArray:
        """Σ u · (the share of a) over the events that took b: a, b, region."""
        return self._scores.in_regions(self._scores.sums.paired)

    @cached_property
    def _factors(self) -> FloatArray | None:
        """True over recorded density. If constant, paired[a, b] / factor[b] is symmetric."""
        if not len(self._paired):
            return None
        flow = self._paired[..., 0] * ~np.eye(self._scores.k, dtype=bool)
        live = flow.any(axis=0) | flow.any(axis=1)
        balance = (np.diag(flow.sum(axis=0)) - flow)[live][:, live]
        if not (live.any() and np.isfinite(balance).all()):
            return None
        inverse = np.linalg.svd(balance)[2][-1]
        if not ((inverse > 0).all() or (inverse < 0).all()):
            return None
        factors = np.ones(len(flow))
        factors[live] = 1 / np.abs(inverse)
        # Against a pathway that agrees with most others; of two, the more frequent.
        distance = np.abs(np.log(factors[:, None] / factors[live])).sum(axis=1).round(9)
        factors /= factors[np.lexsort((-self._scores.taken, distance, ~live))[0]]
        return np.where(live, factors, 1.0)

    @cached_property
    def _unexplained(self) -> tuple[float, Region] | None:
        """The worst score that the constant factors leave, over the limit."""
        if (factors := self._factors) is None:
            return None
        scores, flow = self._scores, self._paired / factors[:, None]
        rest = flow.sum(axis=0) - flow.sum(axis=1)
        worst = np.abs(ratio(rest, scores.noise[: scores.k] / factors.min())).max(axis=0)
        return float(worst.max()) / self._threshold, scores.regions[worst.argmax()]

    def _is_declared(self, region: Region) -> bool:
        declared = self._scores.axes[: len(self._term.visible)]
        return region.axis is None or any(region.axis is axis for axis in declared)

    def cause(self) -> str:
        """Empty where the evidence points to none."""
        parts = (self._absent() or self._trace() or self._wrong_density(), self._disagreement())
        return "; ".join(filter(None, parts))

    def _absent(self) -> str:
        scores = self._scores
        lacking = (scores.taken == 0) & (scores.binned[: scores.k, 0] < -_CLEAR * self._threshold)
        if not lacking.any():
            return ""
        return (
            f"{self._term.names[lacking.argmax()]} cannot occur where its p is positive, or its "
            "events were dropped. If they are in another file, as S and H events may be, join the "
            "files first: `arcane merge FILE... -o joined.lhe.gz`"
        )

    def _trace(self) -> str:
        """A pathway that is due in some range of a variable, and never there."""
        scores = self._scores
        never = scores.moments[POSITIVE, SIZES, : scores.k] == 0
        never &= np.array([region.kind == RANGE for region in scores.regions])
        lack = np.where(never, -scores.binned[: scores.k], 0.0)
        pathway, worst = np.unravel_index(lack.argmax(), lack.shape)
        region, name = scores.regions[worst], self._term.names[pathway]
        if lack.max() < _CLEAR * self._threshold or region.axis is None:
            return ""
        return (
            f"{name} never occurs {region}, though its p is positive there. Either p must be 0, "
            f"or it lacks a factor such as a Jacobian, or {region.axis.name} tells the pathway, "
            "and must be written alike for all"
        )

    def _wrong_density(self) -> str:
        if self._unexplained is None or self._factors is None:
            return ""
        score, region = self._unexplained
        if score > _CLEAR and region.axis is not None:
            name = region.axis.name
            cause = f"a density lacks a factor that depends on {name}, such as a Jacobian"
            if not self._is_declared(region):
                cause += f", or the pathway leaves a trace in {name}"
            return cause
        overall = np.abs(self._scores.binned[: self._scores.k, 0]).max() / self._threshold
        if overall < _CLEAR:
            return ""
        sizes = np.abs(np.log(self._factors))
        wrong = ", and ".join(
            f"the density of {self._term.names[c]} is too {'low' if factor > 1 else 'high'} by a "
            f"factor of about {max(factor, 1 / factor):.3g}"
            for c, factor in enumerate(self._factors)
            if sizes[c] > 0.4 * sizes.max()
        )
        if score > _QUIET:
            return f"against the others, {wrong} on average. More events would tell if that varies"
        return (
            f"against the others, {wrong}. That looks constant in every variable tested, as for a "
            "wrong share of events or dropped zero-weight events"
        )

    def _disagreement(self) -> str:
        sums = self._scores.tally.pathways
        disagreeing = sums[t.OFF_F] > 0.5 * sums[t.TAKEN]
        if sums[t.OFF_P].any() or not disagreeing.any() or disagreeing[sums[t.TAKEN] > 0].all():
            return ""
        names = ", ".join(np.array(self._term.names)[disagreeing])
        return f"look first at {names}, where weight × density is not f"
