"""Short forms of the closure tests. `make validate-madgraph` has the long."""

import re
import sys

import numpy as np
import pytest
from helpers.closure import LIMIT
from helpers.madgraph_runs import WORK, generate, script, use_lhapdf
from helpers.madgraph_sample import BORN_PARTONS, Sample
from helpers.support import PROJECT, arcane, stats_json
from test_manual import run

pytestmark = [pytest.mark.madgraph, pytest.mark.timeout(1800)]


def closing_sample(folder, name, events, shower=True):
    target = folder / "events.lhe"
    generate(script(name), target, events, 1)
    arcane("check", target)
    made = Sample.of(target, BORN_PARTONS.get(name, 0) if shower else None)
    assert made.worst().pull < LIMIT, made.worst()
    return made


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder in which its commands have run."""
    folder = tmp_path_factory.mktemp("tutorial")
    WORK.mkdir(parents=True, exist_ok=True)
    (folder / "arcane-madgraph").symlink_to(WORK.absolute())
    (folder / "docs").symlink_to(PROJECT / "docs")
    for code in re.findall(r"(?ms)^```bash\n(.*?)^```", (folder / "docs/tutorial.md").read_text()):
        run("sh", code, folder)
    return folder


def test_the_tutorial_ends_in_its_plot_and_its_report(tutorial):
    assert (tutorial / "tutorial.png").stat().st_size > 10_000
    assert "<html" in (tutorial / "report.html").read_text()


def test_the_first_screen_of_the_readme_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("MAKEFLAGS", "--dry-run")  # what it installs is there already
    WORK.mkdir(parents=True, exist_ok=True)
    (tmp_path / "arcane-madgraph").symlink_to(WORK.absolute())
    (tmp_path / ".venv").symlink_to(sys.prefix)
    for name in ("Makefile", "pyproject.toml", "sample_data"):
        (tmp_path / name).symlink_to(PROJECT / name)
    first = re.search(r"(?ms)^```bash\n(.*?)^```", (PROJECT / "README.md").read_text())[1]
    run("sh", first, tmp_path)
    assert stats_json(tmp_path / "out.lhe.gz")["f_neg"] < 0.03


def test_drell_yan_closes_and_so_does_each_scale(tutorial):
    made = Sample.of(tutorial / "events.lhe.gz", 0)
    assert made.worst().pull < LIMIT, made.worst()
    before, after = made.f_neg()
    assert after < 0.022 < 0.055 < before
    assert made.soft_f_neg() < 0.001
    for weight in range(1, 10):
        assert made.worst(weight).pull < LIMIT, made.worst(weight)
        assert abs(made.f_neg(weight)[1] - after) < 0.02
    old, new = (np.std(w[:, 2:10] - w[:, :1], axis=0) for w in (made.before, made.after))
    assert np.all(new < old)


@pytest.mark.parametrize(("fault", "events"), [("any_scale", 22_000), ("no_jacobian", 5000)])
def test_a_planted_fault_fails_both_tests(tmp_path, fault, events):
    target = tmp_path / "events.lhe"
    generate(script("plain_dy"), target, events, 1, fault, points=4)
    arcane("check", target, code=3)
    assert Sample.of(target).worst().pull > LIMIT


def test_herwigs_terms_close(tmp_path):
    before, after = closing_sample(tmp_path, "herwig", 4000, shower=False).f_neg()
    assert after < before / 2


def test_top_pairs_close(tmp_path):
    use_lhapdf()
    made = closing_sample(tmp_path, "gg_top", 2000)
    assert made.soft_f_neg() < 0.003
    assert made.f_neg()[1] < made.f_neg()[0]


def test_fxfx_with_a_jet_closes(tmp_path):
    made = closing_sample(tmp_path, "one_jet", 1500)
    with_jet = made.by_jets()[1]
    assert len(with_jet.before) > 200
    assert with_jet.total().pull < LIMIT
    assert with_jet.f_neg()[1] < with_jet.f_neg()[0]


def test_fxfx_closes_and_so_does_each_pdf(tmp_path):
    use_lhapdf()
    made = closing_sample(tmp_path, "small_fxfx", 2000)
    before, after = made.f_neg()
    assert after < 0.8 * before
    assert len(made.names) > 1 + 9 + 43 + 1
    for weight in range(-44, 0):
        assert made.total(weight).pull < LIMIT
        assert abs(made.f_neg(weight)[1] - after) < 0.02
