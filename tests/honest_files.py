"""Honest samples of every awkward kind, judged in memory, to count false alarms."""

import numpy as np
import toys

from arcane_cli.method.declaration import Pathway, Term
from arcane_cli.method.exactness.axes import Axes, Shown
from arcane_cli.method.exactness.tally import declared_axes, tally
from arcane_cli.method.exactness.verdict import judge
from arcane_cli.method.history import History, Records


def verdict_on(toy):
    term = Term(
        "toy",
        [Pathway(f"c{i}", role) for i, role in enumerate(toy.roles)],
        [f"v{i}" for i in range(toy.visible.shape[1])],
        [f"u{i}" for i in range(toy.latent.shape[1])],
    )
    records = [Records.from_table(term, np.arange(len(toy.taken)), toy.table())]
    return judge(
        "toy", tally(History.of(toy.event_weight, records), Axes(declared_axes(records)), Shown())
    )


def _three_pathways(rng, events, rare=0.2, latents=0):
    v = rng.random((events, 3))
    p = np.column_stack([1 + v[:, 1], 0.1 + v[:, 2], rare * (0.5 + v[:, 0])])
    f = np.column_stack([2 + v[:, 0], v[:, 1] - 0.7, -0.3 * v[:, 2]])
    roles = ("standard", "standard", "remainder")
    return toys.sample(rng, v, p / p.sum(axis=1, keepdims=True), f, roles, latents)


def plain(rng, events):
    return _three_pathways(rng, events)


def rare_heavy_pathway(rng, events):
    return _three_pathways(rng, events, rare=10 ** rng.uniform(-6, -1))


def estimates(rng, events):
    toy = _three_pathways(rng, events, rare=10 ** rng.uniform(-3, 0))
    toy.p = toy.p * np.exp(rng.uniform(-1, 1, 3) * np.cos(5 * toy.visible))
    toy.f = toy.f * (1 + 0.5 * np.sin(7 * toy.visible))
    return toy


def deferred(rng, events):
    toy = _three_pathways(rng, events, rare=0)
    toy.roles = ("standard", "standard", "deferred")
    return toy


def latents(rng, events):
    toy = _three_pathways(rng, events, latents=3)
    toy.weight = toy.weight * (1 + 2 * (1 + np.log(toy.latent[:, 0])) * toy.latent[:, 1])
    toy.f = np.full_like(toy.f, np.nan)
    return toy


def veto_chain(rng, events):
    """A further hidden z, uniform in q but sampled with density 1.8 or 0.2."""
    toy = _three_pathways(rng, events)
    ratio = np.where(rng.random(events) < 0.9, 1.8, 0.2)
    toy.density, toy.weight = toy.density * ratio, toy.weight / ratio
    return toy


def _unweighted(make):
    def unweighted(rng, events):
        toy = make(rng, 3 * events)
        return toys.unweighted_first(toy, rng.integers(1 << 62), rng.choice([0.5, 0.9, 1.0]))

    return unweighted


KINDS = {
    **{
        m.__name__: m for m in (plain, rare_heavy_pathway, estimates, deferred, latents, veto_chain)
    },
    **{
        f"{make.__name__}, unweighted": _unweighted(make)
        for make in (plain, rare_heavy_pathway, estimates, latents)
    },
}


def margins(kind, files, largest, seed):
    """Each file's worst score over its limit; above 1 is a false alarm. Sizes are log-uniform."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    sizes = np.exp(rng.uniform(0, np.log(largest), files)).astype(int)
    verdicts = (verdict_on(KINDS[kind](rng, size)) for size in sizes)
    return np.array([verdict.largest_score / verdict.threshold for verdict in verdicts])
