"""Built-in observables, against closed forms and plain loops."""

import itertools
import math

import numpy as np
import pytest

from arcane_cli.cli.common import VARIABLES
from arcane_cli.method.events import Particles
from arcane_cli.method.observables import flavours
from arcane_cli.method.observables.kinematics import OBSERVABLES, FinalState, thrust


def state_of(*events):
    """Each event is a list of (id, px, py, pz), massless, after a beam that must not count."""
    rows = [(row, 11, False, 7, 0, 500) for row in range(len(events))]
    rows += [(row, p[0], True, *p[1:]) for row, event in enumerate(events) for p in event]
    table = np.array(sorted(rows, key=lambda row: row[0]), float)
    momentum = np.column_stack([table[:, 3:], np.linalg.norm(table[:, 3:], axis=1)])
    particles = Particles(*table[:, :2].T.astype(int), table[:, 2] > 0, momentum)
    return FinalState.of(particles, len(events))


def gluons(vectors):
    return [(21, *vector) for vector in vectors]


def brute_force_thrust(vectors):
    signs = np.array(list(itertools.product((1, -1), repeat=len(vectors))))
    return np.linalg.norm(signs @ vectors, axis=1).max() / np.linalg.norm(vectors, axis=1).sum()


SHAPES = {
    "generic": lambda rng, n: rng.normal(size=(n, 3)) * rng.lognormal(0, 2, (n, 1)),
    "in a coordinate plane": lambda rng, n: rng.normal(size=(n, 3)) * [1, 1, 0],
    "in a tilted plane": lambda rng, n: rng.normal(size=(n, 2)) @ rng.normal(size=(2, 3)),
    "on a line": lambda rng, n: rng.normal(size=(n, 1)) * rng.normal(size=3),
    "in jets": lambda rng, n: rng.normal(size=(3, 3))[rng.integers(3, size=n)] * rng.random((n, 1)),
    "on a lattice": lambda rng, n: np.vstack([rng.integers(-1, 2, (n - 1, 3)), [1.0, 0, 0]]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_thrust_is_the_best_of_all_partitions(shape):
    rng = np.random.default_rng(1)
    events = [SHAPES[shape](rng, n) for n in rng.integers(1, 13, 200)]
    found = thrust(state_of(*map(gluons, events)))
    np.testing.assert_allclose(found, [brute_force_thrust(e) for e in events], rtol=1e-12)


@pytest.mark.parametrize("count", [3, 5, 41])
def test_thrust_of_a_regular_star(count):
    angles = 2 * np.pi * np.arange(count) / count
    star = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
    expected = 1 / (count * math.sin(math.pi / (2 * count)))
    assert thrust(state_of(gluons(star)))[0] == pytest.approx(expected, rel=1e-12)


def test_each_observable_on_events_worked_by_hand():
    state = state_of(
        [(13, 3, 4, 0), (21, 0, -12, 5), (-11, -3, 0, 4), (-13, 1, 0, 9), (12, 0, 8, 0)],
        [],
        [(11, 0, 2, 0), (13, 0, -2, 0)],
    )
    expected = {
        "multiplicity": [5, 0, 2],
        "ht": [29, 0, 4],
        "leading_pt": [12, np.nan, 2],
        "mll": [math.sqrt(100 - 32), np.nan, np.nan],
        "ptll": [4, np.nan, np.nan],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(OBSERVABLES[name].function(state), values, err_msg=name)
    np.testing.assert_allclose(thrust(state)[1:], [np.nan, 1])


@pytest.mark.parametrize("name", ["ht", "leading_pt", "mll", "ptll", "thrust"])
def test_a_broken_momentum_gives_no_value(name):
    good = [(11, 1, 2, 3), (-11, 3, 2, 1)]
    values = OBSERVABLES[name].function(state_of([*good, (11, np.inf, 0, 1)], good))
    assert np.isnan(values).tolist() == [True, False]


def test_rapidities_and_the_colour_singlet():
    boson = [(-11, 30, 0, 40), (12, 0, 40, 0)]
    state = state_of([*boson, (2, -30, 0, 0), (21, 0, -40, 30), (-1, 1, 0, 9)], gluons([(1, 0, 0)]))
    found = {name: each.function(state) for name, each in OBSERVABLES.items()}
    expected = {
        "singlet_pt": 50,
        "singlet_mass": math.sqrt(90**2 - 50**2 - 40**2),
        "singlet_y": math.log(130 / 50) / 2,
        "lepton_y": math.log(3),
        "partons": 3,
        "parton_pt": 40,
        "parton_y": math.log(2),
        "quark_y": 0,
    }
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)
    assert np.isnan([found["yll"][0], found["singlet_pt"][1], found["quark_y"][1]]).all()


def test_of_two_partons_back_to_back_the_order_does_not_pick_the_hardest():
    pair = [(1, 30, 0, 40), (-1, -30.000001, 0, -40)]
    rapidity = OBSERVABLES["parton_y"].function(state_of(pair, pair[::-1]))
    assert rapidity == pytest.approx([math.log(3)] * 2)


def test_flavours_are_counted_whatever_their_order():
    event = [(21, 1, 0, 0), (-11, 1, 0, 0), (21, 1, 0, 0), (-2, 1, 0, 0), (211, 1, 0, 0)]
    state = state_of(event, event[::-1])
    codes = flavours.final_flavours(state.rows, state.pdg_id, 2)
    assert list(map(flavours.name_final, codes)) == ["g g u~ e+ other"] * 2


def test_the_command_line_offers_every_observable():
    assert set(OBSERVABLES) <= set(VARIABLES)
