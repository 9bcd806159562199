"""Chooses the basis functions that explain how the weight depends on the latents.

A function's coefficient depends on the visible event and the pathway, and may average to 0 over
them. So the weight is projected on each function times each of a set of probes, smooth functions
of V, one pathway at a time. Latents are independent of V, so the overlaps among the functions are
known exactly, and the greedy search needs no further pass over the events.

The part that the network has already learned is projected exactly too, and only the residual by
sampling. The noise thus shrinks from round to round, and each round can choose afresh: a function
that only resembled the right one is dropped again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.jobs.training.candidates import (
    Code,
    candidates,
    factor_overlaps,
    factor_values,
    overlaps,
)

MAX_FUNCTIONS = 255
_PER_ROUND = 64
_MAX_PROBES, _EVENTS_PER_PROBE = 48, 100
# A function must be this far from the span of the others, or float32 could not tell them apart.
_MIN_NEW_PART = 1e-3
# In units of the squared typical weight.
_NEGLIGIBLE = 1e-5
_ROWS, _FUNCTIONS = 1024, 128


@dataclass(frozen=True)
class Evidence:
    """One term's records, and what the network has made of them so far."""

    residual: FloatArray
    coefficients: FloatArray  # of the present basis, made orthonormal
    importance: FloatArray
    taken: IntArray
    latent: FloatArray
    probes: FloatArray


def whitening(chosen: Sequence[Code]) -> FloatArray:
    """The matrix that makes the functions orthonormal."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(overlaps(chosen, chosen))).T, np.float64)


def change_of_basis(old: Sequence[Code], new: Sequence[Code]) -> FloatArray:
    """Takes coefficients from one orthonormal basis to the nearest in another."""
    return whitening(old).T @ overlaps(old, new) @ whitening(new)


def choose(chosen: Sequence[Code], evidence: Evidence, rng: np.random.Generator) -> list[Code]:
    """The functions whose gain stands clear of the noise; `chosen` is the present basis."""
    pool = candidates(evidence.latent.shape[1], chosen, rng)
    codes = np.array(pool)
    norms = np.sqrt(factor_overlaps().diagonal()[codes].prod(axis=1))
    projection, learned, noise = _project(codes, evidence)
    projection -= overlaps(codes, chosen) @ whitening(chosen) @ learned
    projection, noise = projection / norms[:, None], noise / norms**2
    # The tail bound of a χ² with one degree of freedom per probe, for this many tries.
    tail = (math.log(len(pool)) + 2) / max(projection.shape[1], 1)
    threshold = noise * max(2, 1 + 2 * math.sqrt(tail) + 2 * tail) + _NEGLIGIBLE

    # A Cholesky decomposition, pivoted on the gain.
    most = min(MAX_FUNCTIONS, len(chosen) + _PER_ROUND)
    directions, new_part = np.zeros((most, len(pool))), np.ones(len(pool))
    picks: list[int] = []
    for count in range(most):
        gain = np.einsum("ij,ij->i", projection, projection) / new_part.clip(_MIN_NEW_PART)
        surplus = np.where(new_part > _MIN_NEW_PART, gain - threshold, 0.0)
        if not surplus[pick := int(surplus.argmax())] > 0:
            break
        overlap = overlaps(codes[[pick]], codes)[0] / (norms * norms[pick])
        length = math.sqrt(new_part[pick])
        directions[count] = (overlap - directions[:count, pick] @ directions[:count]) / length
        projection -= np.outer(directions[count], projection[pick] / length)
        new_part -= directions[count] ** 2
        picks.append(pick)
    return [pool[pick] for pick in picks]


def _project(codes: IntArray, evidence: Evidence) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Projections of the residual and of the coefficients, and the variance of the first."""
    learned = [np.zeros((evidence.coefficients.shape[1], 0))]
    projections, noise = [np.zeros((len(codes), 0))], np.zeros(len(codes))
    for pathway in np.unique(evidence.taken[evidence.importance > 0]):
        rows = np.flatnonzero(evidence.taken == pathway)
        probes = _orthonormal(evidence.probes[rows], evidence.importance[rows])
        weighted = (probes * (evidence.importance * evidence.residual)[rows, None]).astype(
            np.float32
        )
        learned.append((evidence.coefficients[rows].T * evidence.importance[rows]) @ probes)
        squares = (weighted**2).sum(axis=1)
        projections.append(np.zeros((len(codes), probes.shape[1])))
        for start in range(0, len(rows), _ROWS):
            events = slice(start, start + _ROWS)
            factors = [factor_values(x).astype(np.float32) for x in evidence.latent[rows[events]].T]
            for first in range(0, len(codes), _FUNCTIONS):
                part = slice(first, first + _FUNCTIONS)
                values = factors[0][codes[part, 0]]
                for table, indices in zip(factors[1:], codes[part, 1:].T, strict=True):
                    values *= table[indices]
                projections[-1][part] += values @ weighted[events]
                noise[part] += np.square(values, out=values) @ squares[events]
    return np.hstack(projections), np.hstack(learned), noise


def _orthonormal(probes: FloatArray, importance: FloatArray) -> FloatArray:
    """The constant, and as many principal components as the events can support."""
    centred = probes - np.average(probes, axis=0, weights=importance)
    variances, axes = np.linalg.eigh((centred.T * importance) @ centred)
    most = min(_MAX_PROBES, len(probes) // _EVENTS_PER_PROBE)
    kept = np.flatnonzero(variances > 1e-7 * importance.sum())[::-1][:most]
    constant = np.full(len(probes), importance.sum() ** -0.5)
    return np.column_stack([constant, centred @ (axes[:, kept] / np.sqrt(variances[kept]))])
