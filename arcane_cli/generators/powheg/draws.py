"""An event's `#rwgt` line: which draw made it, and with which contribution."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, first_true
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.text.tokens import Tokens
from arcane_cli.generators.powheg.grids import Grid
from arcane_cli.generators.powheg.random_numbers import LARGEST_SEED, random_numbers
from arcane_cli.generators.powheg.spill import Table, slices
from arcane_cli.method.unweighting.rejection import hashed_uniforms

_MARK = b"#rwgt"
_FIELDS = ("type", "index", "contribution", "seed", "n1", "n2")
_FROM_BORN_POINT, _LAST_TYPE = 1, 3  # the other two are remnants, which hide nothing
_BILLION = 10**9
COLUMNS = 7  # of `Draws.as_table`
_AT_ONCE, EVENTS_IN_A_BATCH = 8192, 1 << 17
# An event with no particles. POWHEG prints weight · new / old, so with both at 1 it prints `new`.
_STUB = b"<event>\n0 1 1 1 1 1\n#rwgt 1 %d 1 %d %d %d\n</event>\n"


@dataclass(frozen=True)
class Draws:
    """One entry for each event that was made from a Born point."""

    event: IntArray  # its place in the file, from 0
    weight: FloatArray
    flavour: IntArray  # of the Born process, from 1
    contribution: FloatArray
    seed: IntArray
    place: IntArray  # how many random numbers had been drawn before

    @classmethod
    def joined(cls, parts: Sequence[Draws]) -> Draws:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @classmethod
    def of_table(cls, table: FloatArray) -> Draws:
        event, flavour, seed, billions, rest = table[:, [0, 2, 4, 5, 6]].astype(np.int64).T
        return cls(event, table[:, 1], flavour, table[:, 3], seed, billions * _BILLION + rest)

    def as_table(self) -> FloatArray:
        """A row for each. The place is split, since it may not fit a float."""
        first = (self.event, self.weight, self.flavour, self.contribution, self.seed)
        return np.column_stack([*first, *np.divmod(self.place, _BILLION)])

    def __len__(self) -> int:
        return len(self.event)

    def __getitem__(self, rows: IntArray | BoolArray | slice) -> Draws:
        return Draws(*(getattr(self, field.name)[rows] for field in fields(self)))

    def lots(self) -> FloatArray:
        """For each, a number in [0, 1) that has nothing to do with its point."""
        return hashed_uniforms(
            self.place.view(np.uint64) * np.uint64(LARGEST_SEED) + self.seed.view(np.uint64)
        )

    def with_flavour(self, flavour: int) -> Draws:
        return replace(self, flavour=np.full(len(self), flavour))

    def pieces(self) -> Iterator[Draws]:
        return (self[start : start + _AT_ONCE] for start in range(0, len(self), _AT_ONCE))

    def cells(self, grid: Grid) -> IntArray:
        count = grid.numbers_per_draw
        drawn = (random_numbers(some.seed, some.place, count) for some in self.pieces())
        return np.concatenate([grid.cells(numbers) for numbers in drawn])

    def in_order(self) -> tuple[Draws, IntArray]:
        """Each once, as POWHEG drew them, and where ours are among those.

        To go back in its random numbers, POWHEG would draw them all again.
        """
        order = np.lexsort((self.flavour, self.place, self.seed))
        keys = np.array([self.seed[order], self.place[order], self.flavour[order]])
        is_new = np.diff(keys, prepend=-1).any(axis=0)
        among = np.empty_like(order)
        among[order] = is_new.cumsum() - 1
        return self[order[is_new]], among

    def as_events(self) -> Iterator[bytes]:
        for some in self.pieces():
            billions, rest = np.divmod(some.place, _BILLION)
            table = np.column_stack([some.flavour, some.seed, rest, billions])
            yield _STUB * len(some) % tuple(table.ravel().tolist())


class Rows(Protocol):
    """Draws, of which there may be too many to hold in memory."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice) -> Draws: ...


@dataclass(frozen=True)
class Stored:
    table: Table

    def __len__(self) -> int:
        return self.table.rows

    def __getitem__(self, rows: slice) -> Draws:
        return Draws.of_table(self.table.read(rows))


@dataclass(frozen=True)
class Altered:
    draws: Rows
    change: Callable[[Draws], Draws]

    def __len__(self) -> int:
        return len(self.draws)

    def __getitem__(self, rows: slice) -> Draws:
        return self.change(self.draws[rows])


def batches(draws: Rows) -> Iterator[tuple[slice, Draws]]:
    return ((rows, draws[rows]) for rows in slices(slice(0, len(draws)), EVENTS_IN_A_BATCH))


def read_draws(block: LheBlock, events_before: int) -> Draws:
    """Events of weight 0 are left out. Raises `BlockFault`."""
    weight, layout = block.batch.weight, block.layout
    starts = _line_starts(block)
    tokens = Tokens(block.text, starts + len(_MARK), block.text.line_end(starts))
    if (i := first_true(tokens.counts < len(_FIELDS))) is not None:
        layout.refuse(
            int(starts[i]),
            f"the #rwgt line has {tokens.counts[i]} numbers, and POWHEG writes at least 6.",
            "Events of versions before POWHEG-BOX-V2 cannot be mended.",
        )
    # Newer versions go on with numbers about the radiation.
    wanted = (tokens.first[: len(starts), None] + np.arange(len(_FIELDS))).ravel()
    numbers = block.numbers(tokens, wanted, "a field of #rwgt", lambda n: starts[n // len(_FIELDS)])
    table = numbers.reshape(-1, len(_FIELDS))
    kind, flavour, contribution, seed, rest, billions = table.T
    whole = np.delete(table, _FIELDS.index("contribution"), axis=1)
    lowest, highest = (1, 1, 1, 0, 0), (_LAST_TYPE, _BILLION, LARGEST_SEED, _BILLION, _BILLION)
    valid = ((whole >= lowest) & (whole <= highest) & (whole == np.floor(whole))).all(axis=1)
    if (i := first_true(~valid | ~np.isfinite(contribution))) is not None:
        layout.refuse(
            int(starts[i]),
            "the #rwgt line names no draw of POWHEG's.",
            "Use the file as POWHEG wrote it. `arcane reweight` disables these lines on purpose.",
        )
    rows = np.flatnonzero((kind == _FROM_BORN_POINT) & (weight != 0))
    place = billions[rows].astype(np.int64) * _BILLION + rest[rows].astype(np.int64)
    return Draws(
        events_before + rows,
        weight[rows],
        flavour[rows].astype(np.int64),
        contribution[rows],
        seed[rows].astype(np.int64),
        place,
    )


def _line_starts(block: LheBlock) -> IntArray:
    """One for each event."""
    layout, hashes = block.layout, block.text.hash_lines
    starts = hashes[block.text.reads(hashes, _MARK)]
    rows, inside = layout.rows_of(starts)
    counts = np.bincount(rows[inside], minlength=len(block.head_start))
    if (i := first_true(counts != 1)) is not None:
        layout.refuse(
            int(block.head_start[i]),
            f"the event has {counts[i] or 'no'} #rwgt lines; it takes one to replay it.",
            "POWHEG writes them if its card has storeinfo_rwgt 1. Use the file as POWHEG wrote "
            "it, or generate again with that setting.",
        )
    return starts[inside]
