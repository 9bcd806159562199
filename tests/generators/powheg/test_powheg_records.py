"""Each record against the stand-in's integrand itself, in each of POWHEG's traps."""

import itertools
import math
import re
from typing import NamedTuple

import numpy as np
import pytest
import toy_pwhg_main
from helpers.closure import LIMIT
from helpers.powheg_sample import FAULTS, Sample, mend_with_fault
from helpers.powheg_toy import (
    CELLS,
    REMNANT_SHARE,
    ToyRun,
    born_point_cross_section,
    grid_file,
    res_grid_file,
)
from helpers.support import arcane, read_events, weights_of

from arcane_cli.generators.interface import generate
from arcane_cli.generators.powheg import excess
from arcane_cli.generators.powheg.random_numbers import random_numbers
from arcane_cli.generators.powheg.run import Mending


class Event(NamedTuple):
    stated: float  # on its #rwgt line
    record: np.ndarray
    taken: int
    # For each pathway, by the stand-in's own functions:
    f: np.ndarray
    total: np.ndarray  # of |f| over the flavours
    bound: np.ndarray
    born: np.ndarray


def images(place, cells, blocks):
    """Reflects a place among the cells at each border between blocks, in turn."""
    width = cells / blocks
    home, offset = divmod(place, width)
    offsets = (offset if (block - home) % 2 == 0 else width - offset for block in range(blocks))
    return [block * width + offset for block, offset in enumerate(offsets)], int(home)


def orbit(toy, line, points):
    """The fields of `Event` from `taken` on."""
    _, flavour, _, seed, place, *_ = line.split()
    toy.go_to(int(seed), int(place))
    drawn = [
        int(np.searchsorted(running, toy.random(), "right")) + toy.random()
        for running in toy.running
    ]
    hidden = zip(drawn[2:], toy.folds[2:], points, strict=True)
    axes, home = zip(*(images(at, CELLS // fold, n) for at, fold, n in hidden), strict=True)
    rows = []
    for mirrored in itertools.product(*axes):
        offsets, cells = np.modf([*drawn[:2], *mirrored])
        cells = cells.astype(int)
        toy.previous = 0
        totals, born = toy.evaluate(toy.points(cells, offsets))
        bound, ratio = (
            math.prod(np.array(table)[range(5), cells]) for table in (toy.bounds, toy.ratios)
        )
        bound = min(bound, born * ratio) if toy.on("fastbtlbound") else bound
        rows.append((totals[(int(flavour) - 1) % len(totals)], np.abs(totals).sum(), bound, born))
    return np.ravel_multi_index(home, points), *np.array(rows).T


@pytest.fixture
def mended(tmp_path, monkeypatch):
    """Makes a run, and gives its events that are from a Born point.

    With `under`, one such list for each of these settings of a weight.
    """

    def mend(points=(2, 2, 2), events=150, grids=None, under=None, **settings):
        diary = tmp_path / "diary"
        run = ToyRun.made(tmp_path / "run", events, grids, **settings)
        monkeypatch.setenv("TOY_DIARY", str(diary))
        run.mend(tmp_path / "out.lhe", points=",".join(map(str, points)))
        assert not diary.exists(), diary.read_text()
        monkeypatch.chdir(run.folder)
        toy = toy_pwhg_main.Toy()
        toy.loop_is_set_up = True
        text = (tmp_path / "out.lhe").read_text()
        assert not re.search(r"#rwgt 2 .*\n#arcane", text)
        # The generation's first evaluation has a spoilt loop, and may have made the first event.
        bare = re.sub(r"(?s)<weights>.*?</weights>\n", "", text)
        found = re.findall(r"#rwgt (1 .*)\n(?:#arcane radiation (.*)\n)?", bare)[1:]

        def events_under(changes):
            toy.settings = toy.card | changes
            return [
                Event(
                    float(line.split()[2]), np.array(text.split(), float), *orbit(toy, line, points)
                )
                for line, text in found
            ]

        return list(map(events_under, under)) if under else events_under({})

    return mend


def assert_record(event, f, within=1e-9):
    count, share, record, taken = len(f), f / np.abs(f).sum(), event.record, event.taken
    assert (record[0] - 1, record[2]) == (taken, np.sign(f[taken]))
    assert record[3] == pytest.approx(abs(share[taken]), abs=within)
    assert record[4 : 4 + 2 * count] == pytest.approx([*np.abs(share), *share], abs=within)


_MANY_SEEDS = {"pwggrid-0001.dat": grid_file(), "pwggrid-0007.dat": grid_file(ratio=9)}
_MANY_SEEDS["pwggrid-0002.dat"] = grid_file(bound=50, wave=2)
CASES = {
    "plain": {"points": (5, 2, 2)},
    "a Born suppression": {"bornsuppfact": 1},
    "folded in what we mirror": {
        "grids": {"pwggrid.dat": grid_file(folds=(2, 5, 1))},
        "points": (1, 2, 2),
    },
    "folded in what we do not": {
        "grids": {"pwggrid.dat": grid_file(folds=(5, 1, 2))},
        "points": (1, 2, 1),
    },
    "a program that cannot leave its loop out": {"toy_old": 1},
    "a build that reads only numbered grids": {
        "grids": {"pwggrid.dat": grid_file(tilt=0.2), "pwggrid-0001.dat": grid_file()},
        "toy_numbered_only": 1,
    },
    "grids of several seeds": {"grids": _MANY_SEEDS, "manyseeds": 1, "parallelstage": 4},
    "a card that sets what we set": {"compute_rwgt": 0, "use-old-grid": 0, "softtest": 1},
}


@pytest.mark.parametrize("case", CASES)
def test_each_pathway_has_the_contribution_of_its_mirrored_point(mended, case):
    events = mended(**CASES[case])
    assert len(events) > 130
    assert any((event.f < 0).any() for event in events)
    for event in events:
        assert_record(event, event.f)


@pytest.mark.parametrize("histories", [1, 3])
def test_powheg_box_res_gives_the_same_to_its_five_digits(mended, histories):
    grids = {"pwgfullgrid-btl.dat": res_grid_file(histories)}
    events = mended(grids=grids, toy_res=1, toy_nan=1, toy_radiation=70)
    assert sum(np.isnan(event.f).any() for event in events) > 15
    for event in events:
        assert_record(event, np.nan_to_num(event.f), within=2e-4)


@pytest.mark.parametrize("folds", [(1, 1, 1), (2, 5, 1)])
def test_a_scale_weight_has_its_own_contributions_and_a_pdf_weight_its_born_ratio(mended, folds):
    scales = {"renscfact": 2, "facscfact": 0.5}
    run = {
        "weights": {"pdf": "lhapdf=31", "scales": "renscfact=2d0 facscfact=0.5d0 lhapdf=1"},
        "grids": {"pwggrid.dat": grid_file(folds=folds)},
        "events": 60,
    }
    nominal, varied, other_pdf = mended((1, 2, 2), under=({}, scales, {"lhapdf": 31}), **run)
    for event, own, member in zip(nominal, varied, other_pdf, strict=True):
        assert_record(event, event.f)
        assert event.record[-5:-1] == pytest.approx(own.f / np.abs(event.f).sum(), abs=2e-4)
        assert event.record[-1] == pytest.approx(member.born[0] / event.born[0], rel=2e-4)


def test_a_point_that_is_drawn_again_for_a_nan_is_no_pathway(mended):
    events = mended(toy_nan=1, toy_radiation=70)
    assert sum(np.isnan(event.f).any() for event in events) > 15
    for event in events:
        assert_record(event, np.nan_to_num(event.f))


def test_outliers_that_powheg_drops_are_no_pathways_and_do_not_hang_the_replay(mended):
    grids = {"pwgfullgrid.dat": grid_file(limit=1e4)}
    events = mended((2, 2, 1), 400, grids=grids, storemintupb=1, toy_spike=1e4)
    assert sum((event.total > 1e4).any() for event in events) > 8
    for event in events:
        assert_record(event, np.where(event.total > 1e4, 0, event.f))


def test_a_loop_that_remembers_the_point_before_keeps_the_value_that_the_event_had(mended):
    events = mended(events=1500, toy_memory=1, points=(2, 1, 1))
    odd = [event for event in events if not math.isclose(event.stated, event.f[event.taken])]
    # Two replays may by chance give one value, and then nothing shows that it is the loop.
    recorded = [event for event in odd if len(event.record)]
    assert len(recorded) >= max(30, len(odd) - 1)
    for event in recorded:
        remembered = (event.stated - event.f[event.taken]) / event.born[event.taken]
        assert_record(event, event.f + remembered * event.born)


@pytest.mark.parametrize("fast", [0, 1])
def test_the_density_lacks_the_excess_over_the_bound_unless_the_weight_has_it(mended, fast):
    grids = {"pwggrid.dat": grid_file(bound=15, ratio=2)}
    events = mended((2, 2, 1), 300, grids=grids, ubexcess_correct=None, fastbtlbound=fast)
    true, found = [], []
    for _, record, taken, f, total, bound, _ in events:
        # Densities are known up to a factor, which a pathway far below the bound fixes.
        if (total / bound).min() < 0.15:
            low = (total / bound).argmin()
            true.append(max(1, total[taken] / bound[taken]))
            found.append(record[4 + low] * abs(f[taken] / f[low]) / record[3])
    assert sum(each > 1.1 for each in true) > 10
    assert np.mean(np.isclose(found, true, rtol=1e-7)) > 0.95


@pytest.mark.slow
def test_an_excess_that_the_born_terms_hide_is_found_by_chance_and_without_bias(
    tmp_path, monkeypatch
):
    """With no event taken to be near its bound, the 4 % that are examined stand for all."""
    run = ToyRun.made(tmp_path, 5000, {"pwggrid.dat": grid_file(bound=8)}, ubexcess_correct=None)
    inverses, accepted = [], excess.Excess.accepted

    def noted(*arguments):
        exact, rough = accepted(*arguments)
        inverses[-1] = np.append(inverses[-1], 1 / exact)
        return exact, rough

    monkeypatch.setattr(excess.Excess, "accepted", noted)
    for near in (0, math.inf):
        inverses.append([])
        monkeypatch.setattr(excess, "NEAR_THE_BOUND", near)
        asked = Mending(str(run.events), run.folder, None, (2, 1, 1), 1, 60, False)
        generate(asked, str(tmp_path / "out.lhe"))
    true, sampled = (np.array(each) - 1 for each in inverses)
    error = sampled.std() / math.sqrt(len(sampled))
    assert np.mean(sampled > 0) < 0.05 < 0.5 < np.mean(true > 0)
    assert abs(sampled.mean() - true.mean()) < LIMIT * error < 0.75 * true.mean()


def test_random_numbers_are_those_of_drawing_one_after_the_other():
    places = np.array([5000, 0, 63, 64, 64, 1, 70_001])
    seeds = np.array([7, 7, 7, 7, 900_000_000, 54217137, 7])
    found = random_numbers(seeds, places, 110)
    for seed, place, numbers in zip(seeds.tolist(), places.tolist(), found, strict=True):
        draw = toy_pwhg_main.Random(seed)
        assert [draw() for _ in range(place + 110)][place:] == numbers.tolist()


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return ToyRun.made(tmp_path_factory.mktemp("large"), 8000, {"pwggrid.dat": grid_file(tilt=0.9)})


@pytest.mark.slow
def test_the_known_cross_section_stays_while_negative_weight_goes(large, tmp_path):
    large.mend(tmp_path / "events.lhe", points="2,1,5")
    arcane("check", tmp_path / "events.lhe")
    sample = Sample.of(large.events, tmp_path / "events.lhe")
    before, after = sample.f_neg()
    assert before > 0.15
    assert after < before - 0.05
    assert len(sample.bins()) > 10
    assert sample.worst().pull < LIMIT
    assert LIMIT * sample.total().error < 0.05

    arcane("reweight", tmp_path / "events.lhe", tmp_path / "out.lhe", "--overweight", 0.02)
    events = read_events(tmp_path / "out.lhe")
    x = (np.array([event.eventinfo.scale for event in events]) - 10) / 100
    size = np.abs(sample.before)
    # POWHEG's weights carry the excess over its bound, but their unit does not allow for that.
    excess, remnants = size.mean() / size.min(), REMNANT_SHARE * size.min()
    for low, high in ((0, 1), (0, 0.3), (0.7, 1)):
        inside = weights_of(events) * ((x >= low) & (x < high))
        known = excess * born_point_cross_section(low, high) + remnants * (high - low)
        error = np.sqrt((inside**2).sum()) / len(events)
        assert abs(inside.mean() - known) < LIMIT * error < 0.25 * known


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_fails_closure_and_check(large, tmp_path, fault):
    mend_with_fault(fault, large.events, tmp_path / "events.lhe", "--points", "2,2,1")
    assert "pathway xi" in arcane("check", tmp_path / "events.lhe", code=3).stdout.decode()
    assert Sample.of(large.events, tmp_path / "events.lhe").worst().pull > LIMIT
