"""The error of a shift, where successive events share a hidden number."""

import numpy as np
import pytest
from helpers import toys
from helpers.honest_files import verdict_on

from arcane_cli.method.exactness.neighbours import Neighbours


def sharing(seed, chance, events=3000):
    """With this chance, an event has the hidden number of the one before."""
    rng = np.random.default_rng(seed)
    v = rng.random((events, 1))
    toy = toys.sample(rng, v, np.ones((events, 1)), np.ones((events, 1)), ("standard",))
    hidden = rng.random(events)[np.cumsum(rng.random(events) > chance) - 1]
    toy.weight, toy.f = 0.5 + hidden, (0.5 + hidden)[:, None]
    toy.shift = [0.5 - hidden, np.full(events, 1 / 12)]
    return toy


def shift_of(verdict):
    return next(each for each in verdict.terms[0].closures if each.name == "shift")


@pytest.mark.parametrize("chance", [0, 0.3, 0.8])
def test_the_quoted_error_is_the_true_one(chance):
    errors = [shift_of(verdict_on(sharing(seed, chance))).error for seed in range(9)]
    # Shifts that are k apart are the same with a chance of chance^k, and otherwise independent.
    true = np.sqrt((1 + chance) / (1 - chance) / 12 / 3000)
    assert np.median(errors) == pytest.approx(true, rel=0.08)


def test_a_bias_does_not_pass_for_noise():
    toy = sharing(0, 0.3)
    honest = verdict_on(toy)
    assert honest.passed
    toy.shift[0] = toy.shift[0] + 1.4 * shift_of(honest).detectable
    biased = verdict_on(toy)
    assert biased.findings[0].test == "shift"
    assert biased.terms[0].shared_noise == pytest.approx(honest.terms[0].shared_noise, rel=0.02)


def test_batches_do_not_matter():
    x = sharing(0, 0.8).shift[0]
    first, *rest = map(Neighbours.of, np.split(x, [0, 1, 5, 5, 40, 1000, 1003]))
    assert sum(rest, first).products == pytest.approx(Neighbours.of(x).products)
    assert sum(rest, first).spread == pytest.approx(Neighbours.of(x).spread)
