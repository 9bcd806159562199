"""A command that writes LHE names the first event at which Pythia would stop."""

import numpy as np
import pytest
from helpers import toys
from helpers.lhe_forms import ACCIDENTS, HABITS, HARMLESS, PLAIN, with_accident, with_habit
from helpers.shard_files import write
from helpers.support import arcane

import arcane_cli
from arcane_cli import ArcaneWarning
from arcane_cli.formats.base import FileInfo
from arcane_cli.formats.lhe import source as lhe_source
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.unreadable import first_unreadable


def unweight(folder, text):
    (folder / "in.lhe").write_bytes(text.encode())
    assert arcane_cli.unweight(folder / "in.lhe", folder / "out.lhe").after.events == 8


@pytest.mark.parametrize("block_size", [300, 1 << 21])
@pytest.mark.parametrize("form", ACCIDENTS)
def test_an_accident(tmp_path, monkeypatch, form, block_size):
    monkeypatch.setattr(lhe_source, "BLOCK_SIZE", block_size)
    with pytest.warns(ArcaneWarning, match=r"in.lhe, event 4 \(line \d+\): Pythia cannot read"):
        unweight(tmp_path, with_accident(ACCIDENTS[form]))


@pytest.mark.parametrize("form", ACCIDENTS)
def test_an_accident_counts_only_in_an_event_that_is_kept(form):
    events = 3 * PLAIN + ACCIDENTS[form] + 4 * PLAIN
    block = LheBlock(events.encode(), lambda: 1, FileInfo("in.lhe", "lhe"))
    for kept, expected in (([1, 3], 3), ([0, 2, 3, 7], 3), ([0, 2, 4], None), ([], None)):
        found = first_unreadable(block, np.isin(np.arange(8), kept))
        assert (found and found[0]) == expected


@pytest.mark.parametrize("form", HABITS)
def test_a_habit(tmp_path, form):
    with pytest.warns(ArcaneWarning, match=r"in.lhe, event 1 \(line \d+\): Pythia"):
        unweight(tmp_path, with_habit(HABITS[form]))


@pytest.mark.parametrize("form", HARMLESS)
def test_what_pythia_reads_gets_no_warning(tmp_path, recwarn, form):
    unweight(tmp_path, with_habit(HARMLESS[form]))
    assert not [each for each in recwarn if "Pythia" in str(each.message)]


def test_merge_names_the_input_and_counts_within_it(tmp_path):
    paths = [write(tmp_path / f"{seed}.lhe", [5.0] * 30, seed, xsecup=5) for seed in (1, 2)]
    before, _, after = paths[1].read_text().rpartition(" 0 0 9\n")
    paths[1].write_text(f"{before} NaN 0 9\n{after}")
    assert "2.lhe, event 30 (line" in arcane("merge", *paths, "-o", tmp_path / "out.lhe").stderr


def test_workers_far_into_a_file_and_a_plan(tmp_path):
    text = toys.two_pathways(12_000).text()
    before, _, after = text.rpartition(" 27.36")
    (source := tmp_path / "in.lhe").write_text(f"{before} NaN{after}")
    arcane("plan", source, "-o", plan := tmp_path / "plan.json", "--no-unweight")
    said = arcane("reweight", source, tmp_path / "out.lhe", "--plan", plan, "--jobs", "2").stderr
    assert said.count("event 12,000 (line") == 1
