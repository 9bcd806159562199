"""`arcane sherpa` as a user runs it, with the real Sherpa."""

import gzip
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from helpers.sherpa_runs import (
    COMPLETE,
    SEVEN_SCALES,
    UNWEIGHTED,
    WORK,
    plain_sherpa,
    prepared,
    write_card,
)
from helpers.support import COMMAND, W_DELTA, W_MC, arcane, read_events, stats_json, weights_of

pytestmark = [pytest.mark.sherpa, pytest.mark.timeout(900)]


def sherpa(card, target, events, seed=1, **options):
    return arcane("sherpa", card, target, "-n", events, "--seed", seed, "--work", WORK, **options)


def nominal_weights(hepmc):
    return np.array(re.findall(r"(?m)^W ([-\d]\S*)", hepmc.read_text()), dtype=float)


@pytest.fixture
def card(tmp_path):
    return write_card(tmp_path, "dy")


@pytest.mark.parametrize("changes", [{}, UNWEIGHTED], ids=["weighted", "unweighted"])
def test_the_records_pass_and_remove_the_negative_weights(tmp_path, changes):
    events, out = tmp_path / "events.lhe.gz", tmp_path / "out.lhe"
    done = sherpa(write_card(tmp_path, "dy", changes), events, 8000)
    assert "move H into S: yes\n  fold B-bar: yes" in done.stderr
    arcane("check", events)
    arcane("reweight", events, out, "--no-unweight")
    before, after = stats_json(events), stats_json(out)
    assert before["f_neg"] > 0.04
    assert after["f_neg"] < 0.008
    assert after["n_eff"] > before["n_eff"]
    # Sherpa's long integration of this process gives 1,928 ± 2 pb.
    assert abs(after["cross_section"] - 1928) < 4 * after["cross_section_error"] < 130


@pytest.mark.parametrize("name", ["dy", "zjets_lo", "zjet"])
def test_w_mc_is_the_weight_of_plain_sherpa_event_by_event(tmp_path, name):
    card, ours = write_card(tmp_path, name), tmp_path / "ours.hepmc"
    sherpa(card, ours, 1000, seed=5)
    plain_sherpa(card, tmp_path, 1000, 5, "EVENT_OUTPUT: LHEF[plain]")
    plain = next(tmp_path.glob("plain.lhe*")).read_bytes()
    text = (gzip.decompress(plain) if plain.startswith(b"\x1f\x8b") else plain).decode()
    theirs = [float(weight) for weight in re.findall(r"<event.*\n *\S+ +\S+ +(\S+)", text)]
    assert len(theirs) == 1000
    np.testing.assert_allclose(nominal_weights(ours), theirs, rtol=1e-6)


def test_the_example_in_the_help_runs(tmp_path, card):
    example = arcane("sherpa", "--help").stdout.decode().splitlines()[-2:]
    (tmp_path / "arcane-sherpa").symlink_to(prepared(card).work.folder.absolute())
    for line in example:
        arcane(*line.replace("100000", "500").split()[1:], cwd=tmp_path)
    assert stats_json(tmp_path / "out.lhe.gz")["f_neg"] < 0.02


def test_the_plug_in_loads_into_a_run_of_ones_own(tmp_path, card):
    plugin = Path(arcane("sherpa", card, "--prepare", "--work", WORK).stdout.decode().strip())
    assert plugin.is_file()
    plain_sherpa(card, tmp_path, 300, 1, "EVENT_OUTPUT: Arcane[own.hepmc]")
    sherpa(card, tmp_path / "ours.hepmc", 300)
    assert (tmp_path / "own.hepmc").read_bytes() == (tmp_path / "ours.hepmc").read_bytes()


def test_a_pipe_carries_what_a_file_gets_and_the_seed_matters(tmp_path, card):
    sherpa(card, tmp_path / "file.lhe", 200)
    assert sherpa(card, "-", 200).stdout == (tmp_path / "file.lhe").read_bytes()
    assert sherpa(card, "-", 200, seed=2).stdout != (tmp_path / "file.lhe").read_bytes()


@pytest.mark.parametrize("suffix", ["lhe", "hepmc"])
def test_files_of_other_settings_are_not_taken_for_shards(tmp_path, card, suffix):
    first, second = (tmp_path / f"{seed}.{suffix}" for seed in (1, 2))
    sherpa(card, first, 300)
    sherpa(card, second, 300, seed=2)
    assert len(stats_json(first, second)["processes"]) == 1
    arcane("sherpa", card, second, "MC@NLO:PSMODE:1", "-n", 300, "--seed", 2, "--work", WORK)
    done = arcane("plan", first, second, "-o", tmp_path / "plan.json", code=65)
    assert "'MC@NLO: PSMODE' as" in done.stderr


def test_complete_events_conserve_momentum(tmp_path):
    import pyhepmc

    sherpa(write_card(tmp_path, "dy", COMPLETE), tmp_path / "events.hepmc", 100)
    arcane("reweight", tmp_path / "events.hepmc", tmp_path / "out.hepmc", "--no-unweight")
    with pyhepmc.open(tmp_path / "out.hepmc") as file:
        events = list(file)
    assert len(events) == 100
    for event in events:
        seen = event.numpy.particles
        total = [part[seen.status == 1].sum() for part in (seen.px, seen.py, seen.pz, seen.e)]
        np.testing.assert_allclose(total, [0, 0, 0, 13000], atol=0.05)
        assert np.all(np.abs(seen.pid[seen.status == 1]) > 10)
        assert list(seen.pid[seen.status == 4]) == [2212, 2212]
        assert event.weight(W_MC) + event.weight(W_DELTA) == pytest.approx(event.weights[0])


def test_each_scale_variation_loses_its_own_negative_weights(tmp_path):
    events, out = tmp_path / "events.lhe", tmp_path / "out.lhe"
    sherpa(write_card(tmp_path, "dy", SEVEN_SCALES), events, 4000)
    arcane("reweight", events, out, "--no-unweight")
    before, after = read_events(events), read_events(out)
    assert len(before[0].weights) >= 6
    for name in before[0].weights:
        old, new = weights_of(before, name), weights_of(after, name)
        assert 5 * new[new < 0].sum() / np.abs(new).sum() > old[old < 0].sum() / np.abs(old).sum()


@pytest.mark.parametrize("name", ["dy", "zjets_lo", "zjet"])
def test_variations_leave_the_nominal_correction_as_it_is(tmp_path, name):
    events, out = tmp_path / "events.hepmc", tmp_path / "out.hepmc"
    corrected = []
    for changes in ({}, SEVEN_SCALES):
        sherpa(write_card(tmp_path, name, changes), events, 300)
        arcane("reweight", events, out, "--no-unweight")
        corrected.append(nominal_weights(out))
    assert np.mean(corrected[1] != nominal_weights(events)) > 0.3
    np.testing.assert_allclose(*corrected, rtol=1e-6, atol=1e-9 * corrected[0].max())


@pytest.mark.parametrize(("changes", "folded"), [({}, True), (UNWEIGHTED, False)])
def test_a_local_k_factor_is_folded_in_weighted_events_alone(tmp_path, changes, folded):
    sherpa(write_card(tmp_path, "zjets_lo", changes), tmp_path / "events.hepmc", 200)
    events = (tmp_path / "events.hepmc").read_text().split("\nE ")[1:]
    leading_order = [event for event in events if "event_scale" not in event]
    assert len(leading_order) > 20
    assert any("arcane_fold" in event for event in leading_order) == folded


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("EVENT_GENERATION_MODE: Unweighted", "Use PartiallyUnweighted"),
        ("MC@NLO: {FOMODE: 1}", "under FOMODE"),
        ("USERHOOKS: Mine", "TRUST_HOOKS"),
        ("HARD_DECAYS: {Enabled: true}", "Write a .hepmc file"),
        ("ARCANE: {MOVE_H: false, FOLD: false, AVERAGE_VETO: false}", "no cure is left"),
    ],
)
def test_the_plug_in_refuses_in_a_run_of_ones_own_too(tmp_path, card, setting, words):
    with pytest.raises(subprocess.CalledProcessError) as stopped:
        plain_sherpa(card, tmp_path, 10, 1, "EVENT_OUTPUT: Arcane[own.lhe]", setting)
    assert words in (stopped.value.stdout + stopped.value.stderr).decode()
    assert not (tmp_path / "own.lhe").exists()


def test_a_failure_quotes_sherpa_and_names_its_log(tmp_path):
    card = write_card(tmp_path, "dy", {"MODEL": "Unheard"})
    message = sherpa(card, tmp_path / "out.lhe", 10, code=65).stderr
    assert re.search(r"\| .*Unheard", message)
    assert "Unheard" in Path(re.search(r"whole log is (\S+)\.", message)[1]).read_text()
    assert os.listdir(tmp_path) == ["dy.yaml"]


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_sherpa_and_leaves_no_output(tmp_path, card, number):
    arguments = ["sherpa", card, tmp_path / "out.lhe", "-n", "10000000", "--work", WORK]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        # A job in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        while not any(part.stat().st_size for part in tmp_path.glob(".out.lhe.*")):
            assert job.poll() is None
            time.sleep(0.1)
        (started,) = children(job)
        job.send_signal(number)
    assert job.returncode == -number
    while is_running(started):
        time.sleep(0.1)
    assert not (tmp_path / "out.lhe").exists()
    assert number == signal.SIGKILL or os.listdir(tmp_path) == ["dy.yaml"]


def test_a_campaign_of_two_shards(tmp_path, card):
    arcane("sherpa", card, "--prepare", "--work", WORK)
    shards = [tmp_path / f"shard{seed}.hepmc.gz" for seed in (1, 2)]
    jobs = [
        subprocess.Popen(
            [*COMMAND, "sherpa", card, shard, "-n", "2000", "--seed", str(seed), "--work", WORK],
            stderr=subprocess.PIPE,
        )
        for seed, shard in enumerate(shards, 1)
    ]
    for job in jobs:
        assert job.communicate()[1].startswith(b"Wrote 2,000 events")
    arcane("check", *shards)
    arcane("plan", *shards, "-o", tmp_path / "plan.json", "--overweight", 0.01)
    done = [shard.with_name(f"done-{shard.name}") for shard in shards]
    for shard, out in zip(shards, done, strict=True):
        arcane("reweight", shard, out, "--plan", tmp_path / "plan.json")
    before, after = stats_json(*shards), stats_json(*done)
    assert after["f_neg"] < before["f_neg"] / 4
    assert abs(after["cross_section"] - before["cross_section"]) < 4 * after["cross_section_error"]
