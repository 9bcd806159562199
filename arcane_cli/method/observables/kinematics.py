"""Observables of the final-state particles. Each gives one number per row, or nan for none."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray
from arcane_cli.method.events import Particles
from arcane_cli.method.observables.thrust_climbing import climbed_sums

# Up to this multiplicity, trying every partition is quicker than finding those worth trying.
_FEW = 7
# Beyond this one, as in showered events, no exact search is quick enough.
_MANY = 20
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

    @cached_property
    def pt(self) -> FloatArray:
        return _pt(self.momentum)

    def total(self, per_particle: FloatArray | BoolArray) -> FloatArray:
        return np.bincount(self.rows, per_particle, self.size).astype(np.float64)

    @cached_property
    def _by_hardness(self) -> IntArray:
        """Of two particles back to back the forward one is the harder, whatever the rounding."""
        pz, energy = self.momentum[:, 2:].T
        slant = np.divide(pz, energy, out=np.zeros(len(pz)), where=energy > np.abs(pz))
        return np.lexsort((self.pt * (1 + 1e-5 * slant), self.rows))

    @cached_property
    def is_parton(self) -> BoolArray:
        kind = np.abs(self.pdg_id)
        parton: BoolArray = ((kind >= 1) & (kind <= 6)) | (kind == 21)
        return parton

    @cached_property
    def hardest_parton(self) -> FloatArray:
        return self.hardest(self.is_parton)

    @cached_property
    def leptons(self) -> tuple[FloatArray, FloatArray]:
        """The hardest negative lepton and the hardest positive one, of any flavours."""
        kind = np.abs(self.pdg_id)
        charged = (kind == 11) | (kind == 13) | (kind == 15)
        return self.hardest(charged & (self.pdg_id > 0)), self.hardest(charged & (self.pdg_id < 0))

    @cached_property
    def singlet(self) -> FloatArray:
        """The summed momentum of the leptons and the colourless bosons."""
        kind = np.abs(self.pdg_id)
        wanted = (kind >= 11) & (kind <= 37) & (kind != 21)
        rows = self.rows[wanted]
        total = np.column_stack([np.bincount(rows, x, self.size) for x in self.momentum[wanted].T])
        return np.where(np.bincount(rows, minlength=self.size)[:, None] > 0, total, np.nan)

    def hardest(self, wanted: BoolArray | None = None) -> FloatArray:
        """The momentum of each row's wanted particle of largest p_T."""
        order = self._by_hardness
        order = order if wanted is None else order[wanted[order]]
        rows, last = self.rows[order], np.ones(len(order), bool)
        last[:-1] = rows[:-1] != rows[1:]
        found = np.full((self.size, 4), np.nan)
        found[rows[last]] = self.momentum[order[last]]
        return found

    def at_rest(self) -> bool:
        """Whether most rows have no net momentum, as at a symmetric lepton collider."""
        *net, energy = map(self.total, self.momentum.T)
        return bool(2 * (np.linalg.norm(net, axis=0) < 0.01 * energy).sum() > (energy != 0).sum())


def _pt(momentum: FloatArray) -> FloatArray:
    return np.hypot(momentum[:, 0], momentum[:, 1])


def multiplicity(state: FinalState) -> FloatArray:
    return state.total(np.ones(len(state.rows)))


def ht(state: FinalState) -> FloatArray:
    return state.total(state.pt)


def leading_pt(state: FinalState) -> FloatArray:
    return _pt(state.hardest())


def _mass(momentum: FloatArray) -> FloatArray:
    squared = momentum[:, 3] ** 2 - (momentum[:, :3] ** 2).sum(axis=1)
    mass: FloatArray = np.sqrt(np.maximum(squared, 0))
    return mass


def _rapidity(momentum: FloatArray) -> FloatArray:
    """What moves along the beam has none."""
    with np.errstate(all="ignore"):
        rapidity = np.arctanh(momentum[:, 2] / momentum[:, 3])
    return np.where(np.isfinite(rapidity), rapidity, np.nan)


def _lepton_pair(state: FinalState) -> FloatArray:
    return state.leptons[0] + state.leptons[1]


def lepton_pair_mass(state: FinalState) -> FloatArray:
    return _mass(_lepton_pair(state))


def lepton_pair_pt(state: FinalState) -> FloatArray:
    return _pt(_lepton_pair(state))


def lepton_rapidity(state: FinalState) -> FloatArray:
    negative, positive = state.leptons
    return _rapidity(np.where(np.isnan(negative), positive, negative))


def quark_rapidity(state: FinalState) -> FloatArray:
    return _rapidity(state.hardest((state.pdg_id >= 1) & (state.pdg_id <= 6)))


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
        if count <= _FEW:
            search, size = _all_signed_sums, 3 << count
        elif count <= _MANY:
            search, size = _sums_split_by_planes, 12 * count**2
        else:
            search, size = climbed_sums, 64 * count
        step = max(1, _WORKING_SIZE // size)
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            p = vectors[firsts[rows, None] + np.arange(count)] / total[rows, None, None]
            result[rows] = _projection_on_longest(p, search(p))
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

    @property
    def in_gev(self) -> bool:
        return self.meaning.endswith("[GeV]")


OBSERVABLES = {
    "multiplicity": Observable("number of final-state particles", multiplicity),
    "ht": Observable("scalar sum of final-state pT [GeV]", ht),
    "leading_pt": Observable("largest final-state pT [GeV]", leading_pt),
    "mll": Observable("lepton-pair mass [GeV]", lepton_pair_mass),
    "ptll": Observable("lepton-pair pT [GeV]", lepton_pair_pt),
    "yll": Observable("lepton-pair rapidity", lambda s: _rapidity(_lepton_pair(s))),
    "lepton_y": Observable("rapidity of the hardest lepton, negative if any is", lepton_rapidity),
    "singlet_mass": Observable("colour-singlet mass [GeV]", lambda s: _mass(s.singlet)),
    "singlet_pt": Observable("colour-singlet pT [GeV]", lambda s: _pt(s.singlet)),
    "singlet_y": Observable("colour-singlet rapidity", lambda s: _rapidity(s.singlet)),
    "partons": Observable("number of final-state partons", lambda s: s.total(s.is_parton)),
    "parton_pt": Observable("pT of the hardest parton [GeV]", lambda s: _pt(s.hardest_parton)),
    "parton_y": Observable("rapidity of the hardest parton", lambda s: _rapidity(s.hardest_parton)),
    "quark_y": Observable("rapidity of the hardest quark, antiquarks apart", quark_rapidity),
    "thrust": Observable("of the final state, in the frame of the file", thrust),
}
