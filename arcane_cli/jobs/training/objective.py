"""What the training minimises, for the terms of one stage.

δ has mean 0 at each visible event V, so minimising the mean of (w + δ)² gives the optimal
redistribution (arXiv:2502.08052, section 2.3). Two changes leave that optimum where it is:

- The model's own estimate of the mean weight at V is subtracted. A perfect model then has no
  residual, and so no noise in its gradient.
- The square is divided by the typical |w| at V, so that each region counts as it does in f_neg,
  and not as its square.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp

from arcane_cli.jobs.training.network import Array, Layers, forward, log_size


class SizeColumns(NamedTuple):
    features: Array
    magnitude: Array


class TermColumns(NamedTuple):
    """All 0 for an event with no record of this term."""

    features: Array
    share: Array
    took: Array  # 1 for the pathway taken
    p_over_density: Array
    size: Array  # the unit of this term's outputs, over that of the residual
    vote: Array  # this term's part in the estimate of the mean weight
    basis: Array  # orthonormal, and padded with zeros


class StageColumns(NamedTuple):
    weight: Array  # over the typical |w|
    terms: list[TermColumns]


def size_loss(layers: Layers, columns: SizeColumns) -> Array:
    """Poisson regression: least where the size is the mean magnitude."""
    logarithm = log_size(layers, columns.features)
    return jnp.exp(logarithm) - columns.magnitude * logarithm


def coefficients(layers: Layers, term: TermColumns) -> Array:
    """Those of the pathway taken, in the unit of the residual."""
    outputs = forward(layers, term.features).reshape(*term.share.shape, -1)
    return (outputs[:, :, 1:] * term.took[:, :, None]).sum(axis=1) * term.size[:, None]


def residual(networks: Sequence[Layers], columns: StageColumns) -> Array:
    total = columns.weight
    for layers, term in zip(networks, columns.terms, strict=True):
        outputs = forward(layers, term.features).reshape(*term.share.shape, -1)
        of_taken = (outputs * term.took[:, :, None]).sum(axis=1)
        average = (term.share * outputs[:, :, 0]).sum(axis=1)
        delta = term.p_over_density * (average - of_taken[:, 0])
        delta += (of_taken[:, 1:] * term.basis).sum(axis=1)
        total += term.size * (delta - term.vote * average)
    return total


def residual_loss(networks: Sequence[Layers], columns: StageColumns) -> Array:
    return residual(networks, columns) ** 2
