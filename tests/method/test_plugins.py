"""Plug-ins come in by file or entry point, and cannot bias a sample."""

import os

import numpy as np
import pytest
from helpers import toys
from helpers.support import arcane, read_events, weights_of

import arcane_cli
from arcane_cli import InputError, MissingInputError, UsageError

HALF = """
import numpy as np
print("loading")
def spread(view):
    print("called")
    return (view.p * view.f.sum(1, keepdims=True) / view.p.sum(1, keepdims=True) - view.f) / 2
"""


@pytest.fixture
def toy():
    return toys.two_pathways(100)


def _reweight(toy, folder, body):
    (folder / "plugin.py").write_text(f"import numpy as np\ndef g(view):\n    {body}\n")
    source, strategy = toy.write(folder / "in.lhe"), f"{folder}/plugin.py:g"
    return arcane_cli.reweight(source, folder / "out.lhe", strategy=strategy, unweight=False)


@pytest.mark.parametrize("strategy", ["halfway.py:spread", "halfway"])
def test_a_plugin_is_applied_and_its_printing_stays_out_of_the_events(strategy, toy, tmp_path):
    (tmp_path / "halfway.py").write_text(HALF)
    (info := tmp_path / "halfway-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: halfway\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[arcane.strategies]\nhalfway = halfway:spread\n")
    done = arcane(
        *("reweight", toy.write(tmp_path / "in.lhe"), "-", "--no-unweight", "--strategy", strategy),
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
    )
    assert b"called" not in done.stdout
    (tmp_path / "out.lhe").write_bytes(done.stdout)
    expected = (toy.weight + 1 + 1.5 * toy.visible[:, 0]) / 2
    np.testing.assert_allclose(weights_of(read_events(tmp_path / "out.lhe")), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return view.p * 1e-6", "sums to"),
        ("return view.p * np.nan", "not finite"),
        ("return view.p[:, :1]", "shape"),
        ("return None", "returned object"),
        ("return view.p * 0j", "complex"),
        ("return 1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("view.f[:] = 0", "read-only"),
    ],
)
def test_a_bad_g_is_refused(body, cause, toy, tmp_path):
    with pytest.raises(InputError, match=f"(?s)event 1 .*{cause}.*docs/api.md"):
        _reweight(toy, tmp_path, body)
    assert not (tmp_path / "out.lhe").exists()


@pytest.mark.parametrize(
    ("body", "cause"),
    [("return view.p * 0", "sums to 0, not"), ("return view.f * [0, 1]", "not 0 for a pathway")],
)
def test_a_deferred_contribution_must_reach_a_sampled_pathway(body, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        _reweight(toys.deferred(10), tmp_path, body)


def test_the_view_does_not_lead_to_the_pathway_taken(toy, tmp_path):
    body = (
        "assert set(vars(view)) == {'p', 'f', 'visible', 'names', 'roles', 'term'}; "
        "assert view.p.base is None and view.f.base is None; "
        "assert view.visible['v0'].base.shape == (100, 1); "
        "assert view.names == ('c0', 'c1') and view.roles == ('standard', 'remainder'); "
        "return view.p * 0"
    )
    assert _reweight(toy, tmp_path, body).after.sum_w == pytest.approx(toy.weight.sum())


@pytest.mark.parametrize(
    ("name", "error"),
    [("gone.py:g", MissingInputError), ("bad.py:g", UsageError), ("fine.py:g", UsageError)],
)
def test_a_plugin_that_cannot_be_loaded(name, error, toy, tmp_path):
    (tmp_path / "bad.py").write_text("def (")
    (tmp_path / "fine.py").write_text("g = 3")
    with pytest.raises(error, match=name):
        arcane_cli.reweight(
            toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe", strategy=f"{tmp_path}/{name}"
        )
