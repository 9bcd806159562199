"""Advice that is taken from a message, and followed as it stands, gives the right number."""

import json
import re
import shlex

import awkward as ak
import numpy as np
import producer_files as files
import pytest
import root_files
import shard_files
import toys
from click.testing import CliRunner
from hepmc_files import read, sample_text
from support import event_text, file_text, plain_text, read_events, weights_of

from arcane_cli.cli import main

WEIGHTS = files.spread(400, 500)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    with open(name, "w") as file:
        file.write(text)


def run(command, code=0):
    """In this process, since there are many."""
    done = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert code is None or done.exit_code == code, done.stderr
    return done


def advice(command, pattern):
    """The options that the command's error or warning gives."""
    message = run(command, code=None).stderr
    found = re.search(pattern, message)
    assert found, message
    return found[1] if found.groups() else found[0]


def follow(command, pattern, role=None):
    options = advice(command, pattern)
    return run(f"{command} {options.replace('ROLE', role or '')}")


def stats(command):
    return json.loads(run(f"stats --json {command}").stdout)


def sigma(command):
    return stats(command)["cross_section"]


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


def mean_of(name, ratio=False):
    events = read_events("out.lhe")
    return np.mean(weights_of(events, name) * (weights_of(events) if ratio else 1))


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


@pytest.mark.parametrize("command", ["stats", "merge -o out.lhe"])
@pytest.mark.parametrize(("mode", "right"), [("add", 400), ("average", 200)])
def test_files_that_may_be_different_processes(tmp_path, command, mode, right):
    for seed, value in enumerate((100, 300)):
        shard_files.madgraph(tmp_path / f"{seed}.lhe", value, 200, seed, f"e+ e- > {seed}")
    option = advice(f"{command} 0.lhe 1.lhe", f"--combine {mode}")
    run(f"{command} 0.lhe 1.lhe {option}")
    assert sigma("out.lhe" if "merge" in command else f"0.lhe 1.lhe {option}") == pytest.approx(
        right
    )


def test_the_parts_of_a_split_run():
    toy = toys.two_pathways(3000)
    for taken, name in enumerate(("S.lhe", "H.lhe")):
        write(name, toy[toy.taken == taken].text(processes=["1.75 0.01 1 1"]))
    assert sigma("S.lhe") is None
    option = advice("stats S.lhe H.lhe", "--combine average")
    assert sigma(f"S.lhe H.lhe {option}") == pytest.approx(toy.weight.mean())


def test_listings_that_cannot_be_joined_as_they_are():
    write("in.hepmc", files.two_scales(300) + files.two_scales(500, seed=2))
    command = advice("unweight in.hepmc out.hepmc", r"`arcane (merge)`")
    run(f"{command} in.hepmc -o out.hepmc")
    assert (sigma("out.hepmc"), read("out.hepmc")["0"].sum()) == pytest.approx((30, 30))


def test_a_plan_for_the_other_step_and_for_another_w_ref():
    toy = toys.two_pathways(2000)
    write("in.lhe", toy.text())
    run("plan in.lhe -o plan.json")
    command = "unweight in.lhe out.lhe --plan plan.json"
    run(advice(command, r"`arcane (plan --unweight-only)`") + " in.lhe -o plan.json")
    advice(f"{command} --efficiency 1", "Give the option to `arcane plan`, which also takes a plan")
    run("plan plan.json --efficiency 1 -o new.json")
    run("unweight in.lhe out.lhe --plan new.json")
    assert sigma("out.lhe") == pytest.approx(toy.weight.mean())


def test_the_weight_of_an_unknown_tree():
    root_files.write("in.root", {"wgts": ak.Array(np.c_[WEIGHTS, 2 * WEIGHTS].tolist())}, tree="t")
    advice("stats in.root", "--tree NAME and --weight BRANCH")
    option = advice("stats in.root --tree t --weight wgts", r"--weight '\S+'")
    assert stats(f"in.root --tree t {option}")["sum_w"] == pytest.approx(WEIGHTS.sum())


def test_a_friend_for_weights_that_do_not_fit():
    root_files.write("in.root", {"genWeight": np.arange(1, 401, dtype=np.int32)})
    follow("unweight in.root out.root", r"Use (--friend)")
    friend = root_files.read("out.root", "arcane_friend")
    assert ak.sum(friend.arcane_weight) == pytest.approx(400 * 401 / 2, rel=0.15)
