"""What the events show, for the exactness tests: their scale, process, flavours and observables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import BlockFault, RowFault, UsageError
from arcane_cli.formats.base import Block, FileInfo, Source
from arcane_cli.jobs.passes.particle_test_budget import Subsample, subsampled
from arcane_cli.jobs.passes.scanning import Task
from arcane_cli.jobs.passes.variables import PROCESS, SCALE, BlockValues
from arcane_cli.method.exactness.axes import Axes, Axis, RangeAxis, Shown, ValueAxis
from arcane_cli.method.exactness.tally import declared_axes
from arcane_cli.method.observables import flavours
from arcane_cli.method.observables.kinematics import OBSERVABLES, FinalState
from arcane_cli.method.records.history import History

_FINAL, _INCOMING = "the final state", "the initial state"
_LABELS = {PROCESS: "{:.0f}".format, _FINAL: flavours.name_final, _INCOMING: flavours.name_incoming}
# Pathways may round one event differently, and that must not tell them apart.
_ROUNDING = 1e-5
_ROWS_FOR_AXES = 1000
_MOST_FOR_THRUST = 12
_UNREADABLE = (UsageError, BlockFault, RowFault)


class VisibleColumns:
    """Settles the variables on a first block, and then reads them from any."""

    def __init__(
        self, history: History, block: Block, info: FileInfo, names: Sequence[str] = ()
    ) -> None:
        rows = np.flatnonzero(history.recorded)[:_ROWS_FOR_AXES]
        if not len(rows):
            rows = np.arange(len(history.weight))[:_ROWS_FOR_AXES]
        self._first_events, self._particles_each = block.events, 0.0
        self._whole = type(block).particles_of is Block.particles_of
        self._observables: list[str] = []
        costly: dict[str, FloatArray] = {}
        try:
            state = FinalState.of(block.particles_of(rows), len(history.weight))
        except _UNREADABLE:
            pass
        else:
            self._particles_each = len(state.rows) / max(len(rows), 1)
            few = self._particles_each <= _MOST_FOR_THRUST and state.at_rest()
            self._observables = [name for name in OBSERVABLES if name != "thrust" or few]
            costly = self._costly(block, rows)
        lookup = BlockValues(block, info)
        self._named = [
            name
            for name in dict.fromkeys(names)
            if name not in (PROCESS, SCALE, *costly) and not lookup.require(name)[0].term
        ]
        self.axes = Axes(
            declared_axes(history.records),
            tuple(_axis(name, x[rows]) for name, x in self._cheap(block, info).items()),
            tuple(_axis(name, x) for name, x in costly.items()),
        )

    def of(self, history: History, block: Block, info: FileInfo, subsample: Subsample) -> Shown:
        cheap = self._cheap(block, info)
        if not self.axes.costly or not len(rows := subsample.rows(history)):
            return Shown(cheap)
        try:
            return Shown(cheap, self._costly(block, rows), rows, subsample.share)
        except _UNREADABLE:
            return Shown(cheap, unreadable=True)

    def subsampled(self, source: Source, tasks: Iterator[Task]) -> Iterator[Task]:
        return subsampled(source, tasks, self._first_events, self._particles_each, self._whole)

    def _cheap(self, block: Block, info: FileInfo) -> dict[str, FloatArray]:
        values = {PROCESS: block.batch.process.astype(np.float64)}
        try:
            scale = block.column(SCALE)
        except _UNREADABLE:
            scale = None
        values[SCALE] = np.full(len(values[PROCESS]), np.nan) if scale is None else scale
        lookup = BlockValues(block, info)
        return values | {name: lookup.require(name)[1] for name in self._named}

    def _costly(self, block: Block, rows: IntArray) -> dict[str, FloatArray]:
        particles = block.particles_of(rows)
        particles = replace(particles, rows=rows.searchsorted(particles.rows))
        state = FinalState.of(particles, len(rows))
        found = {
            _FINAL: flavours.final_flavours(state.rows, state.pdg_id, len(rows)),
            _INCOMING: flavours.incoming_flavours(particles, len(rows)),
        }
        least_momentum = _ROUNDING * state.total(state.momentum[:, 3])
        for name in self._observables:
            values = OBSERVABLES[name].function(state)
            least = least_momentum if OBSERVABLES[name].in_gev else _ROUNDING
            found[name] = np.where(np.abs(values) < least, 0.0, values)
        return found


def _axis(name: str, values: FloatArray) -> Axis:
    if name in _LABELS:
        return ValueAxis.around(name, values, _LABELS[name])
    return RangeAxis.around(name, values, _ROUNDING)
