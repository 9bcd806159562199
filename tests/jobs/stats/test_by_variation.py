"""`stats` for the variations that records carry."""

import json
import re

import numpy as np
import pytest
from helpers.format2_toy import VARIATIONS, Folded
from helpers.support import SAMPLE, arcane, stats_json

from arcane_cli import ArcaneWarning, check, reweight, stats
from arcane_cli.producers.table import describe_weight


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


@pytest.mark.parametrize(
    ("attributes", "text", "expected", "order"),
    [
        ("", " tag=    0 dyn=  -1 muR=0.20000E+01 muF=0.50000E+00 ", "μR × 2, μF × 0.5", None),
        ("", " tag=  204 dyn=  -1 muR=0.10000E+01 muF=0.10000E+01 ", "μR × 1, μF × 1", 204),
        ("", " dyn=   3 muR=0.10000E+01 muF=0.2E+01 ", "μR × 1, μF × 2, dynamical scale 3", None),
        ("", " PDF=  244801 NNPDF23_nlo_as_0119_qed ", "PDF 244801", None),
        (
            'MUR="1.0"  MUF="1.0"  PDF="93305" ',
            " PDF=93300 MemberID=5 ",
            "μR × 1, μF × 1, PDF 93305",
            None,
        ),
        (
            'MUR="0.5"  MUF="1.0"  DYN_SCALE="2"  PDF="93300" ',
            " MUR=0.5 dyn_scale_choice=HT ",
            "μR × 0.5, μF × 1, dynamical scale 2, PDF 93300",
            None,
        ),
        ("", " renscfact=.5 facscfact=2d0 ", "μR × 0.5, μF × 2", None),
        ("", " muR=0.5d1 muF=1d0 ", "μR × 5, μF × 1", None),
        ("", " lhapdf=93301 hdamp=100 ", "PDF 93301, hdamp 100", None),
        ("", " default ", None, None),
    ],
)
def test_a_header_tells_the_scales_and_the_pdf(attributes, text, expected, order):
    assert describe_weight(f'<weight id="MUR=9" {attributes}>', text) == (expected, order)


def with_single_orders(path, scale="0.20000E+01"):
    toy = Folded(300, variations={"1": (1.0, 1.0, 3.0), "2": (0.4, 0, 1), "3": (0.6, 1.0, 2.0)})
    text = toy.write(path).read_text()
    for name, tag in zip("123", (0, 202, 204), strict=True):
        text = text.replace(f'"{name}"> x', f'"{name}"> tag= {tag} dyn= -1 muR={scale} muF=1.0')
    path.write_text(text)
    return path


@pytest.mark.parametrize("command", ["stats", "check"])
def test_the_parts_of_single_orders_stand_apart(tmp_path, command):
    source = with_single_orders(tmp_path / "in.lhe")
    whole, _, parts = arcane(command, source).stdout.decode().partition("no predictions")
    labels = [re.findall(r"(?m)^\d: .*?(?=   )", text) for text in (whole, parts)]
    assert labels == [
        ["1: μR × 2, μF × 1"],
        ["2: tag 202, μR × 2, μF × 1", "3: tag 204, μR × 2, μF × 1"],
    ]
    found = json.loads(arcane(command, source, "--json").stdout)
    listed = (found if command == "stats" else found["files"][0])["variations"]
    assert [(each["name"], each["description"], each["order_tag"]) for each in listed] == [
        (name, "μR × 2, μF × 1", tag) for name, tag in zip("123", (None, 202, 204), strict=True)
    ]


@pytest.mark.parametrize("output", ["out.lhe", "out.root"])
def test_an_output_keeps_the_descriptions(tmp_path, output):
    reweight(with_single_orders(tmp_path / "in.lhe"), tmp_path / output)
    whole, *parts = stats(tmp_path / output).variations
    assert [each.order_tag for each in (whole, *parts)] == [None, 202, 204]
    assert whole.cross_section == pytest.approx(sum(each.cross_section for each in parts))


def test_files_that_disagree_on_a_weight_leave_it_at_its_name(tmp_path):
    paths = [with_single_orders(tmp_path / f"{scale}.lhe", scale) for scale in ("2", "0.5", "2.0")]
    assert {each.description for each in stats(paths, combine="average").variations} == {None}
    assert check(paths[0])[0].variations[0].description == "μR × 2, μF × 1"
