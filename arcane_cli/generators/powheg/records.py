"""From replays to records, and their way into POWHEG's file, which is otherwise kept.

The stage weight is ±1, the factor is |W_mc|, and p and f are scaled to Σp = 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, TextArray
from arcane_cli.formats.lhe.header import HEADER_CLOSE, Header
from arcane_cli.formats.lhe.header_writer import newline_of
from arcane_cli.formats.printing import real, squeeze
from arcane_cli.formats.text.edits import Edits
from arcane_cli.formats.text.text import Text
from arcane_cli.generators.powheg.contributions import Contributions
from arcane_cli.generators.powheg.draws import Rows
from arcane_cli.generators.powheg.excess import Excess, replays_for_excess
from arcane_cli.generators.powheg.lattice import Lattice
from arcane_cli.generators.powheg.pilot import Setup
from arcane_cli.generators.powheg.program import Replay, Result
from arcane_cli.generators.powheg.refusals import refuse_missed
from arcane_cli.generators.powheg.spill import Spill, slices
from arcane_cli.generators.powheg.variations import Variations
from arcane_cli.generators.powheg.varied_contributions import (
    CheapVariations,
    FullVariations,
    replays_for_variations,
)
from arcane_cli.method.records.declaration import Declaration, Term
from arcane_cli.runtime.progress import progress_bar

TERM = "radiation"
_VISIBLE = ("born_flavour", "mean_sign")
_DIGITS, _DIGITS_OF_VARIATIONS = 10, 6
_NUMBERS_AT_ONCE = 1 << 18


def declared(header: Header, lattice: Lattice, variations: Variations) -> bytes:
    term = Term(TERM, lattice.names, _VISIBLE)
    lines = Declaration.of([term], None, variations.full, variations.cheap).text.encode() + b"\n"
    place = header.init.start if header.init else len(header.text)
    if closings := list(HEADER_CLOSE.finditer(header.masked, 0, place)):
        place = closings[-1].start()
    else:
        lines = b"<header>\n" + lines + b"</header>\n"
    return with_lines(header.text, np.array([place]), np.array([lines]), header)


def with_lines(text: bytes, tags: IntArray, lines: TextArray, header: Header) -> bytes:
    """Puts them before the tags at these places."""
    edits, newline = Edits(Text(text)), newline_of(header)
    if len(lines):
        ended = lines if newline == b"\n" else np.strings.replace(lines, b"\n", newline)
        edits.insert_lines(tags, ended, newline)
    return edits.apply().tobytes()


@dataclass(frozen=True)
class Records:
    """Of one round of events."""

    missed: IntArray  # the rows that do not replay
    _draws: Rows
    _lattice: Lattice
    _numbers: int  # in one record, roughly
    _contributions: Contributions
    _excess: Excess | None
    _full: FullVariations
    _cheap: CheapVariations

    @classmethod
    def replayed(
        cls, setup: Setup, variations: Variations, draws: Rows, spill: Spill, name: str
    ) -> Records:
        """`name` is that of the event file."""
        first, last = (draws[rows].event[0] + 1 for rows in (slice(1), slice(-1, None)))
        expected = setup.lattice.replays + setup.loop_apart + replays_for_excess(setup)
        expected, finished = expected + replays_for_variations(setup, variations), 0
        with progress_bar("Replaying") as update:

            def run(replays: Sequence[Replay]) -> list[Result]:
                nonlocal finished

                def tick(done: int) -> None:
                    update(min(1, (finished + done) / expected), f"events {first:,} to {last:,}")

                results = setup.program.replay(replays, spill, tick)
                finished += len(results)
                return results

            nominal = Contributions.replayed(setup, draws, spill, run)
            return cls(
                nominal.misses(run, lambda events: refuse_missed(events, len(draws), name)),
                draws,
                setup.lattice,
                len(setup.lattice) * (2 + len(variations.full)) + len(variations.cheap),
                nominal,
                None
                if setup.corrects_excess
                else Excess.replayed(setup, draws, nominal, spill, run),
                FullVariations.replayed(setup, variations, draws, run),
                CheapVariations.replayed(setup, variations, draws, run),
            )

    def lines(self, rows: slice) -> tuple[BoolArray, TextArray]:
        """Which of these events have a record, and their lines."""
        kept, lines = [np.zeros(0, bool)], []
        for some in slices(rows, max(1, _NUMBERS_AT_ONCE // self._numbers)):
            has, nominal, varied = self._numbers_of(some)
            kept.append(has)
            if has.any():
                lines += _printed(nominal[has], varied[has])
        return np.concatenate(kept), np.array(lines, np.bytes_)

    def _numbers_of(self, rows: slice) -> tuple[BoolArray, FloatArray, FloatArray]:
        """POWHEG takes a pathway in proportion to |f|, and gives the event the sign of f."""
        draws, cells = self._draws[rows], self._contributions.cells(rows)
        f, taken = self._contributions.of(rows), self._lattice.taken(cells)
        own = np.arange(len(taken)), taken
        exact, rough = np.ones(len(taken)), np.ones(f.shape)
        if self._excess is not None:
            exact, rough = self._excess.accepted(rows, cells, f)
        has = (f[own] != 0) & ~np.isin(np.arange(rows.start, rows.stop), self.missed)
        total = np.where(has, np.abs(f * rough).sum(axis=1), 1)
        # POWHEG's own variations also lack the points that it cannot take.
        unit = np.where(f != 0, rough / total[:, None], 0)
        start = [taken + 1, np.abs(draws.weight), np.sign(draws.weight)]
        density, f = np.abs(f[own]) * exact / total, f * unit
        full = (self._full.of(rows, cells) * unit[:, None, :]).reshape(len(f), -1)
        return (
            has,
            np.column_stack([*start, density, np.abs(f), f, draws.flavour, f.sum(axis=1)]),
            np.hstack([full, self._cheap.ratios(rows)]),
        )


def _printed(nominal: FloatArray, varied: FloatArray) -> list[bytes]:
    parts = [(nominal[:, 3:], _DIGITS), (varied, _DIGITS_OF_VARIATIONS)]
    words = [
        np.column_stack(np.broadcast_arrays(*real(table.ravel(), digits), table.ravel())[:-1])
        for table, digits in parts
        if table.size
    ]
    ends = np.full((len(nominal), 1), ord("\n"), np.uint32)
    rows = np.hstack([*(each.reshape(len(nominal), -1) for each in words), ends])
    numbers = squeeze(rows).splitlines(keepends=True)
    template = b"#arcane %s %%d %%.10g %%d%%s" % TERM.encode()
    return [
        template % (*start, rest)
        for start, rest in zip(nominal[:, :3].tolist(), numbers, strict=True)
    ]
