"""Cards, installations and the work folder. None of this needs Sherpa."""

import os
import sys
import threading
import time

import pytest
from helpers.support import PROJECT, arcane, stats_json

from arcane_cli.generators.sherpa.card import Card
from arcane_cli.generators.sherpa.compiling import hepmc_flags
from arcane_cli.generators.workspace import Workspace

CARD = PROJECT / "sample_data/sherpa/dy.yaml"


def identity(folder, text):
    (folder / "card.yaml").write_text(text)
    return Card.read(str(folder / "card.yaml")).identity()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("6500", "6800"),
        ("66, 116", "66, 117"),
        ("ERROR: 0.1", "ERROR: 0.1\nSHOWER: {IS_PT2MIN: 3}"),
        ("ERROR: 0.1", "ERROR: 0.1\nMC@NLO: {KIN_SCHEME: 0}"),
        ("ERROR: 0.1", "ERROR: 0.1\nA_SETTING_THAT_WE_DO_NOT_KNOW: 1"),
    ],
)
def test_a_changed_card_is_integrated_again(tmp_path, old, new):
    text = CARD.read_text()
    assert identity(tmp_path, text.replace(old, new)) != identity(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("BEAMS: 2212", "BEAMS:   2212  # protons"),
        ("FRAGMENTATION: None", ""),
        ("ERROR: 0.1", "ERROR: 0.1\nSCALE_VARIATIONS: [4.0*]\nMC@NLO: {PSMODE: 1}"),
    ],
)
def test_what_acts_after_the_integration_keeps_it(tmp_path, old, new):
    text = CARD.read_text()
    assert old in text
    assert identity(tmp_path, text.replace(old, new)) == identity(tmp_path, text)


def test_a_file_that_the_card_names_is_part_of_it(tmp_path):
    text = CARD.read_text() + "UFO_PARAM_CARD: param.dat\n"
    (tmp_path / "param.dat").write_text("1")
    first = identity(tmp_path, text)
    (tmp_path / "param.dat").write_text("2")
    assert identity(tmp_path, text) != first


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("BEAMS: 2212\nPROCESSES: [1\nX: 2\n", "line 3: this is not YAML"),
        ("(run){\n EVENTS 100\n}(run)\n", "Sherpa 3 run card"),
        ("", "Sherpa 3 run card"),
        ("BEAMS: 2212\n", "has no MC@NLO process"),
    ],
)
def test_a_bad_card_is_refused(tmp_path, text, words):
    (tmp_path / "card.yaml").write_text(text)
    done = arcane("sherpa", "card.yaml", "out.lhe", "-n", 1, code=65, cwd=tmp_path)
    assert words in done.stderr
    assert os.listdir(tmp_path) == ["card.yaml"]


def mock_sherpa(folder, version):
    (folder / "bin").mkdir(parents=True)
    (folder / "bin/Sherpa").write_text(f"#!/bin/sh\necho 'Sherpa version {version} (Erebus)'\n")
    (folder / "bin/Sherpa").chmod(0o755)
    (folder / "include/SHERPA-MC").mkdir(parents=True)
    return folder


def refusal(folder, prefix, **environment):
    arguments = ("sherpa", CARD, "out.lhe", "-n", 1, "--sherpa", prefix)
    return arcane(*arguments, code=2, cwd=folder, env=os.environ | environment).stderr


def test_another_version_is_refused_by_name(tmp_path):
    message = refusal(tmp_path, mock_sherpa(tmp_path / "new", "3.1.0"))
    assert "is Sherpa 3.1.0" in message
    assert "validated for 3.0.3" in message


def test_a_missing_sherpa_or_compiler_comes_with_the_way_to_get_it(tmp_path):
    assert "pip install" in refusal(tmp_path, tmp_path)
    prefix = mock_sherpa(tmp_path / "sherpa", "3.0.3")
    assert "apt install g++" in refusal(tmp_path, prefix, CXX="no-such-compiler")


def test_a_missing_cmake_comes_with_the_way_to_get_it(tmp_path, monkeypatch):
    from arcane_cli.errors import UsageError
    from arcane_cli.generators.tools import CMAKE

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(UsageError, match="pip install cmake"):
        CMAKE.find("Sherpa")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("out.root", "-n", 1), "End it in .lhe"),
        (("out.lhe",), "-n EVENTS"),
        (("out.lhe", "--prepare"), "--prepare without them"),
        (("out.lhe", "-n", 1, "--seed", -1), "--seed goes from 0"),
    ],
)
def test_wrong_usage(tmp_path, arguments, words):
    assert words in arcane("sherpa", CARD, *arguments, code=2, cwd=tmp_path).stderr


def test_of_several_jobs_one_prepares(tmp_path):
    made, found = [], []

    def make(folder, log):
        made.append(folder)
        time.sleep(0.2)
        (folder / "result").write_text("whole")
        return [folder / "result"]

    def job():
        done = Workspace(tmp_path, print).result("process", [b"card"], make)
        found.append((done / "result").read_text())

    jobs = [threading.Thread(target=job) for _ in range(4)]
    for each in jobs:
        each.start()
    for each in jobs:
        each.join()
    assert len(made) == 1
    assert found == ["whole"] * 4


def test_a_failed_preparation_is_not_kept(tmp_path):
    def fail(folder, log):
        (folder / "result").write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Workspace(tmp_path, print).result("process", [b"card"], fail)
    assert not list(tmp_path.rglob("result"))


def test_hepmc_headers_are_found_where_lib_is_a_link_into_usr(tmp_path):
    for name in ("usr/lib/libHepMC3.so.3", "usr/include/HepMC3/GenEvent.h"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    (tmp_path / "lib").symlink_to("usr/lib")
    assert hepmc_flags(tmp_path / "lib/libHepMC3.so.3")[-1] == str(tmp_path / "usr/include")


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
def test_the_shipped_sample_loses_its_negative_weights(tmp_path, strategy):
    events, out = PROJECT / "sample_data/drell_yan.lhe.gz", tmp_path / "out.lhe"
    arcane("reweight", events, out, "--no-unweight", "--strategy", strategy)
    before, after = stats_json(events), stats_json(out)
    assert after["f_neg"] < before["f_neg"] / 8
    assert after["n_eff"] > before["n_eff"]
    # Sherpa's long integration of this process gives 1,928 ± 2 pb.
    assert abs(after["cross_section"] - 1928) < 3 * after["cross_section_error"] < 150


def test_a_format_that_contradicts_the_name_is_refused(tmp_path):
    done = arcane("sherpa", CARD, tmp_path / "a.lhe.gz", "-n", 1, "--format", "hepmc", code=2)
    assert "contradicts --format hepmc" in done.stderr
