"""POWHEG's files give the right cross section, whatever script has been at them."""

import numpy as np
import pytest
from helpers.powheg_files import around, write
from helpers.support import arcane, read_events, stated, stats_json, weights_of

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions

LOOP = around(64)
ATLAS = {"0": LOOP, "1002": 0.9 * LOOP, "9001": np.full(200, 56.0)}
# The weights, XSECUP, the card, and what else makes the file; σ is 64 pb in each.
STALE = {
    "CMS, decayed": ([64.0] * 200, 610, "topdecaymode 22200", {"cms": True}),
    "CMS, ten events that sum to XSECUP": ([64.0] * 10, 640, "topdecaymode 22200", {"cms": True}),
    "CMS, a branching ratio near 1": (LOOP, 65, "topdecaymode 22222", {"cms": True}),
    "CMS, suppressed": (LOOP, 1.7, "bornsuppfact 300d0", {"cms": True}),
    "CMS, for no known reason": (LOOP, 100, "bornsuppfact 0", {"cms": True}),
    "ATLAS": (LOOP, 56, "for_reweighting 1", {"named": ATLAS}),
    "no loop in XWGTUP": ([56.0] * 200, 56, "for_reweighting 1", {"named": {"central": LOOP}}),
    "the same in CMS": ([56.0] * 200, 56, "for_reweighting 1", {"named": ATLAS, "cms": True}),
}


@pytest.mark.parametrize("command", ["unweight {0} {1}", "merge {0} -o {1}"])
@pytest.mark.parametrize("case", STALE)
def test_a_stale_xsecup_does_not_outvote_the_weights(tmp_path, case, command):
    *contents, options = STALE[case]
    source, out = write(tmp_path / "in.lhe", *contents, **options), tmp_path / "out.lhe"
    assert arcane_cli.stats(source).cross_section == pytest.approx(64)
    assert "XSECUP is replaced" in arcane(*command.format(source, out).split()).stderr
    assert stated(out)[0] == pytest.approx(64)
    assert weights_of(read_events(out)).mean() == pytest.approx(64)


@pytest.mark.parametrize("case", ["CMS, decayed", "ATLAS", "no loop in XWGTUP"])
def test_the_input_is_warned_of_and_the_output_is_not(tmp_path, case):
    *contents, options = STALE[case]
    source = write(tmp_path / "in.lhe", *contents, **options)
    with pytest.warns(ArcaneWarning, match="lacks the (branching ratio|virtual correction)"):
        arcane_cli.unweight(source, tmp_path / "out.lhe")
    assert "Warning" not in arcane("stats", tmp_path / "out.lhe").stderr


def test_a_sound_xsecup_stays_in_a_file_of_cms(tmp_path):
    source = write(tmp_path / "in.lhe", LOOP, 64.3, "topdecaymode 0", cms=True)
    arcane_cli.unweight(source, tmp_path / "out.lhe")
    assert stated(tmp_path / "out.lhe") == pytest.approx((64.3, 0.0643))


def test_without_a_scripts_mark_neither_value_is_preferred(tmp_path):
    source = write(tmp_path / "in.lhe", LOOP, 610, "topdecaymode 22200")
    with pytest.raises(InputError, match=r"does not tell which.*average if.*64 pb.*xsecup if.*610"):
        arcane_cli.unweight(source, tmp_path / "out.lhe")


def test_unit_weights_beside_a_stale_xsecup_give_no_cross_section(tmp_path):
    source = write(tmp_path / "in.lhe", [1.0] * 50, 610, "topdecaymode 22200", cms=True, idwtup=3)
    with pytest.warns(ArcaneWarning, match="unknown.*branching ratio"):
        assert arcane_cli.stats(source).cross_section is None


def test_a_missing_loop_gives_no_cross_section_unless_it_is_asked_for(tmp_path):
    source = write(tmp_path / "in.lhe", [56.0] * 50, 56, "for_reweighting 1")
    with pytest.warns(ArcaneWarning, match="no named weight has it.*--weight XWGTUP"):
        assert arcane_cli.stats(source).cross_section is None
    assert arcane_cli.stats(source, reading=ReadOptions(weight="XWGTUP")).cross_section == 56


def pair(folder, *cards):
    return [write(folder / f"{i}.lhe", LOOP, 64, card, seed=i) for i, card in enumerate(cards, 1)]


@pytest.mark.parametrize(
    "key",
    [
        *("topmass", "qmass", "hmass", "chhh", "MGcosa", "topdec", "tdec/wmass", "hwidth"),
        *("masswindow_low", "Q0", "hdamp", "unheard_of"),
    ],
)
def test_any_key_makes_another_prediction(tmp_path, key):
    paths = pair(tmp_path, f"{key} 171.5", f"{key} 173.5")
    with pytest.warns(ArcaneWarning, match=f"different predictions.*'{key.lower()}' as"):
        assert arcane_cli.stats(paths, combine="add").cross_section is None


@pytest.mark.parametrize("key", ["vdecaymode", "m4lmin", "channel"])
def test_decays_and_cuts_make_parts_that_add(tmp_path, key):
    paths = pair(tmp_path, f"{key} 1", f"{key} 2")
    assert arcane_cli.stats(paths).cross_section is None
    assert arcane_cli.stats(paths, combine="add").cross_section == pytest.approx(128)


def test_the_integrator_and_the_variations_make_shards(tmp_path):
    other = "ncall1 5\nfoldcsi 2\nuse-old-grid 1\nrwl_file 'a b'\nparallelstage 4\n"
    other += "<initrwgt>\n<weight id='1'>\nrenscfact=2 facscfact=2\n</weight>\n</initrwgt>"
    paths = pair(tmp_path, "qmass 172.5 ! top", f"qmass 1.725d2\n{other}")
    assert stats_json(*paths)["cross_section"] == pytest.approx(64)
