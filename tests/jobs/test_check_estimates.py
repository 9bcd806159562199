"""The exactness tests on estimated densities, on shifts and on variations: sharp, and honest."""

import numpy as np
import pytest
from helpers import toys
from helpers.honest_files import folded, sudakov_estimate, verdict_on
from helpers.support import shared

import arcane_cli


def closure(verdict, name):
    return next(each for each in verdict.terms[0].closures if each.name == name)


def sherpa_like(seed, events=8000):
    """One generator, whatever the seed: p is constant, where the true share varies tenfold."""
    rng = np.random.default_rng(seed)
    v = rng.random((events, 2))
    hard = 0.3 * 10 ** -v[:, 0]
    f = np.column_stack([np.ones(events), 0.3 * (v[:, 1] - 0.6)])
    toy = toys.sample(rng, v, np.column_stack([1 - hard, hard]), f)
    depth = 3 * v[:, 0] ** 2
    toy.density /= np.where(toy.taken == 0, 1.25 ** rng.poisson(4 * depth) * np.exp(-depth), 1)
    toy.p = np.tile([0.9, 0.1], (events, 1))
    return toy


def test_the_quoted_error_is_the_spread_between_samples():
    verdicts = [verdict_on(sherpa_like(seed)) for seed in range(60)]
    for name in ("channel-average", "hard-remainder"):
        found = [closure(verdict, name) for verdict in verdicts]
        spread = np.std([each.bias for each in found])
        assert 0.8 < np.median([each.error for each in found]) / spread < 1.4


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bias_of_the_stated_reach_is_found_in_noisy_records(sign):
    toy = sherpa_like(0, 20_000)
    honest = closure(verdict_on(toy), "channel-average")
    assert honest.detectable < 8 * honest.error
    moved = ((toy.p * toy.f.sum(axis=1, keepdims=True) - toy.f)[:, 0] / toy.density)[toy.taken == 0]
    toy.density[toy.taken == 0] /= (
        1 + sign * 1.4 * honest.detectable * toy.weight.sum() / moved.sum()
    )
    assert "closure" in {finding.test for finding in verdict_on(toy).findings}


def test_long_tails_raise_no_alarm_where_the_plain_error_would():
    plain, margins = [], []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        toy = toys.two_pathways(400, seed, share=0.5)
        noise = np.where(toy.taken == 0, np.exp(2.5 * rng.standard_normal(400) - 2.5**2 / 2), 1)
        moved = (toy.f.sum(axis=1) - toy.weight) * noise
        toy.density = toy.density / noise
        verdict = verdict_on(toy)
        plain.append(abs(moved.sum()) / np.linalg.norm(moved) / verdict.threshold)
        margins.append(verdict.largest_score / verdict.threshold)
    assert max(margins) < 1
    assert np.sum(np.array(plain) > 1) >= 3


def test_the_sherpa_sample_is_tested_as_sharply_as_its_spread_allows():
    (verdict,) = arcane_cli.check(shared("sherpa/dy_records.lhe.gz"))
    assert verdict.passed
    # √ΣW_Δ² / ΣW, straight from the records.
    for name, spread in (("channel-average", 0.00534), ("hard-remainder", 0.00363)):
        assert closure(verdict, name).error == pytest.approx(spread, rel=0.05)


def test_a_shift_that_does_not_average_to_0_fails():
    toy = folded(np.random.default_rng(0), 30_000)
    reach = closure(verdict := verdict_on(toy), "shift").detectable
    assert verdict.passed
    assert reach < 0.05
    toy.shift[0] = toy.shift[0] + 1.4 * reach * toy.weight.mean()
    assert verdict_on(toy).findings[0].test == "shift"


def test_a_shift_of_one_sign_fails():
    toy = toys.two_pathways(20_000)
    toy.shift = [0.05 * np.abs(toy.weight), np.full(20_000, np.nan)]
    assert [finding.test for finding in verdict_on(toy).findings] == ["shift"]


def test_a_fault_in_one_variation_is_named():
    toy = folded(np.random.default_rng(0), 30_000)
    toy.varied = [toy.shift[0], toy.shift[0] + 0.1]
    (finding,) = verdict_on(toy).findings
    assert "the shift of the variation 'w1'" in finding.message
    toy = sudakov_estimate(np.random.default_rng(0), 30_000)
    toy.varied = [toy.f * [1, 2], toy.f * np.where(toy.taken[:, None] == 1, [3, 1], 1)]
    (finding,) = verdict_on(toy).findings
    assert "W_Δ of the variation 'w1'" in finding.message
