"""Samples that differ in a setting never pass for shards, and are added only if they are parts."""

import numpy as np
import pytest
from helpers import shard_files as files
from helpers.support import PROJECT, arcane, stats_json

from arcane_cli.formats.table import open_source
from arcane_cli.generators.sherpa.card import Card
from arcane_cli.jobs.samples.labels import Label
from arcane_cli.options import ReadOptions
from arcane_cli.producers.table import process_card

CARD = """TAGS: {LEPTON: 11}
BEAM_ENERGIES: 6500
PROCESSES:
- 93 93 -> $(LEPTON) -$(LEPTON):
    NLO_Mode: MC@NLO
    CKKW: 20
SELECTORS:
- [Mass, $(LEPTON), -$(LEPTON), 66, 116]
"""
# As the release before the named settings wrote them.
OLD = "PROCESSES: 93 93 -> 11 -11\nSELECTORS: Mass 11 -11 66 116"
OLD_WITH_TAGS = OLD.replace("11 -11", "_36_(LEPTON) -_36_(LEPTON)")


def header_of(folder, *arguments, text=CARD):
    (folder / "card.yaml").write_text(text)
    return Card.read(str(folder / "card.yaml"), arguments).header()


def sherpa_files(folder, *headers):
    return [
        files.write(
            folder / f"{seed}.lhe",
            np.full(40, 100.0),
            seed,
            header=f"<SHRunCard>\n{h}\n</SHRunCard>",
        )
        for seed, h in enumerate(headers)
    ]


def madgraph_files(folder, *runs):
    return [
        files.madgraph(folder / f"{seed}.lhe", 100, 40, seed, command, cuts=settings)
        for seed, (command, settings) in enumerate(runs)
    ]


def merged_cross_section(folder, paths, *options):
    arcane("merge", *paths, "-o", folder / "merged.lhe", *options)
    return stats_json(folder / "merged.lhe")["cross_section"]


def test_leptons_chosen_by_a_tag_add(tmp_path):
    paths = sherpa_files(tmp_path, header_of(tmp_path), header_of(tmp_path, "LEPTON:=13"))
    assert "13 -13" in arcane("merge", *paths, "-o", tmp_path / "merged.lhe", code=65).stderr
    assert merged_cross_section(tmp_path, paths, "--combine", "add") == pytest.approx(200)


@pytest.mark.parametrize("combine", [(), ("--combine", "add")])
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("CKKW: 20", "CKKW: 40", "-11: CKKW' as"),
        ("6500", "6800", "'BEAM_ENERGIES' as"),
        ("PROCESSES", "PDF_SET_VERSIONS: [7, 7]\nPROCESSES", "'[7, 7]'"),
    ],
)
def test_other_predictions_are_neither_averaged_nor_added(tmp_path, old, new, words, combine):
    other = header_of(tmp_path, text=CARD.replace(old, new))
    paths = sherpa_files(tmp_path, header_of(tmp_path), other)
    message = arcane("plan", *paths, "-o", tmp_path / "plan.json", *combine, code=65).stderr
    assert words in message
    assert "--combine add" not in message


def test_seeds_counts_and_integration_make_shards_and_so_does_an_older_header(tmp_path):
    other = header_of(tmp_path, "RANDOM_SEED: 7", "PSI:ITMIN:9", text=CARD + "EVENTS: 5\n")
    paths = sherpa_files(tmp_path, header_of(tmp_path), other, OLD)
    assert merged_cross_section(tmp_path, paths) == pytest.approx(100)


def test_an_older_header_still_tells_its_cuts(tmp_path):
    paths = sherpa_files(tmp_path, header_of(tmp_path), OLD.replace("66 116", "116 200"))
    assert merged_cross_section(tmp_path, paths, "--combine", "add") == pytest.approx(200)


def test_an_older_header_with_tags_is_averaged_with_a_warning(tmp_path):
    paths = sherpa_files(tmp_path, header_of(tmp_path), OLD_WITH_TAGS)
    assert "tags" in arcane("merge", *paths, "-o", tmp_path / "merged.lhe").stderr
    assert stats_json(tmp_path / "merged.lhe")["cross_section"] == pytest.approx(100)


def test_an_older_header_with_tags_leaves_it_to_the_final_states(tmp_path):
    header = f"<SHRunCard>\n{OLD_WITH_TAGS}\n</SHRunCard>"
    paths = [
        files.write(tmp_path / f"{n}.lhe", np.full(40, 100.0), n, header=header, jets=n)
        for n in (0, 1)
    ]
    assert merged_cross_section(tmp_path, paths, "--combine", "add") == pytest.approx(200)


def test_a_file_that_the_card_names_counts_by_its_content(tmp_path):
    headers = []
    for folder, content in (("a", "1"), ("b", "1"), ("c", "2")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "param.dat").write_text(content)
        headers.append(header_of(tmp_path, f"UFO_PARAM_CARD: {tmp_path / folder}/param.dat"))
    assert headers[0] == headers[1] != headers[2]


def test_a_header_keeps_the_card_as_plain_text(tmp_path):
    header = header_of(tmp_path, text=CARD + '- ["</SHRunCard>\\\\ & é ]]>\\n", 1]\n')
    assert header.isascii()
    assert not any(mark in header for mark in ("<", "&", "\\", "]]>"))


@pytest.mark.parametrize(
    "other", [("p p > w+ j j", "20 = ptj"), ("p p > w+ j", "20 = ptj\n 200 = ihtmin")]
)
def test_madgraphs_multiplicities_and_slices_add(tmp_path, other):
    paths = madgraph_files(tmp_path, ("p p > w+ j", "20 = ptj"), other)
    assert merged_cross_section(tmp_path, paths, "--combine", "add") == pytest.approx(200)


@pytest.mark.parametrize("name", ["xqcut", "lhaid"])
def test_madgraphs_other_predictions_do_not(tmp_path, name):
    paths = madgraph_files(tmp_path, *(("p p > w+ j", f"{n} = {name}") for n in (20, 40)))
    done = arcane("merge", *paths, "-o", tmp_path / "merged.lhe", "--combine", "add", code=65)
    assert f"'{name}' as" in done.stderr
    assert merged_cross_section(tmp_path, paths, "--combine", "average") == pytest.approx(100)


def test_a_stored_header_still_tells_its_settings(tmp_path):
    stored = PROJECT / "tests/stored/sherpa_settings_v1.hepmc.gz"
    with open_source(str(stored), ReadOptions()) as source:
        then = Label.of(source)
    text = (PROJECT / "sample_data/sherpa/dy.yaml").read_text()
    text = text.replace("RS_ME_Generator: Amegic", "RS_ME_Generator: Comix")

    def now(*arguments):
        header = f"<SHRunCard>\n{header_of(tmp_path, *arguments, text=text)}\n</SHRunCard>"
        return Label(process_card(header.encode()))

    assert then.difference(now()) is None
    assert "'BEAM_ENERGIES'" in then.difference(now("BEAM_ENERGIES=6800"))
