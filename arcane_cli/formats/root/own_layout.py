"""Writes arcane's own ROOT layout: the declaration, and a TTree of events with their particles.

with open_own_layout("events.root", declaration.text, declaration.terms) as writer:
    writer.write(EventColumns(...))
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.formats.root.codecs import default_compression
from arcane_cli.formats.root.internals import TreeWriter
from arcane_cli.formats.root.names import (
    DECLARATION,
    EVENTS,
    VARIATION_PREFIX,
    record_branches,
)
from arcane_cli.formats.root.writing import Filler, create_file, types_of
from arcane_cli.method.records.declaration import Term, plain_labels

# In the order of an LHE particle line.
_WHOLE_FIELDS = ("pdgId", "status", "mother1", "mother2", "color1", "color2")
PARTICLE_FIELDS = (*_WHOLE_FIELDS, "px", "py", "pz", "e", "m", "lifetime", "spin")


@dataclass(frozen=True)
class EventColumns:
    """A batch of events. Arrays have one element per event, unless noted."""

    weight: FloatArray
    process: IntArray
    scale: FloatArray
    alpha_qed: FloatArray
    alpha_s: FloatArray
    particle_counts: IntArray
    particles: FloatArray  # one row per particle, with PARTICLE_FIELDS as columns
    variations: Mapping[str, FloatArray] = field(default_factory=dict)  # by id
    # By term: the events that have a record, and its numbers in the order of an #arcane line.
    records: Mapping[str, tuple[IntArray, FloatArray]] = field(default_factory=dict)
    extra: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by branch name

    @classmethod
    def empty(cls, variation_ids: Sequence[str] = ()) -> EventColumns:
        reals, counts = np.zeros(0), np.zeros(0, np.int64)
        particles = np.zeros((0, len(PARTICLE_FIELDS)))
        variations = dict.fromkeys(variation_ids, reals)
        return cls(reals, counts, reals, reals, reals, counts, particles, variations)


def branch_names(prefix: str, ids: Sequence[str]) -> dict[str, str]:
    """A distinct name for each id, in characters that TTree::Draw and RDataFrame accept."""
    return {identifier: prefix + label for identifier, label in plain_labels(ids).items()}


class OwnLayoutWriter:
    """The first batch fixes the branches. Batches are copied, so their arrays may be reused."""

    def __init__(self, file: Any, terms: Sequence[Term], variation_ids: Sequence[str]) -> None:
        self._file, self._terms = file, terms
        self._variations = branch_names(VARIATION_PREFIX, variation_ids)
        self._filler: Filler | None = None

    def write(self, events: EventColumns) -> None:
        branches = self._branches(events)
        if self._filler is None:
            tree = TreeWriter(self._file, EVENTS, types_of(branches), "", lambda _: "nParticle")
            self._filler = Filler(tree)
        self._filler.add(branches)

    def finish(self) -> None:
        if self._filler is None:
            self.write(EventColumns.empty(list(self._variations)))
        assert self._filler is not None
        self._filler.close()

    def _branches(self, events: EventColumns) -> dict[str, Any]:
        if set(events.variations) != set(self._variations):
            raise ValueError("every batch must have exactly the declared variations")
        branches: dict[str, Any] = {
            "weight": np.array(events.weight, np.float64),
            "process": np.array(events.process, np.int32),
            "scale": np.array(events.scale, np.float64),
            "alpha_qed": np.array(events.alpha_qed, np.float64),
            "alpha_s": np.array(events.alpha_s, np.float64),
        }
        for name, values in zip(PARTICLE_FIELDS, events.particles.T, strict=True):
            flat = np.array(values, np.int32 if name in _WHOLE_FIELDS else np.float64)
            branches[f"Particle_{name}"] = ak.unflatten(flat, events.particle_counts)
        for identifier, name in self._variations.items():
            branches[name] = np.array(events.variations[identifier], np.float64)
        for term in self._terms:
            table = np.zeros((len(events.weight), term.record_length))
            if term.name in events.records:
                rows, numbers = events.records[term.name]
                table[rows] = numbers
            for name, columns in record_branches(term).items():
                dtype = np.int32 if columns == 0 else np.float64
                branches[name] = np.ascontiguousarray(table[:, columns], dtype)
        return branches | {name: np.array(values) for name, values in events.extra.items()}


@contextmanager
def open_own_layout(
    target: str, declaration: str, terms: Sequence[Term] = (), variation_ids: Sequence[str] = ()
) -> Iterator[OwnLayoutWriter]:
    """The file appears under its name only if the context ends without an error."""
    with create_file(target, default_compression()) as file:
        writer = OwnLayoutWriter(file, terms, variation_ids)
        yield writer
        writer.finish()
        file[DECLARATION] = declaration
