"""Marks by which the same events are known again, whatever the header, format or length of a file.

Real events are known by their momenta alone, so a rescaled or unweighted copy is known too. Where
those tell nothing, all numbers of the first events must agree, in order.

Only a file's first MARKED_EVENTS count, or fewer if its first block is shorter. Plans, models and
`batch` folders store their marks. One that has none recognises only an exact copy of a file.
"""

from __future__ import annotations

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.method.events import Particles

MARKED_EVENTS = 256
_FIRST, _LOWEST = 4, 32
# Two events could agree by chance, among millions of pairs of shards.
_SHARED = 3
# A few made-up weights of ±1 could, too.
_SHORTEST_START = 16
_TEXT = re.compile(r"events:([0-9a-f,]*):((?:\d+=[0-9a-f]+,?)*)")


@dataclass(frozen=True)
class Marks:
    """Digests of single events' `momenta`, or else of the `starts` of a file, by their lengths."""

    momenta: tuple[str, ...] = ()
    starts: tuple[tuple[int, str], ...] = ()

    @classmethod
    def of_momenta(cls, particles: Particles, rows: IntArray) -> Marks | None:
        """None unless the events in these rows differ in momenta that look drawn at random."""
        final = particles.final & np.isin(particles.rows, rows)
        owner, momentum = particles.rows[final], particles.momentum[final, :3]
        with np.errstate(all="ignore"):
            drawn = np.abs(100 * momentum - np.round(100 * momentum)).max(axis=1, initial=0) > 1e-3
            # Single precision, as a converted copy may have; adding 0 drops the sign of a zero.
            stored = (momentum + 0.0).astype("<f4")
        events = np.flatnonzero(np.bincount(owner[drawn]))
        bounds = zip(owner.searchsorted(events), owner.searchsorted(events, "right"), strict=True)
        digests = list(dict.fromkeys(_digest(stored[a:b].tobytes(), 5) for a, b in bounds))
        if len(digests) < max(2, 0.9 * len(events)):
            return None
        # The first ones find a shorter run; the lowest ones find an overlap at any offset.
        return cls(tuple(dict.fromkeys(digests[:_FIRST] + sorted(digests)[:_LOWEST])))

    @classmethod
    def of_numbers(cls, columns: Sequence[FloatArray]) -> Marks:
        """From one number for each event in each column."""
        table = np.nan_to_num(np.column_stack(columns) + 0.0, nan=0.5).astype("<f8")
        lengths = {len(table), *(_SHORTEST_START << i for i in range(5))}
        # A constant weight with nothing beside it says nothing of the events.
        if len(np.unique(table, axis=0)) < min(len(table), _SHORTEST_START):
            return cls()
        starts = ((n, _digest(table[:n].tobytes(), 8)) for n in sorted(lengths) if n <= len(table))
        return cls(starts=tuple(starts))

    @classmethod
    def parse(cls, text: str) -> Marks:
        """The reverse of `str`. Any other text has no marks."""
        if not (found := _TEXT.fullmatch(text)):
            return cls()
        starts = tuple((int(n), mark) for n, mark in re.findall(r"(\d{1,9})=(\w+)", found[2]))
        return cls(tuple(filter(None, found[1].split(","))), starts)

    def __str__(self) -> str:
        starts = ",".join(f"{length}={mark}" for length, mark in self.starts)
        return f"events:{','.join(self.momenta)}:{starts}"

    def repeats(self, other: Marks) -> bool:
        if self.momenta and other.momenta:
            shared = len(set(self.momenta) & set(other.momenta))
            return shared >= min(_SHARED, len(self.momenta), len(other.momenta))
        mine, theirs = dict(self.starts), dict(other.starts)
        if not (common := mine.keys() & theirs.keys()):
            return False
        return mine[max(common)] == theirs[max(common)]


class MarkIndex:
    """Finds the earlier file that a new one repeats, without comparing it with each."""

    def __init__(self) -> None:
        self._files: list[tuple[str, Marks]] = []
        self._by_mark: defaultdict[str, list[int]] = defaultdict(list)

    def find(self, marks: Marks) -> str | None:
        candidates = Counter(i for key in _keys(marks) for i in self._by_mark.get(key, ()))
        files = (self._files[i] for i, _ in candidates.most_common())
        return next((name for name, earlier in files if marks.repeats(earlier)), None)

    def add(self, name: str, marks: Marks) -> None:
        for key in _keys(marks):
            self._by_mark[key].append(len(self._files))
        self._files.append((name, marks))


def _keys(marks: Marks) -> list[str]:
    return [*marks.momenta, *(mark for _, mark in marks.starts)]


def _digest(data: bytes, size: int) -> str:
    return hashlib.blake2b(data, digest_size=size).hexdigest()
