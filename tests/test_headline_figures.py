"""The README's table repeats the results pages, to its own rounding."""

import re

import pytest
from helpers.support import PROJECT

# For each row: the page's first row with that label, its column of f_neg before, and where the
# page has the time.
SOURCES = {
    ("madgraph", "pp → e⁺e⁻"): ("pp → e⁺e⁻", 2, ("`arcane madgraph` and `reweight`", 2)),
    ("madgraph", "pp → W⁺ + 0, 1 jets, FxFx"): ("pp → W⁺ + 0, 1", 2, ("W⁺ + 0, 1 jets", 1)),
    ("madgraph", "pp → t t̄"): ("pp → t t̄", 2, ("Top pairs, all", 1)),
    ("powheg", "pp → Z, MiNNLO"): ("Z, MiNNLO", 3, ("Z, MiNNLO", 6)),
    ("powheg", "Single top, four flavours"): ("Single top,", 3, ("Single top,", 6)),
    ("sherpa", "pp → e⁺e⁻"): ("pp → e⁺e⁻", 1, ("pp → e⁺e⁻, complete", 1)),
    ("sherpa", "pp → e⁺e⁻ + 0, 1 jets, merged at NLO"): (
        "Default",
        1,
        ("Z + 0, 1 jets merged at NLO", 1),
    ),
}


def rows(text):
    lines = re.findall(r"(?m)^\|(.*)\|$", text)
    return [[cell.strip() for cell in line.split("|")] for line in lines]


def number(cell):
    return re.search(r"\d+(\.\d+)?", cell)[0]


def headlines():
    found, generator = {}, None
    first_screen = (PROJECT / "README.md").read_text().partition("\n## ")[0]
    for link, process, *figures in rows(first_screen)[2:]:
        generator = re.search(r"docs/(\w+)-validation", link)[1] if link else generator
        found[generator, process.partition(" [")[0]] = list(map(number, figures))
    return found


def test_every_row_has_a_source():
    assert headlines().keys() == SOURCES.keys()


@pytest.mark.parametrize(("generator", "process"), SOURCES)
def test_a_row_agrees_with_its_page(generator, process):
    page = rows((PROJECT / f"docs/{generator}-validation.md").read_text())

    def figure(label, column):
        return float(number(next(row for row in page if row[0].startswith(label))[column]))

    label, column, time = SOURCES[generator, process]
    before, after = figure(label, column), figure(label, column + 1)
    shown = headlines()[generator, process]
    saved = float(shown.pop(2))
    for text, value in zip(shown, (before, after, figure(*time)), strict=True):
        assert float(text) == pytest.approx(value, abs=0.51 * 0.1 ** len(text.partition(".")[2]))
    assert saved == pytest.approx(100 - 100 * ((50 - before) / (50 - after)) ** 2, abs=1)
