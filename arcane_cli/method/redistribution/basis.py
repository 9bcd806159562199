"""Functions of uniform latents whose mean is exactly 0, whatever multiplies them.

A factor is a function of one latent, less its analytic mean. A basis function is a product of
factors of different latents; those are independent, so its mean is 0 too. The formulas are part
of the model format (docs/models.md), and cannot change without a new version.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray


def _legendre(x: FloatArray, order: int) -> FloatArray:
    t = 2 * x - 1
    previous, current = np.ones_like(t), t
    for n in range(1, order):
        previous, current = current, ((2 * n + 1) * t * current - n * previous) / (n + 1)
    return current


def _soft_log(x: FloatArray, order: int) -> FloatArray:
    """Finite at x = 0, which a generator may draw."""
    offset = 4.0**-order
    mean = (1 + offset) * math.log1p(offset) - offset * math.log(offset) - 1
    return np.log(x + offset) - mean


def _root(x: FloatArray, order: int) -> FloatArray:
    return np.power(x, 1 / order) - order / (order + 1)


# Each family's function and highest order. A sharper edge would see the record's rounding.
FAMILIES: dict[str, tuple[Callable[[FloatArray, int], FloatArray], int]] = {
    "legendre": (_legendre, 64),
    "cos": (lambda x, order: np.cos(2 * math.pi * order * x), 64),
    "sin": (lambda x, order: np.sin(2 * math.pi * order * x), 64),
    "log_low": (_soft_log, 15),
    "log_high": (lambda x, order: _soft_log(1 - x, order), 15),
    "root_low": (_root, 8),
    "root_high": (lambda x, order: _root(1 - x, order), 8),
}


@dataclass(frozen=True)
class Factor:
    family: str
    order: int

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise ValueError(f"the family {self.family!r} is none of {', '.join(FAMILIES)}")
        highest = FAMILIES[self.family][1]
        if type(self.order) is not int or not 1 <= self.order <= highest:
            raise ValueError(
                f"the order of {self.family} is {self.order!r}, not an integer from 1 to {highest}"
            )

    def __call__(self, x: FloatArray) -> FloatArray:
        return FAMILIES[self.family][0](x, self.order)


# One entry per latent; None where the function does not depend on it.
BasisFunction = tuple[Factor | None, ...]


@dataclass(frozen=True)
class Basis:
    functions: Sequence[BasisFunction] = ()

    def __post_init__(self) -> None:
        if not all(any(function) for function in self.functions):
            raise ValueError("a basis function has no factor, so its mean is not 0")

    def __len__(self) -> int:
        return len(self.functions)

    def __call__(self, latent: FloatArray) -> FloatArray:
        """From N × L latents to the N × B values of the functions."""
        columns = np.ascontiguousarray(latent.T)
        factors: dict[tuple[int, Factor], FloatArray] = {}
        values = np.ones((len(self), len(latent)))
        for row, function in zip(values, self.functions, strict=True):
            for index, factor in enumerate(function):
                if factor is not None:
                    if (index, factor) not in factors:
                        factors[index, factor] = factor(columns[index])
                    row *= factors[index, factor]
        return values.T
