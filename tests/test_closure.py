"""The closure test's own error: it holds on honest samples, and still sees a uniform bias."""

import numpy as np
import pytest
from helpers.closure import LIMIT
from helpers.madgraph_sample import Sample


def sample(signs, means):
    """With one variation, of twice the size."""
    scale = np.array([1, 2])
    return Sample({}, ["Weight", "doubled"], signs[:, None] * scale, means[:, None] * scale)


def honest(random, means):
    return sample(np.where(random.random(len(means)) < (1 + means) / 2, 1.0, -1.0), means)


@pytest.mark.parametrize("negative_events", [0.3, 3, 30, 300])
def test_honest_samples_stray_as_seldom_as_the_error_says(negative_events):
    random = np.random.default_rng(1)
    means = 1 - 2 * negative_events / 1000 * random.uniform(0, 2, 1000).clip(max=1.6)
    samples = [honest(random, means) for _ in range(400)]
    for weight in (0, 1):
        pulls = np.array([each.total(weight).pull for each in samples])
        assert pulls.max() < LIMIT
        assert np.mean(pulls > 2) < 0.07
        assert 0.25 < np.mean(pulls**2) < 1.2


def test_the_plain_scatter_fails_an_honest_sample_that_lacks_its_one_negative_event():
    made = sample(np.ones(1000), np.full(1000, 0.999))
    changes = (made.after - made.before)[:, 0]
    assert abs(changes.sum()) / np.sqrt((changes**2).sum()) > 30
    assert made.total().pull < 1.2


@pytest.mark.parametrize("weight", [0, 1])
def test_a_uniform_bias_fails(weight):
    """3 % less would be honest with 15 negative events, which are all absent once in 3 million."""
    assert sample(np.ones(1000), np.full(1000, 0.97)).total(weight).pull > 5.3
    assert sample(np.ones(1000), np.full(1000, 1.003)).total(weight).pull > 30
    made = honest(np.random.default_rng(2), np.full(20_000, 0.8))
    assert sample(made.before[:, 0], 0.97 * made.after[:, 0]).total(weight).pull > LIMIT
