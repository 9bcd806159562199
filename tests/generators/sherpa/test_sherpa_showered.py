"""Short forms of the closure tests after Sherpa's shower. `make validate-sherpa` has the long."""

from dataclasses import replace

import pytest
from helpers.closure import LIMIT
from helpers.sherpa_runs import write_card
from helpers.sherpa_sample import Sample

pytestmark = [pytest.mark.sherpa, pytest.mark.timeout(900)]

U_QUARKS_ALONE = {"PARTICLE_DATA": {quark: {"Massive": True} for quark in (1, 3, 4, 5)}}
QUICK_INTEGRATION = {"PSI": {"ITMIN": 3000, "ITMAX": 3000, "NOPT": 4, "MAXOPT": 1, "NPOWER": 0}}


def sample(folder, card, events, *options, fault=None):
    target = folder / "events.hepmc"
    return Sample.made(write_card(folder, card), target, events, 1, *options, fault=fault)


def test_drell_yan_closes(tmp_path):
    made = sample(tmp_path, "dy", 30_000, "--strategy", "hard-remainder")
    assert made.worst().pull < LIMIT, made.worst()
    before, after = made.f_neg()
    assert after < 0.006 < 0.045 < before


def test_sharing_h_among_all_dipoles_does_not(tmp_path):
    made = sample(tmp_path, "dy", 30_000, "--strategy", "hard-remainder", fault="all_dipoles")
    assert made.worst().pull > LIMIT, made.worst()


def test_a_merged_sample_closes(tmp_path):
    made = sample(tmp_path, "zjets_lo", 8000)
    assert made.worst().pull < LIMIT, made.worst()
    before, after = made.effective_events()
    assert after > before


def test_a_coloured_born_closes(tmp_path):
    made = sample(tmp_path, "zjet", 5000)
    assert made.worst().pull < LIMIT, made.worst()
    # H events stay, and with so short an integration one of them can outweigh the sample.
    before, after = made.where(made.after[:, 0] != made.before[:, 0]).f_neg()
    assert after < before / 2


def test_a_sample_merged_at_nlo_closes_and_gains(tmp_path):
    card = write_card(tmp_path, "zjets", U_QUARKS_ALONE, QUICK_INTEGRATION)
    made = Sample.made(card, tmp_path / "events.hepmc", 6000, 1)
    assert made.worst().pull < LIMIT, made.worst()
    assert replace(made, after=1.2 * made.after).worst().pull > LIMIT
    before, after = made.where(made.after[:, 0] != made.before[:, 0]).f_neg()
    assert after < before / 2
