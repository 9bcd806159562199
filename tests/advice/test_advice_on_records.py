"""Advice on a file's records gives the right number."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import toys
from helpers.following_advice import advice, follow, mean_of, run, sigma, stats, write
from helpers.format2_toy import NOMINAL, VARIATIONS, Folded


def with_variation(toy, values, **options):
    return toy.text(
        lambda i: f"<rwgt><wgt id='v'>{values[i]}</wgt></rwgt>\n",
        "<initrwgt><weight id='v'/></initrwgt>\n",
        **options,
    )


@pytest.mark.parametrize("pattern", ["--strategy channel-average", "--variations drop"])
def test_variations_that_a_strategy_would_lose(pattern):
    toy = toys.two_pathways(2000)
    write("in.lhe", with_variation(toy, 1.3 * toy.weight))
    follow("reweight in.lhe out.lhe --strategy hard-remainder", pattern)
    assert sigma("out.lhe") == pytest.approx(toys.TWO_PATHWAYS_SIGMA, rel=0.04)
    if "drop" not in pattern:
        assert mean_of("v") == pytest.approx(1.3 * toys.TWO_PATHWAYS_SIGMA, rel=0.06)


def test_a_number_that_does_not_follow_the_weight():
    toy = toys.two_pathways(2000)
    write("in.lhe", with_variation(toy, np.resize([40.0, 60.0], 2000)))
    follow("reweight in.lhe out.lhe", r"--named-weight '\S+'", "copy")
    assert mean_of("v") == pytest.approx(50, rel=0.02)


def test_a_strategy_with_nothing_to_empty():
    toy = toys.two_pathways(2000)
    toy.roles = ("standard", "standard")
    write("in.lhe", toy.text())
    follow("reweight in.lhe out.lhe --strategy hard-remainder", r"Use (--strategy [\w-]+)")
    assert stats("out.lhe")["negative_events"] == 0
    assert sigma("out.lhe") == pytest.approx(toys.TWO_PATHWAYS_SIGMA, rel=0.02)


def test_records_that_fail_the_tests():
    toy = toys.with_wrong_density(toys.two_pathways(4000), lambda v: 1.5 + 0 * v)
    write("in.lhe", toy.text())
    command = "reweight in.lhe out.lhe --no-unweight"
    run(advice(command, r"`arcane (unweight)`") + " in.lhe out.lhe --w-ref 0.01")
    assert sigma("out.lhe") == pytest.approx(toy.weight.mean())
    follow(command, r"(--force) .*assumes that the records are right")
    assert sigma("out.lhe") != pytest.approx(toy.weight.mean(), rel=0.1)


@pytest.mark.slow
def test_contributions_that_were_not_recorded():
    for name, seed in (("in.lhe", 1), ("FILE", 2)):
        toy = toys.two_pathways(3000, seed)
        toy.f = toy.f * np.nan
        write(name, toy.text())
    refusal = "reweight in.lhe out.lhe"
    run(advice(refusal, r"`arcane (train .*?)`"))
    follow(refusal, r"(--model \S+)`")
    assert sigma("out.lhe") == pytest.approx(toys.TWO_PATHWAYS_SIGMA, rel=0.05)
    assert stats("out.lhe")["f_neg"] < 0.02


def test_a_declared_variation_that_was_given_another_role():
    toy, name = Folded(2000), "MUR=2__MUF=2"
    toy.write(Path("in.lhe"))
    command = "reweight in.lhe out.lhe --no-unweight"
    option = advice(f"{command} --named-weight '{name}=copy'", r"--named-weight '\S+'")
    run(f"{command} {option.replace('ROLE', 'absolute')}")
    assert mean_of(name) == pytest.approx(toy.averaged(*VARIATIONS[name]).mean())


def test_a_declared_variation_that_no_event_has():
    toy = Folded(2000)
    text = toy.write(Path("in.lhe")).read_text()
    write("in.lhe", re.sub(r"(?m)^<w.* id=.MUR=2__MUF=2.*\n", "", text))
    follow("reweight in.lhe out.lhe --no-unweight", "--variations drop")
    assert sigma("out.lhe") == pytest.approx(toy.averaged(*NOMINAL).mean())


def test_a_follower_of_a_weight_that_was_zero():
    toy = toys.two_pathways(2000)
    toy.f[:, 1] = 0
    toy.weight = np.where(toy.taken == 0, toy.weight, 0)
    write("in.lhe", with_variation(toy, 1.3 * toy.weight))
    command = "reweight in.lhe out.lhe --no-unweight --named-weight"
    run(f"{command} v=" + advice(f"{command} v=follow", r"--named-weight 'v=(absolute)'"))
    assert mean_of("v") == pytest.approx(1.3 * 2.5, rel=0.04)


def test_a_hidden_variable_of_an_output():
    toy = toys.two_pathways(2000)
    write("in.lhe", toy.text())
    run("reweight in.lhe out.lhe --no-unweight")
    option = advice("stats out.lhe --by v0", "--keep-history")
    run(f"reweight in.lhe out.lhe --no-unweight {option}")
    low, high = stats("out.lhe --by v0 --bins 0,0.5,1")["by"]["bins"]
    found = [low["cross_section"], high["cross_section"]]
    assert found == pytest.approx([11 / 16, 17 / 16], rel=0.06)
