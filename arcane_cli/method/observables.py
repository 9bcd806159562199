"""Observables of the final-state particles. Each gives one number per row, or nan for none."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray
from arcane_cli.method.events import Particles

_CHARGED_LEPTONS = (11, 13, 15)
# Up to this multiplicity, trying every partition is quicker than finding those worth trying.
_FEW = 7
_NUDGE = 1e-7
_WORKING_SIZE = 1 << 18


@dataclass(frozen=True)
class FinalState:
    """The outgoing particles of `size` rows, flat and in the order of their rows."""

    size: int
    rows: IntArray
    pdg_id: IntArray
    momentum: FloatArray  # px, py, pz, e

    @classmethod
    def of(cls, particles: Particles, size: int) -> FinalState:
        final = particles.final
        momentum = particles.momentum[final].astype(np.float64)
        # Whatever is computed from a broken momentum must have no value.
        momentum[~(np.abs(momentum) < 1e50).all(axis=1)] = np.nan
        return cls(size, particles.rows[final], particles.pdg_id[final], momentum)

    @property
    def pt(self) -> FloatArray:
        return _pt(self.momentum)

    def total(self, per_particle: FloatArray) -> FloatArray:
        return np.bincount(self.rows, per_particle, self.size).astype(np.float64)

    def hardest(self, wanted: BoolArray | slice = slice(None)) -> FloatArray:
        """The momentum of each row's wanted particle of largest p_T."""
        rows, momentum = self.rows[wanted], self.momentum[wanted]
        order = np.lexsort((self.pt[wanted], rows))
        last = order[np.diff(rows[order], append=-1) != 0]
        found = np.full((self.size, 4), np.nan)
        found[rows[last]] = momentum[last]
        return found

    def at_rest(self) -> bool:
        """Whether most rows have no net momentum, as at a symmetric lepton collider."""
        *net, energy = map(self.total, self.momentum.T)
        return bool(2 * (np.linalg.norm(net, axis=0) < 0.01 * energy).sum() > self.size)


def _pt(momentum: FloatArray) -> FloatArray:
    return np.hypot(momentum[:, 0], momentum[:, 1])


def multiplicity(state: FinalState) -> FloatArray:
    return state.total(np.ones(len(state.rows)))


def ht(state: FinalState) -> FloatArray:
    return state.total(state.pt)


def leading_pt(state: FinalState) -> FloatArray:
    return _pt(state.hardest())


def _lepton_pair(state: FinalState) -> FloatArray:
    """The hardest negative lepton plus the hardest positive one, of any flavours."""
    negative, positive = (np.isin(sign * state.pdg_id, _CHARGED_LEPTONS) for sign in (1, -1))
    return state.hardest(negative) + state.hardest(positive)


def lepton_pair_mass(state: FinalState) -> FloatArray:
    pair = _lepton_pair(state)
    mass: FloatArray = np.sqrt(np.maximum(pair[:, 3] ** 2 - (pair[:, :3] ** 2).sum(axis=1), 0))
    return mass


def lepton_pair_pt(state: FinalState) -> FloatArray:
    return _pt(_lepton_pair(state))


def thrust(state: FinalState) -> FloatArray:
    """The largest Σ|p·n| / Σ|p| over unit vectors n, in the frame of the file.

    The numerator is the largest |Σ ±p| over choices of sign, so the search is a finite one.
    """
    vectors = state.momentum[:, :3]
    counts = np.bincount(state.rows, minlength=state.size)
    firsts = np.cumsum(counts) - counts
    total = state.total(np.linalg.norm(vectors, axis=1))
    result = np.full(state.size, np.nan)
    for count in np.unique(counts[total > 0]).tolist():
        alike = np.flatnonzero((counts == count) & (total > 0))
        step = max(1, _WORKING_SIZE // (3 << count if count <= _FEW else 12 * count**2))
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            p = vectors[firsts[rows, None] + np.arange(count)] / total[rows, None, None]
            candidates = _all_signed_sums(p) if count <= _FEW else _sums_split_by_planes(p)
            result[rows] = _projection_on_longest(p, candidates)
    return result.clip(max=1.0)


def _all_signed_sums(p: FloatArray) -> Iterator[FloatArray]:
    count = p.shape[1]
    bits = (np.arange(1 << (count - 1))[:, None] >> np.arange(count)) & 1
    yield (1.0 - 2.0 * bits) @ p


def _sums_split_by_planes(p: FloatArray) -> Iterator[FloatArray]:
    """The best split is by a plane, and that can be turned until it holds two of the particles."""
    count = p.shape[1]
    # Coplanar and collinear particles would lie on neither side, so nudged copies decide.
    nudged = p + _NUDGE * np.linalg.norm(p, axis=2, keepdims=True) * _scattered(count)
    for i in range(count - 1):
        later = np.arange(i + 1, count)
        normals = np.cross(nudged[:, i, None], nudged[:, later])
        sides = np.sign(normals @ nudged.transpose(0, 2, 1))
        sides[:, :, i] = sides[:, later - i - 1, later] = 0
        rest, first, second = sides @ p, p[:, i, None], p[:, later]
        yield np.concatenate([rest + a * first + b * second for a in (1, -1) for b in (1, -1)], 1)


def _scattered(count: int) -> FloatArray:
    """Fixed vectors in no special position."""
    return np.sin(np.arange(1.0, 3 * count + 1) ** 2).reshape(count, 3)


def _projection_on_longest(p: FloatArray, candidates: Iterator[FloatArray]) -> FloatArray:
    events = np.arange(len(p))
    axis, longest = np.zeros((len(p), 3)), np.zeros(len(p))
    for sums in candidates:
        lengths = np.linalg.norm(sums, axis=2)
        best = lengths.argmax(axis=1)
        better = lengths[events, best] > longest
        axis[better], longest[better] = sums[events, best][better], lengths[events, best][better]
    projection: FloatArray = np.abs(p @ axis[:, :, None]).sum(axis=(1, 2)) / longest
    return projection


@dataclass(frozen=True)
class Observable:
    meaning: str
    function: Callable[[FinalState], FloatArray]


OBSERVABLES = {
    "multiplicity": Observable("number of final-state particles", multiplicity),
    "ht": Observable("scalar sum of final-state pT [GeV]", ht),
    "leading_pt": Observable("largest final-state pT [GeV]", leading_pt),
    "mll": Observable("lepton-pair mass [GeV]", lepton_pair_mass),
    "ptll": Observable("lepton-pair pT [GeV]", lepton_pair_pt),
    "thrust": Observable("of the final state, in the frame of the file", thrust),
}
