"""A glimpse of a file's first events: enough to know them again, and to see what they are."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import ArcaneError, BlockFault, InputError, RowFault, warn
from arcane_cli.formats.base import Block, Source
from arcane_cli.method.events import Particles
from arcane_cli.method.observables.fingerprints import MARKED_EVENTS, MarkIndex, Marks

# A job that does not need a part of the event must not fail on it here.
_UNREADABLE = (ArcaneError, BlockFault, RowFault)
_PARTONS = (0, 1, 2, 3, 4, 5, 21)
_FEWEST_EVENTS = 30


@dataclass(frozen=True)
class Glimpse:
    """`finals` are the kinds of final state, if so few occur that most must have been seen."""

    fingerprint: str
    marks: Marks = field(default_factory=Marks)
    finals: tuple[str, ...] = ()

    @classmethod
    def of(cls, block: Block, source: Source) -> Glimpse:
        """From the first block of the source."""
        rows = block.batch.first_rows(np.arange(len(block.batch.weight)))[:MARKED_EVENTS]
        particles = None
        with suppress(*_UNREADABLE):
            particles = block.particles_of(np.arange(rows[-1] + 1))
        marks = particles and Marks.of_momenta(particles, rows)
        return cls(
            source.fingerprint().hex(),
            marks or Marks.of_numbers([column[rows] for column in _numbers(block, particles)]),
            _final_states(particles, rows) if particles else (),
        )

    def is_among(self, texts: Sequence[str]) -> bool:
        return self.fingerprint in texts or any(self.marks.repeats(Marks.parse(t)) for t in texts)


def _numbers(block: Block, particles: Particles | None) -> list[FloatArray]:
    batch, count = block.batch, len(block.batch.weight)
    columns = [batch.weight, batch.process.astype(np.float64)]
    if batch.trials is not None:
        columns.append(batch.spread(batch.trials))
    if particles is not None:
        for values in (particles.pdg_id, *np.abs(particles.momentum).T):
            columns.append(np.bincount(particles.rows, values, count).astype(np.float64))
    with suppress(*_UNREADABLE):
        columns += block.other_numbers()
    with suppress(*_UNREADABLE):
        for records in block.records():
            for values in (records.density, *records.visible.T, *records.latent.T):
                columns.append(np.bincount(records.rows, values, count).astype(np.float64))
    return columns


def _final_states(particles: Particles, rows: IntArray) -> tuple[str, ...]:
    """Such as "-11 11 j", where j is any light parton."""
    owner, ids = particles.rows[particles.final], particles.pdg_id[particles.final]
    starts, ends = owner.searchsorted(rows), owner.searchsorted(rows, "right")
    if len(rows) < _FEWEST_EVENTS or (ends - starts).max() > 20:
        return ()
    names = np.where(np.isin(np.abs(ids[: ends[-1]]), _PARTONS), "j", ids[: ends[-1]].astype(str))
    kinds = {" ".join(sorted(names[a:b].tolist())) for a, b in zip(starts, ends, strict=True)}
    return tuple(sorted(kinds)) if len(kinds) <= min(len(rows) // 5, 20) else ()


def warn_if_trained_on(model: str, trained_on: Sequence[str], block: Block, source: Source) -> None:
    """For the first block of a source."""
    if trained_on and block.events and Glimpse.of(block, source).is_among(trained_on):
        warn(
            f"the model {model} was trained on {source.info.name}, or on the same events. It "
            "then depends on their hidden choices, so the result is not guaranteed to be unbiased, "
            "and looks better than it is.\nTrain on events generated with another seed."
        )


def repeats(name: str, earlier: str) -> str:
    return (
        f"{name} has the same events as {earlier}, and they would count double.\n"
        "Leave one out, and check the generator's seeds."
    )


class SeenEvents:
    """Notices a copied file, a reused seed, and a file that is the start of another."""

    def __init__(self) -> None:
        self._glimpses: list[Glimpse] = []
        self._names: dict[str, str] = {}
        self._index = MarkIndex()
        self._source: Source | None = None

    def add(self, name: str, glimpse: Glimpse) -> str | None:
        """The name of an earlier file with these events; a new one is remembered."""
        if earlier := self._names.get(glimpse.fingerprint) or self._index.find(glimpse.marks):
            return earlier
        self.remember(name, glimpse)
        return None

    def remember(self, name: str, glimpse: Glimpse) -> None:
        self._glimpses.append(glimpse)
        self._names[glimpse.fingerprint] = name
        self._index.add(name, glimpse.marks)

    @property
    def texts(self) -> tuple[str, ...]:
        """To store, as a model does for the files that it was trained on."""
        return tuple(t for each in self._glimpses for t in (each.fingerprint, str(each.marks)))

    def refuse_repeats(self, block: Block, source: Source) -> None:
        """To be shown every block of a pass over many files."""
        if source is not self._source and block.events:
            self._source = source
            if earlier := self.add(source.info.name, Glimpse.of(block, source)):
                raise InputError(repeats(source.info.name, earlier))
