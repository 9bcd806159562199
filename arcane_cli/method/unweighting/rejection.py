"""Rejection reweighting (arXiv:2502.08052, section 3.1).

An event is accepted with probability α = min(1, |W| / W_ref) and multiplied by `factor` / α.

Different shards get independent random numbers from one seed, and so does a second unweighting of
an output.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import BoolArray, FloatArray, IntArray
from arcane_cli.errors import UsageError
from arcane_cli.method.events import Batch, Outcome

# A group whose rows cancel has no weight, yet it fills histograms; so it is always kept.
ALWAYS_KEPT = np.inf


def magnitudes(batch: Batch, weight: FloatArray) -> FloatArray:
    """The |W| that decides each event's acceptance, unless it is 0 and a variation is not."""
    size = np.abs(batch.event_sums(weight))
    if batch.starts is None:
        return size
    parts = batch.event_sums(np.abs(weight))
    return np.where((parts > 0) & (size <= 1e-12 * parts), ALWAYS_KEPT, size)


def acceptance(size: FloatArray, w_ref: float | None) -> FloatArray:
    """α for each event. With no W_ref, only events of weight 0 are left out."""
    if w_ref is None:
        return (size > 0).astype(np.float64)
    return np.minimum(size, w_ref) / w_ref


def stream_key(seed: int, fingerprint: bytes) -> int:
    digest = hashlib.blake2b(b"%d:" % seed + fingerprint, digest_size=8).digest()
    return int.from_bytes(digest, "little")


def uniforms(key: int, first_position: int, file_weight: FloatArray) -> FloatArray:
    """A random number in [0, 1) for each event, from the key, its position and its weight.

    Nothing carries over from one event to the next, so batches and workers cannot matter.
    """
    position = np.arange(first_position, first_position + len(file_weight), dtype=np.uint64)
    state = _mix(np.uint64(key) + position * np.uint64(0x9E3779B97F4A7C15))
    return hashed_uniforms(state ^ _mix(np.ascontiguousarray(file_weight).view(np.uint64)))


def hashed_uniforms(words: NDArray[np.uint64]) -> FloatArray:
    return (_mix(words) >> np.uint64(11)).astype(np.float64) * 2.0**-53


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the SplitMix64 generator."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@dataclass(frozen=True)
class Rejection:
    """Decides which events of one file stay, and with what weight."""

    w_ref: float | None
    factor: float
    key: int
    # For an exact number of events: the highest rank that stays, and the position to stop at
    highest_rank: float = 1.0
    stop: int | None = None

    def accepts(self, first_position: int, file_weight: FloatArray, size: FloatArray) -> BoolArray:
        drawn = uniforms(self.key, first_position, file_weight)
        chance = acceptance(size, self.w_ref)
        accepted = drawn < chance
        if self.highest_rank < 1:
            accepted[accepted] = drawn[accepted] / chance[accepted] <= self.highest_rank
        if self.stop is not None:
            accepted[max(0, self.stop - first_position) :] = False
        return accepted

    def ranks(self, first_position: int, file_weight: FloatArray, size: FloatArray) -> FloatArray:
        """Of the accepted events alone: uniform in [0, 1)."""
        drawn = uniforms(self.key, first_position, file_weight)
        chance = acceptance(size, self.w_ref)
        accepted = drawn < chance
        return np.minimum(drawn[accepted] / chance[accepted], np.nextafter(1, 0))

    def scaled(self, values: FloatArray, size: FloatArray) -> FloatArray:
        """`values` · factor / α, in an order that makes unweighted magnitudes exactly equal."""
        if self.w_ref is None:
            return values * self.factor
        light = (size < self.w_ref) & (size > 0)
        shares = np.divide(values, size, out=np.zeros_like(values), where=light)
        return np.where(light, shares * self.w_ref, values) * self.factor

    def outcome(
        self, batch: Batch, delta: FloatArray, size: FloatArray, first_position: int
    ) -> Outcome:
        """`size` has one element per event."""
        weight = batch.weight + delta
        keep = batch.spread(self.accepts(first_position, batch.event_sums(batch.weight), size))
        size = np.where(keep, batch.spread(size), 0.0)
        scale = self.scaled(np.ones(len(weight)), size)
        return Outcome(keep, scale, self.scaled(weight, size), batch.weight, delta)


@dataclass
class Spectrum:
    """A mergeable histogram of |W| in bins under 1 % wide, from which W_ref is chosen."""

    bins: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    counts: FloatArray = field(default_factory=lambda: np.zeros(0))
    sums: FloatArray = field(default_factory=lambda: np.zeros(0))

    def fill(self, size: FloatArray) -> None:
        # The exponent and the first seven bits of the mantissa.
        bins = np.ascontiguousarray(size).view(np.int64) >> 45
        self.merge(Spectrum(bins, np.ones(len(size)), np.minimum(size, 1e200)))

    def merge(self, other: Spectrum) -> None:
        self.bins, index = np.unique(np.concatenate([self.bins, other.bins]), return_inverse=True)
        self.counts = np.bincount(index, np.concatenate([self.counts, other.counts])).astype(float)
        self.sums = np.bincount(index, np.concatenate([self.sums, other.sums])).astype(float)

    def scaled(self, factor: float) -> Spectrum:
        """Each bin moves with its mean. Bins may then coincide, until they are merged."""
        edges = (self.bins << 45).view(np.float64)
        sums = np.where(np.isinf(edges), self.sums, factor * self.sums)
        means = np.where(np.isinf(edges), edges, sums / self.counts)
        return Spectrum(means.view(np.int64) >> 45, self.counts, sums)

    def efficiency(self, w_ref: float | None) -> float:
        """The mean of α; exact but for the one bin that holds `w_ref`."""
        if w_ref is None:
            return float(self.counts[self.sums > 0].sum() / self.counts.sum())
        accepted = np.minimum(self.sums, self.counts * w_ref).sum() / w_ref
        return float(accepted / self.counts.sum())

    def _finite(self) -> tuple[FloatArray, FloatArray]:
        """The count and the mean |W| of each bin, less the events that have no weight."""
        filled = (self.sums > 0) & (self.bins < np.float64(ALWAYS_KEPT).view(np.int64) >> 45)
        return self.counts[filled], self.sums[filled] / self.counts[filled]

    def spread(self, w_ref: float) -> float:
        """(Σ|w|)² / Σw² as expected after rejection: N_eff, were no weight negative."""
        counts, means = self._finite()
        sizes = means / w_ref
        return float((counts @ sizes) ** 2 / (counts @ (sizes * np.maximum(sizes, 1))))

    def w_ref_for_overweight(self, share: float) -> float:
        """The W_ref at which Σ max(|W| − W_ref, 0) is this share of Σ|W|."""
        counts, means = self._finite()
        above, weight_above = counts[::-1].cumsum(), (counts * means)[::-1].cumsum()
        # Each is the answer if just the bins from there up are overweight, and else too low.
        return float(((weight_above - share * weight_above[-1]) / above).max())

    def w_ref_for(self, efficiency: float) -> float:
        filled, reachable = self.sums > 0, self.efficiency(None)
        if efficiency > reachable * (1 + 1e-12):
            raise UsageError(
                f"an efficiency of {efficiency:g} cannot be reached: events of weight 0 are "
                f"always left out.\nAsk for {np.floor(reachable * 1e4) / 1e4:g} or less."
            )
        lowest = float((self.bins[filled][:1] << 45).view(np.float64)[0])
        low, high = np.log(max(lowest, 1e-290)), np.log(1e190)
        for _ in range(100):
            middle = (low + high) / 2
            if self.efficiency(np.exp(middle)) >= min(efficiency, reachable) * (1 - 1e-14):
                low = middle
            else:
                high = middle
        # Asking for every event means every event, and not those above a bin's mean.
        return lowest if efficiency >= reachable else float(np.exp(low))
