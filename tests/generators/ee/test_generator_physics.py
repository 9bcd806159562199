"""The generator against closed forms, quadrature and another implementation; and its records."""

import gzip
from types import SimpleNamespace

import numpy as np
import pytest
from benchmarks import validate_generator as validation
from benchmarks.validate_generator import THRUST_EDGES, Sample, chi_square, histogram
from helpers.support import arcane, read_events, shared, weights_of
from scipy import integrate

import arcane_cli
from arcane_cli.generators.ee import hard_sampler, shower
from arcane_cli.generators.ee.kinematics import Partons
from arcane_cli.generators.ee.matching import Matching
from arcane_cli.generators.ee.matrix_elements import Born
from arcane_cli.generators.ee.run import generate
from arcane_cli.generators.ee.settings import Setup
from arcane_cli.recording import Route

OPTIONS = [
    {},
    {"hard_share": 0},
    {"hard_share": 0.9},
    {"hard_share": 0.002},
    {"energy": 10.5, "alpha_s": 0.1},
    {"energy": 3000, "cutoff": 0.3},
    {"alpha_s": 0.16, "cutoff": 20},
    {"start_scale": 15, "scale_variations": True},
    {"start_scale": 2},
]


def alpha_s(scale, at_z=0.118):
    return at_z / (1 + at_z * 23 / (6 * np.pi) * np.log(scale / 91.1876))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    path = tmp_path_factory.mktemp("generator") / "events.lhe"
    generate(path, 80_000, Setup(), seed=1)
    sample = Sample(path)
    new = {name: validation.reweighted(path, sample, name) for name in validation.STRATEGIES}
    return SimpleNamespace(sample=sample, new=new)


def test_far_below_the_z_the_born_is_the_textbook_r_ratio():
    muon_pair = 4 * np.pi / 128.802**2 / 3 * 0.3893794e9
    assert Born(s=1.0).cross_section == pytest.approx(11 / 3 * muon_pair, rel=1e-4)


@pytest.mark.parametrize("start_scale", [None, 30, 3])
def test_the_stated_cross_section_is_the_nlo_one(start_scale):
    stated = Matching(Setup(start_scale=start_scale)).cross_section
    assert stated == pytest.approx(44_138, abs=1)
    nlo = Born(91.2**2).cross_section * (1 + alpha_s(91.2) / np.pi)
    assert stated == pytest.approx(nlo, rel=1e-5)


@pytest.mark.parametrize("options", OPTIONS[4:], ids=str)
def test_the_sudakov_factor_and_the_hard_density_against_quadrature(options):
    setup = Setup(**options)

    def above(t_low, t_high, integrand):
        def reach(log):
            return np.arccosh(np.exp(log / 2) / 2)

        def in_logs(eta, log):
            y1, y2 = np.exp(eta - log / 2), np.exp(-eta - log / 2)
            return integrand(y1, y2) * y1 * y2

        logs = np.log(setup.s / t_high), np.log(setup.s / t_low)
        limits = *logs, lambda log: -reach(log), reach
        return integrate.dblquad(in_logs, *limits, epsabs=1e-11, epsrel=1e-11)[0]

    def both_dipoles(y1, y2):
        k_quark = (2 / (y1 + y2) - 2 + y1) / y2 + y1 / (1 - y2)
        return 4 / (3 * np.pi) * alpha_s(np.sqrt(setup.s * y1 * y2), setup.alpha_s) * k_quark

    exponent = above(setup.t_cut, setup.t_start, both_dipoles)
    found = shower.Shower(setup).sudakov(np.array([setup.t_cut]))
    assert -np.log(found[0]) == pytest.approx(exponent, abs=1e-10)
    total = above(setup.t_cut, setup.s / 4, lambda y1, y2: hard_sampler.density(setup, y1, y2))
    assert total == pytest.approx(1, abs=1e-7)


def test_every_contribution_equals_that_of_another_implementation():
    lines = gzip.decompress(shared("samples/ee_mcatnlo.lhe.gz").read_bytes()).splitlines()
    table = np.array([line.split()[2:] for line in lines if line.startswith(b"#arcane")], float).T
    p, f, (log_y1, log_y2, cos_quark, cos_antiquark, flavour) = table[4:7], table[7:10], table[10:]
    directions = (
        np.array([0 * cosine, 0 * cosine, cosine]) for cosine in (cos_quark, cos_antiquark)
    )
    partons = Partons(flavour.astype(int), np.exp(log_y1), np.exp(log_y2), *directions)
    routes = list(Matching(Setup())._record(partons, table[0], table[2]).routes.values())
    assert np.array([route.p for route in routes[:2]]) == pytest.approx(p[:2], rel=1e-4)
    assert np.array([route.f for route in routes]) == pytest.approx(f, rel=1e-4, abs=1e-3)


@pytest.mark.slow
def test_thrust_agrees_with_another_implementation(large):
    (ours, our_error), (theirs, their_error) = (
        histogram(sample.one_minus_thrust(), THRUST_EDGES, sample.weight)
        for sample in (large.sample, Sample(shared("samples/ee_mcatnlo.lhe.gz")))
    )
    assert chi_square(ours - theirs, np.hypot(our_error, their_error))[2] > 1e-3


def thrust_p_value(sample, weights, energy=91.2, **options):
    found, error = histogram(sample.one_minus_thrust(energy), THRUST_EDGES, weights)
    expected = Born(energy**2).cross_section * validation.expected_thrust(energy, **options)
    return chi_square(found - expected, error)[2]


def test_thrust_agrees_with_quadrature_and_would_show_a_wrong_coupling(large):
    assert thrust_p_value(large.sample, large.sample.weight) > 1e-3
    assert thrust_p_value(large.sample, large.sample.weight, alpha_s=0.122) < 1e-6


@pytest.mark.parametrize(
    ("physics", "hard_share"),
    [({}, 0), ({"start_scale": 12}, 0.4), ({"energy": 200, "alpha_s": 0.13, "cutoff": 4}, 0.1)],
    ids=["deferred", "dead zone", "other settings"],
)
def test_thrust_after_reweighting_agrees_with_quadrature(tmp_path, physics, hard_share):
    generate(tmp_path / "a.lhe", 30_000, Setup(hard_share=hard_share, **physics), seed=2)
    sample = Sample(tmp_path / "a.lhe")
    weights = validation.reweighted(tmp_path / "a.lhe", sample, "hard-remainder")
    assert thrust_p_value(sample, weights, **physics) > 1e-3
    if not hard_share:
        assert weights.mean() / sample.weight.mean() == pytest.approx(0.9881, abs=1e-3)


@pytest.mark.parametrize("strategy", validation.STRATEGIES)
def test_reweighting_removes_the_negative_weights_and_moves_no_histogram(large, strategy):
    before, after = large.sample.weight, large.new[strategy]
    assert -before[before < 0].sum() / np.abs(before).sum() == pytest.approx(0.0156, abs=6e-4)
    assert -after[after < 0].sum() / np.abs(after).sum() < 1e-5
    assert min(p for _, _, p in validation.shifts(large.sample, after).values()) > 1e-3


def test_that_comparison_would_show_a_bias_of_two_per_cent(large):
    biased = 1.02 * large.new["channel-average"]
    assert validation.shifts(large.sample, biased)["1 − thrust"][2] < 1e-6


def test_error_bars_are_honest_after_arcane_and_not_after_resampling(large):
    in_bin = large.sample.one_minus_thrust().reshape(400, -1) > 0.1

    def spread_over_quoted(weights, change=lambda weights, rows: weights):
        pairs = zip(weights.reshape(400, -1), in_bin, strict=True)
        bins = [validation.bin_and_error(change(w, rows), rows) for w, rows in pairs]
        return np.divide(*validation.spread_and_quoted(bins))

    assert spread_over_quoted(large.new["channel-average"]) == pytest.approx(1, abs=0.11)
    assert spread_over_quoted(large.sample.weight, validation.resampled) > 1.25


@pytest.mark.parametrize("start_scale", [None, 20])
def test_variations_give_the_nlo_cross_section_at_their_scale(start_scale):
    matching = Matching(Setup(scale_variations=True, start_scale=start_scale))
    events, _ = matching.events(np.random.default_rng(1), 200_000)
    for name, scale in (("mur_half", 45.6), ("mur_double", 182.4)):
        change = events.variations[name] - events.weight
        expected = Born(91.2**2).cross_section * (alpha_s(scale) - alpha_s(91.2)) / np.pi
        error = change.std() / np.sqrt(len(change))
        assert abs(change.mean() - expected) < 4 * error < 0.1 * abs(expected)


def test_variations_are_named_and_leave_the_events_as_they_are(tmp_path):
    generate(tmp_path / "plain.lhe", 100, Setup())
    generate(tmp_path / "varied.lhe", 100, Setup(scale_variations=True))
    plain, varied = read_events(tmp_path / "plain.lhe"), read_events(tmp_path / "varied.lhe")
    assert not plain[0].weights
    assert weights_of(plain).tolist() == weights_of(varied).tolist()
    assert (weights_of(varied, "mur_half") / weights_of(varied) > 1).all()
    assert (weights_of(varied, "mur_double") / weights_of(varied) < 1).all()


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_records_pass_the_check(tmp_path, options):
    setup = Setup(**options)
    sums = generate(tmp_path / "a.lhe", 20_000, setup, seed=3)
    (verdict,) = arcane_cli.check(tmp_path / "a.lhe")
    assert verdict.passed, verdict.describe_findings()
    assert verdict.tests > 100
    assert abs(sums.mean - Matching(setup).cross_section) < 4 * sums.sum_error() / sums.events


@pytest.mark.parametrize("power", [0, 2], ids=["in the change of variables", "in the dipole"])
def test_the_check_catches_a_missing_factor_of_one_minus_y(tmp_path, monkeypatch, power):
    honest = Route.jacobian
    monkeypatch.setattr(Route, "jacobian", lambda route, value: honest(route, value**power))
    generate(tmp_path / "a.lhe", 20_000, Setup(), seed=3)
    assert "Jacobian" in arcane("check", tmp_path / "a.lhe", code=3).stdout.decode()
    arcane("reweight", tmp_path / "a.lhe", tmp_path / "b.lhe", code=3)
    assert not (tmp_path / "b.lhe").exists()
