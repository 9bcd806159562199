"""Telling weights from factors by their values: how often it is right, and never silently wrong."""

from collections import Counter

import numpy as np
import pytest

from arcane_cli.method.events import NamedNumbers
from arcane_cli.method.named_weights.proportionality import Finding, tally_by_id

NOMINALS = {
    "weighted": lambda rng, n: 100 * rng.lognormal(0, 1, n),
    "near 1": lambda rng, n: rng.lognormal(0, 1, n),
    "signed": lambda rng, n: 100 * rng.choice([-1.0, 1.0], n, p=[0.2, 0.8]),
}
RATIOS = {
    "constant": lambda rng, n: np.ones(n),
    "scale": lambda rng, n: rng.lognormal(0, 0.2, n),
    "small and wide": lambda rng, n: 0.05 * rng.lognormal(0, 1, n),
}


def tally(values, weight):
    return tally_by_id(NamedNumbers.of_table(["x"], values[:, None]), weight)["x"]


def findings(nominal, ratio, events, absolute):
    rng, found = np.random.default_rng(1), Counter()
    for _ in range(100):
        weight = NOMINALS[nominal](rng, events)
        found[tally(RATIOS[ratio](rng, events) * (weight if absolute else 1), weight).finding] += 1
    return found


@pytest.mark.parametrize("nominal", NOMINALS)
@pytest.mark.parametrize("ratio", RATIOS)
def test_500_events_tell_a_weight_from_a_factor(nominal, ratio):
    assert findings(nominal, ratio, 500, absolute=True) == {Finding.FOLLOWS: 100}
    found = findings(nominal, ratio, 500, absolute=False)
    if (nominal, ratio) == ("near 1", "small and wide"):  # it has the weight's size as well
        found[Finding.INDEPENDENT] += found.pop(Finding.UNCLEAR)
    assert found == {Finding.INDEPENDENT: 100}


@pytest.mark.parametrize("nominal", NOMINALS)
@pytest.mark.parametrize("ratio", RATIOS)
@pytest.mark.parametrize("events", [3, 8, 30])
def test_few_events_leave_doubt_rather_than_a_wrong_answer(nominal, ratio, events):
    assert findings(nominal, ratio, events, absolute=True)[Finding.INDEPENDENT] <= 2
    assert findings(nominal, ratio, events, absolute=False)[Finding.FOLLOWS] <= 3


@pytest.mark.parametrize(
    ("weight", "value", "finding"),
    [
        (500, 620, Finding.FOLLOWS),
        (500, 1.1, Finding.NEAR_ONE),
        (500, 40, Finding.UNCLEAR),
        (500, 0, Finding.UNCLEAR),
        (1, 1.1, Finding.UNCLEAR),
        (1, 0.4, Finding.UNCLEAR),
    ],
)
def test_beside_equal_weights_only_the_size_speaks(weight, value, finding):
    assert tally(np.full(50, float(value)), np.full(50, float(weight))).finding is finding


def test_a_momentum_that_merely_rises_with_the_weight_is_no_suspect():
    rng = np.random.default_rng(2)
    weight = rng.lognormal(0, 1, 500)
    assert tally(0.3 * weight, weight).tracks
    assert not tally(np.sqrt(weight), weight).tracks
    assert not tally(weight * rng.lognormal(0, 1, 500), weight).tracks
