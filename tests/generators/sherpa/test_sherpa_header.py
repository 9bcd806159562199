"""No line of an LHE header from `arcane sherpa` is too long for POWHEG. None needs Sherpa."""

import shutil
import subprocess

import numpy as np
import pytest
from helpers import shard_files
from helpers.support import stats_json

from arcane_cli.generators.sherpa.card import Card
from arcane_cli.generators.sherpa.compiling import SOURCE
from arcane_cli.method.records.declaration import Declaration
from arcane_cli.producers.cards import differences
from arcane_cli.producers.table import process_card

MAIN = """
#include <iostream>
#include "record.cc"
int main() {
  const auto text = arcane::declaration(true, true, std::vector<std::string>{%s});
  std::cout << text << "\\n" << arcane::one_tag_per_line(text);
}
"""


def long_card(folder, last_cut=20):
    cuts = [*range(100, 160), last_cut]
    selectors = "".join(f"- [PT, 11, {cut}, E_CMS]\n" for cut in cuts)
    processes = "".join(f"- 93 93 -> {i} -{i}: {{NLO_Mode: MC@NLO}}\n" for i in range(1000, 1040))
    text = f"PROCESSES:\n{processes}SELECTORS:\n{selectors}SCALES: {'é! ' * 200}\n"
    (folder / "card.yaml").write_text(text, encoding="utf-8")
    return f"<SHRunCard>\n{Card.read(str(folder / 'card.yaml')).header()}\n</SHRunCard>\n"


def as_earlier_releases_wrote_it(header):
    return header.replace("!\n!", "")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_long_lines_of_the_card_are_broken_and_say_what_they_said(tmp_path, newline):
    new = long_card(tmp_path)
    old = as_earlier_releases_wrote_it(new)
    assert max(map(len, new.splitlines())) <= 400 < max(map(len, old.splitlines()))
    now, then = (process_card(text.replace("\n", newline).encode()) for text in (new, old))
    assert now == then
    assert now["process"].startswith("93 93 -> 1000 -1000; ")


def test_a_difference_at_the_end_of_a_long_line_still_counts(tmp_path):
    first, second = (process_card(long_card(tmp_path, cut).encode()) for cut in (20, 30))
    assert first["cuts"] != second["cuts"]
    assert [each.name for each in differences(first, second)] == ["SELECTORS"]


def test_shards_from_before_and_after_are_of_one_process(tmp_path):
    new = long_card(tmp_path)
    paths = [
        shard_files.write(tmp_path / f"{seed}.lhe", np.full(40, 100.0), seed, header=header)
        for seed, header in enumerate([new, as_earlier_releases_wrote_it(new)])
    ]
    assert stats_json(*paths)["cross_section"] == pytest.approx(100)


@pytest.mark.skipif(not shutil.which("g++"), reason="needs a C++ compiler")
def test_the_plugin_declares_the_same_on_short_lines(tmp_path):
    names = [f"MUR=1__MUF=1__LHAPDF={303200 + i}" for i in range(100)] + ["a<b"]
    (tmp_path / "main.cc").write_text(MAIN % ", ".join(f'"{name}"' for name in names))
    subprocess.run(["g++", "-std=c++17", "-I", SOURCE, "main.cc"], cwd=tmp_path, check=True)
    written = subprocess.check_output([tmp_path / "a.out"], text=True)
    in_hepmc, _, in_lhe = written.partition("\n")
    assert max(map(len, in_lhe.splitlines())) <= 400
    whole, broken = (Declaration.parse(text, "the plug-in") for text in (in_hepmc, in_lhe))
    assert (broken.terms, broken.variations) == (whole.terms, tuple(names))
