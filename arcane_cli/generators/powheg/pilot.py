"""A few short replays of the first events: are program, grid and card the right ones?"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray
from arcane_cli.errors import InputError
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.grids import Grid
from arcane_cli.generators.powheg.lattice import Lattice, Points
from arcane_cli.generators.powheg.program import Program, Replay

EVENTS = 200
WITHOUT_LOOP = {"btildevirt": "0"}
LOOP_ONLY = dict.fromkeys(("btildeborn", "btildecoll", "btildereal"), "0")
# Another compiler changes the last few of 16 digits in most events, and another PDF the third.
_TOLERANCE = 1e-6
# But close to a singularity, the real emission and its counterterms cancel in most of their digits.
ROUNDING = 1e-3
# Some loops remember the point before, and miss a few events in a thousand.
_MOST_MISSED = 0.05
_FLAVOURS = re.compile(r"Number of born graphs:\s*(\d+)")
_UNUSED = re.compile(r"unused variable (\S+)")


@dataclass(frozen=True)
class Setup:
    """A program and a lattice that reproduce the events, and what the pilot learnt of them."""

    program: Program
    lattice: Lattice
    loop_apart: bool  # whether the loop can be evaluated once, for all pathways
    not_finite_at_start: int
    flavours: int  # of the Born process
    corrects_excess: bool  # whether the weights make up for a broken upper bound


def agree(
    replayed: FloatArray, expected: FloatArray, size: FloatArray, tolerance: float = _TOLERANCE
) -> BoolArray:
    """`size` is that of the terms, which may have cancelled."""
    return np.abs(replayed - expected) <= tolerance * np.abs(size)


def verified_setup(
    program: Program,
    grids: Sequence[Grid],
    points: Points | None,
    draws: Draws,
    name: str,
    stated: float,
) -> Setup:
    """`name` is the event file's, and `stated` its cross section, or 0."""
    draws = draws[:EVENTS]
    lattice = Lattice.of(_matching_grid(program, grids, draws, name, stated), points)
    grid, pathway = lattice.grid, lattice.pathways[-1]
    mirrored = next(lattice.mirrored_grids(pathway))
    start, loop, whole, rest = program.replay(
        Replay(draws[:0], grid, WITHOUT_LOOP),
        Replay(draws, grid, LOOP_ONLY),
        Replay(draws, mirrored),
        Replay(draws, mirrored, WITHOUT_LOOP),
    )
    cells = draws.cells(grid)
    moved = loop.values * mirrored.hidden_volumes(cells) / grid.hidden_volumes(cells)
    adds_up = agree(rest.values + moved, whole.values, np.abs(rest.values) + np.abs(moved))
    flavours, ignored = _FLAVOURS.search(start.said), _UNUSED.findall(start.said)
    corrects_excess = program.card.is_on("ubexcess_correct") and "ubexcess_correct" not in ignored
    if not (flavours or corrects_excess):
        raise InputError(
            f"{program.path} does not say how many Born flavours it has. We need that for events "
            "that were made without ubexcess_correct 1.\nGenerate with that setting."
        )
    return Setup(
        program,
        lattice,
        loop_apart=bool(np.mean(~adds_up) <= _MOST_MISSED),
        not_finite_at_start=start.not_finite,
        flavours=int(flavours[1]) if flavours else 0,
        corrects_excess=corrects_excess,
    )


def _matching_grid(
    program: Program, grids: Sequence[Grid], draws: Draws, name: str, stated: float
) -> Grid:
    refusals = []
    for grid in grids:
        try:
            values = program.replay(Replay(draws, grid))[0].values
        except InputError as error:
            refusals.append(error)
            continue
        missed = ~agree(values, draws.contribution, draws.contribution)
        if missed.mean() <= _MOST_MISSED:
            return grid
        first = missed.argmax()
        refusals.append(
            InputError(
                f"{name}, event {draws.event[first] + 1:,}: its #rwgt line has the contribution "
                f"{draws.contribution[first]:.7g}, but a replay gives {values[first]:.7g}. Of the "
                f"first {len(draws):,} events replayed, {missed.sum():,} differ.\n"
                + _likely_cause(program, grid, values, draws, stated)
            )
        )
    raise refusals[0]


def _likely_cause(
    program: Program, grid: Grid, values: FloatArray, draws: Draws, stated: float
) -> str:
    card = program.card
    difference = np.median(np.abs(values - draws.contribution) / np.abs(draws.contribution))
    if agree(values, draws.contribution, draws.contribution).mean() > _MOST_MISSED:
        return (
            "Likely cause: events of several runs, since the others agree. If files were joined, "
            "mend each by itself, with its own --run."
        )
    pdfs = [card.number(key) for key in ("lhans1", "lhans2")]
    if None not in pdfs and pdfs != grid.pdfs:
        return (
            f"Likely cause: the PDF. {grid.name} was integrated with the set {grid.pdfs[0]}, and "
            f"{card.origin} has {pdfs[0]:.0f}. Use the grids and the card that made the events."
        )
    # A branching ratio also sets the two apart, but by more than another integration does.
    same_total = math.isclose(stated, grid.cross_section, rel_tol=1e-5)
    near_total = math.isclose(stated, grid.cross_section, rel_tol=0.2)
    if stated and not same_total and (near_total or difference > 0.1):
        return (
            f"Likely cause: the grids. {grid.name} has a cross section of "
            f"{grid.cross_section:.6g} pb, and the events state {stated:.6g} pb. Give --run the "
            "folder in which they were made; a new integration cannot stand in for it."
        )
    return (
        f"They differ by typically {100 * difference:.2g} %. Likely cause: another program than "
        f"{program.path}, another version of the PDF set, "
        + ("" if same_total else f"other grids than {grid.name}, ")
        + f"or a setting that is not as in {card.origin}. Use those that made the events."
    )
