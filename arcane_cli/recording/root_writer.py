"""Writes checked batches in arcane's own ROOT layout."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from arcane_cli.formats.root.own_layout import PARTICLE_FIELDS, EventColumns, open_own_layout
from arcane_cli.recording.batch import CheckedBatch
from arcane_cli.recording.run import Run


@contextmanager
def open_root(target: str, run: Run) -> Iterator[Callable[[CheckedBatch], None]]:
    declaration = run.declaration
    # The declared ones first, since the order settles the names of branches that would be alike.
    variations = list(dict.fromkeys((*declaration.variations, *run.variations)))
    with open_own_layout(target, declaration.text, declaration.terms, variations) as writer:
        yield lambda batch: writer.write(_columns(batch))


def _columns(batch: CheckedBatch) -> EventColumns:
    counts = batch.particle_counts
    firsts = np.cumsum(counts) - counts
    particles = np.empty((counts.sum(), len(PARTICLE_FIELDS)))
    for place, (rows, table) in enumerate(batch.particles):
        particles[firsts[rows] + place] = table
    return EventColumns(
        weight=np.ascontiguousarray(batch.weight),
        process=batch.process.astype(np.int64),
        scale=np.ascontiguousarray(batch.scale),
        alpha_qed=np.ascontiguousarray(batch.alpha_qed),
        alpha_s=np.ascontiguousarray(batch.alpha_s),
        particle_counts=counts,
        particles=particles,
        variations={name: np.ascontiguousarray(w) for name, w in batch.variations.items()},
        records=batch.records,
    )
