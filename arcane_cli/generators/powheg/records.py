"""From replays to records, and their way into POWHEG's file, which is otherwise kept."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, TextArray
from arcane_cli.formats.lhe.header import HEADER_CLOSE, Header
from arcane_cli.formats.lhe.header_writer import newline_of
from arcane_cli.formats.printing import real, squeeze
from arcane_cli.formats.text.edits import Edits
from arcane_cli.formats.text.text import Text
from arcane_cli.generators.powheg.contributions import Contributions
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.excess import Excess, replays_for_excess
from arcane_cli.generators.powheg.lattice import Lattice
from arcane_cli.generators.powheg.pilot import Setup
from arcane_cli.generators.powheg.refusals import refuse_missed
from arcane_cli.method.records.declaration import Declaration, Term
from arcane_cli.runtime.progress import progress_bar

TERM = "radiation"
_VISIBLE = ("born_flavour", "mean_sign")
_DIGITS = 10
_NUMBERS_AT_ONCE = 1 << 17


def declared(header: Header, lattice: Lattice) -> bytes:
    lines = Declaration.of([Term(TERM, lattice.names, _VISIBLE)]).text.encode() + b"\n"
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

    draws: Draws
    reproduced: BoolArray
    _contributions: Contributions
    _excess: Excess | None
    _pathways: int

    @classmethod
    def replayed(cls, setup: Setup, draws: Draws, file: IO[bytes], name: str) -> Records:
        """`file` is an empty, unbuffered one, and `name` that of the event file."""
        first = setup.lattice.replays
        replays = first + replays_for_excess(setup)
        note = f"events {draws.event[0] + 1:,} to {draws.event[-1] + 1:,}"
        contributions, excess = Contributions(setup, draws, file), None
        with progress_bar("Replaying") as update:
            contributions.replay(lambda done: update(done / replays, note))
            closely, reproduced = contributions.reproduced()
            refuse_missed(draws, closely, name)
            if not setup.corrects_excess:
                excess = Excess.measure(
                    setup, draws, contributions.cells, lambda n: update((first + n) / replays, note)
                )
        return cls(draws, reproduced, contributions, excess, len(setup.lattice))

    def lines(self, rows: slice) -> tuple[BoolArray, TextArray]:
        """Which of these events have a record, and their lines."""
        step = max(1, _NUMBERS_AT_ONCE // self._pathways)
        kept, lines = [np.zeros(0, bool)], []
        for start in range(rows.start, rows.stop, step):
            some = slice(start, min(start + step, rows.stop))
            f, taken = self._contributions.of(some), self._contributions.taken[some]
            own, accepted = (np.arange(len(taken)), taken), np.ones(len(taken))
            if self._excess is not None:
                exact, rough = self._excess.accepted(some, taken, f)
                f, accepted = f * rough, exact / rough[own]
            kept.append(has := self.reproduced[some] & (f[own] != 0))
            if has.any():
                lines += _printed(self.draws[some][has], taken[has], f[has], accepted[has])
        return np.concatenate(kept), np.array(lines, np.bytes_)


def _printed(draws: Draws, taken: IntArray, f: FloatArray, accepted: FloatArray) -> list[bytes]:
    """POWHEG takes a pathway in proportion to |f|, and gives the event the sign of f.

    `accepted` is the true density of the pathway taken, over its |f|.
    """
    f = f / np.abs(f).sum(axis=1, keepdims=True)
    density = np.abs(f[np.arange(len(f)), taken]) * accepted
    table = np.column_stack([density, np.abs(f), f, draws.flavour, f.sum(axis=1)])
    words = np.column_stack(np.broadcast_arrays(*real(table.ravel(), _DIGITS), table.ravel())[:-1])
    ends = np.full((len(f), 1), ord("\n"), np.uint32)
    numbers = squeeze(np.hstack([words.reshape(len(f), -1), ends])).splitlines(keepends=True)
    template = b"#arcane %s %%d %%.10g %%d%%s" % TERM.encode()
    starts = ((taken + 1).tolist(), np.abs(draws.weight).tolist(), np.sign(draws.weight).tolist())
    return [template % row for row in zip(*starts, numbers, strict=True)]
