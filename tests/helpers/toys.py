"""Generators with known answers, written without the package: arrays first, then LHE text."""

from dataclasses import dataclass, field

import numpy as np

from helpers.support import event_text, file_text


@dataclass
class Toy:
    """One term's records for N events; `taken` counts from 0."""

    taken: np.ndarray
    weight: np.ndarray
    density: np.ndarray
    p: np.ndarray
    f: np.ndarray
    visible: np.ndarray
    latent: np.ndarray
    roles: tuple = ("standard", "remainder")
    factor: np.ndarray = field(default=None)

    def __post_init__(self):
        if self.factor is None:
            self.factor = np.ones(len(self.taken))

    def __getitem__(self, which):
        columns = {k: v[which] for k, v in vars(self).items() if k != "roles"}
        return Toy(**columns, roles=self.roles)

    @property
    def event_weight(self):
        return self.factor * self.weight

    def table(self):
        first = [self.taken + 1, self.factor, self.weight, self.density]
        return np.column_stack([*first, self.p, self.f, self.visible, self.latent])

    def declaration(self):
        parts = [f'<pathway name="c{i}" role="{role}"/>' for i, role in enumerate(self.roles)]
        parts += [f'<visible name="v{i}"/>' for i in range(self.visible.shape[1])]
        parts += [f'<latent name="u{i}"/>' for i in range(self.latent.shape[1])]
        lines = ['<arcane version="1">', '<term name="toy">', *parts, "</term>", "</arcane>"]
        return "\n".join(lines) + "\n"

    def events(self, extra=None):
        lines = (" ".join(f"{x:.13g}" for x in row) for row in self.table())
        return [
            event_text(w, index=i, extra=f"#arcane toy {line}\n" + (extra(i) if extra else ""))
            for i, (w, line) in enumerate(zip(self.event_weight, lines, strict=True))
        ]

    def text(self, extra=None, header="", **options):
        return file_text(self.events(extra), header=self.declaration() + header, **options)

    def write(self, path, **options):
        path.write_text(self.text(**options))
        return path


def sample(rng, v, p, f, roles=("standard", "remainder"), latents=0):
    """V is uniform, so each row of p sums to 1."""
    taken = (rng.random(len(v))[:, None] > p.cumsum(axis=1)[:, :-1]).sum(axis=1)
    density = p[np.arange(len(v)), taken]
    weight = f[np.arange(len(v)), taken] / density
    latent = rng.random((len(v), latents))
    return Toy(taken, weight, density, p, f, v.reshape(len(v), -1), latent, roles)


def two_pathways(events, seed=0, latents=0, share=0.25):
    """f = (2 + v, −1 + v / 2), so that dσ/dv = 1 + 3v / 2, and σ = 7 / 4."""
    rng = np.random.default_rng(seed)
    v = rng.random(events)
    second = share * (0.5 + v)
    p, f = np.column_stack([1 - second, second]), np.column_stack([2 + v, v / 2 - 1])
    return sample(rng, v, p, f, latents=latents)


TWO_PATHWAYS_SIGMA = 7 / 4


def deferred(events, seed=0):
    """The same physics, but the second pathway is never sampled."""
    toy = two_pathways(events, seed, share=0)
    toy.roles = ("standard", "deferred")
    return toy


def unweighted_first(toy, seed=0, quantile=1.0):
    rng, size = np.random.default_rng([seed, 1]), np.abs(toy.event_weight)
    alpha = np.minimum(1, size / np.quantile(size, quantile))
    keep = rng.random(len(size)) < alpha
    kept = toy[keep]
    kept.factor = kept.factor * alpha.mean() / alpha[keep]
    return kept


def with_wrong_density(toy, error):
    """The second pathway's recorded p is off by a factor `error(v)`; the weights follow it."""
    toy.p = toy.p * np.column_stack([np.ones(len(toy.p)), error(toy.visible[:, 0])])
    rows = np.arange(len(toy.p))
    toy.density = toy.p[rows, toy.taken]
    toy.f = toy.f.copy()
    toy.f[:, 1] *= error(toy.visible[:, 0])
    return toy
