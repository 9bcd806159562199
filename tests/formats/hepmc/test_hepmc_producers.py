"""Each producer's own way with weights and cross sections. HepMC3 reads the outputs back."""

import re

import numpy as np
import pytest
from helpers import producer_files as files
from helpers.hepmc_files import read, sample_text
from helpers.producer_files import CENTRAL, LOOSE, SCALE_UP, TIGHT
from helpers.support import arcane, stats_json

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions
from arcane_cli.formats.hepmc import source as hepmc_source
from arcane_cli.formats.hepmc import splitter

pytestmark = pytest.mark.filterwarnings(
    "error::arcane_cli.ArcaneWarning", "ignore:the output states the cross section after"
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.hepmc"


@pytest.fixture
def write(tmp_path):
    def of(text):
        (path := tmp_path / "in.hepmc").write_text(text)
        return path

    return of


def sigma_of(path, **reading):
    return arcane_cli.stats(path, reading=ReadOptions(**reading)).cross_section


SHOWERS = {
    "one part": {},
    "beside the LHE weight": {"lhe_weight": True},
    "parts that sum": {"parts": (200, 200), "rescale": lambda n: 0.5},
    "parts that average": {"parts": (150, 250), "rescale": lambda n: n, "lhe_weight": True},
}


@pytest.mark.parametrize("shower", SHOWERS)
def test_a_merged_sample_has_the_cross_section_after_the_veto(write, out, shower, monkeypatch):
    monkeypatch.setattr(hepmc_source, "BLOCK_SIZE", 40_000)
    monkeypatch.setattr(splitter, "_FIRST_BYTES", 40_000)
    text, sigma = files.merged(**SHOWERS[shower])
    path = write(text)
    assert sigma_of(path) == pytest.approx(sigma[CENTRAL])
    for name in sigma:
        assert sigma_of(path, weight=name) == pytest.approx(sigma[name])
    result = arcane_cli.unweight(path, out, efficiency=0.5)
    value, error = result.cross_section_after
    assert value == pytest.approx(sigma[CENTRAL], abs=3 * error)
    assert (read(out).last_cross_section, sigma_of(out)) == pytest.approx((value, value))


def test_events_vetoed_at_the_central_scale_stay_for_the_others(write, out):
    text, sigma = files.merged(lhe_weight=True)
    path, found = write(text), []
    for seed in range(30):
        arcane_cli.unweight(path, out, seed=seed, efficiency=0.6)
        seen = read(out)
        found.append([*(seen[name].sum() for name in sigma), seen["Weight"].mean()])
    ratios = np.array(found) / [*sigma.values(), 800]
    # Without the vetoed events, the loose scale would lose a fifth.
    assert (abs(ratios.mean(axis=0) - 1) < 4 * ratios.std(axis=0) / np.sqrt(30)).all()
    assert 4 * ratios.std(axis=0).max() / np.sqrt(30) < 0.07
    arcane_cli.unweight(path, out, variations="drop")
    assert read(out)[CENTRAL].all()


def test_steps_that_do_not_fit_the_weights_give_no_cross_section(write, out):
    text = files.merged()[0]
    cut = text[: text.index("E 100 ")] + text[text.index("E 200 ") :]
    with pytest.warns(ArcaneWarning, match="before the merging veto"):
        assert sigma_of(write(cut)) is None
    with pytest.raises(InputError, match="before the merging veto"):
        arcane_cli.unweight(write(cut), out)


@pytest.mark.parametrize(
    "text",
    [files.merged(rescale=lambda n: 2 * n)[0], files.two_scales()],
    ids=["merged", "two scales"],
)
def test_part_of_a_running_sum_is_no_cross_section(write, text):
    with pytest.warns(ArcaneWarning, match="cut (short|off)"):
        assert sigma_of(write(text[: len(text) // 2]), allow_truncated=True) is None


def test_without_merging_the_one_central_weight_is_found(write):
    names = [*(f"PDF={i}_MERGING=0.000" for i in range(20)), "Weight_MERGING=0.000"]
    table = np.tile([1.4] * 20 + [1.5], (20, 1))
    assert sigma_of(write(sample_text(2, table, names, 1.5 * np.arange(1, 21)))) == 30


def test_an_unknown_central_scale_is_not_guessed(write):
    with pytest.raises(InputError, match=f"central merging.*\n.*'{TIGHT}', '{CENTRAL}', '{LOOSE}'"):
        sigma_of(write(files.merged(lhe_weight=True, variation=False)[0]))


def test_the_likely_names_come_first(write):
    names = [*(f"PDF={i}" for i in range(20)), "MUR=1.5_MUF=1", "MUR=1.0_MUF=1.0", "my central"]
    with pytest.raises(InputError, match=r"from 'my central', 'MUR=1.0_MUF=1.0', 'PDF=0'"):
        sigma_of(write(sample_text(2, [[1.0] * 23], names)))


def test_a_line_break_in_a_name(write, out):
    weight, names = files.spread(50, 0.04), (f"a\nP 1 b\nC {SCALE_UP}", "Weight")
    path = write(sample_text(2, np.column_stack([2 * weight, weight]), names, weight.cumsum()))
    assert (sigma_of(path), sigma_of(path, weight=names[0])) == pytest.approx((2, 4))
    kept = arcane_cli.unweight(path, out).after
    assert out.read_text().count(f'"{names[0]}"') == kept.events
    assert sigma_of(out, weight=names[0]) == pytest.approx(2 * kept.sum_w)


@pytest.mark.parametrize("divided", [True, False])
@pytest.mark.parametrize("states", [True, False])
def test_sherpas_weights_from_cmssw(write, out, states, divided):
    text, sigma = files.cmssw(states=states, divided=divided)
    path = write(text)
    assert sigma_of(path) == pytest.approx(sigma)
    assert sigma_of(path, weight="MUR2_MUF2") == pytest.approx(0.9 * sigma)
    # These weights no longer show by their size that they were divided.
    value, error = arcane_cli.unweight(
        path, out, w_ref=1.3e5 / (24_000 if divided else 1)
    ).cross_section_after
    seen = read(out)
    unit = seen["WeightNormalisation"] if divided else 1
    assert (seen["Weight"] * unit).sum() / seen["NTrials"].sum() == pytest.approx(value)
    assert sigma_of(out) == pytest.approx(value)
    assert value == pytest.approx(sigma, abs=3 * error)


def test_a_plan_knows_the_unit_of_divided_weights(tmp_path, out):
    paths = [tmp_path / f"{seed}.hepmc" for seed in (1, 2)]
    for seed, path in enumerate(paths):
        path.write_text(files.cmssw(seed=seed)[0])
    arcane("plan", *paths, "-o", plan := tmp_path / "plan.json", "--efficiency", 1)
    arcane_cli.unweight(paths[0], out, plan=plan)
    assert read(out).last_cross_section == pytest.approx(files.cmssw(seed=0)[1])


@pytest.mark.parametrize("factor", [1.5, 1e-3])
def test_a_stated_value_that_the_trials_contradict_is_not_replaced(write, out, factor):
    weight = files.spread(400, 10)
    table = np.column_stack([weight, [2] * 400])
    path = write(sample_text(3, table, ("Weight", "NTrials"), files.stated([5 * factor] * 400)))
    with pytest.warns(ArcaneWarning, match="weights then give 5 pb"):
        assert sigma_of(path) is None
    for options in ({}, {"efficiency": 1}):
        with pytest.raises(InputError, match="weights then give 5 pb"):
            arcane_cli.unweight(path, out, **options)
    assert not out.exists()


@pytest.mark.parametrize("placeholder", ["1 0", "1 1"])
def test_a_placeholder_is_no_measurement(write, placeholder):
    with pytest.warns(ArcaneWarning, match="generator's log"):
        assert sigma_of(write(sample_text(3, [1.0] * 9, sigmas=[placeholder] * 9))) is None


@pytest.mark.parametrize(
    ("unit", "in_pb"),
    [("10-38 cm2", 0.01), ("1e-38 cm2", 0.01), ("cm2", 1e36), ("fb", 1e-3), ("pb", 1)],
)
def test_nuhepmc_units(write, out, unit, in_pb):
    path = write(files.nuhepmc(unit))
    assert (sigma_of(path), sigma_of(path, norm="average")) == pytest.approx([0.85 * in_pb] * 2)
    result = arcane_cli.unweight(path, out)
    assert (result.cross_section_after[0], result.per) == (pytest.approx(0.85 * in_pb), "nucleon")
    assert read(out).last_cross_section == pytest.approx(0.85)


def test_the_target_is_shown_and_not_mixed(write, out, tmp_path):
    path = write(files.nuhepmc("pb", "PerTargetNucleon"))
    assert stats_json(path)["cross_section_per"] == "nucleon"
    assert "pb per nucleon" in arcane("stats", path).stdout.decode()
    assert "pb per nucleon" in arcane("unweight", path, out).stderr
    (atoms := tmp_path / "atoms.hepmc").write_text(files.nuhepmc("pb", "PerAtom", seed=2))
    with pytest.warns(ArcaneWarning, match="is per nucleon, and that of .* is per atom"):
        assert sigma_of([path, atoms]) is None


def test_a_campaign_keeps_the_unit_and_the_target(tmp_path):
    paths = [tmp_path / f"{seed}.hepmc" for seed in (1, 2)]
    for seed, path in enumerate(paths):
        path.write_text(files.nuhepmc("10-38 cm2", seed=seed))
    done = arcane("batch", *paths, "-o", tmp_path / "done")
    shown = re.findall(r"(\S+) ± \S+ pb per nucleon", done.stderr)
    assert set(np.array(shown, float)) == {0.0085}
    assert sigma_of([*(tmp_path / "done").glob("*.hepmc")]) == pytest.approx(0.0085)


def test_an_unknown_unit_is_not_taken_for_pb(write, out):
    path = write(files.nuhepmc("acre"))
    with pytest.warns(ArcaneWarning, match="its unit 'acre'"):
        assert (sigma_of(path), sigma_of(path, norm="average")) == (None, None)
    with pytest.warns(ArcaneWarning, match="its unit 'acre'"):
        assert arcane_cli.unweight(path, out).cross_section_after is None
    assert read(out)["CV"].mean() == pytest.approx(0.85)


def test_the_cross_section_of_the_run_info(write, out):
    path = write(files.nuhepmc("10-38 cm2", total=3.75, running=False))
    arcane_cli.unweight(path, out)
    assert (sigma_of(path), sigma_of(out)) == pytest.approx((0.0375, 0.0375))
    assert "TotalCrossSection 3.75\n" in out.read_text()
    assert sigma_of(write(files.nuhepmc("pb", total=0.85))) == pytest.approx(0.85)
    with pytest.warns(ArcaneWarning, match="run info states the cross section 3.75"):
        assert sigma_of(write(files.nuhepmc("pb", total=3.75))) is None


def attribute(path, name="weight"):
    return np.array(re.findall(rf"A 0 {name} (\S+)", path.read_text()), float)


def test_a_weight_that_is_written_twice_stays_one_number(write, out):
    arcane_cli.unweight(write(files.with_attribute()), out, reading=ReadOptions(norm="sum"))
    assert attribute(out) == pytest.approx(read(out).weights[:, 0])
    assert attribute(out).sum() == pytest.approx(6, rel=0.15)
    assert set(attribute(out, "mpi")) == {1}


def test_a_weight_that_is_only_an_attribute(write, out):
    path = write(files.with_attribute(lambda weight: []))
    assert sigma_of(path, norm="sum") == pytest.approx(6)
    result = arcane_cli.unweight(path, out, reading=ReadOptions(norm="sum"))
    assert attribute(out) == pytest.approx(result.w_ref)
    assert sigma_of(out) == pytest.approx(attribute(out).sum())


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("negative", [0, 0.2])
def test_numbers_that_restart_make_no_groups(write, out, version, negative):
    rng = np.random.default_rng(1)
    numbers = np.concatenate([np.arange(1, n + 1) for n in rng.geometric(0.5, 200)])
    weight = np.where(rng.random(len(numbers)) < negative, -1.0, 1.0)
    path = write(sample_text(version, weight, sigmas=[9e10] * len(weight), numbers=numbers))
    assert arcane_cli.stats(path).events == len(numbers)
    arcane_cli.unweight(path, out)
    assert (read(out).numbers.tolist(), read(out)["Weight"].tolist()) == ([*numbers], [*weight])


@pytest.mark.parametrize(
    ("numbers", "weight", "events"),
    [
        (np.arange(90) // 3, [2.0] * 90, 90),
        (np.arange(90) // 3 % 10, [9.0, -4.0, -3.0] * 30, 30),
        ([*range(300), 300, 300, 301, 301], [2.0] * 300 + [9.0, -7.0, 2.0, 2.0], 303),
    ],
    ids=["a crossing's number", "groups of joined runs", "a late group"],
)
def test_a_shared_number_is_a_group_only_with_counter_events(write, numbers, weight, events):
    text = sample_text(3, weight, sigmas=[7.0] * len(weight), numbers=numbers)
    assert arcane_cli.stats(write(text)).events == events
