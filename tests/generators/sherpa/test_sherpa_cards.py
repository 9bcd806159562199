"""A card is read as Sherpa reads it, and refused before anything is built. None needs Sherpa."""

import os

import pytest
from helpers.support import PROJECT, arcane

from arcane_cli.errors import InputError, UsageError
from arcane_cli.generators.sherpa.card import Card
from arcane_cli.generators.sherpa.refusals import refuse_inexact

DY = (PROJECT / "sample_data/sherpa/dy.yaml").read_text()
MERGED = (PROJECT / "tests/generators/sherpa/cards/zjets_lo.yaml").read_text()


def read(folder, text, *arguments):
    (folder / "card.yaml").write_text(text)
    return Card.read(str(folder / "card.yaml"), arguments)


def test_the_first_document_wins_setting_by_setting(tmp_path):
    card = read(tmp_path, "A: 1\nB: {C: 1}\n---\n---\nA: 2\nB: {C: 2, D: 2}\n")
    assert card.settings == {"A": "1", "B": {"C": "1", "D": "2"}}


def test_a_further_card_wins_over_the_first_and_the_command_line_over_both(tmp_path):
    (tmp_path / "more.yaml").write_text("B: 2\nC: 2\n")
    card = read(tmp_path, "A: 1\nB: 1\nC: 1\n", "C: 3", str(tmp_path / "more.yaml"))
    assert card.settings == {"A": "1", "B": "2", "C": "3"}


@pytest.mark.parametrize(
    ("argument", "found"),
    [
        ("A=2", {"A": "2"}),
        ("A:2", {"A": "2"}),
        ("B:C:D:2", {"B": {"C": {"D": "2"}}}),
        ("B: {C: [1, 2]}", {"B": {"C": ["1", "2"]}}),
        ("N:=2", {"A": "x2"}),
        ("TAGS: {N: 2}", {"A": "x2"}),
    ],
)
def test_sherpas_ways_to_write_a_setting(tmp_path, argument, found):
    card = read(tmp_path, "TAGS: {N: 1, M: x$(N)}\nA: $(M)\n", argument)
    assert card.settings == {"A": "x1"} | found


@pytest.mark.parametrize(("argument", "words"), [("EVENTS: 5", "Give -n"), ("A: [1", "KEY: value")])
def test_a_bad_setting_is_wrong_usage(tmp_path, argument, words):
    with pytest.raises(UsageError, match=words):
        read(tmp_path, DY, argument)


def test_a_tag_changes_the_integration_only_by_what_it_stands_for(tmp_path):
    tagged = "TAGS: {E: 6500}\n" + DY.replace("6500", "$(E)")
    assert read(tmp_path, tagged).identity() == read(tmp_path, DY).identity()
    assert read(tmp_path, tagged, "E:=6800").identity() != read(tmp_path, DY).identity()


def test_libraries_beside_the_card_go_where_sherpa_runs(tmp_path):
    for name in ("libMine.so", "libSherpaUserhookWatch.so", "libOther.so"):
        (tmp_path / name).write_text(name)
    (tmp_path / "run").mkdir()
    read(tmp_path, DY + "SHERPA_LDADD: Mine\nUSERHOOKS: [Watch]\n").lay_out(tmp_path / "run")
    laid_out = {"Sherpa.yaml", "libMine.so", "libSherpaUserhookWatch.so"}
    assert set(os.listdir(tmp_path / "run")) == laid_out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DY.replace("  ME_Generator: Amegic", "  ME_Generator: Comix"), "'ME_Generator: Amegic'"),
        ("MC@NLO: {HPSMODE: 0}\nPROCESSES:\n- 11 -11 -> 93 93\n", "has no MC@NLO process"),
        (DY + "LOOP: &again [*again]\n", "an anchor holds itself"),
    ],
)
def test_a_refusal_needs_no_sherpa_and_leaves_nothing(tmp_path, text, words):
    (tmp_path / "card.yaml").write_text(text)
    arguments = ("card.yaml", "out.hepmc", "-n", 1, "--sherpa", "nowhere")
    assert words in arcane("sherpa", *arguments, code=65, cwd=tmp_path).stderr
    assert os.listdir(tmp_path) == ["card.yaml"]


@pytest.mark.parametrize(
    ("text", "setting", "words"),
    [
        (DY, "EVENT_GENERATION_MODE: U", "repeats heavy events"),
        (DY, "SHOWER_GENERATOR: Dire", "CSS shower only"),
        (DY, "MC@NLO:FOMODE:1", "Remove FOMODE"),
        (DY, "EVENT_SEED_MODE: 3", "Remove EVENT_SEED_MODE"),
        (DY, "YFS:MODE:ISR", "Remove YFS"),
        (MERGED, "QCUT_VARIATIONS: [0.5]", "for each merging cut"),
        (DY, "USERHOOKS: Mine", "TRUST_HOOKS"),
        (DY, "ME_GENERATORS: Comix", "list Amegic"),
        (DY, "ARCANE:FOLDS:false", "'FOLDS'"),
        (DY, "ANALYSIS_OUTPUT: ../up", "absolute path"),
        (DY.replace("{QCD: 1, EW: 0}", "{QCD: 0, EW: 1}"), "A: 1", "electroweak"),
        (MERGED + "MC@NLO: {PSMODE: 2}", "ARCANE:FOLD:false", "no cure is left"),
        (MERGED.replace("2->2:", "2->5:"), "A: 1", "has no MC@NLO process"),
    ],
)
def test_what_no_output_could_record(tmp_path, text, setting, words):
    with pytest.raises(InputError, match=words):
        refuse_inexact(read(tmp_path, text, setting), "hepmc")


@pytest.mark.parametrize(
    ("text", "setting"), [(MERGED, "A: 1"), (DY, "MC@NLO:PSMODE:2"), (DY, "HARD_DECAYS:Enabled:1")]
)
def test_what_lhe_cannot_hold(tmp_path, text, setting):
    refuse_inexact(read(tmp_path, text, setting), "hepmc")
    with pytest.raises(InputError, match=r"Write a \.hepmc file"):
        refuse_inexact(read(tmp_path, text, setting), "lhe")


@pytest.mark.parametrize(
    "text",
    [
        DY.replace("Mode: MC@NLO", "Mode: 3"),
        DY + "---\nMC@NLO: {HPSMODE: 0}\n",
        DY + "KFACTOR: VAR{1.1}\nOVERWEIGHT_THRESHOLD: 10\nYFS: {MODE: Off}\n",
        DY + "USERHOOKS: Mine\nARCANE: {TRUST_HOOKS: true}\n",
        MERGED.replace("    CKKW: 20", "    CKKW: 20\n    ME_Generator: Comix"),
    ],
)
def test_what_plain_sherpa_runs_is_accepted(tmp_path, text):
    card = read(tmp_path, text)
    refuse_inexact(card, "hepmc")
    assert "NLO_Mode" in card.header()
