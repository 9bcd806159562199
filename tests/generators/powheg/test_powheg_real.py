"""Short runs of the real POWHEG: `make test-powheg POWHEG=DIR`."""

import re
import shutil
import subprocess
import tarfile

import numpy as np
import pytest
from helpers.powheg_runs import (
    copy_of,
    generated,
    integrated,
    program,
    run_in,
    weights,
    with_weights,
    write_card,
)
from helpers.support import arcane, read_events, stats_json, weights_of

pytestmark = [pytest.mark.powheg, pytest.mark.timeout(3600)]


def mend(folder, process, *options, source=None, points="2,1,1", **how):
    given = source or folder / "pwgevents.lhe"
    arguments = ["--run", folder, "--program", program(process), "--points", points, "--jobs", 2]
    return arcane("powheg", given, "-", *arguments, *options, **how)


def records_in(done):
    lines = re.findall(r"#arcane radiation (.*)", done.stdout.decode())
    return np.array([line.split() for line in lines], float)


def made(folder, process, **settings):
    run_in(copy_of(integrated(process), folder), process, settings).check_returncode()
    return folder


@pytest.fixture(scope="module")
def z():
    return generated("z", 3000, 7, ubexcess_correct=1)


def test_z_events_lose_their_negative_weights_and_pass_the_checks(z, tmp_path):
    done = mend(z, "z", points="10,1,1")
    assert "Warning" not in done.stderr
    assert len(records_in(done)) == 3000
    arcane("reweight", "-", tmp_path / "out.lhe", "--no-unweight", input=done.stdout)
    before, after = (
        weights_of(read_events(p)) for p in (z / "pwgevents.lhe", tmp_path / "out.lhe")
    )
    assert -after[after < 0].sum() < -before[before < 0].sum() / 5


@pytest.mark.parametrize("process", ["z", "single_top"])
def test_the_excess_that_we_find_is_the_one_that_powheg_puts_in_its_weights(tmp_path, process):
    """The same seed makes the same events with `ubexcess_correct` and without."""
    from arcane_cli.generators.interface import generate
    from arcane_cli.generators.powheg.excess import Excess
    from arcane_cli.generators.powheg.run import Mending

    settings = {"numevts": {"z": 4000, "single_top": 150}[process], "iseed": 3}
    theirs = made(tmp_path / "with", process, ubexcess_correct=1, **settings) / "pwgevents.lhe"
    folder = made(tmp_path / "without", process, ubexcess_correct=None, **settings)
    found, accepted = [], Excess.accepted
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("arcane_cli.generators.powheg.excess.NEAR_THE_BOUND", 0)
        patch.setattr(Excess, "accepted", lambda *a: found.append(accepted(*a)) or found[-1])
        source, path = str(folder / "pwgevents.lhe"), str(program(process))
        generate(Mending(source, folder, path, (2, 1, 1), 2, 600, False), str(folder / "out.lhe"))
    size = np.abs(weights_of(read_events(theirs)))
    from_born = np.array(re.findall(r"#rwgt +(\d)", theirs.read_text())) == "1"
    excess = size[from_born] / size.min()
    assert (excess > 1.001).sum() >= 3
    assert 1 / np.concatenate([exact for exact, _ in found]) == pytest.approx(excess, rel=1e-4)


def test_a_folded_pathway_is_the_sum_of_the_unfolded_ones(tmp_path):
    """POWHEG's own folding of y gives each event's contribution, and ours replays its parts."""
    grids = integrated("single_top", foldcsi=5, foldy=5)
    folder = generated("single_top", 30, 4, grids, ubexcess_correct=1)
    done = mend(folder, "single_top", points="1,2,1")
    assert "Warning" not in done.stderr
    assert len(records_in(done)) >= 25


@pytest.mark.parametrize("process", ["zjet", "z_minnlo"])
def test_events_with_a_jet_replay(process):
    done = mend(generated(process, 40, 6), process)
    assert "Warning" not in done.stderr
    assert (records_in(done)[:, 6:8].prod(axis=1) < 0).any()


def test_a_run_in_parallel_stages_with_compressed_events_and_weights(tmp_path):
    shutil.copyfile(integrated("z") / "powheg.input", tmp_path / "powheg.input")
    (tmp_path / "pwgseeds.dat").write_text("11\n22\n")
    (tmp_path / "weights.xml").write_text(
        "<initrwgt>\n<weight id='up'> renscfact=2d0 </weight>\n</initrwgt>\n"
    )
    settings = {"manyseeds": 1, "ncall1": 2000, "ncall2": 3000, "itmx2": 1, "nubound": 500}
    settings |= {"numevts": 200, "compress_lhe": 1, "rwl_file": "'weights.xml'", "iseed": None}
    settings |= {"xgriditeration": 1, "ubexcess_correct": 1, "softtest": 0, "colltest": 0}
    for stage, seed in ((1, 1), (2, 1), (2, 2), (3, 1), (4, 2)):
        run_in(tmp_path, "z", settings | {"parallelstage": stage}, answer=f"{seed}\n")
    done = mend(tmp_path, "z", source=tmp_path / "pwgevents-0002.lhe")
    assert len(records_in(done)) == done.stdout.count(b"<weights>") == 200


def passes_with_every_record(done, folder):
    assert "Warning" not in done.stderr
    assert len(records_in(done)) == len(re.findall(rb"#rwgt +1 ", done.stdout)) > 0
    arcane("reweight", "-", folder / "out.lhe", input=done.stdout)


@pytest.mark.parametrize("suppression", [{}, {"bornsuppfact": 200}])
def test_top_pairs_with_hdamp_their_decays_and_a_born_suppression(tmp_path, suppression):
    grids = integrated("top_pairs", **suppression)
    folder = generated("top_pairs", 300, 2, grids, weights([1]))
    text = (folder / "pwgevents.lhe").read_text()
    assert re.search(r"#rwgt +2 ", text)
    assert re.search(r"\n +-11 +1 ", text)
    sizes = np.abs(weights_of(read_events(folder / "pwgevents.lhe")))
    assert (np.median(sizes) > 1.1 * sizes.min()) == bool(suppression)
    passes_with_every_record(mend(folder, "top_pairs"), tmp_path)

    def replaced(event):
        new = re.search(r"id='2001'>(.*?)<", event[0])[1]
        return re.sub(r"(<event>\n +\d+ +\d+ +)\S+", rf"\g<1>{new}", event[0])

    given = re.sub(r"(?s)<event>.*?</event>", replaced, text).encode()
    said = mend(folder, "top_pairs", source="-", input=given, code=65).stderr
    assert "from before that was replaced" in said


def test_a_prefix_and_events_of_several_seeds_in_one_file(tmp_path):
    for path in copy_of(integrated("z"), tmp_path).glob("pwg*"):
        path.rename(path.with_name(path.name.replace("pwg", "mine-")))
    card, texts = (tmp_path / "powheg.input").rename(tmp_path / "card").read_text(), []
    for seed in (8, 9):
        edited = re.sub(r"(?m)^(iseed|numevts) .*\n", "", card)
        (tmp_path / "mine-powheg.input").write_text(f"{edited}iseed {seed}\nnumevts 150\n")
        subprocess.run(program("z"), cwd=tmp_path, input=b"mine\n", capture_output=True, check=True)
        texts.append((tmp_path / "mine-events.lhe").rename(tmp_path / "last.lhe").read_text())
    joined = texts[0].partition("</LesHouchesEvents>")[0] + texts[1][texts[1].index("<event>") :]
    passes_with_every_record(mend(tmp_path, "z", source="-", input=joined.encode()), tmp_path)


def test_a_gridpack_as_cms_packs_it_with_the_file_that_its_script_leaves(tmp_path):
    """Its card has placeholders, and the script names the process and states XSECUP anew."""
    pack = copy_of(integrated("single_top"), tmp_path / "pack")
    shutil.copy(program("single_top"), pack)
    settings = {"numevts": 60, "storeinfo_rwgt": 0, "pdfreweight": 0, "ubexcess_correct": 1}
    run_in(pack, "single_top", settings | with_weights(pack, weights([1, 2]))).check_returncode()
    text = (pack / "pwgevents.lhe").rename(events := tmp_path / "cmsgrid_final.lhe").read_text()
    events.write_text(text.replace("Input file", "Process: ST_tch_4f\nInput file"))
    write_card(pack, {"numevts": "NEVENTS", "iseed": "SEED"})
    with tarfile.open(tarball := tmp_path / "pack.tgz", "w:gz", compresslevel=1) as archive:
        archive.add(pack, ".")
    packed, unpacked = (
        arcane("powheg", events, "-", "--run", run, "--points", "1,2,1") for run in (tarball, pack)
    )
    assert packed.stdout == unpacked.stdout
    assert "do the same for 6 of" in packed.stderr
    passes_with_every_record(packed, tmp_path)


def test_powheg_box_res_replays_with_its_weights(tmp_path):
    """Its own first event can differ, since the program is still learning its amplitudes."""
    folder = generated("dis", 1000, 3, descriptions=weights([1]))
    done = mend(folder, "dis", points="5,2,1")
    assert "do the same for 6 of" in done.stderr
    assert len(records_in(done)) >= len(re.findall(rb"#rwgt +1 ", done.stdout)) - 3
    arcane("reweight", "-", tmp_path / "out.lhe", "--no-unweight", input=done.stdout)
    assert (
        stats_json(tmp_path / "out.lhe")["f_neg"]
        < stats_json(folder / "pwgevents.lhe")["f_neg"] / 1.5
    )


def test_other_grids_program_pdf_or_card_are_refused_with_their_cause(z, tmp_path):
    text = (z / "pwgevents.lhe").read_text()

    def refusal(process="z", folder=z, old="", new=""):
        given = text.replace(old, new).encode()
        return mend(folder, process, source="-", input=given, code=65).stderr

    other = integrated("z", ncall1=2000, ncall2=2000, nubound=100)
    assert "Likely cause: the grids" in refusal(folder=other)
    assert "Zj/pwhg_main" in refusal("zjet")
    assert "Likely cause: the PDF" in refusal(old="93300", new="93301")
    assert "a setting that is not" in refusal(old="numevts", new="renscfact 2\nnumevts")


@pytest.mark.parametrize("how", ["rwl_add", "compute_rwgt"])
def test_powhegs_own_reweighting_stops_at_our_output(z, tmp_path, how):
    copy_of(z, tmp_path)
    (tmp_path / "weights.xml").write_text(
        "<initrwgt>\n<weight id='up'> renscfact=2d0 </weight>\n</initrwgt>\n"
    )
    arcane("reweight", "-", tmp_path / "pwgevents.lhe", input=mend(z, "z").stdout)
    assert run_in(tmp_path, "z", {how: 1, "rwl_file": "'weights.xml'"}).returncode != 0
    assert "setrandom called with" in (tmp_path / "log").read_text()
