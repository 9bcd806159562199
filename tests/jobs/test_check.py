"""The exactness tests catch planted faults, and let honest files pass."""

import json
import re

import numpy as np
import pytest
from helpers import toys
from helpers.honest_files import KINDS, margins, verdict_on
from helpers.support import arcane, shared

import arcane_cli
from arcane_cli import ArcaneWarning, InputError

REFERENCE = """ee_deferred ee_mcatnlo ee_variations estimated latents new_pathway two_stages
two_terms unknown_f"""


def _cancelling_error(v):
    return np.where(v < 0.618, 1.3, 0.7)  # the pathway's events are split evenly there


def _cut_on_a_latent(events):
    toy = toys.two_pathways(events, latents=2)
    return toy[toy.latent[:, 1] > 0.02]


@pytest.mark.parametrize("kind", KINDS)
def test_honest_files_pass(kind):
    assert margins(kind, files=40, largest=10_000, seed=0).max() < 1


@pytest.mark.parametrize("name", REFERENCE.split())
def test_the_reference_samples_pass(name):
    (verdict,) = arcane_cli.check(shared(f"samples/{name}.lhe.gz"))
    assert verdict.passed


def test_a_density_error_that_cancels_in_the_total_is_located():
    toy = toys.with_wrong_density(toys.two_pathways(20_000), _cancelling_error)
    verdict = verdict_on(toy)
    assert verdict.terms[0].pathways[1].seen_over_expected == pytest.approx(1, abs=0.04)
    finding = next(f for f in verdict.findings if f.pathway == "c1")
    assert "v0" in finding.where
    assert "Jacobian" in finding.cause


def test_a_wrong_share_is_sized_and_told_from_a_jacobian():
    toy = toys.with_wrong_density(toys.two_pathways(20_000), lambda v: 0.8 + 0 * v)
    verdict = verdict_on(toy)
    finding = next(f for f in verdict.findings if f.pathway == "c1")
    assert "too low" in finding.cause
    assert "looks constant" in finding.cause
    # The mean of W_Δ, straight from the formulas.
    delta = toy.f.sum(axis=1) / toy.p.sum(axis=1) - toy.weight
    assert verdict.terms[0].bias == pytest.approx(delta.sum() / toy.weight.sum())


def _three_pathways(events, errors):
    """The shares vary widely, so a constant error in a density does not give a constant excess."""
    rng = np.random.default_rng(1)
    v = rng.random(events)
    p = np.column_stack([0.1 + 0.7 * v, 0.8 - 0.7 * v, 0.1 + 0 * v])
    toy = toys.sample(rng, v, p, np.tile([2.0, 1.0, -0.5], (events, 1)), ("standard",) * 3)
    toy.p = p * errors(v[:, None])
    toy.density = toy.p[np.arange(events), toy.taken]
    toy.f = toy.f * errors(v[:, None])
    return toy


@pytest.mark.parametrize(
    ("errors", "named"),
    [([1, 0.5, 1], {"c1": 2}), ([1.5, 1, 1], {"c0": 1.5}), ([2, 1, 0.5], {"c0": 2, "c2": 2})],
)
def test_constant_factors_are_sized_and_never_blamed_on_the_event(errors, named):
    verdict = verdict_on(_three_pathways(100_000, lambda v: np.array(errors)))
    (cause,) = {finding.cause for finding in verdict.findings}
    assert "looks constant" in cause
    sizes = re.findall(r"density of (\w+) is too \w+ by a factor of about (\d[\d.]*\d|\d)", cause)
    assert {name: float(size) for name, size in sizes} == pytest.approx(named, rel=0.05)


def test_a_factor_that_depends_on_the_event_is_named_with_its_variable():
    verdict = verdict_on(_three_pathways(100_000, lambda v: 1 + v * [0, 1, 0]))
    assert "a factor that depends on v0" in verdict.findings[0].cause


def test_no_cause_is_named_without_evidence():
    toy = toys.two_pathways(20_000)
    toy.f[toy.taken == 1, 0] *= 1.5
    findings = (verdict := verdict_on(toy)).findings
    assert {(finding.test, finding.cause) for finding in findings} == {("closure", "")}
    assert "cause" not in "".join(verdict.describe_findings())


def test_a_cut_on_a_latent_is_found():
    assert all("u1" in f.message for f in verdict_on(_cut_on_a_latent(5000)).findings)
    assert not verdict_on(_cut_on_a_latent(5000)).passed


def test_latents_that_depend_on_each_other_or_on_the_event():
    toy = toys.two_pathways(3000, latents=2)
    toy.latent[:, 0] = toy.latent[:, 1]
    assert "not independent" in verdict_on(toy).findings[0].message
    toy.latent[:, 0] = toy.visible[:, 0]
    assert "computed from it" in verdict_on(toy).findings[0].cause


def test_a_fault_still_shows_after_unweighting():
    toy = toys.with_wrong_density(toys.two_pathways(60_000), lambda v: 0.7 + 0 * v)
    assert not verdict_on(toys.unweighted_first(toy)).passed


def test_the_stated_reach_is_true():
    reach = verdict_on(toys.two_pathways(20_000)).terms[0].pathways[1].detectable
    for share, passes in ((0.4, True), (2.0, False)):
        toy = toys.with_wrong_density(
            toys.two_pathways(20_000), lambda v, s=share: 1 + s * reach + 0 * v
        )
        assert verdict_on(toy).passed == passes


def test_a_failing_file_on_the_command_line(tmp_path):
    source, output = _cut_on_a_latent(5000).write(tmp_path / "in.lhe"), tmp_path / "out.lhe"
    words = arcane("check", source, code=3).stdout.decode()
    for part in ("FAILED", "Term toy", "latent u1", "Likely cause", "could have revealed"):
        assert part in words
    assert not json.loads(arcane("check", "--json", source, code=3).stdout)["passed"]
    assert "--force" in arcane("reweight", source, output, code=3).stderr
    assert not output.exists()
    with pytest.warns(ArcaneWarning, match="because of --force"):
        arcane_cli.reweight(source, output, force=True)
    assert 'force="yes"' in output.read_text()


def test_files_together_show_what_each_is_too_small_for(tmp_path):
    paths = [
        toys.with_wrong_density(toys.two_pathways(1000, seed), lambda v: 0.8 + 0 * v).write(
            tmp_path / f"{seed}.lhe"
        )
        for seed in range(12)
    ]
    assert [verdict.passed for verdict in arcane_cli.check(paths)] == [True] * 12 + [False]


def test_disagreements_within_a_record(tmp_path):
    toy = toys.two_pathways(200)
    toy.f = toy.f * [1, 1.1]
    assert "weight × density is not f" in verdict_on(toy).terms[0].notes[0]
    text = toy.text().replace("#arcane toy 1 1 ", "#arcane toy 1 2 ")
    (tmp_path / "in.lhe").write_text(text)
    with pytest.raises(InputError, match="recorded factor is 2"):
        arcane_cli.check(tmp_path / "in.lhe")
