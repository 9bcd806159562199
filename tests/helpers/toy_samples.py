"""Toy generators with unknown f. Each maps (rng, n) to a `Toy`, and has a floor f_neg of 0."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from arcane_cli.method.records.declaration import Declaration, Pathway, Term
from arcane_cli.method.records.history import History, Records
from helpers.support import event_text, file_text


@dataclass(frozen=True)
class Toy:
    weight: np.ndarray
    tables: dict  # for each term, a record per event; `taken` is 0 where there is none

    def history(self):
        records = []
        for term, table in self.tables.items():
            rows = np.flatnonzero(table[:, 0])
            records.append(Records.from_table(term, rows, table[rows]))
        return History.of(self.weight, records)

    def write(self, path):
        def lines(i):
            return "".join(
                f"#arcane {term.name} " + " ".join(f"{x:.12g}" for x in table[i].tolist()) + "\n"
                for term, table in self.tables.items()
                if table[i, 0]
            )

        events = [event_text(w, index=i, extra=lines(i)) for i, w in enumerate(self.weight)]
        path.write_text(file_text(events, header=Declaration.of(self.tables).text + "\n"))
        return path


def record_table(taken, weight, p, variables, *, density=None, f=None):
    """`taken` counts from 0; p and f have one row per pathway."""
    p, n = np.array(p), len(weight)
    density = p[taken, np.arange(n)] if density is None else density
    f = np.full(p.shape, np.nan) if f is None else f
    return np.column_stack([taken + 1, np.ones(n), weight, density, *p, *f, *variables])


def shape(visible, latent, formula):
    """One pathway, whose weight is a formula of uniform visible and latent variables."""
    term = Term("radiation", ["S"], visible.split(), latent.split())

    def generate(rng, n):
        variables = rng.random((n, len(term.visible + term.latent))).T
        weight = formula(*variables)
        table = record_table(np.zeros(n, int), weight, [np.ones(n)], variables)
        return Toy(weight, {term: table})

    return generate


def latent_weight(v, w, xi, y, phi):
    soft = (1.5 + v) * (1 + log(xi)) * (1 + 0.5 * cos(2 * pi * phi))
    return (1 + v) * (1 + soft + 4 * w * (2 * y - 1) * (1 + xi))


latent_case = shape("v w", "xi y phi", latent_weight)
_TWO = Term("matching", ["S", Pathway("H", "remainder")], ["v"])


def _choice(rng, v):
    p = np.array([0.8 - 0.3 * v, 0.2 + 0.3 * v])
    moved = 0.75 * (1 + v) * (1 + 0.3 * sin(9 * v)) * (1.7 - 1.25 * v) / 1.5
    f = np.array([1 + v + moved, -moved])
    taken = (rng.random(len(v)) < p[1]).astype(int)
    return taken, (f / p)[taken, np.arange(len(v))], p, f


def two_pathways(rng, n, known_f=False):
    v = rng.random(n)
    taken, weight, p, f = _choice(rng, v)
    return Toy(weight, {_TWO: record_table(taken, weight, p, [v], f=f if known_f else None)})


def everything(rng, n):
    """Two terms that share a stage, times a stage that only some events have.

    The first term has a deferred pathway and an estimated p, the second a latent and a dead
    zone, and the third a veto chain.
    """
    v, x, z = rng.random((3, n))
    first = Term("first", ["S", "H", Pathway("D", "deferred")], ["v"], stage="hard")
    second = Term("second", ["A", "B"], ["v"], ["x"], stage="hard")
    third = Term("shower", ["S", "H"], ["v"])
    taken, weight, p, _ = _choice(rng, v)
    p_b = np.where(v < 0.2, 0.0, 0.4)
    took_b = rng.random(n) < p_b
    hard = weight + np.where(took_b, -2.0, 2 * p_b / (1 - p_b)) + (1 + 3 * took_b) * (2 * x - 1)
    unknown = np.full(n, np.nan)
    estimate, density = [p[0] * (1 + 0.2 * v), p[1], 0 * v], p[taken, np.arange(n)]
    tables = {
        first: record_table(
            taken, hard, estimate, [v], density=density, f=[unknown, unknown, 0.5 * v]
        ),
        second: record_table(took_b.astype(int), hard, [1 - p_b, p_b], [v, x]),
    }
    taken, shower, p, _ = _choice(rng, v)
    # z is uniform, and q(z) = 0.8 + 0.4 z.
    density = p[taken, np.arange(n)] / (0.8 + 0.4 * z)
    tables[third] = record_table(taken, shower, p, [v], density=density)
    tables[third][v > 0.7, 0] = 0
    return Toy(hard * np.where(v > 0.7, 1.0, shower), tables)


def everything_mean(v):
    """The mean weight that `everything` must have after reweighting."""
    return (1 + 1.5 * v) * np.where(v > 0.7, 1.0, 1 + v)


def hide_f(text):
    """The LHE text of `arcane generate`, with nan for the f of its three pathways."""
    return re.sub(r"(#arcane matching(?: +\S+){7})(?: +\S+){3}", r"\1 nan nan nan", text)


def noise(rng, n):
    """Negative weights that nothing in the record explains."""
    toy = latent_case(rng, n)
    weight = rng.normal(1, 2, n)
    next(iter(toy.tables.values()))[:, 2] = weight
    return replace(toy, weight=weight)


# The training's settings were chosen on these.
TUNING_SHAPES = {
    "latent case": latent_case,
    "two pathways": two_pathways,
    "falling spectrum": shape(
        "v w", "x y", lambda v, w, x, y: exp(-12 * v) * (1 + 6 * (x - y) * (1 + w * x * y))
    ),
    "six latents, coupled": shape(
        "v w",
        "a b c d e f",
        lambda v, w, a, b, c, d, e, f: (
            1 + 3 * sin(4 * (a - b) * (1 + v)) + 8 * w * (c - d) * exp(e * f) + 3 * cos(2 * pi * f)
        ),
    ),
}

# These were also looked at while the settings were chosen.
FIRST_TEST_SHAPES = {
    "phase moves with V": shape(
        "v w", "x phi", lambda v, w, x, phi: 1 + v + 5 * (0.5 + x) * cos(2 * pi * (phi + v) + 3 * w)
    ),
    "second harmonic, fast phase": shape(
        "v w", "x phi", lambda v, w, x, phi: 1 + 4 * sin(4 * pi * phi + 12 * v * w) + 3 * (x - 0.5)
    ),
    "square-root edges": shape(
        "v w",
        "x y",
        lambda v, w, x, y: (
            1 + 9 * (1 + v) * (sqrt(x) - 2 / 3) + 14 * w * (sqrt(y * (1 - y)) - pi / 8) * (1 + x)
        ),
    ),
    "power that depends on V": shape(
        "v", "x y", lambda v, x, y: 1 + 6 * ((1.3 + 2 * v) * x ** (0.3 + 2 * v) - 1) * (0.5 + y)
    ),
    "moving peak": shape(
        "v",
        "x y",
        lambda v, x, y: 3.2 - 9 * exp(-(((x - 0.3 - 0.4 * v) / 0.12) ** 2)) * (0.5 + y),
    ),
    "six latents, three-way": shape(
        "u v w",
        "a b c d e f",
        lambda u, v, w, a, b, c, d, e, f: (
            1
            + 12 * (2 * a - 1) * (2 * b - 1) * (2 * c - 1)
            + 3 * (1 + u) * (1 + log(d)) * e
            + 3 * w * cos(2 * pi * (e - f + v))
        ),
    ),
}

# These had no part in that choice.
FINAL_TEST_SHAPES = {
    "frequency depends on V": shape(
        "v w", "x y", lambda v, w, x, y: 1 + w + 6 * sin((6 + 9 * v) * (x - 0.5)) * (0.5 + y * y)
    ),
    "phase mixes V and a latent": shape(
        "v w", "x phi", lambda v, w, x, phi: 1 + (3 + 2 * w) * cos(2 * pi * phi + 4 * x + 7 * v)
    ),
    "square root of a product": shape(
        "v w",
        "x y z",
        lambda v, w, x, y, z: 1 + w + 22 * (1 + v) * (sqrt(x * (1 - y) * z) - 8 / 27),
    ),
    "square-root edge in V too": shape(
        "v w",
        "x y",
        lambda v, w, x, y: 1 + 18 * sqrt(v) * (sqrt(1 - x * x) - pi / 4) + 5 * w * cos(3 * pi * y),
    ),
    "squared logarithm": shape(
        "v", "x y", lambda v, x, y: 1 + (1 + v) * (2 - log(1 - x) ** 2) * (0.3 + y)
    ),
    "ridge in six latents": shape(
        "v w",
        "a b c d e f",
        lambda v, w, a, b, c, d, e, f: 1 + (3 + 2 * v) * np.tanh(a + b + c - d - e - f) * (1 + w),
    ),
}
