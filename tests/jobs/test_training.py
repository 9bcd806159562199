"""`arcane train`, on samples small enough for a test; docs/models.md has the full-size figures."""

import numpy as np
import pytest
from helpers import toy_samples as toys
from helpers.support import SAMPLE, arcane, plain_text

from arcane_cli import ArcaneWarning, reweight, unweight
from arcane_cli.jobs.passes.correctors import load_model
from arcane_cli.jobs.training import sample
from arcane_cli.method.events import Batch
from arcane_cli.method.redistribution.correction import weight_corrections
from arcane_cli.method.sign_problem import Sums

pytest.importorskip("jax")
pytestmark = pytest.mark.slow


def trained(folder, generate, events, *options):
    source = generate(np.random.default_rng(1), events).write(folder / "train.lhe")
    done = arcane("train", source, "-o", folder / "m.onnx", *options)
    return source, folder / "m.onnx", done.stderr


def on_fresh_events(generate, model):
    toy = generate(np.random.default_rng(2), 50_000)
    delta = weight_corrections(toy.history(), load_model(str(model)))
    return Sums.of(toy.weight), Sums.of(toy.weight + delta), delta


@pytest.fixture(scope="module")
def two_pathways(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("two"), toys.two_pathways, 5000)


def test_two_pathways_with_unknown_f(two_pathways):
    _, model, summary = two_pathways
    before, after, delta = on_fresh_events(toys.two_pathways, model)
    assert before.f_neg == pytest.approx(0.25, abs=0.01)
    assert after.f_neg < 1e-3
    assert abs(delta.mean()) < 4 * delta.std() / np.sqrt(len(delta))
    assert all(words in summary for words in ("held-out", "f_neg", "SP", "events to simulate"))
    assert "Warning" not in summary


def test_the_latent_case(tmp_path):
    _, model, _ = trained(tmp_path, toys.latent_case, 10_000)
    before, after, _ = on_fresh_events(toys.latent_case, model)
    assert before.f_neg == pytest.approx(0.296, abs=0.01)
    assert after.f_neg < 3e-3
    assert after.mean == pytest.approx(1.5, abs=4 * after.sum_error() / after.events)


def test_the_training_file_gets_a_warning(tmp_path, two_pathways):
    source, model, _ = two_pathways
    with pytest.warns(ArcaneWarning, match="was trained on"):
        reweight(source, tmp_path / "out.lhe", model=model)


def test_a_seed_repeats(tmp_path, two_pathways):
    _, model, _ = trained(tmp_path, toys.two_pathways, 5000)
    assert model.read_bytes() == two_pathways[1].read_bytes()


def test_several_terms_and_stages_with_a_deferred_pathway(tmp_path):
    source = toys.everything(np.random.default_rng(1), 8000).write(tmp_path / "in.lhe")
    arcane("train", source, "-o", tmp_path / "m.onnx")
    before, after, _ = on_fresh_events(toys.everything, tmp_path / "m.onnx")
    assert after.f_neg < 0.2 * before.f_neg
    expected = toys.everything_mean((np.arange(1000) + 0.5) / 1000).mean()
    assert after.mean == pytest.approx(expected, abs=4 * after.sum_error() / after.events)


def test_it_reads_root_and_says_so_if_the_model_does_not_help(tmp_path):
    source = toys.noise(np.random.default_rng(1), 2000).write(tmp_path / "in.lhe")
    unweight(source, tmp_path / "in.root", efficiency=1)
    done = arcane("train", tmp_path / "in.root", "-o", tmp_path / "m.onnx")
    assert "the model does not help" in done.stderr


def test_what_cannot_be_trained_on_is_refused(tmp_path):
    rng, model = np.random.default_rng(1), tmp_path / "m.onnx"
    (plain := tmp_path / "plain.lhe").write_text(plain_text([1.0, -1.0]))
    few = toys.two_pathways(rng, 50).write(tmp_path / "few.lhe")
    (copy := tmp_path / "copy.lhe").write_text(few.read_text())
    for files, message in (
        ([plain], "has no history records"),
        ([few], "needs at least 100"),
        ([few, SAMPLE], "declares other terms"),
        ([few, copy], "has the same events"),
    ):
        assert message in arcane("train", *files, "-o", model, code=65).stderr
    assert "named like an event file" in arcane("train", few, "-o", copy, code=2).stderr
    assert not model.exists()


def test_a_missing_extra_names_the_install_command(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['optax'] = None")
    done = arcane("train", SAMPLE, "-o", "m.onnx", code=2, cwd=tmp_path, env={"PYTHONPATH": "."})
    assert "pip install" in done.stderr
    assert "[train]" in done.stderr


def test_the_training_sample_is_bounded_and_uniform(monkeypatch):
    monkeypatch.setattr(sample, "MAX_ROWS", 1000)
    rng = np.random.default_rng(0)
    toy = toys.two_pathways(rng, 500)
    reservoir = sample.Reservoir(tuple(toy.tables), rng)
    for number in range(40):
        batch = Batch(np.full(500, float(number)), np.zeros(500, np.int64))
        reservoir.add(batch, toy.history().records)
    kept = reservoir.sample().batch().weight
    assert (len(kept), reservoir.events) == (1000, 20_000)
    assert kept.mean() == pytest.approx(19.5, abs=4 * kept.std() / np.sqrt(1000))
