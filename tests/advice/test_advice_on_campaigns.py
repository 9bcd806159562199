"""Advice on several files and their plans gives the right number."""

import re
from pathlib import Path

import pytest
from helpers import producer_files as files
from helpers import shard_files, toys
from helpers.following_advice import advice, follow, run, sigma, write
from helpers.hepmc_files import read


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


def test_a_plan_that_was_edited():
    toy = toys.two_pathways(2000)
    write("in.lhe", toy.text())
    run("plan in.lhe -o OLD.json")
    write("edited.json", re.sub(r'"w_ref": [\d.]+', '"w_ref": 3.0', Path("OLD.json").read_text()))
    command = advice("reweight in.lhe out.lhe --plan edited.json", r"`arcane (plan .*?)`")
    run(command.replace(" X ", " 3 "))
    run("reweight in.lhe out.lhe --plan NEW.json")
    assert sigma("out.lhe") == pytest.approx(toys.TWO_PATHWAYS_SIGMA, rel=0.05)


def test_a_plan_for_rejection_alone():
    toy = toys.two_pathways(2000)
    write("in.lhe", toy.text())
    run("plan in.lhe -o plan.json --unweight-only --efficiency 1")
    files = "in.lhe out.lhe --plan plan.json"
    run(advice(f"reweight {files}", r"Use `arcane (unweight)`") + f" {files}")
    assert sigma("out.lhe") == pytest.approx(toy.weight.mean())


def test_a_setting_whose_difference_does_not_matter():
    for seed, value in enumerate((100, 102)):
        shard_files.madgraph(Path(f"{seed}.lhe"), value, 200, seed, cuts=f"{seed} = lhaid")
    follow("merge 0.lhe 1.lhe -o out.lhe", "--combine average")
    assert sigma("out.lhe") == pytest.approx(101)


def test_a_shard_that_fits_two_processes():
    shard_files.madgraph(Path("a.lhe"), 100, 200, 1, "e+ e- > z")
    shard_files.madgraph(Path("b.lhe"), 105, 200, 2, "e+ e- > h")
    header = "<MGRunCard>\n average = event_norm\n 20.0 = ptj\n</MGRunCard>\n"
    shard_files.write(Path("bare.lhe"), 125 * shard_files.signs(200, 3), 3, header=header)
    option = advice("plan a.lhe b.lhe bare.lhe -o all.json --combine add", "--combine average")
    run(f"plan a.lhe bare.lhe -o a.json {option}")
    run(f"plan b.lhe -o b.json {option}")
    run("plan a.json b.json -o all.json --combine add")
    for name in ("a", "b", "bare"):
        run(f"unweight {name}.lhe out-{name}.lhe --plan all.json")
    assert sigma(f"out-a.lhe out-bare.lhe {option}") == pytest.approx(100, rel=0.05)
    assert sigma("out-b.lhe") == pytest.approx(105, rel=0.05)
