"""Where the events of a chunk are, and the few lines of each that we read."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.errors import BlockFault, quote
from arcane_cli.formats.text.numbers import BadNumber
from arcane_cli.formats.text.text import BLANK, NEWLINE, Text, byte_class
from arcane_cli.formats.text.tokens import Tokens

MAX_EVENT_SIZE = 8 << 20
MEND_FILE = "The file is damaged there; copy or write it again."
TOO_LARGE = "If the file is not damaged, write it with fewer particles or attributes."

# HepMC2 quotes a weight's name as it is, even with a line break. We read that as this byte.
BREAK_IN_NAME = b"\x1e"
_NAMES = re.compile(rb'(?<=\nN) +\d+(?: +"[^"]*")+')

# HepMC3 skips a line of an unknown letter.
_BEGINS_LINE = byte_class(b"#\r\nABCDEFGHIJKLMNOPQRSTUVWXYZ")
# Places on the E line, after the letter.
_HEPMC2_VERTICES, _HEPMC2_RANDOM_STATES, _HEPMC3_PARTICLES = 7, 10, 2


class Found(NamedTuple):
    """Lines of one kind: the row of each, its number in the chunk, and where its values start."""

    rows: IntArray
    lines: IntArray
    values: IntArray


class EventLines:
    """A row is what one `E` line begins. If `grouped`, rows of one number in a run are an event."""

    def __init__(
        self,
        data: bytes,
        version: int,
        grouped: bool,
        first_line: Callable[[], int],
        weight_attribute: str | None = None,
    ) -> None:
        self.original, self.version, self.weight_attribute = data, version, weight_attribute
        self._grouped, self._first_line = grouped, first_line
        self._find_lines(data)
        if version == 2 and self._has_broken_names():
            self._find_lines(_NAMES.sub(lambda names: names[0].replace(b"\n", BREAK_IN_NAME), data))
        self.event_lines = self.of_kind("E")
        self.rows = len(self.event_lines)

    def _find_lines(self, data: bytes) -> None:
        self.text = Text(data)
        self.ends = self.text.find_all(NEWLINE)
        self.starts = np.concatenate([[0], self.ends + 1])  # and last the end of the text
        self._kinds = self.text.bytes.take(self.starts[:-1])

    def _has_broken_names(self) -> bool:
        line = first_true(self._kinds == ord("N"))
        return line is not None and bool(
            self.original.count(b'"', *self.starts[line : line + 2]) % 2
        )

    def of_kind(self, letter: str) -> IntArray:
        return np.flatnonzero(self._kinds == ord(letter))

    def rows_of(self, lines: IntArray) -> IntArray:
        return self.event_lines.searchsorted(lines, "right") - 1

    def find(self, letter: str) -> Found:
        lines = self.of_kind(letter)
        return Found(self.rows_of(lines), lines, self.starts[lines] + 1)

    @cached_property
    def event_attributes(self) -> Found:
        """The `A 0` lines; their values start with the name."""
        text, lines = self.text, self.of_kind("A")
        owners = text.skip(self.starts[lines] + 1, BLANK)
        own = (text.at(owners) == ord("0")) & BLANK[text.at(owners, 1)]
        return Found(self.rows_of(lines[own]), lines[own], text.skip(owners[own] + 1, BLANK))

    def attribute(self, name: str) -> Found:
        rows, lines, names = self.event_attributes
        named = self.text.reads(names, name.encode())
        return Found(rows[named], lines[named], names[named] + len(name))

    def tokens(self, found: Found) -> Tokens:
        return Tokens(self.text, found.values, self.ends[found.lines])

    def content_ends(self, lines: IntArray) -> IntArray:
        return self.text.skip(self.ends[lines] - 1, BLANK, -1) + 1

    @cached_property
    def row_bounds(self) -> IntArray:
        """Where each row starts, and last the end of the text."""
        return np.append(self.starts[self.event_lines], len(self.text.data))

    @cached_property
    def body_starts(self) -> IntArray:
        """Where each row's vertices and particles begin, and so where its own lines end."""
        body = ((self._kinds == ord("P")) | (self._kinds == ord("V"))).nonzero()[0]
        first = np.append(body, len(self.ends))[body.searchsorted(self.event_lines)]
        starts: IntArray = np.minimum(self.starts[first], self.row_bounds[1:])
        return starts

    @cached_property
    def heads(self) -> Tokens:
        """The numbers on the `E` lines."""
        heads = self.tokens(self.find("E"))
        least = _HEPMC2_RANDOM_STATES + 2 if self.version == 2 else _HEPMC3_PARTICLES + 1
        spaced = self.text.at(self.starts[self.event_lines], 1) == ord(" ")
        if (i := first_true((heads.counts < least) | ~spaced)) is not None:
            cause = f"the E line is not that of HepMC{self.version}, with {least} numbers or more."
            self.refuse(self.event_lines[i], cause)
        return heads

    def numbers(self, tokens: Tokens, index: IntArray, what: str) -> FloatArray:
        try:
            return tokens.numbers(index) if len(index) else np.zeros(0)
        except BadNumber as error:
            position = tokens.spans(index[error.index : error.index + 1])[0][0]
            cause = f"{what} is {quote(error.token)}, which is not a number."
            self.refuse(int(self.ends.searchsorted(position)), cause)

    def whole_numbers(self, tokens: Tokens, index: IntArray, what: str) -> IntArray:
        values = self.numbers(tokens, index, what)
        if (i := first_true(~(np.abs(values) < 2**63) | (values != np.floor(values)))) is not None:
            line = self.ends.searchsorted(tokens.spans(index[i : i + 1])[0][0])
            self.refuse(int(line), f"{what} is {values[i]:g}, not a whole number.")
        return values.astype(np.int64)

    def head_field(self, place: int, what: str) -> IntArray:
        return self.whole_numbers(self.heads, self.heads.column(place), what)

    @cached_property
    def event_numbers(self) -> IntArray:
        return self.head_field(0, "the event number")

    @cached_property
    def weights(self) -> tuple[Tokens, IntArray, IntArray]:
        """The words among which the weights are; each row's first weight, and how many it has."""
        if self.version == 2:
            return self._hepmc2_weights()
        found = self.attribute(self.weight_attribute) if self.weight_attribute else self.find("W")
        if (i := first_true(np.diff(found.rows) == 0)) is not None:
            self.refuse(
                found.lines[i + 1],
                "a second W line follows the event's own, so the list of weights changes here.",
                "Split the file there, and process the parts separately.",
            )
        tokens = self.tokens(found)
        first, counts = np.zeros((2, self.rows), np.int64)
        first[found.rows], counts[found.rows] = tokens.first[:-1], tokens.counts
        return tokens, first, counts

    def _hepmc2_weights(self) -> tuple[Tokens, IntArray, IntArray]:
        heads = self.heads
        states = self.head_field(_HEPMC2_RANDOM_STATES, "the number of random states")
        counts = heads.counts - (_HEPMC2_RANDOM_STATES + 2) - states
        if (i := first_true((states < 0) | (counts < 0))) is not None:
            self.refuse(self.event_lines[i], f"the E line lacks its {states[i]} random states.")
        first = heads.first[1:] - counts
        stated = self.whole_numbers(heads, first - 1, "the number of weights")
        if (i := first_true(stated != counts)) is not None:
            cause = f"the E line announces {stated[i]} weights, but has {counts[i]}."
            self.refuse(self.event_lines[i], cause)
        return heads, first, counts

    def require_whole(self) -> None:
        """Refuse rows that lack lines, or that have swallowed another event's."""
        for line in (~_BEGINS_LINE[self._kinds]).nonzero()[0].tolist():
            if content := self.text.data[self.starts[line] : self.ends[line]].strip():
                self.refuse(line, f"the line {quote(content)} is not one of HepMC.")
        if (i := first_true(np.diff(self.row_bounds) > MAX_EVENT_SIZE)) is not None:
            cause = f"the event is larger than the limit of {MAX_EVENT_SIZE >> 20} MiB."
            self.refuse(self.event_lines[i], cause, TOO_LARGE)
        letter, place, what = (
            ("V", _HEPMC2_VERTICES, "vertices")
            if self.version == 2
            else ("P", _HEPMC3_PARTICLES, "particles")
        )
        wanted = self.head_field(place, f"the number of {what}")
        found = np.diff(
            self.of_kind(letter).searchsorted(np.append(self.event_lines, len(self.ends)))
        )
        if (i := first_true(found != wanted)) is not None:
            cause = f"the E line announces {wanted[i]} {what}, but {found[i]} follow."
            self.refuse(self.event_lines[i], cause)

    def place(self, line: int) -> str:
        before = self.original.count(b"\n", 0, self.starts[line])
        return f"line {self._first_line() + before:,}"

    def refuse(self, line: int, cause: str, remedy: str = MEND_FILE) -> NoReturn:
        before = self.event_lines[: max(int(self.event_lines.searchsorted(line, "right")), 1)]
        event = len(before) - 1
        if self._grouped:
            # The numbers may be what is at fault, so they are compared as words.
            heads = self.text.slices(self.starts[before], self.ends[before])
            numbers = [head.split(None, 2)[1:2] for head in heads]
            event = sum(a != b for a, b in pairwise(numbers))
        raise BlockFault(event, self.place(int(line)), cause, remedy)


def is_whole(event: bytes, version: int) -> bool:
    """Whether the last event of a cut file has all the lines that it announces."""
    if not (event.startswith(b"E ") and event.endswith(b"\n")):
        return False
    try:
        EventLines(event, version, False, lambda: 1).require_whole()
        if version == 3:
            return True
        last_vertex = event[event.rindex(b"\nV ") + 1 :]
        return last_vertex.count(b"\nP ") >= sum(map(int, last_vertex.split(None, 9)[7:9]))
    except (BlockFault, ValueError):
        return False
