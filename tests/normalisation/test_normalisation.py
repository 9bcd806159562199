"""Which convention is found, and what an output's header then says."""

import re

import numpy as np
import pylhe
import pytest
from helpers import shard_files
from helpers.support import event_text, file_text, plain_text, read_events, weights_of

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions

SIZES = np.tile([1.0, 2.0, 3.0, 2.0], 50)  # the mean is 2, and the sum 400
SIGNS = np.tile([1, 1, 1, -1], 50)


def with_xsecup(weights, xsecup, idwtup, header=""):
    return plain_text(weights, idwtup=idwtup, processes=[f"{xsecup} 0 1 1"], header=header)


def card(norm):
    return f"<MGRunCard>\n {norm} = event_norm ! comment\n</MGRunCard>\n"


def sherpa(attribute):
    events = [event_text(w, attributes=f" {attribute}='4'") for w in 8.0 * SIGNS]
    return file_text(events, idwtup=3, processes=["1 1 1 1"])


# The text; its norm and cross section; the IDWTUP of its unweighted output.
CASES = {
    "IDWTUP 4": (with_xsecup(SIZES, 2, 4), "average", 2, 4),
    "POWHEG without XSECUP": (plain_text(SIZES * SIGNS), "average", 1, -4),
    "MadGraph average": (with_xsecup(SIZES * 0 + 2, 2, 3, card("average")), "average", 2, 3),
    "MadGraph sum": (with_xsecup(SIZES, 400, -4, card("sum")), "sum", 400, 4),
    "sum with no card": (with_xsecup(SIZES * 0 + 2, 400, 3), "sum", 400, 3),
    "unit weights": (with_xsecup(SIGNS, 7, -3), "xsecup", 7, -3),
    "signs under IDWTUP +3": (with_xsecup(SIGNS, 7, 3), "xsecup", 7, -4),
    "JHUGen": (with_xsecup(SIZES / 2, 1e-3, 4, "JHUGenerator\n"), "xsecup", 1e-3, 4),
    "unit weights under IDWTUP -4": (with_xsecup(SIGNS, 50, -4), "xsecup", 50, -4),
    "unit weights and a card": (with_xsecup(SIGNS, 50, -4, card("average")), "xsecup", 50, -4),
    "POWHEG above its bound": (with_xsecup([1] * 245 + [1.4], 250, 3), "xsecup", 250, 4),
    "Whizard in fb": (with_xsecup(SIZES * 3600, 7.2, 4, "WHIZARD\n"), "xsecup", 7.2, 4),
    "Sherpa": (sherpa("trials"), "trials", 1, -4),
    "LHEF 3 trials": (sherpa("ntries"), "trials", 1, -4),
}


@pytest.mark.parametrize("case", CASES)
def test_a_convention_is_found_and_its_cross_section_kept(case, tmp_path):
    text, norm, cross_section, idwtup = CASES[case]
    (tmp_path / "in.lhe").write_text(text)
    found = arcane_cli.stats(tmp_path / "in.lhe")
    assert (found.norm, found.cross_section) == (norm, pytest.approx(cross_section))
    assert found.norm_reason

    arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
    after = arcane_cli.stats(tmp_path / "out.lhe")
    slack = 3 * after.cross_section_error + 1e-9 * cross_section
    assert after.cross_section == pytest.approx(cross_section, abs=slack)
    init = pylhe.LHEFile.fromfile(tmp_path / "out.lhe").init
    assert init.initInfo.weightingStrategy == idwtup
    assert init.procInfo[0].xSection == pytest.approx(after.cross_section)
    assert init.procInfo[0].unitWeight == pytest.approx(after.max_abs_w)


def test_a_change_of_convention_is_said_and_written_down(tmp_path):
    events = [event_text(w, attributes=" trials='4'") for w in SIZES]
    info = '<xsecinfo neve="200" totxsec="1" maxweight="3" meanweight="2"/>\n'
    text = file_text(events, idwtup=3, header=card("sum"), after_init=info)
    (tmp_path / "in.lhe").write_text(text)
    with pytest.warns(ArcaneWarning, match="IDWTUP 4"):
        result = arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
    text = (tmp_path / "out.lhe").read_text()
    assert "average = event_norm" in text
    assert set(re.findall(r"trials='(\d+)'", text)) == {"1"}
    stated = dict(re.findall(r'(\w+)="([^"]*)"', re.search("<xsecinfo.*", text)[0]))
    assert int(stated["neve"]) == result.after.events
    assert [float(stated[key]) for key in ("totxsec", "maxweight", "meanweight")] == [0.5] * 3


def test_each_process_gets_its_own_line(tmp_path):
    events = [event_text(w, process=i % 3 + 1) for i, w in enumerate(SIZES)]
    (tmp_path / "in.lhe").write_text(file_text(events, processes=["1 .1 3 1", "1 .1 3 2"]))
    arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
    events = read_events(tmp_path / "out.lhe")
    processes = np.array([event.eventinfo.pid for event in events])
    lines = pylhe.LHEFile.fromfile(tmp_path / "out.lhe").init.procInfo
    assert [line.procId for line in lines] == [1, 2, 3]
    for line in lines:
        share = weights_of(events)[processes == line.procId].sum() / len(events)
        assert line.xSection == pytest.approx(share)


@pytest.mark.parametrize(
    "text",
    [
        with_xsecup(SIZES, 37, 3),
        with_xsecup(SIZES, 4000, 3, card("sum")),
        with_xsecup(SIZES, 400, 3, card("average")),
        with_xsecup(0.9 + SIZES / 20, 1e-3, 4),
    ],
    ids=["nothing agrees", "cut down", "card contradicted", "weights near 1"],
)
def test_an_ambiguous_file_needs_norm(text, tmp_path):
    (source := tmp_path / "in.lhe").write_text(text)
    with pytest.warns(ArcaneWarning, match="--norm"):
        assert arcane_cli.stats(source).cross_section is None
    with pytest.raises(InputError, match="--norm"):
        arcane_cli.unweight(source, tmp_path / "out.lhe")
    found = arcane_cli.stats(source, reading=ReadOptions(norm="average"))
    assert found.cross_section == pytest.approx(found.sum_w / 200)


def test_part_of_a_sum_is_not_taken_for_the_cross_section(tmp_path):
    text = with_xsecup(SIZES, 400, 3, card("sum"))
    (tmp_path / "in.lhe").write_text(text[: len(text) * 99 // 100])
    lenient = ReadOptions(allow_truncated=True)
    assert arcane_cli.stats(tmp_path / "in.lhe", reading=lenient).cross_section is None


def test_several_files_are_runs_of_one_process(tmp_path):
    texts = {
        "a": with_xsecup(np.full(100, 0.1), 10, 3, card("sum")),
        "b": with_xsecup(np.full(300, 0.034), 10.2, 3, card("sum")),
        "c": with_xsecup(np.full(400, 10.0), 10, 4, '<initrwgt><weight id="x"/></initrwgt>'),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert arcane_cli.stats([tmp_path / "a", tmp_path / "b"]).cross_section == pytest.approx(10.15)
    with pytest.warns(ArcaneWarning) as caught:
        found = arcane_cli.stats([tmp_path / name for name in texts])
    assert (found.events, found.cross_section) == (800, pytest.approx(10.075))
    assert [w for w in caught if "different normalisations" in str(w.message)]
    assert [w for w in caught if "different weight ids" in str(w.message)]


def header_of(path):
    return pylhe.LHEFile.fromfile(path).init.procInfo[0]


FAR = {
    "IDWTUP 4": with_xsecup(SIZES, 50, 4),
    "equal weights": with_xsecup(SIZES * 0 + 81, 50, -4),
    "a card": with_xsecup(SIZES * SIGNS, 50, -4, card("average")),
    "IDWTUP 1": with_xsecup(SIZES, 50, 1),
    "a tenth too much": with_xsecup(SIZES * 0 + 55, 50, 4),
    "a few wild weights": with_xsecup([2e3, 3e3, 9e4], 50, 4),
}


@pytest.mark.parametrize("case", FAR)
def test_a_far_value_replaces_the_header_only_on_the_users_word(case, tmp_path):
    (source := tmp_path / "in.lhe").write_text(FAR[case])
    with pytest.warns(ArcaneWarning, match="unknown .* XSECUP is 50 pb"):
        assert arcane_cli.stats(source).cross_section is None
    with pytest.raises(InputError) as refusal:
        arcane_cli.unweight(source, out := tmp_path / "out.lhe")
    assert not out.exists()
    advice = re.findall(r"--norm (\w+) [^(]*\((\S+) pb\)", str(refusal.value))
    assert [norm for norm, _ in advice] == ["average", "sum", "xsecup"]
    assert advice[2][1] == "50"
    for norm, promised in advice:
        arcane_cli.unweight(source, out, efficiency=1, reading=ReadOptions(norm=norm))
        assert header_of(out).xSection == pytest.approx(float(promised), rel=1e-5)
        assert arcane_cli.stats(out).cross_section == pytest.approx(float(promised), rel=1e-5)


@pytest.mark.parametrize(
    "count",
    [
        "<MGGenerationInfo>\n#  Number of Events        :  100\n</MGGenerationInfo>\n",
        "<MGRunCard>\n 100 = nevents ! asked\n</MGRunCard>\n",
    ],
)
@pytest.mark.parametrize("norm", [card("sum"), ""], ids=["card", "no card"])
@pytest.mark.parametrize("events", [99, 94, 50, 103])
def test_a_sum_of_another_number_of_events_gives_no_cross_section(count, norm, events, tmp_path):
    (source := tmp_path / "in.lhe").write_text(with_xsecup([0.5] * events, 50, -4, count + norm))
    with pytest.warns(ArcaneWarning, match="promises 100 events"):
        assert arcane_cli.stats(source).cross_section is None
    with pytest.raises(InputError, match="--norm xsecup"):
        arcane_cli.unweight(source, out := tmp_path / "out.lhe")
    arcane_cli.unweight(source, out, reading=ReadOptions(norm="xsecup"))
    assert weights_of(read_events(out)).mean() == pytest.approx(50)

    # A generator that fell short of the request, and knew it.
    source.write_text(with_xsecup([50 / events] * events, 50, -4, count + norm))
    assert arcane_cli.stats(source).cross_section == pytest.approx(50)


def test_a_short_sum_shows_without_a_count_too(tmp_path):
    (tmp_path / "in.lhe").write_text(with_xsecup([0.5] * 97, 50, 3, card("sum")))
    assert arcane_cli.stats(tmp_path / "in.lhe").cross_section is None


@pytest.mark.parametrize("weight", [762.0, 81.0])
def test_equal_weights_carry_the_headers_relative_error(weight, tmp_path):
    (source := tmp_path / "in.lhe").write_text(
        plain_text([weight] * 500, processes=["762 7.62 1 1"])
    )
    found = arcane_cli.stats(source, reading=ReadOptions(norm="average"))
    assert (found.cross_section, found.cross_section_error) == pytest.approx((weight, weight / 100))
    arcane_cli.unweight(source, tmp_path / "out.lhe", reading=ReadOptions(norm="average"))
    assert header_of(tmp_path / "out.lhe").error == pytest.approx(weight / 100)


def test_the_scatter_of_trial_counts_is_no_contradiction(tmp_path, recwarn):
    events = [event_text(8.0, attributes=f" ntries='{n}'") for n in [1, 1, 1, 13] * 5]
    (source := tmp_path / "in.lhe").write_text(file_text(events, processes=["2.8 0.01 8 1"]))
    assert arcane_cli.unweight(source, tmp_path / "out.lhe").cross_section_after[0] == 2
    assert not [w for w in recwarn if "XSECUP is" in str(w.message)]


def test_the_integral_with_a_bias_is_not_the_cross_section(tmp_path, recwarn):
    (source := tmp_path / "in.lhe").write_text(with_xsecup(SIZES, 7.8e4, -4, card("bias")))
    assert arcane_cli.stats(source).cross_section == 2
    arcane_cli.unweight(source, out := tmp_path / "out.lhe")
    assert header_of(out).xSection == pytest.approx(2)
    assert not recwarn
    with pytest.raises(InputError, match=r"bias function in it.*\n.* Give --norm average"):
        arcane_cli.unweight(source, out, reading=ReadOptions(norm="xsecup"))


def test_fixed_order_weights_sum_whatever_the_card_says(tmp_path):
    groups = [f"<eventgroup>\n{event_text(9 + w)}{event_text(-9.0)}</eventgroup>\n" for w in SIZES]

    def write(groups):
        header = card("average") + "<MGRunCard>\n 10000 = nevents\n</MGRunCard>\n"
        text = file_text(groups, header=header, processes=["400 2 400 1"])
        (source := tmp_path / "in.lhe").write_text(text.replace("11 -11 45.6 45.6", "0 0 0e0 0e0"))
        return source

    assert arcane_cli.stats(write(groups)).cross_section == 400
    result = arcane_cli.unweight(write(groups), out := tmp_path / "out.lhe")
    weights = np.array(re.findall(r"(?m)^4 1 (\S+)", out.read_text()), float)
    assert weights.reshape(-1, 2).sum(axis=1) == pytest.approx(3)
    assert weights.sum() == pytest.approx(400, abs=3 * result.cross_section_after[1])
    assert arcane_cli.stats(out).cross_section == pytest.approx(weights.sum())
    assert arcane_cli.stats(write(groups[:190])).cross_section is None


@pytest.mark.parametrize("idwtup", [3, 4])
@pytest.mark.parametrize("placeholder", ["1.0 0.0", "1 1", "-1 -1"])
def test_unit_weights_and_a_placeholder_give_no_cross_section(tmp_path, placeholder, idwtup):
    text = plain_text([1.0] * 9, idwtup=idwtup, processes=[f"{placeholder} 3 1"])
    (source := tmp_path / "in.lhe").write_text(text)
    with pytest.warns(ArcaneWarning, match="placeholder"):
        assert arcane_cli.stats(source).cross_section is None
    assert arcane_cli.unweight(source, tmp_path / "out.lhe").cross_section_after is None
    assert f"\n{placeholder} 3 1\n" in (tmp_path / "out.lhe").read_text()


def test_madgraphs_unit_weight_is_the_outputs(tmp_path):
    header = "<MGGenerationInfo>\n#  Unit wgt     :  0.3E+01\n</MGGenerationInfo>\n"
    (tmp_path / "in.lhe").write_text(with_xsecup(SIZES, 2, 4, header))
    arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
    stated = re.search(r"Unit wgt *: *(\S+)", (tmp_path / "out.lhe").read_text())[1]
    assert float(stated) == pytest.approx(2)


@pytest.mark.parametrize(("events", "right"), [(10, 120), (200, None)])
def test_only_a_few_of_madgraphs_events_can_all_be_positive_by_chance(tmp_path, events, right):
    header = "<MGVersion>3.5.7</MGVersion>\n" + shard_files.madgraph_header("p p > z", 10, 1, 100)
    path = shard_files.write(tmp_path / "in.lhe", [120.0] * events, 1, header=header, xsecup=100)
    with pytest.warns(ArcaneWarning, match="100 pb"):
        assert arcane_cli.stats(path).cross_section == right
