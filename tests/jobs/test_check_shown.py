"""The exactness tests in what the events show, and not only in what the generator declares."""

import numpy as np
import pytest
import uproot
from helpers import toys
from helpers.honest_files import verdict_on
from helpers.support import arcane, file_text, shared

import arcane_cli
from arcane_cli import ExactnessError, UsageError
from arcane_cli.formats.lhe import source as lhe_source
from arcane_cli.formats.table import open_source
from arcane_cli.jobs.passes import particle_test_budget


def drell_yan(toy, path, change=lambda columns, hard: None):
    """u ū → e⁻ e⁺ g, at random and so whatever the pathway; `change` plants a trace of that."""
    size, rng = len(toy.taken), np.random.default_rng(3)
    columns = {"pt": rng.exponential(20, size) + 1, "y": rng.normal(0, 1, size)}
    columns |= {"scale": rng.uniform(50, 150, size), "process": np.ones(size, int)}
    columns |= {"lepton": np.full(size, 11), "quark": np.full(size, 2)}
    columns |= {"photons": np.zeros(size, int), "backwards": np.zeros(size, bool)}
    change(columns, toy.taken == 1)
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    events = map(_event, toy.event_weight, toy.table(), rows)
    processes = ("-1 -1 1 1", "-1 -1 1 2")
    path.write_text(file_text(events, header=toy.declaration(), processes=processes))
    return path


def _event(weight, record, row):
    def line(pdg_id, status, px, py, y):
        pt = np.hypot(px, py)
        pz, e = (pt * np.sinh(y), pt * np.cosh(y)) if pt else (500 * y, 500)
        return f"{pdg_id} {status} 0 0 0 0 {px:.9e} {py:.9e} {pz:.9e} {e:.9e} 0 0 9\n"

    order = -1 if row["backwards"] else 1
    incoming = [line(row["quark"], -1, 0, 0, 1), line(-row["quark"], -1, 0, 0, -1)]
    final = [line(s * row["lepton"], 1, row["pt"] / 2, s * 45, row["y"] + s) for s in (1, -1)]
    final += [line(21, 1, -row["pt"], 0, 0.5), *[line(22, 1, 1e-9, 0, 0)] * row["photons"]]
    head = f"{2 + len(final)} {row['process']} {weight:.12e} {row['scale']:.6f} 0 0\n"
    record = " ".join(f"{x:.13g}" for x in record)
    particles = "".join(incoming[::order] + final[::order])
    return f"<event>\n{head}{particles}#arcane toy {record}\n</event>\n"


def on_hard_events(name, new):
    def change(columns, hard):
        columns[name] = np.where(hard, new(columns[name]), columns[name])

    return change


@pytest.mark.parametrize(
    ("column", "new", "named"),
    [
        ("scale", lambda scale: 91.0, ["scale"]),
        ("process", lambda process: 2, ["process"]),
        ("lepton", lambda lepton: 13, ["the final state"]),
        ("quark", lambda quark: -2, ["the initial state"]),
        ("photons", lambda photons: 1, ["multiplicity", "the final state"]),
        ("y", lambda y: y + 0.5, ["yll", "singlet_y", "lepton_y"]),
        ("pt", lambda pt: 1.6 * pt, ["pt", "ht", "lepton_y", "mll"]),
    ],
)
def test_a_trace_of_the_pathway_is_found_and_refused(tmp_path, column, new, named):
    path = drell_yan(toys.two_pathways(2000), tmp_path / "in.lhe", on_hard_events(column, new))
    (verdict,) = arcane_cli.check(path)
    assert any(name in verdict.findings[0].where for name in named)
    with pytest.raises(ExactnessError):
        arcane_cli.reweight(path, tmp_path / "out.lhe")


def test_the_order_and_the_rounding_of_particles_are_no_trace(tmp_path):
    def change(columns, hard):
        columns["backwards"] = hard
        columns["scale"] = np.where(hard, 91.188001, 91.188)

    (verdict,) = arcane_cli.check(drell_yan(toys.two_pathways(2000), tmp_path / "in.lhe", change))
    assert verdict.passed
    assert {"singlet_pt", "yll", "lepton_y"} <= set(verdict.variables)
    assert verdict.particle_share == 1


@pytest.mark.parametrize(
    ("shape", "where"),
    [
        (lambda x: 0.16 * (2 * x - 1), "with a trend in x"),
        (lambda x: 0.27 * ((2 * x - 1) ** 2 - 1 / 3), "with a bow in x"),
        (lambda x: 0.22 * np.sin(8 * np.pi * x), "over the bins of x"),
    ],
)
def test_a_smooth_or_scattered_error_shows_best_in_its_own_test(shape, where):
    toy, x = toys.two_pathways(40_000), np.random.default_rng(8).random(40_000)
    assert verdict_on(toy, {"x": x}).passed
    verdict = verdict_on(toys.with_wrong_density(toy, lambda v: 1 + shape(x)), {"x": x})
    assert verdict.findings[0].where.startswith(where)


def test_a_branch_is_tested_if_it_is_named(tmp_path):
    arcane("generate", source := tmp_path / "in.root", "-n", 1000)
    with uproot.open(source) as file:
        taken = next(name for name in file["Events"].keys() if name.endswith("_taken"))  # noqa: SIM118
    arcane("check", source)
    assert taken in arcane("check", source, "--by", taken, code=3).stdout.decode()
    for name, message in (("pathway", "hidden"), ("nothing", "no variable")):
        with pytest.raises(UsageError, match=message):
            arcane_cli.check(source, by=name)


def test_particles_that_cannot_be_read_are_said_to_be_untested(tmp_path, monkeypatch):
    monkeypatch.setattr(lhe_source, "BLOCK_SIZE", 1 << 16)
    path = drell_yan(toys.two_pathways(2000), tmp_path / "in.lhe")
    head, _, tail = path.read_text().rpartition(" 0 0 9\n")
    path.write_text(f"{head}\n{tail}")
    verdict = arcane_cli.reweight(path, tmp_path / "out.lhe").verdict
    assert (verdict.passed, verdict.particle_share) == (True, None)
    assert "could not be read" in verdict.terms[0].notes[0]


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr(lhe_source, "BLOCK_SIZE", 1 << 19)
    monkeypatch.setattr(particle_test_budget, "EVENT_BUDGET", 5000)


@pytest.mark.slow
@pytest.mark.usefixtures("small_budget")
@pytest.mark.parametrize("sort", [False, True])
def test_reweight_tests_a_share_of_a_large_file_whatever_its_order(tmp_path, sort):
    toy = toys.two_pathways(12_000)
    toy = toy[np.argsort(toy.taken, kind="stable")] if sort else toy
    path, target = drell_yan(toy, tmp_path / "in.lhe"), tmp_path / "out.lhe"
    verdict = arcane_cli.reweight(path, target).verdict
    assert verdict.particle_share == pytest.approx((5000 / 12_000) ** 1.5, rel=0.3)
    assert verdict.largest_score < 4.5
    assert arcane_cli.reweight(path, target, jobs=2).verdict == verdict
    drell_yan(toy, path, on_hard_events("y", lambda y: y + 0.7))
    with pytest.raises(ExactnessError, match=r"yll|_y"):
        arcane_cli.reweight(path, target)


@pytest.mark.parametrize("odd_line", ["", "# a comment\n", "\n"])
def test_the_particles_of_some_rows_are_those_of_the_whole(tmp_path, odd_line):
    path = drell_yan(toys.two_pathways(50), tmp_path / "in.lhe", on_hard_events("photons", abs))
    path.write_text(path.read_text().replace("\n21 1 ", f"\n{odd_line}21 1 "))
    with open_source(str(path), arcane_cli.ReadOptions()) as source:
        block, rows = source.load(next(source.chunks())), np.array([0, 7, 8, 49])
        some, every = block.particles_of(rows), block.particles()
    for name, column in vars(every).items():
        np.testing.assert_array_equal(getattr(some, name), column[np.isin(every.rows, rows)])


@pytest.mark.parametrize("name", ["scale_by_pathway", "tilt"])
def test_the_reference_faults_are_refused(tmp_path, name):
    arcane("reweight", shared(f"faults/{name}.lhe.gz"), tmp_path / "out.lhe", code=3)
