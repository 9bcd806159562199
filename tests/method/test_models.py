"""`reweight --model`: any network is exact, and one that does not fit is refused by name."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import toy_samples as toys
from helpers.onnx_models import Graph, onnx, random_network
from helpers.support import PROJECT, SAMPLE, W_DELTA, W_MC, arcane, read_events, weights_of
from scipy import integrate, stats

from arcane_cli import InputError, reweight
from arcane_cli.method.records.declaration import Term
from arcane_cli.method.redistribution import basis
from arcane_cli.method.redistribution.correction import weight_corrections
from arcane_cli.method.redistribution.model import Model

SHIPPED, ITS_INPUT = (PROJECT / "sample_data" / n for n in ("latents.onnx", "latents.lhe.gz"))
linear_toy = toys.shape("v", "x", lambda v, x: 1 + v + 6 * v * (2 * x - 1))
TERM = Term("radiation", ["S"], ["v"], ["x"])


@pytest.fixture
def events(tmp_path):
    return linear_toy(np.random.default_rng(0), 700).write(tmp_path / "in.lhe")


def exact_graph(term=TERM, functions=({"x": ["legendre", 1]},), change=lambda graph, a: a):
    """Cancels the latent part of `linear_toy`."""
    graph = Graph()
    v = graph.input(f"{term.name}_visible", 1)
    graph.output(f"{term.name}_mean", graph.linear(v, [[1.0]], 1.0), 1)
    graph.output(f"{term.name}_coefficients", change(graph, graph.linear(v, [[-6.0]], 0.0)), 1, 1)
    graph.describe(term, functions)
    return graph


def test_a_graph_built_by_other_means_gives_the_closed_form(tmp_path, events):
    model = exact_graph().write(tmp_path / "m.onnx")
    arcane("reweight", events, tmp_path / "out.lhe", "--model", model, "--no-unweight")
    toy, out = linear_toy(np.random.default_rng(0), 700), read_events(tmp_path / "out.lhe")
    assert weights_of(out) == pytest.approx(1 + toy.tables[TERM][:, 6], rel=1e-9)
    assert weights_of(out, W_MC) == pytest.approx(toy.weight, rel=1e-9)
    assert weights_of(out, W_MC) + weights_of(out, W_DELTA) == pytest.approx(weights_of(out))


@pytest.mark.parametrize("family", basis.FAMILIES)
def test_every_factor_has_mean_zero(family):
    highest = basis.FAMILIES[family][1]
    for order in (1, 2, 3, highest):
        factor = basis.Factor(family, order)
        ends = 4.0 ** -np.arange(3, 20)
        edges = np.unique([*np.linspace(0, 1, 33), *ends, *(1 - ends)])
        pieces = [integrate.fixed_quad(factor, a, b, n=40)[0] for a, b in pairwise(edges)]
        assert sum(pieces) == pytest.approx(0, abs=1e-10)
        assert np.isfinite(factor(np.array([0.0, 1.0]))).all()


def p_value_of_random_network(seed):
    """Of the histogram in v after reweighting, against its closed form."""
    rng, size = np.random.default_rng(seed), 150_000
    toy = toys.everything(rng, size)
    data = random_network(toy.tables, seed).model().SerializeToString()
    delta = weight_corrections(toy.history(), Model.from_bytes("random", data))
    assert delta.std() > 1
    weight, v = toy.weight + delta, next(iter(toy.tables.values()))[:, -1]
    edges = np.linspace(0, 1, 11)
    sums, squares = (np.histogram(v, edges, weights=w)[0] for w in (weight, weight**2))
    expected = [integrate.quad(toys.everything_mean, low, low + 0.1)[0] for low in edges[:-1]]
    pulls = (sums - len(v) * np.array(expected)) / np.sqrt(squares)
    return stats.chi2.sf(pulls @ pulls, len(pulls))


@pytest.mark.parametrize("seed", range(4))
def test_a_random_network_leaves_the_histogram_unbiased(seed):
    assert p_value_of_random_network(seed) > 1e-3


def test_a_basis_function_whose_mean_is_not_zero_would_be_caught(monkeypatch):
    monkeypatch.setitem(basis.FAMILIES, "cos", (lambda x, order: np.cos(order * x), 64))
    assert p_value_of_random_network(0) < 1e-6


def test_the_shipped_model_needs_no_training_library_and_repeats_on_two_cores(tmp_path):
    for name in ("jax", "optax", "onnx"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    one, two = (
        arcane("reweight", ITS_INPUT, "-", "--model", SHIPPED, "--jobs", jobs, cwd=tmp_path)
        for jobs in (1, 2)
    )
    assert one.stdout == two.stdout
    assert "Warning" not in one.stderr
    result = reweight(ITS_INPUT, tmp_path / "out.lhe", model=SHIPPED, unweight=False)
    assert result.before.f_neg > 0.25
    assert result.after.f_neg < 0.003


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
def test_without_f_the_other_functions_point_to_train(tmp_path, events, strategy):
    done = arcane("reweight", events, tmp_path / "out.lhe", "--strategy", strategy, code=65)
    assert "f is nan" in done.stderr
    assert "arcane train" in done.stderr


def with_extra_input():
    graph = exact_graph()
    graph.input("radiation_latent", 1)
    return graph


def not_finite(graph, a):
    return graph.node("Log", a)


def pooled(graph, a):
    return graph.node("Add", a, graph.node("ReduceMean", a))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (exact_graph(Term("other", ["S"], ["v"], ["x"])), r"terms are \(other\)"),
        (exact_graph(Term("radiation", ["H"], ["v"], ["x"])), r"pathways are \(H\)"),
        (exact_graph(Term("radiation", ["S"], ["u"], ["x"])), r"visible variables are \(u\)"),
        (exact_graph(Term("radiation", ["S"], ["v"], ["x", "y"])), r"latents are \(x, y\)"),
        (exact_graph(functions=[{}]), "its mean is not 0"),
        (exact_graph(functions=[{"x": ["legendre", 0]}]), "the order of legendre is 0"),
        (exact_graph(functions=[{"x": ["exp", 1]}]), "the family 'exp'"),
        (exact_graph(functions=[{"v": ["cos", 1]}]), "'v', which is no latent"),
        (exact_graph(functions=[{"x": ["cos", 1]}, {"x": ["cos", 2]}]), "has the shape"),
        (exact_graph(change=not_finite), "event 1.* not finite"),
        (exact_graph(change=pooled), "depends on the other events"),
        (with_extra_input(), "a model may see only"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_by_name(tmp_path, events, graph, message):
    with pytest.raises(InputError, match=message) as refusal:
        reweight(events, tmp_path / "out.lhe", model=graph.write(tmp_path / "wrong.onnx"))
    assert "wrong.onnx" in str(refusal.value)
    assert not (tmp_path / "out.lhe").exists()


def test_a_newer_format_is_refused(tmp_path, events):
    with pytest.raises(InputError, match="format version 2"):
        reweight(events, "-", model=exact_graph().write(tmp_path / "m.onnx", version=2))


def test_tensors_in_other_files_are_never_read(tmp_path, events):
    path = tmp_path / "m.onnx"
    onnx.save(exact_graph().model(), path, save_as_external_data=True, size_threshold=0)
    with pytest.raises(InputError, match="external data"):
        reweight(events, "-", model=path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:20_000] + bytes([data[20_000] ^ 1]) + data[20_001:],
        lambda data: b"\x80\x04\x95 a pickle",
    ],
)
def test_a_damaged_model_is_refused(tmp_path, damage):
    (tmp_path / "m.onnx").write_bytes(damage(SHIPPED.read_bytes()))
    done = arcane("reweight", ITS_INPUT, "-", "--model", tmp_path / "m.onnx", code=65)
    assert "m.onnx is damaged" in done.stderr
    assert not done.stdout


def test_a_missing_model_has_the_code_of_a_missing_input():
    assert "no such file" in arcane("reweight", SAMPLE, "-", "--model", "no.onnx", code=66).stderr
