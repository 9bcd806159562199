"""Recorded scale variations keep their distributions, and lose their negative weights."""

import numpy as np
import pytest
import uproot
from helpers.support import arcane
from scipy import stats

from arcane_cli import reweight
from arcane_cli.generators.ee.run import generate
from arcane_cli.generators.ee.settings import Setup

NAMES = ("variation_mur_half", "variation_mur_double")
EVENTS = 40_000


def read(path, tree, pattern):
    with uproot.open(path) as file:
        return file[tree].arrays(filter_name=pattern, library="np")


def corrected(folder, setup, strategy):
    """The scale, and each variation before and after, for every event."""
    source, friend = folder / "in.root", folder / "friend.root"
    generate(source, EVENTS, setup, seed=1)
    reweight(source, friend, strategy=strategy, unweight=False, friend=True)
    old, new = read(source, "Events", ["scale", *NAMES]), read(friend, "arcane_friend", "*")
    deltas = [new[name.replace("variation", "arcane_w_delta")] for name in NAMES]
    kept = new["arcane_weight"] != 0
    after = [kept * (old[name] + delta) for name, delta in zip(NAMES, deltas, strict=True)]
    return old["scale"], [old[name] for name in NAMES], after


def p_value(scale, change):
    edges = [1.001, 2, 4, 8, 16, 46]
    sums, squares = (np.histogram(scale, edges, weights=w)[0] for w in (change, change**2))
    return stats.chi2.sf((sums**2 / squares).sum(), len(sums))


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
def test_no_variation_moves(strategy, tmp_path):
    """It sees 5 % more in every bin."""
    scale, before, after = corrected(tmp_path, Setup(record_variations=True), strategy)
    for old, new in zip(before, after, strict=True):
        assert -old[old < 0].sum() / np.abs(old).sum() > 0.01
        assert new.min() >= 0
        assert p_value(scale, new - old) > 1e-3
        assert p_value(scale, 1.05 * new - old) < 1e-6


def test_a_deferred_remainder_is_varied(tmp_path):
    """It sees the nominal remainder in the variation's place, a change of 0.2 % in σ."""
    setup = Setup(record_variations=True, hard_share=0)
    _, before, after = corrected(tmp_path, setup, "hard-remainder")
    nominal = read(tmp_path / "friend.root", "arcane_friend", "*")["arcane_w_delta"]
    for old, new, factor in zip(before, after, (0.5, 2), strict=True):
        # The remainder is proportional to α_s, which runs at one loop with five flavours.
        inverse = [1 / 0.118 + 23 / (6 * np.pi) * np.log(k * 91.2 / 91.1876) for k in (1, factor)]
        assert new - old == pytest.approx(nominal * inverse[0] / inverse[1], rel=1e-6, abs=1e-6)


def test_recording_them_changes_no_event():
    plain, recorded = (
        arcane("generate", "-", "-n", 40, flag).stdout.partition(b"</header>")
        for flag in ("--scale-variations", "--record-variations")
    )
    assert b'<arcane version="1"' in plain[0]
    for old, new in zip(plain[2].splitlines(), recorded[2].splitlines(), strict=True):
        assert new.startswith(old) if old.startswith(b"#arcane") else new == old
