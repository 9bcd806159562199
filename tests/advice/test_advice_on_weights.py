"""Advice on the cross section and on named weights gives the right number."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import producer_files as files
from helpers.following_advice import advice, follow, mean_of, run, sigma, stats, write
from helpers.hepmc_files import read, sample_text
from helpers.support import event_text, file_text, plain_text, read_events, weights_of

WEIGHTS = files.spread(400, 500)


def counted(stated):
    return sample_text(3, np.c_[WEIGHTS, [4] * 400], ("Weight", "NTrials"), [stated] * 400)


UNSETTLED = {
    "nothing stated": (sample_text(2, WEIGHTS), {"average": 500, "sum": 2e5}),
    "trials contradicted": (counted(70), {"xsecup": 70, "trials": 125, "average": 500, "sum": 2e5}),
    "in another unit": (files.nuhepmc("fb", running=False), {"average": 85e-5, "sum": 0.255}),
    "XSECUP contradicted": (
        plain_text(WEIGHTS, processes=["70 1 1 1"]),
        {"xsecup": 70, "average": 500, "sum": 2e5},
    ),
}


@pytest.mark.parametrize("command", ["stats in", "unweight in out", "merge in -o out"])
@pytest.mark.parametrize("case", UNSETTLED)
def test_each_norm_gives_what_the_message_says_that_it_assumes(case, command):
    text, right = UNSETTLED[case]
    write("in", text)
    offers = re.findall(r"--norm (\w+) (?:if|to keep) [^(]+\((\S+) pb\)", run(command, None).stderr)
    assert {norm: float(value) for norm, value in offers} == pytest.approx(right)
    for norm, value in right.items():
        found = None
        if "out" in command:
            run(f"{command} --norm {norm}")
            found = sigma("out")
        # An output may leave the doubt as it was, but must not settle it wrongly.
        found = found or sigma(f"{'out' if 'out' in command else 'in'} --norm {norm}")
        assert found == pytest.approx(value, rel=0.1)


def test_a_warning_of_a_small_difference():
    write("in.lhe", plain_text([103.0] * 50, processes=["100 0.1 1 1"]))
    follow("unweight in.lhe out.lhe", r"(--norm \w+) keeps the other")
    assert sigma("out.lhe") == pytest.approx(100)


def test_unit_weights_are_promised_no_cross_section():
    write("in.lhe", plain_text([1.0] * 400, idwtup=3, processes=["1.0 0.0 3.0 1"]))
    assert sigma("in.lhe") is None
    follow("unweight in.lhe out.lhe --w-ref 2", r"(--norm average) or .* not in pb")
    assert stats("out.lhe")["sum_w"] == stats("out.lhe")["events"]


def test_a_cut_file():
    text = plain_text(WEIGHTS)
    write("in.lhe", text[: text.rindex("<event>") + 20])
    follow("unweight in.lhe out.lhe --efficiency 1", r"(--allow-truncated) to keep the 399")
    assert sigma("out.lhe") == pytest.approx(WEIGHTS[:-1].mean())


def test_each_merging_scale_that_is_offered():
    text, right = files.merged(lhe_weight=True, variation=False)
    write("in.hepmc", text)
    offered = shlex.split(advice("stats in.hepmc", r"--weight, from (.*)\.").replace(",", ""))
    for name in offered[:3]:
        run(f"unweight in.hepmc out.hepmc --weight {name} --w-ref 1e-6")
        assert read("out.hepmc").last_cross_section == pytest.approx(right[name])
        assert sigma(f"in.hepmc --weight {name}") == pytest.approx(right[name])


def test_a_rival_of_the_nominal_weight():
    write(
        "in.hepmc", sample_text(2, np.c_[WEIGHTS, 2 * WEIGHTS], ("Default", "Weight"), [500] * 400)
    )
    name = advice("stats in.hepmc", r"and (\S+) as a variation. --weight chooses")
    assert sigma(f"in.hepmc --weight {name}") == pytest.approx(1000)


@pytest.mark.parametrize(("which", "right"), [("event weight", 6), ("unweighted", 300)])
def test_an_attribute_beside_unit_weights(which, right):
    write("in.hepmc", files.with_attribute(lambda weight: [1]))
    option = advice("stats in.hepmc", rf"(--weight (?:'.*'|0)) if [a-z ]*{which}")
    assert sigma(f"in.hepmc {option} --norm sum") == pytest.approx(right)


def named(name, values, weights=WEIGHTS, comment=False):
    line = "#{} {}\n" if comment else "<rwgt><wgt id='{}'>{}</wgt></rwgt>\n"
    events = [
        event_text(w, index=i, extra="" if v is None else line.format(name, v))
        for i, (w, v) in enumerate(zip(weights, values, strict=True))
    ]
    header = "" if comment else f"<initrwgt><weight id='{name}'/></initrwgt>\n"
    return file_text(events, header=header)


@pytest.mark.parametrize("command", ["unweight in.lhe out.lhe", "merge in.lhe -o out.lhe"])
@pytest.mark.parametrize("pattern", [r"--named-weight '\S+'", "--variations ratio"])
def test_a_ratio_beside_equal_weights(command, pattern):
    write("in.lhe", named("v", [1.1] * 400, [500.0] * 400))
    follow(f"{command} --norm sum", pattern, "ratio")
    assert mean_of("v", ratio=True) == pytest.approx(1.1 * 500 * 400)


def test_a_weight_in_a_comment():
    write("in.lhe", named("xs", 0.5 * WEIGHTS, comment=True))
    follow("unweight in.lhe out.lhe", r"--named-weight '\S+'", "follow")
    with open("out.lhe") as out:
        assert np.array(re.findall(r"#xs (\S+)", out.read()), float) == pytest.approx(250)


def test_a_weight_in_an_attribute():
    write("in.hepmc", files.with_attribute(lambda weight: [2 * weight], "xs"))
    follow("unweight in.hepmc out.hepmc --norm average", r"--named-weight '.*?'", "follow")
    with open("out.hepmc") as out:
        assert np.array(re.findall(r"A 0 xs (\S+)", out.read()), float) == pytest.approx(0.02)


def test_a_variation_that_only_seems_to_sum():
    write("in.lhe", named("v", WEIGHTS / 400))
    follow("unweight in.lhe out.lhe", r"nominal weight's scale, give (--named-weight '\S+')")
    assert mean_of("v") == pytest.approx(500 / 400)


def test_a_sum_that_only_seems_a_variation():
    write("in.lhe", named("v", WEIGHTS / 400 * np.resize([0.9, 1.1], 400)))
    follow("unweight in.lhe out.lhe", r"sum is its cross section, give (--named-weight '\S+')")
    assert weights_of(read_events("out.lhe"), "v").sum() == pytest.approx(500, rel=0.02)


def test_heavy_events():
    weights = np.append(files.spread(2000, 10), 400)
    write("in.lhe", plain_text(weights))
    option, promised = advice("unweight in.lhe out.lhe", r"--overweight .* about \S+").split(
        " would keep about "
    )
    run(f"unweight in.lhe out.lhe {option}")
    assert stats("out.lhe")["events"] == pytest.approx(int(promised.replace(",", "")), rel=0.06)
    assert sigma("out.lhe") == pytest.approx(weights.mean(), rel=0.02)


def test_an_efficiency_out_of_reach():
    write("in.lhe", plain_text([1.0, 0.0, 3.0, 0.0]))
    reachable = advice("unweight in.lhe out.lhe --efficiency 0.9", r"Ask for (\S+)")
    run(f"unweight in.lhe out.lhe --efficiency {reachable}")
    assert sigma("out.lhe") == 1


def test_the_weight_that_rivet_would_take_for_the_nominal_one():
    text, right = files.merged(lhe_weight=True)
    write("in.hepmc", text)
    command = f"unweight in.hepmc out.hepmc --weight {shlex.quote(files.CENTRAL)} --w-ref 1e-6"
    follow(command, "--variations drop")
    assert '"Weight"' not in Path("out.hepmc").read_text()
    assert sigma("out.hepmc") == pytest.approx(right[files.CENTRAL])
