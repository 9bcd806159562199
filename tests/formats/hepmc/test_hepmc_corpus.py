"""Other people's files. The figures are those that their README gives."""

import numpy as np
import pytest
from helpers.hepmc_files import read
from helpers.support import shared

import arcane_cli
from arcane_cli.formats.compression import codec_for_name

FILES = {
    "sherpa2_146w.hepmc.gz": (6, "Weight", 21_640.7119, "trials", 721.357),
    "nlo_pythia_174w.hepmc.zst": (10, "Default", 2_251.80272, "xsecup", 102.355),
    "weighted_v3.hepmc": (10, "Default", 2_048.25804, "average", 204.826),
    "mg5_pythia_2w.hepmc.gz": (1, "Weight", 507.24807, "sum", 507.248),
}
NO_WEIGHTS = {"MEWeight", "WeightNormalisation", "AUX_bare_not_for_analyses"}


@pytest.mark.parametrize("name", FILES)
def test_figures(name):
    events, _, sum_w, norm, sigma = FILES[name]
    found = arcane_cli.stats(shared(f"hepmc/{name}"), by="thrust")
    assert (found.events, found.norm) == (events, norm)
    assert (found.sum_w, found.cross_section) == pytest.approx((sum_w, sigma), rel=5e-6)


@pytest.mark.parametrize("name", FILES)
def test_unweighting(name, tmp_path):
    path, nominal = shared(f"hepmc/{name}"), FILES[name][1]
    text, codec = path.read_bytes(), codec_for_name(name)
    plain = b"".join(codec.decompress(iter([text]), 1 << 24)) if codec else text
    (copy := tmp_path / "in.hepmc").write_bytes(plain)
    before = read(copy)
    w_ref = 1.01 * np.abs(before[nominal]).max()
    result = arcane_cli.unweight(path, output := tmp_path / "out.hepmc", w_ref=w_ref)
    after = read(output)
    kept = before.numbers.searchsorted(after.numbers)
    assert after.names == before.names
    assert after.particles == [before.particles[i] for i in kept]
    assert after.last_cross_section == pytest.approx(result.cross_section_after[0])
    scale = after[nominal] / before[nominal][kept]
    for each in after.names:
        if each == "NTrials":
            assert after[each].sum() == before[each].sum()
        else:
            expected = before[each][kept] * (1 if each in NO_WEIGHTS else scale)
            assert after[each] == pytest.approx(expected, rel=1e-11), each


def test_an_old_encoding_among_the_listings_is_named():
    with pytest.raises(arcane_cli.InputError, match=r"line 1,411: .*IO_ExtendedAscii"):
        arcane_cli.stats(shared("hepmc/five_listings.hepmc.gz"))
