"""Models and training on records with shifts and variations."""

import numpy as np
import pytest
from helpers.format2_toy import NOMINAL, VARIATIONS, Folded
from helpers.onnx_models import random_network
from helpers.support import W_DELTA, arcane, read_events, weights_of

from arcane_cli import reweight
from arcane_cli.method.records.declaration import Declaration


@pytest.mark.parametrize("share", [0.25, 0])
def test_a_variation_differs_by_its_shift_and_its_deferred_part_alone(share, tmp_path):
    toy = Folded(200, share=share)
    terms = Declaration.parse(toy.declaration(), "toy").terms
    model = random_network(terms, 0).write(tmp_path / "m.onnx")
    reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe", model=model, unweight=False)
    events = read_events(tmp_path / "out.lhe")

    def known(parameters):
        return toy.shift(*parameters) + (0 if share else toy.f(*parameters)[:, 1])

    learned = weights_of(events, W_DELTA) - known(NOMINAL)
    assert (learned.std() > 0.1) == bool(share)
    for name, parameters in VARIATIONS.items():
        expected = toy.weight(*parameters) + known(parameters) + learned
        assert weights_of(events, name) == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_training_learns_what_the_shift_leaves(tmp_path):
    pytest.importorskip("jax")
    arcane("train", Folded(3000, seed=1).write(tmp_path / "pilot.lhe"), "-o", tmp_path / "m.onnx")
    toy = Folded(500, variations={})
    source = toy.write(tmp_path / "in.lhe")
    reweight(source, tmp_path / "out.lhe", model=tmp_path / "m.onnx", unweight=False)
    miss = weights_of(read_events(tmp_path / "out.lhe")) - toy.averaged(*NOMINAL)
    assert np.std(toy.weight(*NOMINAL) - toy.averaged(*NOMINAL)) > 3
    assert np.std(miss) < 0.1
