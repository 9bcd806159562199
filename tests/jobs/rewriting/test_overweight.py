"""--overweight, the warning that leads to it, and the gain that the summary states."""

import re
import warnings

import numpy as np
import pytest
from helpers import toys
from helpers.support import arcane, indices_of, plain_text, read_events, weights_of

from arcane_cli import ArcaneWarning, UsageError, reweight, unweight

LONG_TAIL = np.random.default_rng(0).lognormal(0, 1.3, 6000) * np.tile([1, 1, 1, 1, 1, -0.2], 1000)


@pytest.fixture
def long_tail(tmp_path):
    (tmp_path / "in.lhe").write_text(plain_text(LONG_TAIL))
    return tmp_path / "in.lhe"


@pytest.mark.parametrize("share", [0, 0.001, 0.05, 0.6])
def test_the_share_above_w_ref_is_the_one_asked_for_and_nothing_is_clipped(long_tail, share):
    result = unweight(long_tail, output := long_tail.with_name("out.lhe"), overweight=share)
    size = np.abs(LONG_TAIL)
    above = np.maximum(size - result.w_ref, 0).sum() / size.sum()
    assert above == pytest.approx(share, rel=1e-3, abs=1e-12)
    events = read_events(output)
    kept = LONG_TAIL[indices_of(events)]
    expected = np.sign(kept) * np.maximum(np.abs(kept), result.w_ref) * result.efficiency
    np.testing.assert_allclose(weights_of(events), expected, rtol=1e-9)
    assert set(np.flatnonzero(size >= result.w_ref)) <= set(indices_of(events))


def test_the_warning_shows_under_quiet_and_its_forecast_comes_true(long_tail):
    output = long_tail.with_name("out.lhe")
    said = arcane("unweight", "--quiet", long_tail, output).stderr.replace(",", "")
    assert len(set(np.abs(weights_of(read_events(output))))) == 1
    option, events, n_eff = re.search(r"--overweight (\S+) .* (\d+) \(N_eff (\d+)", said).groups()
    assert not arcane("unweight", "--quiet", long_tail, output, "--overweight", option).stderr
    weight = weights_of(read_events(output))
    assert len(weight) == pytest.approx(float(events), rel=0.1)
    assert weight.sum() ** 2 / (weight**2).sum() == pytest.approx(float(n_eff), rel=0.1)


def test_there_is_no_warning_for_a_chosen_w_ref_or_a_mild_spread(long_tail, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ArcaneWarning)
        unweight(long_tail, tmp_path / "out.lhe", overweight=0)
        unweight(long_tail, tmp_path / "out.lhe", efficiency=0.01)
        reweight(toys.two_pathways(3000).write(tmp_path / "toy.lhe"), tmp_path / "out.lhe")


def test_a_plan_takes_it_too(long_tail, tmp_path):
    plan, output = tmp_path / "plan.json", tmp_path / "out.lhe"
    assert "--overweight" in arcane("plan", "-q", "--unweight-only", long_tail, "-o", plan).stderr
    arcane("plan", "--unweight-only", long_tail, "-o", plan, "--overweight", 0.05)
    direct = unweight(long_tail, output, overweight=0.05)
    assert unweight(long_tail, output, plan=plan).w_ref == pytest.approx(direct.w_ref)


@pytest.mark.parametrize(
    "options",
    [
        {"overweight": 1},
        {"overweight": -0.1},
        {"overweight": np.nan},
        {"overweight": 0, "w_ref": 1},
    ],
)
def test_a_share_that_makes_no_sense_is_refused(long_tail, options):
    with pytest.raises(UsageError, match="--overweight"):
        unweight(long_tail, long_tail.with_name("out.lhe"), **options)
