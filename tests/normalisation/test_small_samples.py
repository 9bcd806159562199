"""An error covers the negative weights that a sample could have missed, for any producer."""

import numpy as np
import pytest
from helpers import hepmc_files, shard_files
from helpers.support import arcane, plain_text, stated, stats_json

import arcane_cli
from arcane_cli import ArcaneWarning
from arcane_cli.method.agreement import Estimate, agree, unseen_error

HEADERS = ["", "<MGVersion>3.5.7</MGVersion>\n", "<!-- POWHEG-BOX-V2 -->\n"]
# The weights, and the true cross section.
MISSED = {
    "fifty positive": ([21.259] * 50, 21.046),
    "fifteen positive": ([900.0] * 15, 100),
    "one light": ([302.8], 393),
    "one negative": ([-452.7], 393),
}


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("case", MISSED)
def test_the_error_reaches_the_integral_which_stays(tmp_path, case, header):
    weights, true = MISSED[case]
    source = shard_files.write(tmp_path / "in.lhe", weights, 1, header=header, xsecup=true)
    result = arcane_cli.unweight(source, out := tmp_path / "out.lhe")
    each = [arcane_cli.stats(path) for path in (source, out)]
    found = [(stats.cross_section, stats.cross_section_error) for stats in each]
    for pair in (*found, result.cross_section_before, result.cross_section_after):
        assert pair == pytest.approx((weights[0], abs(weights[0] - true)))
    assert stated(out) == pytest.approx((true, true / 300))


@pytest.mark.parametrize("command", ["unweight {0} {1}", "merge {0} -o {1}"])
def test_the_warning_is_still_there_in_the_output(tmp_path, command):
    source = shard_files.write(tmp_path / "in.lhe", [900.0] * 15, 1, xsecup=100)
    arcane(*command.format(source, out := tmp_path / "out.lhe").split())
    with pytest.warns(ArcaneWarning, match="XSECUP is 100 pb"):
        assert arcane_cli.stats(out).cross_section_error == pytest.approx(800)


@pytest.mark.parametrize("suffix", ["lhe", "hepmc"])
@pytest.mark.parametrize(("events", "error"), [(1, 90), (37, 9)])
def test_without_an_integral_it_is_that_of_two_missed_events(tmp_path, suffix, events, error):
    weights = [90.0] * events
    running = hepmc_files.sample_text(3, weights, sigmas=["90 1e-3 -1 -1"] * events)
    (path := tmp_path / f"in.{suffix}").write_text(
        plain_text(weights) if suffix == "lhe" else running
    )
    assert arcane_cli.stats(path).cross_section_error == pytest.approx(error)


def test_shards_that_all_missed_them_do_not_shrink_the_miss(tmp_path):
    paths = [
        shard_files.write(tmp_path / f"{i}.lhe", [102.0] * 20, i, xsecup=100) for i in range(4)
    ]
    assert stats_json(*paths)["cross_section_error"] == pytest.approx(2)
    assert "102.0 ± 2.0 pb" in arcane("plan", *paths, "-o", tmp_path / "plan.json").stderr


@pytest.mark.parametrize("events", [1, 3, 10, 30, 300])
@pytest.mark.parametrize("negative", [0.01, 0.1, 0.3, 0.45])
def test_honest_samples_agree_with_their_integral(events, negative):
    """By the exact binomial chances, of which under one in 2,000 may be refused."""
    from scipy.stats import binom

    counts = np.arange(events + 1)
    means = 1 - 2 * counts / events
    errors = np.maximum(np.sqrt((1 - means**2) / events), unseen_error(1.0, events))
    refused = [
        not agree(each, Estimate(1 - 2 * negative, 0)) for each in map(Estimate, means, errors)
    ]
    assert binom.pmf(counts[refused], events, negative).sum() < 5e-4
