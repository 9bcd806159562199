"""What a declaration means in each version, and the warnings for slips and idle strategies."""

import warnings

import numpy as np
import pytest
from helpers import toys
from helpers.format2_toy import Folded

from arcane_cli import ArcaneWarning, InputError, reweight
from arcane_cli.method.records.declaration import Declaration

TEXT = (
    '<arcane version="2" norm="average"><variation name="up"/>'
    '<term name="t" stage="s"><pathway name="S"/><pathway name="H" role="remainder"/>'
    '<visible name="v"/><latent name="u"/><shift/></term></arcane>'
)


def warnings_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(each.message) for each in caught if each.category is ArcaneWarning]


def test_version_1_ignores_what_version_2_added():
    assert Declaration.parse(TEXT, "here").terms[0].record_length == 10 + 2 + 3
    with pytest.warns(ArcaneWarning, match=r"""(?s)'variation'.*version="2".*'shift'"""):
        (term,) = Declaration.parse(TEXT.replace('"2"', '"1"'), "here").terms
    assert (term.record_length, term.signed) == (10, False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('version="2"', 'version="4"', r"(?s)version 4.*Upgrade"),
        ('name="up"/>', 'name="up"/><variation name=" up"/>', "'up' is declared twice"),
        ('name="up"', "", "a variation has no name"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(InputError, match=message):
        Declaration.parse(TEXT.replace(old, new), "here")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("role=", "rol=", "'rol' of <pathway> 'H' is ignored; did you mean role?"),
        ("role=", "Role=", "did you mean role?"),
        ("role=", "roel=", "did you mean role?"),
        ("stage=", "stgae=", "did you mean stage?"),
        ("norm=", "normalisation=", "did you mean norm?"),
        ("stage=", "role=", "it belongs on <pathway>"),
        ('stage="s"', 'shift="yes"', "write <shift/> inside the term"),
        ("<visible", "<visable", "did you mean <visible>?"),
        ("<latent", "<latents", "did you mean <latent>?"),
        ("<shift", "<Shift", "did you mean <shift>?"),
        ("<variation", "<variations", "did you mean <variation>?"),
        ("<shift/></term>", "</term><shift/>", "it belongs directly in <term>"),
        ("<shift/>", '<variation name="x"/>', "it belongs directly in <arcane>"),
    ],
)
def test_a_likely_slip_gets_one_warning(old, new, message):
    (warning,) = warnings_of(Declaration.parse, TEXT.replace(old, new), "here")
    assert warning.startswith("here: ")
    assert message in warning


def test_a_generators_own_additions_pass_in_silence():
    text = TEXT.replace("<shift/>", '<shift unit="pb"/><note by="me"><rol/></note>')
    text = text.replace("norm=", 'generator="x" norm=').replace("role=", 'label="h" role=')
    assert not warnings_of(Declaration.parse, text, "here")


@pytest.mark.parametrize("output", ["out.lhe", "out.root"])
def test_a_misspelt_role_is_named_with_its_effect(output, tmp_path):
    source = tmp_path / "in.lhe"
    source.write_text(toys.two_pathways(50).text().replace('role="rem', 'rol="rem'))
    slip, effect = warnings_of(reweight, source, tmp_path / output, strategy="hard-remainder")
    assert "did you mean role?" in slip
    assert "hard-remainder moves no weight" in effect


def test_a_shift_does_not_hide_an_idle_strategy(tmp_path):
    source = Folded(50).write(tmp_path / "in.lhe")
    source.write_text(source.read_text().replace(' role="remainder"', ""))
    with pytest.warns(ArcaneWarning, match="moves no weight"):
        reweight(source, tmp_path / "out.lhe", strategy="hard-remainder")


def test_any_function_that_changes_nothing_is_named(tmp_path):
    source = toys.two_pathways(50).write(tmp_path / "in.lhe")
    (tmp_path / "idle.py").write_text("def g(view):\n    return 0 * view.p\n")
    strategy = f"{tmp_path / 'idle.py'}:g"
    (warning,) = warnings_of(reweight, source, tmp_path / "out.lhe", strategy=strategy)
    assert "changes no weight" in warning
    assert not warnings_of(reweight, source, tmp_path / "out.lhe")


def test_one_pathway_with_latents_points_to_a_model(tmp_path):
    rng, ones = np.random.default_rng(0), np.ones((50, 1))
    toy = toys.sample(rng, rng.random(50), ones, 2 * ones, ("standard",), latents=1)
    with pytest.warns(ArcaneWarning, match="see `arcane train`"):
        reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe")


def test_hard_remainder_has_work_if_a_pathway_is_deferred(tmp_path):
    source = toys.deferred(50).write(tmp_path / "in.lhe")
    assert not warnings_of(reweight, source, tmp_path / "out.lhe", strategy="hard-remainder")
