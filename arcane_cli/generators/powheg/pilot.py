"""A few short replays of the first events: are program, grid and card the right ones?"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray
from arcane_cli.errors import InputError
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.grids import Grid
from arcane_cli.generators.powheg.lattice import Lattice, Points
from arcane_cli.generators.powheg.program import Program, Replay
from arcane_cli.generators.powheg.protocols import Settings
from arcane_cli.generators.powheg.spill import Spill
from arcane_cli.generators.powheg.variations import distinct

EVENTS = 200
_HIDDEN_TERMS = ("btildecoll", "btildereal", "softmismch")
WITHOUT_LOOP = {"btildevirt": "0"}
LOOP_ONLY = dict.fromkeys(("btildeborn", *_HIDDEN_TERMS), "0")
BORN_ONLY = dict.fromkeys(("btildevirt", *_HIDDEN_TERMS), "0")
# Another compiler changes the last few of 16 digits in most events, and another PDF the third.
_ALL_DIGITS, _FIVE_DIGITS = 1e-6, 1.2e-4
# But close to a singularity, the real emission and its counterterms cancel in most of their digits.
ROUNDING = 1e-3
# Some loops remember the point before, and miss a few events in a thousand.
_MOST_MISSED = 0.05
_EVENTS_FOR_WEIGHTS = 50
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


def tolerance_of(grid: Grid) -> float:
    return _FIVE_DIGITS if grid.is_res else _ALL_DIGITS


def matches(
    replayed: FloatArray, expected: FloatArray, size: FloatArray, tolerance: float
) -> BoolArray:
    """`size` is that of the terms, which may have cancelled."""
    return np.abs(replayed - expected) <= tolerance * np.abs(size)


@dataclass(frozen=True)
class Pilot:
    """`name` is the event file's, and `stated` its cross section, or 0."""

    program: Program
    draws: Draws
    spill: Spill
    name: str
    stated: float

    def _values(self, *replays: Replay) -> list[FloatArray]:
        return [result.values.column() for result in self.program.replay(replays, self.spill)]

    def verified_setup(self, grids: Sequence[Grid], points: Points | None) -> Setup:
        program, draws = self.program, self.draws
        lattice = Lattice.of(self._matching_grid(grids), points)
        grid, said = lattice.grid, program.last_log()
        mirrored = next(lattice.mirrored_grids(lattice.pathways[-1]))
        start, *results = program.replay(
            [
                Replay(draws[:0], grid, WITHOUT_LOOP),
                Replay(draws, grid, LOOP_ONLY),
                Replay(draws, mirrored),
                Replay(draws, mirrored, WITHOUT_LOOP),
            ],
            self.spill,
        )
        loop, whole, rest = (result.values.column() for result in results)
        cells = draws.cells(grid)
        moved = loop * mirrored.hidden_volumes(cells) / grid.hidden_volumes(cells)
        adds_up = matches(rest + moved, whole, np.abs(rest) + np.abs(moved), tolerance_of(grid))
        flavours, ignored = _FLAVOURS.search(said), _UNUSED.findall(said)
        corrects = program.card.is_on("ubexcess_correct") and "ubexcess_correct" not in ignored
        if not corrects and (grid.draws_history or not flavours):
            lack = (
                "has several groups of resonance histories, whose upper bounds we do not follow"
                if grid.draws_history
                else "does not say how many Born flavours it has"
            )
            raise InputError(
                f"{program.path} {lack}. We need that for events that were made without "
                "ubexcess_correct 1.\nGenerate with that setting."
            )
        return Setup(
            program,
            lattice,
            loop_apart=bool(np.mean(~adds_up) <= _MOST_MISSED),
            not_finite_at_start=start.not_finite,
            flavours=int(flavours[1]) if flavours else 0,
            corrects_excess=corrects,
        )

    def reproduced_weights(
        self, grid: Grid, weights: Mapping[str, Settings], in_file: Mapping[str, FloatArray]
    ) -> list[str]:
        """Those whose ratio to the event's weight, in the file, is that of their replay."""
        if not weights:
            return []
        draws, (settings, places) = self.draws[:_EVENTS_FOR_WEIGHTS], distinct(weights)
        (result,) = self.program.replay([Replay(draws, grid, weights=settings)], self.spill)
        expected = result.values.read()[:, places].T * draws.weight / draws.contribution
        return [
            name
            for name, values in zip(weights, expected, strict=True)
            if np.mean(matches(in_file[name][: len(draws)], values, values, 2 * _FIVE_DIGITS))
            >= 1 - 2 * _MOST_MISSED
        ]

    def _matching_grid(self, grids: Sequence[Grid]) -> Grid:
        refusals, draws = [], self.draws
        for grid in grids:
            try:
                (values,) = self._values(Replay(draws, grid))
            except InputError as error:
                refusals.append(error)
                continue
            missed = ~matches(values, draws.contribution, draws.contribution, tolerance_of(grid))
            if missed.mean() <= _MOST_MISSED:
                return grid
            first = missed.argmax()
            refusals.append(
                InputError(
                    f"{self.name}, event {draws.event[first] + 1:,}: its #rwgt line has the "
                    f"contribution {draws.contribution[first]:.7g}, but a replay gives "
                    f"{values[first]:.7g}. Of the first {len(draws):,} events replayed, "
                    f"{missed.sum():,} differ.\n{self._likely_cause(grid, values, missed)}"
                )
            )
        raise refusals[0]

    def _likely_cause(self, grid: Grid, values: FloatArray, missed: BoolArray) -> str:
        card, expected, stated = self.program.card, self.draws.contribution, self.stated
        difference = np.median(np.abs(values - expected) / np.abs(expected))
        if np.mean(~missed) > _MOST_MISSED:
            return (
                "Likely cause: events of several runs, since the others agree. If files were "
                "joined, mend each by itself, with its own --run."
            )
        pdfs = [card.number(key) for key in ("lhans1", "lhans2")]
        if grid.pdfs and None not in pdfs and pdfs != grid.pdfs:
            return (
                f"Likely cause: the PDF. {grid.name} was integrated with the set {grid.pdfs[0]}, "
                f"and {card.origin} has {pdfs[0]:.0f}. Use the grids and the card that made the "
                "events."
            )
        # A branching ratio also sets the two apart, but by more than another integration does.
        total = grid.cross_section or 0
        same_total = math.isclose(stated, total, rel_tol=1e-5)
        near_total = math.isclose(stated, total, rel_tol=0.2)
        if stated and total and not same_total and (near_total or difference > 0.1):
            return (
                f"Likely cause: the grids. {grid.name} has a cross section of {total:.6g} pb, and "
                f"the events state {stated:.6g} pb. Give --run the folder in which they were "
                "made; a new integration cannot stand in for it."
            )
        return (
            f"They differ by typically {100 * difference:.2g} %. Likely cause: another program "
            f"than {self.program.path}, another version of the PDF set, "
            + ("" if same_total and total else f"other grids than {grid.name}, ")
            + f"or a setting that is not as in {card.origin}. Use those that made the events."
        )
