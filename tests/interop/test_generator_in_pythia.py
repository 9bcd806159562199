"""Pythia 8 showers and hadronises the generator's events, and finds their weights and σ."""

import pytest
from helpers.showering import shower
from helpers.support import read_events, weights_of

import arcane_cli
from arcane_cli.generators.ee.run import generate
from arcane_cli.generators.ee.settings import Setup

pytestmark = pytest.mark.interop


def require_hadrons(event):
    final = [particle for particle in event if particle.isFinal()]
    assert not any(particle.colType() for particle in final)
    assert sum(particle.e() for particle in final) == pytest.approx(91.2, rel=1e-4)


@pytest.mark.parametrize("start_scale", [None, 15])
@pytest.mark.parametrize("reweighted", [False, True])
def test_every_event_is_hadronised_with_its_weights(tmp_path, start_scale, reweighted):
    path = tmp_path / "events.lhe"
    generate(path, 1000, Setup(scale_variations=True, start_scale=start_scale), seed=1)
    if reweighted:
        arcane_cli.reweight(path, path := tmp_path / "reweighted.lhe")
    events = read_events(path)
    seen = shower(path, names=["mur_half"], observe=require_hadrons)
    assert seen.weights == pytest.approx(weights_of(events), rel=1e-9)
    assert seen.named["mur_half"] == pytest.approx(weights_of(events, "mur_half"), rel=1e-9)
    assert (seen.weights < 0).any() != reweighted
    assert seen.cross_section == pytest.approx(seen.weights.mean(), rel=1e-6)
