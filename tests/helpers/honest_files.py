"""Honest samples of every awkward kind, judged in memory, to count false alarms."""

import numpy as np

from arcane_cli.method.exactness.axes import Axes, RangeAxis, Shown
from arcane_cli.method.exactness.tally import declared_axes, tally
from arcane_cli.method.exactness.verdict import judge
from arcane_cli.method.records.declaration import Pathway, Term
from arcane_cli.method.records.history import History, Records
from helpers import toys


def verdict_on(toy, shown=None):
    """`shown` maps names to what the events show. A toy may have a `shift` and `varied` f."""
    shift, varied = getattr(toy, "shift", ()), getattr(toy, "varied", ())
    term = Term(
        "toy",
        [Pathway(f"c{i}", role) for i, role in enumerate(toy.roles)],
        [f"v{i}" for i in range(toy.visible.shape[1])],
        [f"u{i}" for i in range(toy.latent.shape[1])],
        shift=len(shift) > 0,
        signed=True,
    ).with_variations(f"w{i}" for i in range(len(varied)))
    table = np.column_stack([toy.table(), *shift, *varied])
    records = [Records.from_table(term, np.arange(len(toy.taken)), table)]
    shown = shown or {}
    axes = Axes(declared_axes(records), tuple(RangeAxis.around(*each) for each in shown.items()))
    return judge("toy", tally(History.of(toy.event_weight, records), axes, Shown(shown)))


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


def _make_noisy(toy, estimate):
    """1 / density becomes an unbiased estimate."""
    toy.density, toy.weight = toy.density / estimate, toy.weight * estimate


def _log_normal(rng, width):
    return np.exp(width * rng.standard_normal(width.shape) - width**2 / 2)


def noisy_density(rng, events):
    """Log-normal noise, whose logarithm has a width of up to 1.5 on each pathway."""
    toy = estimates(rng, events)
    _make_noisy(toy, _log_normal(rng, rng.uniform(0, 1.5, 3)[toy.taken]))
    return toy


def sudakov_estimate(rng, events):
    """As from Sherpa: a crude p, and on one pathway trial showers that estimate 1 / Δ."""
    v = rng.random((events, 3))
    hard = 0.3 * 10 ** (-rng.uniform(0, 2) * v[:, 0])
    f = np.column_stack([np.ones(events), 0.4 * (v[:, 1] - 0.6) * v[:, 2]])
    toy = toys.sample(rng, v, np.column_stack([1 - hard, hard]), f)
    depth = 4 * v[:, 0] ** 2
    estimate = 1.25 ** rng.poisson(4 * depth) * np.exp(-depth)
    toy.density = toy.density / np.where(toy.taken == 0, estimate, 1)
    toy.p = toy.p * np.exp(rng.uniform(-2.3, 2.3, 2) * np.cos(4 * v[:, :2]))
    return toy


def signed_density(rng, events):
    """A weighted veto: the estimate is negative in up to a fifth of the events."""
    toy, negative = estimates(rng, events), rng.uniform(0, 0.2)
    sign = np.where(rng.random(events) < negative, -1, 1) / (1 - 2 * negative)
    _make_noisy(toy, np.where(toy.taken == 0, sign * _log_normal(rng, np.full(events, 0.7)), 1))
    return toy


def folded(rng, events):
    """The weight has a hidden dip, which a shift replaces by the mean of eight more draws."""
    v, rarity = rng.random((events, 2)), 10 ** rng.uniform(-3, -0.5)
    toy = toys.sample(rng, v, np.ones((events, 1)), 1 + v[:, :1], ("standard",))
    dips = rng.random((events, 9)) < rarity * (0.2 + v[:, 1:])
    draws = toy.weight[:, None] * (1 - dips * rng.exponential(0.1 / rarity, dips.shape))
    toy.weight, toy.f = draws[:, 0], draws[:, :1]
    variance = draws.var(axis=1, ddof=1) * 9 / 8 if rng.random() < 0.5 else np.full(events, np.nan)
    toy.shift = [draws[:, 1:].mean(axis=1) - draws[:, 0], variance]
    toy.varied = [toy.shift[0] * (0.5 + v[:, 0])]
    return toy


def variations(rng, events):
    toy = (rare_heavy_pathway, noisy_density)[rng.integers(2)](rng, events)
    toy.varied = [toy.f * rng.uniform(-1, 3, 3) for _ in range(3)]
    return toy


def mirrored(rng, events):
    """As POWHEG's: many pathways of weight ±1, and a rare large factor for a broken bound."""
    v = rng.random((events, 3))
    f = (rng.normal(size=(events, 20)) + v[:, :1]) * rng.lognormal(0, 1, (events, 20))
    excess = np.maximum(1, np.abs(f) / rng.choice([2, 10, np.inf]))
    drawn = np.abs(f) / excess
    toy = toys.sample(rng, v, drawn / drawn.sum(axis=1, keepdims=True), f, ("standard",) * 20, 0)
    own = np.arange(events), toy.taken
    toy.p, toy.density = np.abs(f), np.abs(f[own])
    toy.weight, toy.factor = np.sign(f[own]), excess[own]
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
    **{
        m.__name__: m for m in (noisy_density, sudakov_estimate, signed_density, folded, variations)
    },
    "mirrored": mirrored,
}


def _shown(rng, toy):
    """A long-tailed function of the visible variables, and a count that is independent of them."""
    tail = 1 / (1e-3 + toy.visible[:, :2].prod(axis=1))
    return {"tail": tail, "count": rng.poisson(1.0, len(tail)).astype(float)}


def margins(kind, files, largest, seed):
    """Each file's worst score over its limit; above 1 is a false alarm. Sizes are log-uniform."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    sizes = np.exp(rng.uniform(0, np.log(largest), files)).astype(int)
    toys_made = (KINDS[kind](rng, size) for size in sizes)
    verdicts = (verdict_on(toy, _shown(rng, toy)) for toy in toys_made)
    return np.array([verdict.largest_score / verdict.threshold for verdict in verdicts])
