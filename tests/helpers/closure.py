"""The closure test of every generator: in each bin of each observable, the corrections sum to 0.

The rule: for the nominal weight and for each variation, a bin is judged if at least 1,000 of its
events change that weight. A sample fails if the corrections of any such bin sum to more than 4 σ.
Each generator's `*_sample.py` observes its events, with none of arcane's readers.
"""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

# An honest sample exceeds this in one of 100 bins less than once in 100 times.
LIMIT = 4.0
# The corrections are skewed, so a sum of few is far from normal.
FEWEST_EVENTS = 1000


@dataclass(frozen=True)
class Bin:
    name: str
    shift: float  # relative to the bin's cross section
    error: float

    @property
    def pull(self):
        return abs(self.shift / self.error)

    def __str__(self):
        return (
            f"{self.name}: {100 * self.shift:+.2f} ± {100 * self.error:.2f} % ({self.pull:.1f} σ)"
        )


@dataclass(frozen=True)
class Sample:
    values: dict
    names: list
    before: np.ndarray  # event, weight
    after: np.ndarray
    edges: ClassVar[dict]  # of each observable

    @classmethod
    def joined(cls, samples):
        first = samples[0]
        values = {name: np.concatenate([s.values[name] for s in samples]) for name in first.values}
        weights = (
            np.concatenate([getattr(s, key) for s in samples]) for key in ("before", "after")
        )
        return cls(values, first.names, *weights)

    def where(self, mask):
        values = {name: column[mask] for name, column in self.values.items()}
        return type(self)(values, self.names, self.before[mask], self.after[mask])

    def total(self, weight=0, name="σ"):
        before, after = self.before[:, weight], self.after[:, weight]
        error = np.sqrt(self.variance(weight))
        return Bin(name, (after - before).sum() / before.sum(), error / abs(before.sum()))

    def variance(self, weight):
        """Of the summed corrections."""
        return ((self.after[:, weight] - self.before[:, weight]) ** 2).sum()

    def bins(self, weight=0):
        found = [self.total(weight)]
        changed = self.after[:, weight] != self.before[:, weight]
        for name, column in self.values.items():
            edges = [*self.edges[name.removesuffix(", hard")], np.inf]
            for low, high in itertools.pairwise(edges):
                # An event that was showered several times counts in each bin by its share.
                share = ((column >= low) & (column < high)).reshape(len(changed), -1).mean(axis=1)
                if (share * changed).sum() >= FEWEST_EVENTS:
                    inside, factor = share > 0, share[share > 0, None]
                    weights = (w[inside] * factor for w in (self.before, self.after))
                    part = type(self)({}, self.names, *weights)
                    found.append(part.total(weight, f"{name} in [{low:g}, {high:g})"))
        return found

    def worst(self, weight=0):
        return max(self.bins(weight), key=lambda bin: bin.pull)

    def f_neg(self, weight=0):
        """Before and after."""
        return tuple(negative_share(w[:, weight]) for w in (self.before, self.after))

    def effective_events(self):
        return tuple(w[:, 0].sum() ** 2 / (w[:, 0] ** 2).sum() for w in (self.before, self.after))


class UnweightedSample(Sample):
    """From a generator whose weights are ±w, so that a new weight is the mean of the old one."""

    def variance(self, weight):
        """Where one sign is rare, one large correction makes up for many tiny ones.

        A sample may lack it, and its variations then lack theirs too.
        """
        before, after = self.before[:, 0], self.after[:, 0]
        missing = max(0, sign_variance(before, after) - ((after - before) ** 2).sum())
        scale = np.abs(self.after[:, weight]).sum() / np.abs(after).sum()
        return super().variance(weight) + scale**2 * missing


def negative_share(weights):
    return np.maximum(-weights, 0).sum() / np.abs(weights).sum()


def sign_variance(before, after):
    """The variance of a normal law that is as unlikely as the true one to reach this sum.

    If the correction is honest, the old sign was + with the chance (1 + W / |w|) / 2. Where one
    sign is rare, the sum has a long tail on one side and a short one on the other. So we take the
    chance of the sum that was seen from Chernoff's bound, and not from the variance alone.
    """
    size = np.abs(before[before != 0])
    mean = (after[before != 0] / size).clip(-1, 1)
    total, variance = (after - before).sum(), (size**2 * (1 - mean**2)).sum()
    if total**2 <= variance or not variance:
        return variance
    with np.errstate(divide="ignore"):
        plus, minus = np.log((1 + mean) / 2), np.log((1 - mean) / 2)

    def exponent(t):
        """Less the logarithm of E exp(t Σ W_Δ)."""
        each = np.logaddexp(plus + t * size * (mean - 1), minus + t * size * (mean + 1))
        return t * total - each.sum()

    return total**2 / (2 * max(map(exponent, total / variance * np.geomspace(1 / 64, 64, 49))))
