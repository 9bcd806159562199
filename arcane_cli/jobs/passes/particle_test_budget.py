"""Which events of a large file have their particles tested, when the job is not only a check.

Each row has the same known chance, whatever its pathway, and stands for one over that many. All
parts of the file count, since it may be sorted by pathway.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.formats.base import Source
from arcane_cli.jobs.passes.scanning import Task
from arcane_cli.method.records.history import History, Records
from arcane_cli.method.unweighting.rejection import uniforms

# All particles are read up to either budget, and then a falling share of them.
EVENT_BUDGET, _PARTICLE_BUDGET = 25_000, 1_000_000
# A small share is kept for as long as it fits the budget. No share is below the least.
_SMALL_SHARE, _LEAST_SHARE = 1 / 16, 1 / 48
# For fewer rows than this, the calls cost more than the work. So blocks take turns.
_WORTHWHILE_ROWS = 1000
_MIXED = 3.5


@dataclass(frozen=True)
class Subsample:
    """One block's rows to test. `in_turn` is their share if the block may be passed over."""

    number: int = 0
    share: float = 1.0
    in_turn: float = 1.0

    def rows(self, history: History) -> IntArray:
        size, share = len(history.weight), self.share
        if self.in_turn != share and all(_is_mixed(r, history.factor) for r in history.records):
            share = self.in_turn
        if share in (0, 1):
            return np.arange(size if share else 0)
        return np.flatnonzero(uniforms(self.number, 0, np.zeros(size)) < share)


def _is_mixed(records: Records, factor: FloatArray) -> bool:
    """Whether the pathways occur as in a random sample. If not, no block can stand for another."""
    with np.errstate(all="ignore"):
        u = np.abs(factor[records.rows]) * records.of_taken(records.p) / records.density
        share = records.p.T / records.p.sum(axis=1)
        x = u * ((records.taken == np.arange(len(share))[:, None]) - share)
        variance = (np.vecdot(x, x) + (share * (1 - share)) @ (u * u)) / 2
        return bool((x.sum(axis=1) ** 2 <= _MIXED**2 * variance).all())


def subsampled(
    source: Source, tasks: Iterator[Task], block_events: int, particles_each: float, whole: bool
) -> Iterator[Task]:
    """Adds its `Subsample` to each task. The file's size is judged from how far reading has got.

    `whole` says that the particles of some rows cost as much as those of all.
    """
    budget, credit = min(EVENT_BUDGET, _PARTICLE_BUDGET / max(particles_each, 1)), 0.999
    for number, task in enumerate(tasks):
        events = (number + 1) * max(block_events, 1) / (source.fraction_read() or 1.0)
        allowed = min(budget / events, 1.0)
        share = max(allowed**1.5, min(allowed, _SMALL_SHARE), _LEAST_SHARE)
        in_turn = 1.0 if whole else min(max(share, _WORTHWHILE_ROWS / max(block_events, 1)), 1.0)
        turn, credit = divmod(credit + share / in_turn, 1)
        yield *task, Subsample(number, share, in_turn * turn)
