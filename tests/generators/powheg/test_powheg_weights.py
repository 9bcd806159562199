"""Scale and PDF weights, gridpacks, and files that later programs have changed; on the stand-in."""

import os
import re
import tarfile

import numpy as np
import pytest
from helpers.closure import LIMIT
from helpers.powheg_sample import Sample
from helpers.powheg_toy import ToyRun, grid_file
from helpers.support import arcane

from arcane_cli.generators.powheg.variations import _settings_in

WEIGHTS = {
    "1001": "lhapdf=1 renscfact=1d0 facscfact=1d0",
    "1002": "lhapdf=1 renscfact=2d0 facscfact=2d0",
    "1003": "lhapdf=1 renscfact=0.5d0 facscfact=1d0",
    "2001": "lhapdf=11",
    "2002": "lhapdf=31",
    "nnlops": "combines HNNLO-11.top with weight 1001",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return ToyRun.made(tmp_path_factory.mktemp("run"), 100, weights=WEIGHTS, rwl_format_rwgt=1)


def declared(done):
    """The variations with the full treatment, and those with the cheap one."""
    found = re.findall(r'<variation name="(\w+)"( by)?', done.stdout.decode())
    return [[name for name, by in found if bool(by) == cheap] for cheap in (False, True)]


def records_in(done):
    return [line.split() for line in re.findall(r"#arcane (.*)", done.stdout.decode())]


def with_events(text, change):
    return re.sub(r"(?s)<event>.*?</event>\n", lambda event: change(event[0]), text).encode()


def with_nominal(event, weight):
    return re.sub(r"(?<=\n 4 1 )\S+", f"{weight:.5E}", event)


def named_weight(event, name):
    return float(re.search(f"id='{name}'>(.*?)<", event)[1])


@pytest.mark.parametrize(
    ("options", "full", "cheap"),
    [
        ([], ["1002", "1003"], ["2001", "2002"]),
        (["--full-weights", "scales, 2002"], ["1002", "1003", "2002"], ["2001"]),
        (["--full-weights", "none", "--cheap-weights", "1*"], [], ["1002", "1003"]),
        (["--full-weights", "none", "--cheap-weights", "none"], [], []),
    ],
)
def test_the_user_chooses_each_weights_treatment(run, options, full, cheap):
    done = run.mend("-", *options)
    assert declared(done) == [full, cheap]
    assert f'<arcane version="{3 if cheap else 1}"'.encode() in done.stdout


def test_a_pattern_that_matches_nothing_is_a_usage_error(run):
    assert "Those are: '1001'" in run.mend("-", "--full-weights", "nnlops", code=2).stderr


@pytest.mark.parametrize(
    ("description", "settings"),
    [
        (" default ", {}),
        ("renscfact=0.5d0 kappaQ=2", {"renscfact": 0.5, "kappaQ": 2}),
        ("muR=0.5 muF=2d0", {"renscfact": 0.5, "facscfact": 2}),
        ("muR = 1.0, muF = 0.5", {"renscfact": 1, "facscfact": 0.5}),
        ("MUR2_MUF1_PDF260000", {"renscfact": 2, "facscfact": 1, "lhapdf": 260000}),
        ("PDF set = 260001", {"lhapdf": 260001}),
        ("NNLOPS: renscfact=2d0 'x'=1", {"renscfact": 2}),
        ("combines HNNLO-11.top with weight 1001", None),
    ],
)
def test_descriptions_are_read_as_powheg_and_the_experiments_write_them(description, settings):
    assert _settings_in(description) == settings


def test_a_scale_weight_that_does_not_replay_gets_the_cheap_treatment_or_is_refused(run):
    wrong = run.events.read_bytes().replace(b"renscfact=0.5d0", b"renscfact=0.25d0")
    done = run.mend("-", source="-", input=wrong)
    assert declared(done) == [["1002"], ["1003", "2001", "2002"]]
    assert "does not give the scale weights '1003'" in done.stderr
    asked = run.mend("-", "--full-weights", "1003", source="-", input=wrong, code=65)
    assert "Leave them out of --full-weights" in asked.stderr


@pytest.mark.slow
def test_every_weight_closes_and_the_bands_grow_quieter(tmp_path):
    run = ToyRun.made(tmp_path, 5000, {"pwggrid.dat": grid_file(tilt=0.9)}, weights=WEIGHTS)
    run.mend(mended := tmp_path / "events.lhe", points="2,1,2")
    arcane("check", mended)
    sample = Sample.of(run.events, mended)
    for weight in range(len(sample.names)):
        before, after = sample.f_neg(weight)
        assert after < 0.9 * before
        assert sample.worst(weight).pull < LIMIT
        assert LIMIT * sample.total(weight).error < 0.08
    assert (sample.band_noise()[1:5] < 1).all()

    # A ratio from the hidden point that was drawn, as the file's own weights would give
    def planted(line):
        words = line[0].split()
        return " ".join([*words[:-1], "3" if words[4] == "-1" else "1"])

    mended.write_text(re.sub("#arcane .*", planted, mended.read_text()))
    assert "variation '2002' does not average" in arcane("check", mended, code=3).stdout.decode()
    assert Sample.of(run.events, mended).worst(5).pull > LIMIT


@pytest.mark.parametrize("suppressed", [0, 1])
def test_a_nominal_weight_that_another_has_replaced_is_refused(tmp_path, suppressed):
    """Both have one sign, and a Born suppression hides that the sizes should be equal."""
    run = ToyRun.made(tmp_path, 100, weights=WEIGHTS, rwl_format_rwgt=1, bornsuppfact=suppressed)

    def replaced(event):
        old, new = (named_weight(event, name) for name in ("1001", "2002"))
        return with_nominal(event, np.copysign(new, old))

    run.mend("-")
    given = with_events(run.events.read_text(), replaced)
    assert "Nor do its ratios" in run.mend("-", source="-", input=given, code=65).stderr


def test_a_later_decay_may_add_particles_drop_events_and_scale_all_weights(run):
    def decayed(event):
        scale = float(event.split()[4])
        if scale < 30:
            return ""
        event = re.sub(r"(?<='>)[^<]+", lambda old: f"{float(old[0]) * scale:.5E}", event)
        event = with_nominal(event, float(event.split()[3]) * scale).replace("\n 4 1 ", "\n 5 1 ")
        return event.replace("#rwgt", " 22 1 3 3 0 0 1.0 0.0 0.0 1.0 0.0 0.0 9.0\n#rwgt")

    plain = records_in(run.mend("-"))
    later = records_in(
        run.mend("-", source="-", input=with_events(run.events.read_text(), decayed))
    )
    assert 40 < len(later) < len(plain)
    assert {tuple(record[3:]) for record in later} < {tuple(record[3:]) for record in plain}


@pytest.mark.parametrize("top", ["", "pack"])
def test_a_packed_gridpack_serves_with_its_libraries_and_pdf_sets(run, tmp_path, top):
    script = (run.folder / "pwhg_main").read_text()
    needs = "import os; [open(os.environ[key].split(':')[0] + '/here') for key in {}]\n"
    keys = ["LD_LIBRARY_PATH", "LHAPDF_DATA_PATH"]
    (program := tmp_path / "pwhg_main").write_text(
        script.replace("\n", "\n" + needs.format(keys), 1)
    )
    program.chmod(0o755)
    outside = tarfile.TarInfo("../outside")
    with tarfile.open(pack := tmp_path / "pack.tgz", "w:gz") as archive:
        archive.add(program, os.path.join(top, "pwhg_main"))
        for name in ("pwggrid.dat", "lib/here", "lhapdf/here"):
            archive.add(run.folder / "pwggrid.dat", os.path.join(top, name))
        archive.addfile(outside)
    (scratch := tmp_path / "scratch").mkdir()
    places = os.environ | {"TMPDIR": str(scratch)}
    done = ToyRun(pack).mend("-", source=run.events, env=places)
    assert records_in(done) == records_in(run.mend("-"))
    assert not list(scratch.iterdir())

    pack.write_bytes(pack.read_bytes()[:2000])
    assert "nor a whole tarball" in ToyRun(pack).mend("-", source=run.events, code=65).stderr
