"""The chain rule for densities: along one pathway, and over the rejections of a veto algorithm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import UsageError
from arcane_cli.recording.columns import column, numbers, selected_rows


@dataclass(frozen=True, eq=False)
class Route:
    """The density `p` and the contribution `f` with which one pathway reaches each visible event.

    Start from `Route()` and add what the generator does on that pathway, in any order. Each method
    returns a new route. Arguments are numbers, or arrays with one element per recorded event.

    Example:
        >>> from arcane_cli.recording import Route
        >>> route = Route().step(0.5, contribution=1.0).weigh(3.0).survive(0.5)
        >>> float(route.p), float(route.f)
        (0.25, 3.0)
    """

    p: ArrayLike = 1.0
    f: ArrayLike = 1.0

    def step(self, density: ArrayLike, *, contribution: ArrayLike | None = None) -> Route:
        """A random choice, made with this probability or density.

        `contribution` is what the step integrates, so that its weight is contribution / density.
        Left out, it is the density: the step does not change the weight.
        """
        return self._times(density, density if contribution is None else contribution)

    def weigh(self, weight: ArrayLike) -> Route:
        """A factor in the weight that involves no random choice, such as a matrix element."""
        return self._times(1.0, weight)

    def jacobian(self, determinant: ArrayLike) -> Route:
        """A change to the term's common variables: det ∂(this route's own) / ∂(the common ones)."""
        size = np.abs(numbers(determinant, "a Jacobian"))
        return self._times(size, size)

    def survive(self, probability: ArrayLike) -> Route:
        """A rejection that keeps the event with this probability, and divides its weight by it."""
        kept = numbers(probability, "the probability to survive")
        if not ((kept >= 0) & (kept <= 1)).all():
            raise UsageError(
                "a probability to survive lies outside [0, 1].\n"
                "For unweighting it is min(1, |weight| / maximum)."
            )
        return self._times(kept, 1.0)

    def only(self, reachable: ArrayLike) -> Route:
        """Make `p` and `f` 0 where this mask is false, whatever they were there, even nan."""
        mask = numbers(reachable, "the mask of a route") != 0
        route = self._times(mask | True, 1.0)
        return Route(np.where(mask, route.p, 0.0), np.where(mask, route.f, 0.0))

    def _times(self, p: ArrayLike, f: ArrayLike) -> Route:
        parts = [numbers(part, "a factor of a route") for part in (self.p, p, self.f, f)]
        shapes = sorted({part.shape for part in parts} - {()})
        if len(shapes) > 1:
            raise UsageError(
                f"a route has factors of the shapes {shapes[0]} and {shapes[1]}.\n"
                "Give numbers, or arrays with one element per recorded event."
            )
        # What is not finite is refused when written, by event, unless `only` has removed it.
        with np.errstate(all="ignore"):
            return Route(parts[0] * parts[1], parts[2] * parts[3])


class VetoChain:
    """Products over the rejected proposals of a veto algorithm, for a batch of `size` events.

    `weight` is the factor that they put in the event's weight. `density_ratio` is how much likelier
    they are than in a reference algorithm, which makes the same proposals but accepts them with a
    kernel whose Sudakov factor you know. Put that Sudakov factor in the routes and give this ratio
    to the `Record`: the density is then exact, however rough the reference.

    Example:
        >>> from arcane_cli.recording import VetoChain
        >>> chain = VetoChain(2)
        >>> chain.reject([0], acceptance=0.5, target=0.75)
        >>> chain.weight.tolist()
        [0.5, 1.0]
    """

    def __init__(self, size: int) -> None:
        self.weight: FloatArray = np.ones(size)
        self.density_ratio: FloatArray = np.ones(size)

    def reject(
        self,
        rows: ArrayLike,
        acceptance: ArrayLike,
        *,
        target: ArrayLike | None = None,
        reference: ArrayLike | None = None,
    ) -> None:
        """The events `rows` have each rejected a proposal that had this probability of acceptance.

        `target` and `reference` are the true kernel and the reference kernel, each divided by the
        rate of proposals. Both default to `acceptance`. For a `Record`'s density the reference must
        be at most 1, and exactly 1 wherever the acceptance is.
        """
        index = selected_rows(rows, len(self.weight), "rows")
        refusal = 1 - column(acceptance, len(index), "acceptance")
        if not ((refusal > 0) & (refusal <= 1)).all():
            raise UsageError(
                "a rejected proposal has an acceptance outside [0, 1).\n"
                "Give the probability that the random number was compared with."
            )
        if target is not None:
            self.weight[index] *= (1 - column(target, len(index), "target")) / refusal
        if reference is not None:
            with np.errstate(divide="ignore"):
                ratio = refusal / (1 - column(reference, len(index), "reference"))
            self.density_ratio[index] *= ratio
