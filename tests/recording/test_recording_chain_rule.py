"""Routes and veto chains, on toys whose answers are known in closed form."""

import numpy as np
import pytest

import arcane_cli
from arcane_cli.recording import Beam, Events, Record, Recorder, Route, Term, VetoChain

SIZE = 30_000
TERM = Term("toy", ["a", "b"], visible=["x"])


def write(path, weight, x, stage_weight, **record):
    record = Record(TERM, weight=stage_weight, visible={"x": x}, **record)
    with Recorder(path, [TERM], beams=(Beam(11, 1), Beam(-11, 1))) as recorder:
        recorder.write(Events(weight), record)
    return path


def pull(path, expected):
    """How far the cross section after reweighting is from `expected`, in units of its error."""
    result = arcane_cli.reweight(path, path.with_name("out.lhe"), unweight=False, force=True)
    value, error = result.cross_section_after
    return abs(value - expected) / error


def test_each_step_of_a_route():
    start = Route().step(0.5)
    route = start.step([2, 4], contribution=3).weigh(-5).jacobian(-0.1).survive([1, 0.5])
    assert route.p == pytest.approx([0.1, 0.1])
    assert route.f == pytest.approx(-0.75)
    assert (start.p, start.f) == (0.5, 0.5)
    limited = Route([1, np.inf], np.nan).only([True, False])
    assert (limited.p.tolist(), limited.f[1]) == ([1, 0], 0)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: Route().survive(1.5), "outside"),
        (lambda: Route().step(np.ones(3)).weigh(np.ones((3, 1))), "shapes"),
        (lambda: Route(np.ones(3)).only([True, False]), "shapes"),
        (lambda: VetoChain(3).reject([0, 1], 1.0), "acceptance outside"),
        (lambda: VetoChain(3).reject([1, 1], 0.5), "each once"),
        (lambda: VetoChain(3).reject([0, 1], 0.5, target=np.ones(3)), "array of 2"),
    ],
)
def test_slips_are_refused(slip, message):
    with pytest.raises(arcane_cli.UsageError, match=message):
        slip()


def mapped_and_rejected(path):
    """∫ (2 − 3x²) dx = 1 on [0, 1]. Pathway b draws u = x², and then loses events to rejection."""
    rng = np.random.default_rng(1)
    b, u = rng.random(SIZE) < 0.6, rng.random(SIZE)
    x = np.where(b, np.sqrt(u), u)
    kept = ~b | (rng.random(SIZE) < x)
    b, x = b[kept], x[kept]
    weight = np.where(b, -1.5 / 0.6, 2 / 0.4)
    routes = {
        "a": Route().step(0.4, contribution=2),
        "b": Route().step(0.6, contribution=-1.5 * x).jacobian(2 * x).survive(x),
    }
    return write(path, weight * kept.mean(), x, weight, routes=routes, taken=b)


def test_a_jacobian_and_an_earlier_rejection(tmp_path):
    path = mapped_and_rejected(tmp_path / "a.lhe")
    (verdict,) = arcane_cli.check(path)
    assert verdict.passed
    assert not any("is not f" in note for note in verdict.terms[0].notes)
    assert pull(path, 1) < 4


@pytest.mark.parametrize("forgotten", ["jacobian", "survive"])
def test_forgetting_either_is_biased_and_caught(tmp_path, monkeypatch, forgotten):
    monkeypatch.setattr(Route, forgotten, lambda route, value: route)
    path = mapped_and_rejected(tmp_path / "a.lhe")
    assert not arcane_cli.check(path)[0].passed
    assert pull(path, 1) > 10


def two_showers(path, with_ratio):
    """Pathway a emits at the rate x, by the veto algorithm; b at the rate 1, with weight −1/2.

    The record pretends not to know a's Sudakov factor, and uses that of the rate 1.4 x.
    """
    rng, end, rate = np.random.default_rng(2), 2.0, 3.0
    b = rng.random(SIZE) < 0.5
    x, chain, rows = np.where(b, rng.exponential(1, SIZE), 0), VetoChain(SIZE), np.flatnonzero(~b)
    while len(rows):
        x[rows] += rng.exponential(1 / rate, len(rows))
        rows = rows[(x[rows] < end) & (rng.random(len(rows)) >= x[rows] / rate)]
        chain.reject(rows, x[rows] / rate, reference=1.4 * x[rows] / rate)
    assert (chain.weight == 1).all()
    emitted = x < end
    weight, x = np.where(b, -1.0, 2.0), x[emitted]
    routes = {
        "a": Route().step(0.5, contribution=1).step(x * np.exp(-0.7 * x**2)),
        "b": Route().step(0.5, contribution=-0.5).step(np.exp(-x)),
    }
    ratio = chain.density_ratio[emitted] if with_ratio else 1
    record = {"routes": routes, "taken": b[emitted], "rows": emitted, "density_ratio": ratio}
    return write(path, weight, x, weight[emitted], **record)


@pytest.mark.parametrize("with_ratio", [True, False])
def test_the_density_ratio_makes_an_estimated_sudakov_factor_exact(tmp_path, with_ratio):
    path = two_showers(tmp_path / "a.lhe", with_ratio)
    assert arcane_cli.check(path)[0].passed == with_ratio
    assert (pull(path, 0.5) < 4) == with_ratio
