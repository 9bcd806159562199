"""Gradient descent, stopped early by a validation sample."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from arcane_cli.jobs.training.network import Array

Tree = Any  # nested lists and tuples of arrays
Loss = Callable[[Tree, Tree], Array]  # from parameters and columns to a number per event

_BATCH = 256
_PEAK_RATE = 6e-3
_PATIENCE = 6
_NEGLIGIBLE = 1e-6
_OPTIMISER = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99))
_new_state = jax.jit(_OPTIMISER.init)


@dataclass(frozen=True)
class Window:
    """As many events as are held in memory in the form that the loss needs."""

    columns: Tree
    importance: Array  # of each event in the loss; sums to 1


@dataclass(frozen=True)
class Fit:
    parameters: Tree
    loss: float  # on the validation sample


@dataclass(frozen=True)
class Descent:
    """A descent is a number of legs, with a look at the validation sample after each."""

    rng: np.random.Generator
    steps_per_leg: int
    after_leg: Callable[[], None]

    def run(
        self,
        loss: Loss,
        parameters: Tree,
        next_window: Callable[[], Window],
        validation: Window,
        legs: int,
    ) -> Fit:
        """The best parameters seen, which may be those given."""

        def validated(candidate: Tree) -> Fit:
            each = np.asarray(_evaluate(loss, candidate, validation.columns), np.float64)
            return Fit(candidate, float(each @ validation.importance))

        given, best = validated(parameters), Fit(parameters, math.inf)
        state = _new_state(parameters)
        steps = np.arange(legs * self.steps_per_leg).reshape(legs, -1)
        warm_up = np.minimum(1, (steps + 1) / 50)
        rates = _PEAK_RATE * warm_up * np.cos(math.pi / 2 * steps / steps.size) ** 2
        leg = stalled = 0
        while leg < legs:
            window = next_window()
            plan = (*self._batches(window), rates[leg].astype(np.float32))
            parameters, state, average = _leg(loss, parameters, state, window.columns, plan)
            leg, stalled = leg + 1, stalled + 1
            if (fit := validated(average)).loss < best.loss:
                best, stalled = fit, 0
            if stalled >= _PATIENCE or abs(best.loss) < _NEGLIGIBLE:
                # Smaller steps may still gain, so skip most of what is left, not all of it.
                parameters, leg = best.parameters, leg + (legs - leg) // 2
            self.after_leg()
        return best if best.loss < given.loss else given

    def _batches(self, window: Window) -> tuple[Array, Array]:
        """Rows and their weights. Drawing heavy events more often steadies the gradient."""
        chance = np.sqrt(window.importance)
        chance /= chance.sum()
        counts = self.rng.multinomial(self.steps_per_leg * _BATCH, chance)
        rows = self.rng.permutation(np.repeat(np.arange(len(chance), dtype=np.int32), counts))
        weights = (window.importance[rows] / chance[rows]).astype(np.float32)
        return rows.reshape(-1, _BATCH), weights.reshape(-1, _BATCH)


@partial(jax.jit, static_argnums=0)
def _evaluate(loss: Loss, parameters: Tree, columns: Tree) -> Array:
    return loss(parameters, columns)


@partial(jax.jit, static_argnums=0)
def _leg(loss: Loss, parameters: Tree, state: Tree, columns: Tree, plan: Tree) -> Tree:
    """Also gives the mean of the parameters on the way, which has less of the batches' noise."""

    def step(carried: Tree, planned: Tree) -> tuple[Tree, None]:
        (parameters, state, total), (rows, weights, rate) = carried, planned
        batch = jax.tree.map(lambda column: column[rows], columns)
        gradient = jax.grad(lambda p: jnp.mean(weights * loss(p, batch)))(parameters)
        direction, state = _OPTIMISER.update(gradient, state)
        parameters = jax.tree.map(lambda p, d: p - rate * d, parameters, direction)
        return (parameters, state, jax.tree.map(jnp.add, total, parameters)), None

    start = (parameters, state, jax.tree.map(jnp.zeros_like, parameters))
    (parameters, state, total), _ = jax.lax.scan(step, start, plan)
    return parameters, state, jax.tree.map(lambda t: t / len(plan[0]), total)
