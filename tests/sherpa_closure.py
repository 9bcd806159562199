"""The closure test: in each bin of each observable, the corrections must sum to 0."""

import itertools
from dataclasses import dataclass

import numpy as np
from sherpa_observables import EDGES, after_pythia, after_sherpa
from sherpa_runs import generate
from support import arcane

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
    edges = EDGES

    @classmethod
    def made(cls, card, target, events, seed, *options, fault=None):
        """Generates, reweights as a user would, and observes."""
        generate(card, target, events, seed, fault)
        out = target.with_stem("reweighted")
        arcane("reweight", target, out, "--no-unweight", *options, *["--force"] * bool(fault))
        seen = after_pythia(out, seed) if target.suffix == ".lhe" else after_sherpa(target, out)
        return cls(*seen)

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


def negative_share(weights):
    return np.maximum(-weights, 0).sum() / np.abs(weights).sum()
