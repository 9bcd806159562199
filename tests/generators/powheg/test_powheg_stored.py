"""Files that the real POWHEG wrote, for the cards z.input and dis.input."""

import gzip
import re

import numpy as np
import pytest
from helpers.support import PROJECT, W_MC, arcane, read_events, weights_of
from scipy.stats import spearmanr

from arcane_cli.formats.table import open_source
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.draws import Draws, read_draws
from arcane_cli.generators.powheg.grid_files import candidate_grids, grid_files
from arcane_cli.generators.powheg.program import Program, Replay
from arcane_cli.generators.powheg.random_numbers import random_numbers
from arcane_cli.generators.powheg.run_folder import RunFolder
from arcane_cli.generators.powheg.spill import new_spill
from arcane_cli.options import ReadOptions

STORED = PROJECT / "tests/stored/powheg"


@pytest.fixture(scope="module")
def run():
    with open_source(str(STORED / "pwgevents.lhe"), ReadOptions()) as source:
        card = Card.find(source.header.text, "pwgevents.lhe", STORED)
        draws = Draws.joined([read_draws(source.load(chunk), 0) for chunk in source.chunks()])
    (grid,) = candidate_grids(STORED, card, STORED)
    return card, grid, draws


def test_the_grid_file_agrees_with_the_card_and_the_events(run):
    card, grid, draws = run
    assert grid.pdfs == [card.number("lhans1")] * 2
    stated = re.search(r"<init>\n.*\n *(\S+)", (STORED / "pwgevents.lhe").read_text())[1]
    assert grid.cross_section == pytest.approx(float(stated), rel=1e-5)
    assert np.abs(draws.weight).min() == pytest.approx(
        grid.cross_section / (1 - 2 * grid.negative_share), rel=1e-5
    )
    assert grid_files(grid)["pwggrid.dat"] == (STORED / "pwggrid.dat").read_bytes()


def test_our_random_numbers_give_each_events_mass_beyond_two_billion_draws(run):
    """The Z's mass rises with the first variable, and radiation leaves it alone."""
    _, grid, draws = run
    assert draws.place.min() < 2 * 10**9 < draws.place.max()
    place = draws.cells(grid)[:, 0] + random_numbers(draws.seed, draws.place, 2)[:, 1]
    events = read_events(STORED / "pwgevents.lhe")
    masses = [next(p.m for p in event.particles if p.id == 23) for event in events]
    assert np.argsort(place).tolist() == np.argsort(masses).tolist()


def test_a_real_replay_gives_each_events_contribution(run, tmp_path):
    card, grid, draws = run
    playback = tmp_path / "pwhg_main"
    playback.write_text(
        "#!/bin/sh\n"
        f"grep -v '^#new' '{STORED}/pwgevents-rwgt.lhe' | cmp - pwgevents.lhe || exit 1\n"
        f"cp '{STORED}/pwgevents-rwgt.lhe' '{STORED}/pwgcounters.dat' .\n"
        "echo ' upper bound grids successfully loaded'\n"
    )
    playback.chmod(0o755)
    program = Program(playback, RunFolder(STORED, STORED), card, tmp_path, 1, 60)
    with new_spill(tmp_path) as spill:
        (result,) = program.replay([Replay(draws, grid)], spill)
        assert result.values.column() == pytest.approx(draws.contribution, rel=1e-12)


def test_stored_records_give_the_mean_sign_of_their_pathways(tmp_path):
    source = STORED.with_name("powheg_records_v1.lhe.gz")
    arcane("reweight", source, tmp_path / "out.lhe", "--no-unweight")
    signs = []
    for event in gzip.decompress(source.read_bytes()).decode().split("<event>")[1:]:
        record = re.search(r"#arcane radiation (.*)", event)
        f = np.array(record[1].split()[54:104] if record else [1], float)
        signs.append(f.sum() / np.abs(f).sum())
    events = read_events(tmp_path / "out.lhe")
    assert weights_of(events) == pytest.approx(np.abs(weights_of(events, W_MC)) * signs)
    assert min(weights_of(events, W_MC)) < 0


def test_a_grid_of_powheg_box_res_agrees_with_its_events():
    """The incoming parton's momentum rises with the first variable."""
    folder = STORED.with_name("powheg_res")
    with open_source(str(folder / "pwgevents.lhe"), ReadOptions()) as source:
        card = Card.find(source.header.text, "pwgevents.lhe", folder)
        draws = Draws.joined([read_draws(source.load(chunk), 0) for chunk in source.chunks()])
    (grid,) = candidate_grids(folder, card, folder)
    assert (grid.is_res, grid.draws_history, grid.dimensions) == (True, False, 7)
    assert grid_files(grid)["pwgfullgrid-btl.dat"] == (folder / "pwggrid-btl.dat").read_bytes()
    assert (np.diff(grid.edges, axis=0) > 0).all()
    assert 0.08 < grid.negative_share < 0.15
    events = read_events(folder / "pwgevents.lhe")
    momenta = [events[place].particles[1].e for place in draws.event]
    assert spearmanr(draws.cells(grid)[:, 0], momenta).statistic > 0.7
