"""The basis functions that training may choose from.

All products of the factors below would be 55⁶ functions for six latents. Only a few thousand are
tried at a time: the simplest, and the neighbours of those that have already proved useful.
A function is coded as one index into FACTORS per latent.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, islice, product

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.method.redistribution.basis import Basis, Factor

Code = tuple[int, ...]


def _factors(families: str, *orders: int) -> list[Factor]:
    return [Factor(family, order) for order in orders for family in families.split()]


# Simplest first; index 0 is the constant 1. Logarithms of orders 6 to 14 would differ from the
# sharpest in too few events for a fit to tell them apart.
FACTORS: list[Factor | None] = [
    None,
    *_factors("legendre", 1, 2),
    *_factors("cos sin", 1),
    *_factors("legendre", 3),
    *_factors("cos sin", 2),
    *_factors("log_low log_high", 15),
    *_factors("root_low root_high", 2),
    *_factors("legendre", 4, 5, 6),
    *_factors("cos sin", 3, 4),
    *_factors("log_low log_high", 1, 2, 3, 4, 5),
    *_factors("legendre", *range(7, 25)),
    *_factors("cos sin", 5, 6, 7, 8),
]
_SIMPLE = 5
# By the number of latents in a product: how many factors to draw on, and how many products.
_QUOTAS = {1: (54, 4000), 2: (54, 2000), 3: (12, 1300), 4: (4, 300), 5: (2, 50), 6: (2, 50)}
_NEIGHBOURS = 3000


def basis_of(codes: Sequence[Code]) -> Basis:
    return Basis([tuple(FACTORS[index] for index in code) for code in codes])


def factor_values(x: FloatArray) -> FloatArray:
    return np.array([np.ones_like(x) if factor is None else factor(x) for factor in FACTORS])


def overlaps(first: IntArray | Sequence[Code], second: IntArray | Sequence[Code]) -> FloatArray:
    """The mean of the product of each function in `first` with each in `second`."""
    means = np.ones((len(first), len(second)))
    for a, b in zip(np.transpose(first), np.transpose(second), strict=False):
        means *= factor_overlaps()[np.ix_(a, b)]
    return means


@cache
def factor_overlaps() -> FloatArray:
    # Gauss–Legendre on panels that shrink towards both edges.
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half = np.concatenate([[0], 2.0 ** np.arange(-36, 0)])
    edges = np.concatenate([half, 1 - half[-2::-1]])
    widths = np.diff(edges)[:, None] / 2
    values = factor_values((edges[:-1, None] + widths * (1 + nodes)).ravel())
    means: FloatArray = (values * (widths * weights).ravel()) @ values.T
    return means


def candidates(latents: int, chosen: Sequence[Code], rng: np.random.Generator) -> list[Code]:
    """The chosen functions, then those to try."""
    codes = dict.fromkeys(chosen)
    for size, (factors, quota) in _QUOTAS.items():
        codes.update(dict.fromkeys(islice(_simplest(latents, size, factors), quota)))
    near = [code for code in dict.fromkeys(_neighbours(chosen)) if any(code) and code not in codes]
    return [*codes, *(near[i] for i in rng.permutation(len(near))[:_NEIGHBOURS])]


def _simplest(latents: int, size: int, factors: int) -> Iterator[Code]:
    for pattern in sorted(product(range(1, factors + 1), repeat=size), key=math.prod):
        for places in combinations(range(latents), size):
            indices = dict(zip(places, pattern, strict=True))
            yield tuple(indices.get(latent, 0) for latent in range(latents))


def _neighbours(chosen: Sequence[Code]) -> Iterator[Code]:
    """One factor replaced: by a simple one, one in use for that latent, or one just above those."""
    for latent, used in enumerate(zip(*chosen, strict=True)):
        in_use = [factor for index in set(used) if (factor := FACTORS[index])]
        options = [
            index
            for index, factor in enumerate(FACTORS)
            if factor is None
            or index < _SIMPLE
            or any(f.family == factor.family and 0 <= factor.order - f.order <= 2 for f in in_use)
        ]
        for code, index in product(chosen, options):
            yield (*code[:latent], index, *code[latent + 1 :])
