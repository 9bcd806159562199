"""`stats` for the variations that records carry."""

import numpy as np
import pytest
from helpers.format2_toy import VARIATIONS, Folded
from helpers.support import SAMPLE, arcane, stats_json

from arcane_cli import ArcaneWarning, reweight, stats


def f_neg(weights):
    return -weights[weights < 0].sum() / np.abs(weights).sum()


def test_the_figures_of_two_shards_are_those_of_the_closed_forms(tmp_path):
    toys = [Folded(400, seed) for seed in (1, 2)]
    paths = [toy.write(tmp_path / f"{i}.lhe") for i, toy in enumerate(toys)]
    found = stats_json(*paths)["variations"]
    assert [each["name"] for each in found] == list(VARIATIONS)
    for each, parameters in zip(found, VARIATIONS.values(), strict=True):
        before = np.concatenate([toy.weight(*parameters) for toy in toys])
        after = np.concatenate([toy.averaged(*parameters) for toy in toys])
        assert each["f_neg"] == pytest.approx(f_neg(before))
        assert each["f_neg_after"] == 0
        assert each["cross_section"] == pytest.approx(before.mean())
        assert each["n_eff"] == pytest.approx(before.sum() ** 2 / (before**2).sum())
        assert each["closure"] == pytest.approx(after.sum() / before.sum() - 1)
        assert each["closure_error"] == pytest.approx(np.linalg.norm(after - before) / before.sum())
    assert "k&α=+1" in arcane("stats", *paths).stdout.decode()


@pytest.mark.parametrize("share", [0.25, 0])
def test_a_biased_shift_shows_in_its_variation_alone(share, tmp_path):
    """The planted shift moves that cross section by about a quarter."""
    toy = Folded(4000, share=share)
    matching, fold = toy.tables()
    fold[:, 10] += 0.5
    found = stats(toy.write(tmp_path / "in.lhe", tables=(matching, fold))).variations
    assert [abs(each.closure) <= 3 * each.closure_error for each in found] == [True, False, True]
    assert found[1].closure == pytest.approx(0.5 * (1 - share) / 1.775, abs=0.05)


@pytest.mark.parametrize("spike", [0, 5000])
def test_one_heavy_shift_in_a_variation_gives_a_warning(spike, tmp_path):
    toy = Folded(2000)
    matching, fold = toy.tables()
    fold[toy.hard.argmin(), 10] += spike
    source = toy.write(tmp_path / "in.lhe", tables=(matching, fold))
    said = arcane("reweight", source, tmp_path / "out.lhe").stderr
    assert ("heavy events dominate" in said) == bool(spike)
    assert [name in said for name in VARIATIONS] == [False, bool(spike), False]


def test_an_output_shows_what_is_left(tmp_path):
    toy = Folded(300)
    reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.root", unweight=False)
    found = stats(tmp_path / "out.root").variations
    for each, parameters in zip(found, VARIATIONS.values(), strict=True):
        assert (each.sums.f_neg, each.after, each.closure) == (0, None, None)
        assert each.cross_section == pytest.approx(toy.averaged(*parameters).mean())


def test_no_table_without_declared_variations_or_their_weights(tmp_path):
    source = Folded(30).write(tmp_path / "in.lhe")
    assert stats(SAMPLE).variations == stats(source, preview=False).variations == ()
    source.write_text(source.read_text().replace("<wgt id='MUR=2__", "<wgt id='"))
    with pytest.warns(ArcaneWarning, match="lack the declared variation 'MUR=2__MUF=2'"):
        assert stats(source).variations == ()


def test_what_a_shift_removes_is_no_part_of_the_floor(tmp_path):
    found = stats(Folded(2000).write(tmp_path / "in.lhe"), parts=True)
    assert found.sp > 1
    assert found.parts.sp_visible == pytest.approx(0, abs=1e-9)
