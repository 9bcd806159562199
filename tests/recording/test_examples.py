"""The programs in docs/examples run, pass the check, and reweight to their closed forms."""

import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers.support import PROJECT, read_events, weights_of
from scipy import integrate, stats

import arcane_cli

EXAMPLES = PROJECT / "docs" / "examples"
COMPILERS = {"c": ["cc", "-std=c99"], "cpp": ["c++", "-std=c++11"], "f90": ["gfortran"]}


def run_example(name, folder):
    source, path = EXAMPLES / name, folder / "events.lhe"
    if source.suffix == ".py":
        subprocess.run([sys.executable, source, path], check=True)
        return path
    compiler = COMPILERS[source.suffix[1:]]
    if not shutil.which(compiler[0]):
        pytest.skip(f"needs {compiler[0]}")
    subprocess.run([*compiler, source, "-o", folder / "example", "-lm"], check=True)
    with path.open("wb") as file:
        subprocess.run([folder / "example"], stdout=file, check=True)
    return path


def reweight(path):
    target = path.with_name("reweighted.lhe")
    result = arcane_cli.reweight(path, target, unweight=False)
    assert result.verdict.passed
    return result, target


def scales_and_weights(path):
    first_lines = re.findall(rb"<event>\n(.*)", path.read_bytes())
    return np.array([line.split() for line in first_lines], float).T[[3, 2]]


def p_value(values, weights, edges, expected):
    sums, squares = (np.histogram(values, edges, weights=w)[0] for w in (weights, weights**2))
    variance = squares - sums**2 / len(weights)
    return stats.chi2.sf(((sums - len(weights) * expected) ** 2 / variance).sum(), len(sums))


def test_folding_removes_the_negative_weights_of_the_variation_too(tmp_path):
    path = run_example("folding.py", tmp_path)
    result, target = reweight(path)
    c = np.array([line.split()[10] for line in re.findall("#arcane .*", path.read_text())], float)
    events = read_events(target)
    assert result.before.f_neg > 0.15
    for name, asymmetry in ((None, -0.4), ("strong", -0.6)):
        averaged = 10 * (3 / 8 * (1 + c**2) + asymmetry * c) / (1 / 4 + np.abs(c) / 2)
        # What 32 strata leave of a noise of ±60.
        assert weights_of(events, name) == pytest.approx(averaged, abs=1)
        assert weights_of(events, name).min() > 0


@pytest.mark.parametrize("language", ["py", "c", "cpp", "f90"])
def test_two_pathways(tmp_path, language):
    result, target = reweight(run_example(f"two_pathways.{language}", tmp_path))
    assert result.before.f_neg == pytest.approx(0.1875, abs=0.01)
    assert result.after.negative_events == 0
    value, error = result.cross_section_after
    assert abs(value - 10) < 4 * error

    text = target.read_text()
    end = text.index("<event>", len(text) // 50)
    (tmp_path / "first.lhe").write_text(text[:end] + "</LesHouchesEvents>\n")
    events = read_events(tmp_path / "first.lhe")
    c = np.array([event.particles[2].pz / 35 for event in events])
    expected = 10 * (3 / 8 * (1 + c**2) - 0.6 * c) / (1 / 4 + np.abs(c) / 2)
    assert weights_of(events) == pytest.approx(expected, rel=1e-8)


def test_an_estimated_density_keeps_the_cross_section(tmp_path):
    result, _ = reweight(run_example("estimated_density.py", tmp_path))
    value, error = result.cross_section_after
    assert abs(value - 1.4) < 4 * error < 0.05
    assert result.after.f_neg < result.before.f_neg / 2


def true_sudakov(log):
    return np.exp(0.2 / 0.04 * (log + np.log(1 - 0.04 * log) / 0.04))


def veto_p_value(path):
    scale, weight = scales_and_weights(path)
    edges = np.append(np.linspace(0, 5 - 1e-8, 11), 6)
    expected = -np.diff(np.append(true_sudakov(edges[:-1]), 0))
    return p_value(2 * np.log(91.2 / scale), weight, edges, expected)


def scatter_at_fixed_emission(path):
    """The variance about the mean weight of events with the same emission."""
    scale, weight = scales_and_weights(path)
    log = 2 * np.log(91.2 / scale)
    accepted = np.where(log < 5 - 1e-8, 0.2 * log / (1 - 0.04 * log) / 0.4, 1)
    return np.mean((weight - accepted * true_sudakov(log) / np.exp(-0.4 * log)) ** 2)


def test_weighted_veto(tmp_path):
    source = run_example("weighted_veto.py", tmp_path)
    _, target = reweight(source)
    assert veto_p_value(source) > 1e-3
    assert veto_p_value(target) > 1e-3
    assert scatter_at_fixed_emission(source) > 1
    assert scatter_at_fixed_emission(target) < 0.005


def changed_veto(folder, **replacements):
    main = runpy.run_path(str(EXAMPLES / "weighted_veto.py"))["main"]
    main.__globals__.update(replacements)
    main(folder / "events.lhe")
    return folder / "events.lhe"


def test_weighted_veto_stays_exact_with_a_poor_reference(tmp_path):
    poor = {"reference": lambda log: 0.1 * log, "reference_sudakov": lambda x: np.exp(-x * x / 20)}
    _, target = reweight(changed_veto(tmp_path, **poor))
    assert veto_p_value(target) > 1e-3
    assert scatter_at_fixed_emission(target) > 0.1


def test_weighted_veto_with_a_wrong_sudakov_factor_is_biased_and_caught(tmp_path):
    source = changed_veto(tmp_path, reference_sudakov=lambda log: np.exp(-0.08 * log**2))
    assert not arcane_cli.check(source)[0].passed
    arcane_cli.reweight(source, tmp_path / "forced.lhe", unweight=False, force=True)
    assert veto_p_value(tmp_path / "forced.lhe") < 1e-6


def test_vegas_channels(tmp_path):
    pytest.importorskip("vegas")
    result, target = reweight(run_example("vegas_channels.py", tmp_path))
    assert result.before.f_neg > 0.17
    assert result.after.f_neg < 0.002

    def spectrum(mass):
        return ((mass - 87) ** 2 + 1) / ((mass - 90) ** 2 + 1)

    edges = np.arange(80.0, 101)
    expected = np.array([integrate.quad(spectrum, low, low + 1)[0] for low in edges[:-1]])
    mass, weight = scales_and_weights(target)
    assert p_value(mass, weight, edges, expected) > 1e-3
    assert p_value(mass, weight, edges, 1.05 * expected) < 1e-6


def test_the_code_in_the_manual_is_from_the_examples():
    def lines(text):
        return "\n".join(line.strip() for line in text.splitlines())

    manual = (PROJECT / "docs" / "recording.md").read_text()
    sources = [lines(path.read_text()) for path in EXAMPLES.glob("*.*")]
    blocks = re.findall(r"(?ms)^```(?:python|c|cpp|fortran)\n(.*?)^```", manual)
    assert len(blocks) >= 4
    for block in blocks:
        for piece in block.split("\n\n"):
            assert any(lines(piece) in source for source in sources), piece
