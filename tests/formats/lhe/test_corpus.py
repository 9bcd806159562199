"""Other people's LHE files, against the table that comes with them."""

import csv

import pytest
from helpers.support import shared

import arcane_cli
from arcane_cli import InputError, ReadOptions

# The norm, and the cross section in pb, from each producer's own convention.
FILES = {
    "amcatnlo_fxfx_Z.lhe.gz": ("average", 3396.33),
    "amcatnlo_lhef3_wbj.lhe": ("average", 50.1091),
    "mg5_lo_mlm_Z.lhe.gz": ("sum", 3751.3),
    "mg5_lo_358_jj.lhe.gz": ("average", 6.996707e8),
    "mg5_lo_cutdown.lhe.gz": ("sum", None),
    "powheg_W.lhe": ("average", 4911.62),
    "powheg_hvq.lhe": ("average", 3715100),
    "powheg_trijet.lhe": ("average", 1.238387e11),
    "powheg_directphoton.lhe": ("average", 3.292693e7),
    "powheg_atlas.lhe": ("average", 28.4857),
    "sherpa_eejjj.lhe": ("trials", ...),
    "whizard_eeWW.lhe": ("xsecup", 7.1988749),
    "pythia6_ttbar.lhe": ("xsecup", 5.4803624),
    "pythia8_weakbosons.lhe": ("xsecup", 48.76776),
    "gibuu.lhe": (None, None),
    "jhugen_vbf.lhe": ("xsecup", 0.0015346357),
    "lheh5_hpcgen.hdf5": ("trials", ...),
    "sherpa_mcatnlo_ee_weighted.lhe.gz": ("trials", 42023.3),
    "sherpa_mcatnlo_dy_unweighted.lhe.gz": ("trials", 1844.93),
}


def _expected():
    with shared("corpus/expected.tsv").open() as file:
        return {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}


def test_no_file_is_left_out():
    assert {name for name in _expected() if not name.endswith(".root")} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_stats_match(name):
    row, found = _expected()[name], arcane_cli.stats(shared(f"corpus/{name}"))
    assert (found.events, found.negative_events) == (
        int(row["events"]),
        int(row["negative_events"]),
    )
    assert found.sum_w == pytest.approx(float(row["sum_w"]), rel=1e-9)
    norm, cross_section = FILES[name]
    assert found.norm == norm
    if cross_section is not ...:
        assert found.cross_section == (cross_section and pytest.approx(cross_section, rel=1e-5))


def test_the_negative_fraction_of_fxfx():
    assert arcane_cli.stats(shared("corpus/amcatnlo_fxfx_Z.lhe.gz")).f_neg == pytest.approx(0.1852)


@pytest.mark.parametrize("name", [n for n in FILES if FILES[n][1] and ".lhe" in n])
def test_unweighting_keeps_the_cross_section(name, tmp_path):
    source, output = shared(f"corpus/{name}"), tmp_path / "out.lhe"
    result = arcane_cli.unweight(source, output)
    before, after = arcane_cli.stats(source), arcane_cli.stats(output)
    assert after.events == result.after.events > 0
    assert after.unweighting_efficiency == 1
    slack = 4 * after.cross_section_error + 1e-9 * before.cross_section
    assert after.cross_section == pytest.approx(before.cross_section, abs=slack)


def test_a_file_of_unknown_normalisation_needs_norm(tmp_path):
    source = shared("corpus/gibuu.lhe")
    with pytest.raises(InputError, match="--norm"):
        arcane_cli.unweight(source, tmp_path / "out.lhe")
    result = arcane_cli.unweight(source, tmp_path / "out.lhe", reading=ReadOptions(norm="sum"))
    value, error = result.cross_section_after
    assert value == pytest.approx(11.5678798964, abs=4 * error)


def test_lheh5_is_for_stats_only(tmp_path):
    with pytest.raises(InputError, match="measure but not rewrite"):
        arcane_cli.unweight(shared("corpus/lheh5_hpcgen.hdf5"), tmp_path / "out.lhe")
