"""Pythia 8 sees every event of our outputs, with its sign, its weights and the cross section."""

import gzip

import numpy as np
import pylhe
import pytest
from helpers.process_files import CASES, two_processes
from helpers.showering import shower
from helpers.support import SAMPLE, W_DELTA, W_MC, arcane, read_events, shared, weights_of
from scipy.stats import chi2

import arcane_cli

pytestmark = pytest.mark.interop
PARTON_SHOWER = ("PartonLevel:MPI = off", "HadronLevel:all = off", "Check:event = off")


def assert_pythia_agrees(path, result):
    events = read_events(path)
    names = list(events[0].weights)
    seen, weights = shower(path, *PARTON_SHOWER, names=names), weights_of(events)
    assert len(seen.weights) == len(weights) == result.after.events
    np.testing.assert_allclose(seen.weights / abs(seen.weights[0]), weights / abs(weights[0]))
    for name in names:
        np.testing.assert_allclose(seen.named[name], weights_of(events, name))
    init, expected = pylhe.LHEFile.fromfile(path).init, result.cross_section_after[0]
    if abs(init.initInfo.weightingStrategy) == 3:  # Pythia then takes the integral that we kept
        expected = sum(process.xSection for process in init.procInfo)
    assert seen.cross_section == pytest.approx(expected, rel=1e-6)
    return seen


@pytest.mark.parametrize("options", [{}, {"efficiency": 0.8}], ids=["full", "partial"])
@pytest.mark.parametrize("name", [None, "ee_mcatnlo", "ee_variations", "ee_deferred"])
def test_reweighted_mcatnlo(name, options, tmp_path):
    source = shared(f"samples/{name}.lhe.gz") if name else SAMPLE
    result = arcane_cli.reweight(source, tmp_path / "out.lhe", **options)
    seen = assert_pythia_agrees(tmp_path / "out.lhe", result)
    np.testing.assert_allclose(seen.named[W_MC] + seen.named[W_DELTA], seen.weights)
    assert seen.cross_section == pytest.approx(44_138, abs=4 * result.cross_section_after[1])


def test_an_output_of_a_plan(tmp_path):
    arcane("plan", SAMPLE, "-o", tmp_path / "plan.json")
    result = arcane_cli.reweight(SAMPLE, tmp_path / "out.lhe", plan=tmp_path / "plan.json")
    seen = shower(tmp_path / "out.lhe", *PARTON_SHOWER)
    assert len(seen.weights) == result.after.events
    assert seen.cross_section == pytest.approx(arcane_cli.stats(SAMPLE).preview.after.mean)


@pytest.mark.parametrize(
    ("name", "cross_section"),
    [
        ("mg5_lo_mlm_Z.lhe.gz", 3751.3),
        ("mg5_lo_358_jj.lhe.gz", 6.996707e8),
        ("amcatnlo_fxfx_Z.lhe.gz", 3396.33),
        ("powheg_W.lhe", 4911.62),
        ("powheg_trijet.lhe", 1.238387e11),
        ("sherpa_mcatnlo_ee_weighted.lhe.gz", 42023.3),
        ("sherpa_mcatnlo_dy_unweighted.lhe.gz", 1844.93),
    ],
)
@pytest.mark.parametrize("efficiency", [None, 0.5], ids=["full", "half"])
def test_unweighted_files_of_other_generators(name, cross_section, efficiency, tmp_path):
    source = shared(f"corpus/{name}")
    result = arcane_cli.unweight(source, tmp_path / "out.lhe", efficiency=efficiency)
    seen = assert_pythia_agrees(tmp_path / "out.lhe", result)
    slack = 4 * result.cross_section_after[1] + 1e-5 * cross_section
    assert seen.cross_section == pytest.approx(cross_section, abs=slack)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("efficiency", [None, 1], ids=["full", "all kept"])
def test_each_process_keeps_its_share(case, efficiency, tmp_path):
    (tmp_path / "in.lhe").write_text(two_processes(case))
    arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe", efficiency=efficiency)
    seen = shower(tmp_path / "out.lhe", "PartonLevel:all = off", *PARTON_SHOWER)
    share = seen.weights[seen.processes == 2].sum() / seen.weights.sum()
    assert seen.cross_section == pytest.approx(40, rel=1e-6 if efficiency else 0.08)
    assert share == pytest.approx(0.25, abs=1e-6 if efficiency else 0.05)


def test_pythia_reads_idwtup_1_as_we_do(tmp_path):
    """It does so only where the numbers of events are in proportion to XMAXUP."""
    (tmp_path / "in.lhe").write_text(two_processes("IDWTUP 1, events in proportion to XMAXUP"))
    seen = shower(tmp_path / "in.lhe", "PartonLevel:all = off", *PARTON_SHOWER)
    assert seen.cross_section == pytest.approx(40, rel=0.01)
    assert (seen.processes == 2).mean() == pytest.approx(0.25, abs=0.04)


def test_sherpas_own_file_loses_its_signs_and_ours_does_not(tmp_path):
    source = shared("corpus/sherpa_mcatnlo_dy_unweighted.lhe.gz")
    (tmp_path / "own.lhe").write_bytes(gzip.decompress(source.read_bytes()))
    arcane_cli.unweight(source, tmp_path / "ours.lhe")
    quick = ("PartonLevel:all = off", *PARTON_SHOWER)
    assert (shower(tmp_path / "own.lhe", *quick).weights < 0).sum() == 0
    assert (shower(tmp_path / "ours.lhe", *quick).weights < 0).sum() == 109


def test_showered_thrust_agrees_before_and_after(tmp_path):
    import pythia8mc

    thrust = pythia8mc.Thrust(1)
    edges = [0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.25, 0.5]

    def showered(path, seed):
        def observe(event):
            return 1 - thrust.thrust() if thrust.analyze(event) else 0

        settings = ("Random:setSeed = on", f"Random:seed = {seed}")
        return shower(path, *PARTON_SHOWER, *settings, observe=observe)

    def p_value(*samples):
        values, variances = (
            [np.histogram(t, edges, weights=(w / len(w)) ** n)[0] for t, w in samples]
            for n in (1, 2)
        )
        return chi2.sf(((values[0] - values[1]) ** 2 / sum(variances)).sum(), len(edges) - 1)

    # Independent samples, so that the errors add.
    for name, seed in (("before.lhe", 1), ("other.lhe", 2)):
        arcane("generate", tmp_path / name, "-n", 60_000, "--seed", seed)
    arcane_cli.reweight(tmp_path / "other.lhe", tmp_path / "after.lhe")
    before, after = showered(tmp_path / "before.lhe", 1), showered(tmp_path / "after.lhe", 2)
    assert before.weights.min() < 0 < after.weights.min()
    assert p_value((before.observed, before.weights), (after.observed, after.weights)) > 0.01
    unsigned = (before.observed, np.abs(before.weights))
    assert p_value(unsigned, (after.observed, after.weights)) < 1e-4
