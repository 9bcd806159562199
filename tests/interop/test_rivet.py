"""Rivet reads what we write, and finds our cross sections and histograms."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import producer_files as files
from helpers.hepmc_files import producer_text, read
from helpers.sherpa_runs import SEVEN_SCALES, WORK, write_card
from helpers.support import arcane, stats_json

pytestmark = [pytest.mark.rivet, pytest.mark.timeout(900)]

PROGRAMS = Path(os.environ.get("RIVET_PREFIX", Path(sys.prefix) / "rivet")) / "bin"
# Bare leptons with no cuts, as `arcane stats` takes them.
Z_BOSON = "MC_ZINC:ABSETALMAX=100:PTLMIN=0:SCHEME=BARE"
DIGITS = 2e-6  # a YODA file has seven


def run(program, *arguments, **options):
    environment = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("PYTHONPATH", None)
    command = [PROGRAMS / program, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, **options)


def rivet(events, analysis="MC_XS", *options):
    done = run("rivet", "-a", analysis, events, "-o", yoda := events.with_suffix(".yoda"), *options)
    assert done.returncode == 0, done.stdout + done.stderr
    return yoda


def table(yoda, path, weight=None):
    """The text of one object, and its first column."""
    path += f"[{weight}]" if weight else ""
    text = re.search(rf"(?s)BEGIN \w+ {re.escape(path)}\n.*?END", yoda.read_text())[0]
    return text, np.array(re.findall(r"(?m)^(nan|-?\d\S*)\s", text), float)


def cross_section(yoda, weight=None):
    return table(yoda, "/_XSEC", weight)[1][0]


def z_pt(yoda, weight=None):
    """The edges, and σ in each bin."""
    text, heights = table(yoda, f"/{Z_BOSON}/Z_pT", weight)
    edges = np.array(re.search(r"Edges\(A1\): \[(.*)\]", text)[1].split(","), float)
    return edges, heights[1:-1] * np.diff(edges)


def assert_agrees(yoda, events, weight=None):
    edges, theirs = z_pt(yoda, weight)
    options = ["--weight", weight] if weight else []
    ours = stats_json(*events, "--by", "ptll", "--bins", ",".join(map(str, edges)), *options)
    assert cross_section(yoda, weight) == pytest.approx(ours["cross_section"], rel=DIGITS)
    bins = [each["cross_section"] for each in ours["by"]["bins"]]
    assert sum(bins) > 0.8 * ours["cross_section"]
    assert theirs == pytest.approx(bins, rel=1e-4, abs=1e-3)


def variation_of(events):
    return next(name for name in read(events).names if name.startswith("MUR=2__MUF=2"))


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sherpa")
    card = write_card(folder, "dy", SEVEN_SCALES)
    for seed, events in ((1, 300), (2, 900)):
        arcane(
            "sherpa", card, folder / f"{seed}.hepmc", "-n", events, "--seed", seed, "--work", WORK
        )
    return folder / "1.hepmc", folder / "2.hepmc"


@pytest.mark.parametrize("command", ["sherpa", "reweight", "unweight", "merge"])
def test_the_cross_section_and_a_histogram_of_each_command(shards, tmp_path, command):
    events = shards[1] if command == "sherpa" else tmp_path / "out.hepmc.gz"
    if command == "merge":
        arcane("merge", *shards, "-o", events)
    elif command != "sherpa":
        arcane(command, shards[1], events, "--overweight", 0.1)
    yoda, variation = rivet(events, Z_BOSON), variation_of(shards[1])
    assert_agrees(yoda, [events])
    assert_agrees(yoda, [events], variation)
    assert z_pt(yoda, variation)[1] != pytest.approx(z_pt(yoda)[1], rel=0.05)


def test_a_parton_as_a_beam_would_be_caught(shards, tmp_path):
    start, beam, rest = shards[0].read_text().partition("P 1 0 2212")
    (events := tmp_path / "partons.hepmc").write_text(start + beam + rest.replace(beam, "P 1 0 21"))
    done = run("rivet", "-a", "MC_XS", events, "-o", tmp_path / "out.yoda")
    assert done.returncode
    assert "beams mismatch" in done.stdout + done.stderr


def test_rivet_merge_joins_unequal_shards_and_yodamerge_does_not(tmp_path):
    paths = [tmp_path / "small.hepmc", tmp_path / "large.hepmc"]
    for size, path in zip((100, 900), paths, strict=True):
        path.write_text(producer_text(3, "average", size, seed=size)[0])
    each, ours = [rivet(path) for path in paths], stats_json(*paths)["cross_section"]
    run("rivet-merge", "-e", "-o", joined := tmp_path / "joined.yoda", *each, check=True)
    assert cross_section(joined) == pytest.approx(ours, rel=DIGITS)
    run("yodamerge", "-o", joined, *each, check=True)
    plain_mean = np.mean([cross_section(yoda) for yoda in each])
    assert cross_section(joined) == pytest.approx(plain_mean, rel=DIGITS)
    assert abs(plain_mean / ours - 1) > 0.01


def test_the_plots_of_the_manual(shards, tmp_path):
    yoda = rivet(shards[0], "MC_ZINC", "--skip-weights")
    run("rivet-mkhtml", yoda, "-m", "Z_pT$", "-o", tmp_path / "plots", check=True)
    assert list((tmp_path / "plots").rglob("Z_pT.png"))


@pytest.mark.parametrize(
    ("version", "norm"), [(3, "trials"), (3, "average"), (2, "sum"), (3, "xsecup")]
)
def test_each_convention_after_rejection_and_merging(tmp_path, version, norm):
    outputs = [tmp_path / f"{size}.hepmc" for size in (300, 700)]
    for size, output in zip((300, 700), outputs, strict=True):
        (source := tmp_path / "in.hepmc").write_text(producer_text(version, norm, size, size)[0])
        arcane("unweight", source, output, "--efficiency", 0.6)
    arcane("merge", *outputs, "-o", merged := tmp_path / "merged.hepmc", "--combine", "average")
    yoda, ours = rivet(merged), stats_json(merged)
    assert cross_section(yoda) == pytest.approx(ours["cross_section"], rel=DIGITS)
    varied = cross_section(yoda, "MUR=2__MUF=2")
    assert varied == pytest.approx(1.25 * ours["cross_section"], rel=DIGITS)
    negative, positive = table(yoda, "/MC_XS/pmXS")[1][1:3]
    assert negative / (negative + positive) == pytest.approx(ours["f_neg"], rel=1e-5)


@pytest.mark.parametrize("lhe_weight", [False, True])
def test_a_merged_sample_from_madgraph(tmp_path, lhe_weight):
    text, sigma = files.merged(lhe_weight=lhe_weight)
    (source := tmp_path / "in.hepmc").write_text(text)
    command = ["unweight", source, out := tmp_path / "out.hepmc", "--w-ref", 1e-6]
    advice = re.search(r"For Rivet, .*`arcane unweight (.*)`", arcane(*command).stderr)
    assert bool(advice) == lhe_weight
    if advice:
        arcane(*command, *advice[1].split())
    yoda = rivet(out, "MC_XS", "--nominal-weight", files.CENTRAL)
    assert cross_section(yoda) == pytest.approx(sigma[files.CENTRAL], rel=DIGITS)
    if not advice:
        assert cross_section(yoda, files.LOOSE) == pytest.approx(sigma[files.LOOSE], rel=DIGITS)
