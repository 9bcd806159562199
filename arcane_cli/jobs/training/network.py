"""The perceptrons, as lists of (matrix, bias). export.py writes the same layers into the graph."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

Array = Any  # of NumPy or JAX
Layers = list[tuple[Array, Array]]
LOG_SIZE_RANGE = (-25.0, 15.0)


def new_layers(rng: np.random.Generator, widths: Sequence[int], outputs: int) -> Layers:
    """The last layer starts at 0, so that an untrained network corrects nothing."""
    layers = [
        (rng.normal(0, (2 / inputs) ** 0.5, (inputs, width)), rng.normal(0, 0.5, width))
        for inputs, width in pairwise(widths)
    ]
    layers.append((np.zeros((widths[-1], outputs)), np.zeros(outputs)))
    return [(matrix.astype(np.float32), bias.astype(np.float32)) for matrix, bias in layers]


def hidden(layers: Layers, x: Array) -> Array:
    for matrix, bias in layers[:-1]:
        x = jax.nn.silu(x @ matrix + bias)
    return x


def forward(layers: Layers, x: Array) -> Array:
    matrix, bias = layers[-1]
    return hidden(layers, x) @ matrix + bias


def log_size(layers: Layers, x: Array) -> Array:
    return jnp.clip(forward(layers, x)[:, 0], *LOG_SIZE_RANGE)


def in_new_basis(layers: Layers, pathways: int, change: Array, columns: int) -> Layers:
    """Each pathway's outputs are m, then coefficients, then zeros up to `columns`."""
    old, new = change.shape

    def convert(values: Array) -> Array:
        given = np.asarray(values).reshape(*values.shape[:-1], pathways, -1)
        converted = np.zeros((*given.shape[:-1], columns), np.float32)
        converted[..., 0] = given[..., 0]
        converted[..., 1 : 1 + new] = given[..., 1 : 1 + old] @ change
        return converted.reshape(*values.shape[:-1], -1)

    matrix, bias = layers[-1]
    return [*layers[:-1], (convert(matrix), convert(bias))]
