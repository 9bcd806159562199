"""Pythia 8 showers and hadronises the generator's events, and finds their weights and σ."""

import numpy as np
import pytest
from support import read_events, weights_of

import arcane_cli
from arcane_cli.generator.run import generate
from arcane_cli.generator.settings import Setup

pytestmark = pytest.mark.interop


def hadronised(path):
    """Pythia's weight and named weights for each event, and its cross section in pb."""
    pythia8 = pytest.importorskip("pythia8mc")
    pythia = pythia8.Pythia("", False)
    for setting in (
        "Print:quiet = on",
        "Beams:frameType = 4",
        f"Beams:LHEF = {path}",
        "PDF:lepton = off",
        # Else Pythia gives c and b quarks a mass, and skips the events where that does not fit.
        "LesHouches:setQuarkMass = 0",
    ):
        assert pythia.readString(setting)
    assert pythia.init()
    weights, named = [], []
    while pythia.next():
        final = [particle for particle in pythia.event if particle.isFinal()]
        assert not any(particle.colType() for particle in final)
        assert sum(particle.e() for particle in final) == pytest.approx(91.2, rel=1e-4)
        info = pythia.infoPython()
        weights.append(info.weight())
        named.append(info.getWeightsDetailedValue("mur_half"))
    assert pythia.infoPython().atEndOfFile()
    return np.array(weights), np.array(named), 1e9 * pythia.infoPython().sigmaGen()


@pytest.mark.parametrize("start_scale", [None, 15])
@pytest.mark.parametrize("reweighted", [False, True])
def test_every_event_is_hadronised_with_its_weights(tmp_path, start_scale, reweighted):
    path = tmp_path / "events.lhe"
    generate(path, 1000, Setup(scale_variations=True, start_scale=start_scale), seed=1)
    if reweighted:
        arcane_cli.reweight(path, path := tmp_path / "reweighted.lhe")
    events = read_events(path)
    weights, named, cross_section = hadronised(path)
    assert weights == pytest.approx(weights_of(events), rel=1e-9)
    assert named == pytest.approx(weights_of(events, "mur_half"), rel=1e-9)
    assert (weights < 0).any() != reweighted
    assert cross_section == pytest.approx(weights.mean(), rel=1e-6)
