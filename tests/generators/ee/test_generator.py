"""`arcane generate` as a command: its files, its options and its refusals."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pylhe
import pytest
import uproot
from helpers.support import PROJECT, SAMPLE, arcane, read_events, stats_json, weights_of

from arcane_cli.cli.generate import generate as command
from arcane_cli.generators.ee.run import BATCH_SIZE, generate
from arcane_cli.generators.ee.settings import Setup


def test_a_seed_repeats_and_another_does_not(tmp_path):
    arcane("generate", tmp_path / "a.lhe", "-n", 50, "--seed", 7)
    piped, other = (arcane("generate", "-", "-n", 50, "--seed", seed).stdout for seed in (7, 8))
    assert piped == (tmp_path / "a.lhe").read_bytes()
    assert not set(piped.split(b"<event>")) & set(other.split(b"<event>"))


def test_the_header_gives_the_command_that_makes_the_file_again():
    options = ["--seed", 3, "--energy", 200.5, "--start-scale", 30, "--scale-variations"]
    first = arcane("generate", "-", "-n", 20, *options).stdout
    stated = first.split(b"arcane generate OUT")[1].splitlines()[0].decode()
    assert arcane("generate", "-", *stated.split()).stdout == first


def test_the_example_in_the_help_runs(tmp_path):
    example = command.epilog.splitlines()[-1].split()
    summary = arcane(*example[1:], cwd=tmp_path).stderr
    found = stats_json(tmp_path / example[2])
    assert f"{found['events']:,} events" in summary
    assert f"{found['cross_section']:,.0f} ±" in summary


def test_the_help_imports_no_numpy():
    code = "import sys, arcane_cli.cli.generate; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_events_are_physical(tmp_path):
    generate(tmp_path / "a.lhe.gz", 600, Setup(energy=120, cutoff=3))
    assert pylhe.LHEFile.fromfile(tmp_path / "a.lhe.gz").init.initInfo.energyA == 60
    events = read_events(tmp_path / "a.lhe.gz")
    assert {len(event.particles) for event in events} == {4, 5}
    for event in events:
        partons = event.particles[2:]
        momenta = np.array([(p.px, p.py, p.pz, p.e) for p in partons])
        assert momenta.sum(axis=0) == pytest.approx([0, 0, 0, 120], abs=1e-8)
        assert np.linalg.norm(momenta[:, :3], axis=1) == pytest.approx(momenta[:, 3], abs=1e-8)
        assert partons[0].id == -partons[1].id
        colours = [(p.color1, p.color2) for p in partons]
        assert colours in ([(501, 0), (0, 501)], [(501, 0), (0, 502), (502, 501)])
        t = 120**2 * np.prod(1 - momenta[:2, 3] / 60) if len(partons) == 3 else 9
        assert event.eventinfo.scale == pytest.approx(np.sqrt(t), rel=1e-6)
        assert event.eventinfo.scale >= 3


def assert_same_events(lhe, root):
    events, tree = read_events(lhe), uproot.open(root)["Events"].arrays()
    assert tree["weight"].to_numpy() == pytest.approx(weights_of(events), rel=1e-12)
    last_pz = [event.particles[-1].pz for event in events]
    assert tree["Particle_pz"][:, -1].to_numpy() == pytest.approx(last_pz, rel=1e-10)
    has_gluon = [len(event.particles) == 5 for event in events]
    assert (tree["arcane_matching_taken"] > 0).tolist() == has_gluon


def test_root_holds_the_same_events(tmp_path):
    for name in ("a.lhe", "a.root"):
        generate(tmp_path / name, 300, Setup(scale_variations=True))
    assert_same_events(tmp_path / "a.lhe", tmp_path / "a.root")


def test_the_sample_data_are_one_sample_in_two_formats_and_small():
    assert_same_events(SAMPLE, SAMPLE.with_name("ee_mcatnlo.root"))
    assert sum(path.stat().st_size for path in (PROJECT / "sample_data").glob("*.*")) < 3.3e6


def test_memory_does_not_grow_with_the_events():
    peaks = []
    for batches in (2, 6):
        tracemalloc.start()
        generate("/dev/null", batches * BATCH_SIZE, Setup())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.05 * peaks[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--hard-share 0 --start-scale 20", "would be lost"),
        ("--hard-share 1", "--hard-share must"),
        ("--hard-share nan", "--hard-share must"),
        ("--energy inf", "--energy must"),
        ("--alpha-s 0", "--alpha-s must"),
        ("--alpha-s 0.2", "runs above 1"),
        ("--cutoff 30", "--cutoff must"),
        ("--start-scale 0.5", "above the cut-off"),
        ("--start-scale nan", "above the cut-off"),
        ("--seed -1", "--seed must"),
        ("-n 0", "-n must"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    done = arcane("generate", tmp_path / "a.lhe", "-n", 10, *options.split(), code=2)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_outputs_that_cannot_be_written(tmp_path):
    assert "no folder" in arcane("generate", tmp_path / "no" / "a.lhe", "-n", 1, code=74).stderr
    assert "HDF5" in arcane("generate", tmp_path / "a.h5", "-n", 1, code=2).stderr
