"""The small interface behind which every file format sits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.method.events import Batch, NamedNumbers, Outcome, Particles
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.declaration import Declaration
from arcane_cli.method.records.history import Records
from arcane_cli.method.sign_problem import Sums
from arcane_cli.method.weight_units import WeightUnits
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.options import ReadOptions
from arcane_cli.producers.base import Description, Producer

# A format's own handle on part of a file. It is cheap to make, and it pickles.
Chunk = Any


@dataclass(frozen=True)
class FileInfo:
    name: str
    format: str
    declaration: Declaration = field(default_factory=Declaration)
    evidence: Evidence = field(default_factory=Evidence)
    weight_ids: tuple[str, ...] = ()
    beams: tuple[float, ...] = ()
    reweighted: bool = False
    # Of the weights that the producer is known to write in another unit than the nominal one.
    units: WeightUnits = field(default_factory=dict, hash=False)
    by_variation: bool = False  # --weight chose another weight than the one that the records are of
    # By name, what else files must share for their events to stand in one.
    traits: Mapping[str, object] = field(default_factory=dict, hash=False)
    producer: Producer = field(default_factory=Producer)
    lost_declaration: bool = False  # its events have records, and its header says nothing of them
    # For the weights that arcane looks up by name: from another spelling in the events to the id.
    spellings: Mapping[str, str] = field(default_factory=dict, hash=False)


class Block(ABC):
    """A chunk, loaded. Parts may be parsed on demand; faults are `RowFault` or `BlockFault`."""

    batch: Batch

    @property
    def events(self) -> int:
        return self.batch.events

    @abstractmethod
    def records(self) -> list[Records]:
        """The records of each declared term, in the declared order."""

    @property
    def stored_weight(self) -> FloatArray:
        """Each row's weight as the file has it, which is what its other numbers go with."""
        return self.batch.weight

    def named_numbers(self, roles: Roles) -> list[NamedNumbers]:
        """The weights beside the nominal one. Those that `roles` copies may be left out."""
        return []

    def suspect_numbers(self, rows: int) -> list[NamedNumbers]:
        """In at least the first so many rows: numbers that are copied, yet might be weights."""
        return []

    @abstractmethod
    def particles(self) -> Particles:
        """The particles; raises UsageError if the file has none that we know."""

    def particles_of(self, rows: IntArray) -> Particles:
        """Those of some rows, given in rising order. Worth overriding if it saves parsing."""
        every = self.particles()
        wanted = np.isin(every.rows, rows)
        return Particles(*(column[wanted] for column in vars(every).values()))

    @abstractmethod
    def column(self, name: str) -> FloatArray | None:
        """One number per row, or None: `scale`, `arcane_w_mc`, `arcane_w_delta`, or a branch."""

    def other_numbers(self) -> list[FloatArray]:
        """Columns that tell events apart, beside the weights, particles and records."""
        return [] if (scale := self.column("scale")) is None else [scale]

    @abstractmethod
    def place(self, row: int, term: str | None = None) -> str:
        """Where a row, or its record of a term, is in the file: "line 12" or "entry 3"."""


@dataclass(frozen=True)
class CrossSection:
    """What a header says of one process, in pb."""

    value: float
    error: float
    max_weight: float


@dataclass(frozen=True)
class OutputSpec:
    """All that a writer needs before the first event. Only a plan leaves `after` unknown."""

    declaration: str
    reweighted: bool
    keep_history: bool
    variations: str | None
    friend: bool
    norm: str | None  # None: unknown, and the weights have not changed
    converted: bool  # the weights are now an average in pb, and the header must say so
    signed: bool
    processes: Mapping[int, CrossSection] | None  # None: the header stays as it is
    after: Sums | None
    rows_per_event: tuple[float, float] | None  # before and after
    roles: Roles = field(default_factory=Roles)
    # The declared variations whose own W_Δ is to be stored, each with its label.
    variation_parts: Mapping[str, str] = field(default_factory=dict)
    unit: float = 1.0  # that of the new weights, in pb
    merged: bool = False  # the blocks are of several files
    other_nominal: bool = False  # a named weight takes the place of the file's own


class Sink(ABC):
    """Writes one output. `render` may run in a worker; `write` gets its results in order."""

    @abstractmethod
    def render(self, block: Block, outcome: Outcome) -> Any:
        """Encode the kept rows, changing no state."""

    @abstractmethod
    def write(self, payload: Any) -> None: ...

    @abstractmethod
    def finish(self, late_step: Mapping[str, object] | None) -> None:
        """End the file. After a single pass, `late_step` has the sums that the header lacks."""


class Source(ABC):
    """One sample of events."""

    info: FileInfo
    options: ReadOptions
    truncated = False

    @abstractmethod
    def chunks(self, for_workers: bool = False) -> Iterator[Chunk]:
        """Cut the events into chunks, from the start; no event group is split."""

    @abstractmethod
    def load(self, chunk: Chunk) -> Block: ...

    @abstractmethod
    def fingerprint(self) -> bytes:
        """A digest of the start of the content, the same however the file is compressed."""

    @abstractmethod
    def fraction_read(self) -> float | None:
        """How far `chunks` has got, if the size is known."""

    def process_card(self) -> tuple[dict[str, str], tuple[int, ...]]:
        """The header's settings that choose the process, by name, and its process ids."""
        return {}, ()

    def descriptions(self) -> Mapping[str, Description]:
        """What the header says of the named weights, by their ids."""
        return {}

    # Whether its reader had enough, and left the rest unread
    ended_early = False

    def next_part(self) -> Source | None:
        """After `chunks` has ended: the next sample, if files were concatenated."""
        return None

    def join_parts(self) -> None:  # noqa: B027
        """Before `chunks`, for a writer: read concatenated files as one, if the format can."""

    def check_unchanged(self) -> None:  # noqa: B027
        """Refuse if the file was modified since it was opened."""
