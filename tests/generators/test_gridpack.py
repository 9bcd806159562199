"""Packs as a node runs them: at another path, with an empty environment."""

import json
import os
import re
import shutil
import subprocess
import tarfile
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers.madgraph_runs import WORK, script, use_lhapdf
from helpers.powheg_toy import ToyRun, grid_file
from helpers.support import W_MC, arcane, read_events, stats_json, weights_of

from arcane_cli import InputError
from arcane_cli.generators.gridpack.final_file import write_final
from arcane_cli.generators.gridpack.job import to_generate

OUTPUT = "cmsgrid_final.lhe"
WEIGHTS = {"1001": "lhapdf=1 renscfact=2d0 facscfact=1d0", "2000": "lhapdf=2"}
needs_micromamba = pytest.mark.gridpack


def unpacked(tarball, folder):
    folder.mkdir()
    subprocess.run(["tar", "-xaf", tarball], cwd=folder, check=True)
    return folder


def job(pack, events, seed, *further, cores=1, code=0, hidden=(), **environment):
    """`hidden` are folders that are empty for the job, where we may make a mount namespace."""
    command = ["./runcmsgrid.sh", str(events), str(seed), str(cores), *further]
    if hidden and subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode == 0:
        hide = 'for each in $HIDDEN; do mount -t tmpfs none "$each" || exit; done; exec "$@"'
        command = ["unshare", "-m", "sh", "-c", hide, "sh", *command]
        environment["HIDDEN"] = " ".join(map(str, hidden))
    done = subprocess.run(command, cwd=pack, env=environment, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    assert (pack / OUTPUT).exists() == (code == 0)
    if code == 0:
        assert len(ElementTree.parse(pack / OUTPUT).findall("event")) == events
    return done.stderr


def stated(path):
    return float(re.search(r"<init>\n.*\n\s*(\S+)", path.read_text())[1])


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    run = ToyRun.made(folder / "run", 10, weights=WEIGHTS, rwl_format_rwgt=1, manyseeds=1)
    with (run.folder / "powheg.input").open("a") as card:
        card.write("! ---- not allowed in an XML comment\n")
    options = ["--points", "2,1,1", "-n", 4000, "--work", folder / "work"]
    arcane("gridpack", run.folder, "-o", folder / "pack.tar", *options)
    return run, unpacked(folder / "pack.tar", folder / "node")


@needs_micromamba
def test_twenty_jobs_add_up_with_one_weight_and_no_repeated_event(toy, tmp_path):
    run, pack = toy
    for seed in range(20):
        job(pack, 150, seed)
        (pack / OUTPUT).rename(tmp_path / f"{seed}.lhe")
    files = sorted(tmp_path.glob("*.lhe"))
    events = [read_events(path) for path in files]
    assert {len(each) for each in events} == {150}
    assert len({np.abs(weights_of(each)).min() for each in events}) == 1
    assert set(map(stated, files)) == {stated(run.events)}
    assert len({event.eventinfo.scale for each in events for event in each}) > 2900
    draws = re.findall(r"#rwgt 1 (.*)", "".join(path.read_text() for path in files))
    assert len(set(draws)) == len(draws)
    weights = np.concatenate([weights_of(each) for each in events])
    error = weights.std() / np.sqrt(len(weights))
    assert abs(weights.mean() - stated(run.events)) < 4 * error < 0.08 * weights.mean()
    assert stats_json(*files)["events"] == 3000
    job(pack, 150, 7, cores=2)
    assert (pack / OUTPUT).read_bytes() == (tmp_path / "7.lhe").read_bytes()


@needs_micromamba
def test_a_job_that_falls_short_makes_more(toy, tmp_path):
    pack = shutil.copytree(toy[1], tmp_path / "node", symlinks=True, copy_function=os.link)
    manifest = json.loads((pack / "pack.json").read_text())
    (pack / "pack.json").unlink()
    (pack / "pack.json").write_text(json.dumps(manifest | {"kept_share": 1}))
    assert "so we make more" in job(pack, 200, 3)
    assert len(read_events(pack / OUTPUT)) == 200


@needs_micromamba
def test_a_failure_leaves_no_output_and_says_whether_to_retry(toy):
    pack = toy[1]
    job(pack, 5, 1)
    assert "signal 9" in job(pack, 5, 1, code=74, TOY_TROUBLE="9")
    assert "told to fail" in job(pack, 5, 1, code=65, TOY_TROUBLE="fail")
    job(pack, "many", 1, code=2)


@needs_micromamba
def test_a_cms_gridpack_is_wrapped_as_it_is_and_gets_its_own_arguments(tmp_path):
    run = ToyRun.made(tmp_path / "run", 10, numevts=1)
    card = run.folder / "powheg.input"
    card.write_text(
        card.read_text().replace("numevts 1", "numevts N").replace("iseed 11", "iseed S")
    )
    (run.folder / "runcmsgrid.sh").write_text(
        '#!/bin/bash\nsed -i "s/numevts N/numevts $1/; s/iseed S/iseed $2/" powheg.input\n'
        f'./pwhg_main && sed "s/^Input file/Process: toy\\n&/" pwgevents.lhe >{OUTPUT}\n'
        'echo "$4 $LD_LIBRARY_PATH" >"${NOTE:-/dev/null}"\n'
    )
    (run.folder / "runcmsgrid.sh").chmod(0o755)
    run.events.unlink()
    with tarfile.open(tmp_path / "theirs.tgz", "w:gz") as archive:
        archive.add(run.folder, ".")
    options = ["--points", "2,1,1", "-n", 300, "--work", tmp_path / "work"]
    arcane("gridpack", tmp_path / "theirs.tgz", "-o", tmp_path / "pack.tar", *options)
    pack = unpacked(tmp_path / "pack.tar", tmp_path / "node")
    job(pack, 40, 1, "false", NOTE=str(tmp_path / "note"), LD_LIBRARY_PATH="/theirs")
    assert len(weights_of(read_events(pack / OUTPUT), W_MC)) == 40
    assert (tmp_path / "note").read_text() == "false /theirs\n"


@needs_micromamba
def test_heavy_events_of_the_pilot_neither_set_the_weight_nor_bring_advice(tmp_path):
    run = ToyRun.made(tmp_path / "run", 10, {"pwggrid.dat": grid_file(bound=20)})
    options = ["--points", "2,1,1", "-n", 1000, "--work", tmp_path / "work"]
    said = arcane("gridpack", run.folder, "-o", tmp_path / "pack.tar", *options).stderr
    assert "--overweight" not in said
    job(pack := unpacked(tmp_path / "pack.tar", tmp_path / "node"), 300, 1)
    sizes = np.abs(weights_of(read_events(pack / OUTPUT)))
    assert sizes.max() > 3 * sizes.min()


@pytest.mark.parametrize("share", [0.3, 0.9, 1])
@pytest.mark.parametrize("events", [1, 50, 10_000])
def test_the_first_try_is_nearly_always_enough(events, share):
    from scipy.stats import binom

    assert binom.cdf(events - 1, to_generate(events, share), share) < 1e-3
    assert to_generate(events, share) < 1.05 * events / share + 40 / share


def test_a_file_that_is_not_xml_is_not_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "<LesHouchesEvents>\n" + "<event>\n</event>\n" * 100_000 + "m < 5\n</LesHouchesEvents>\n"
    (tmp_path / "in.lhe").write_text(text)
    with pytest.raises(InputError, match=r"line 200002.*'m < 5'"):
        write_final(tmp_path / "in.lhe", 100_000)
    assert not (tmp_path / OUTPUT).exists()


def test_what_does_not_apply_is_refused_at_once(tmp_path):
    run = ToyRun.made(tmp_path / "run", 1)
    pack = ["-o", tmp_path / "pack.tar.xz"]
    assert (
        "--madspin does not"
        in arcane("gridpack", run.folder, *pack, "--madspin", "x", code=2).stderr
    )
    assert "End the name" in arcane("gridpack", run.folder, "-o", "pack.zip", code=2).stderr
    assert "micromamba" in arcane("gridpack", run.folder, *pack, code=2, env={"PATH": ""}).stderr


def as_nanoaod_reads(header):
    """The ids of the scale weights and of the PDF members, by GenWeightsTableProducer's rules.

    CMSSW parses the header as XML, which puts attributes in alphabetical order.
    """
    groups = ElementTree.fromstring(re.search(r"(?s)<initrwgt>.*</initrwgt>", header)[0])
    scales, members = [], []
    for place, group in enumerate(groups.iter("weightgroup")):
        name = group.get("name", "")
        is_of_scales = name.startswith("scale_variation") or name == "Central scale variation"
        for weight in group:
            by_attributes = {"MUF", "MUR", "PDF"} <= set(weight.attrib)
            in_words = re.match(
                r"\s*(lhapdf=\d+|dyn=\s*-?\d+)?\s*(muR|renscfact)=\S+\s", weight.text
            )
            if (is_of_scales or place == 0) and (by_attributes or in_words):
                scales.append(weight.get("id"))
            elif by_attributes and group.get("combine"):
                members.append(weight.get("id"))
    return scales, members


@pytest.mark.madgraph
@pytest.mark.timeout(1800)
def test_a_madgraph_pack_with_systematics_and_madspin_needs_nothing_of_ours(tmp_path):
    use_lhapdf()
    source = tmp_path / "process"
    shutil.copytree(
        arcane("madgraph", script("gg_top"), "--prepare", "--work", WORK).stdout.decode().strip(),
        source,
        symlinks=True,
    )
    # MadSpin takes the beams of the real emission from this line, and ours has quarks too.
    history = source / "Cards/proc_card_mg5.dat"
    history.write_text(history.read_text().replace("generate g g", "generate g p"))
    (card := tmp_path / "madspin_card.dat").write_text(
        "set max_weight_ps_point 50\nset Nevents_for_max_weight 20\n"
        "decay t > w+ b, w+ > e+ ve\nlaunch\n"
    )
    arguments = (
        "--start_id=1001 --pdf=93300 --mur=1,2,0.5 --muf=1,2,0.5 --together=muf,mur --dyn=-1"
    )
    options = [
        "--systematics",
        arguments,
        "--madspin",
        card,
        "-n",
        300,
        "--work",
        tmp_path / "work",
    ]
    arcane("gridpack", source, "-o", tarball := tmp_path / "pack.tar.gz", *options, "--jobs", 2)
    assert tarball.stat().st_size < 200e6
    for folder in (source, tmp_path / "work"):
        shutil.rmtree(folder)
    pack = unpacked(tarball, tmp_path / "node")
    real = next(WORK.glob("pdf-sets/PDF4LHC*")).resolve()
    shutil.copytree(real, tmp_path / "sets" / real.name)
    node = {"hidden": [os.environ["ARCANE_MADGRAPH"], real.parents[4], WORK]}
    job(pack, 60, 5, LHAPDF_DATA_PATH=str(tmp_path / "sets"), **node)
    first, events = (pack / OUTPUT).read_text(), read_events(pack / OUTPUT)
    assert len(weights_of(events, W_MC)) == 60
    assert all(-11 in [particle.id for particle in event.particles] for event in events)
    scales, members = as_nanoaod_reads(first)
    assert len(scales) in (8, 9)
    assert len(members) in (42, 43)
    assert set(scales + members) <= set(events[0].weights)
    job(pack, 60, 5, LHAPDF_DATA_PATH=str(tmp_path / "sets"), **node)
    assert (pack / OUTPUT).read_text().partition("<init>")[2] == first.partition("<init>")[2]
