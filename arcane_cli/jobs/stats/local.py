"""`stats --by`: the sign problem in each bin of one variable (arXiv:2502.08052, section 4.2)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arcane_cli.errors import UsageError, warn
from arcane_cli.formats.base import Block, Source
from arcane_cli.jobs.passes.spool import Spool
from arcane_cli.jobs.passes.variables import BlockValues, Variable
from arcane_cli.method.observables.binning import BinRequest, Bins, Extent, entries
from arcane_cli.method.sign_problem import Sums, SumsByKey

_AUTOMATIC_BINS = 12


@dataclass(frozen=True, kw_only=True)
class BinStatistics(Sums):
    """The sums in one bin, and its part of the cross section in pb."""

    label: str
    cross_section: float | None
    cross_section_error: float | None

    def as_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            **super().as_dict(),
            "cross_section": self.cross_section,
            "cross_section_error": self.cross_section_error,
        }


@dataclass(frozen=True)
class LocalStatistics:
    """The bins lie between `edges`, or else there is one for each of `values`."""

    name: str
    meaning: str
    edges: tuple[float, ...] | None
    values: tuple[float, ...] | None
    bins: tuple[BinStatistics, ...]
    underflow: BinStatistics
    overflow: BinStatistics
    no_value: BinStatistics

    def as_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "meaning": self.meaning,
            "edges": None if self.edges is None else list(self.edges),
            "values": None if self.values is None else list(self.values),
            "bins": [each.as_dict() for each in self.bins],
            "underflow": self.underflow.as_dict(),
            "overflow": self.overflow.as_dict(),
            "no_value": self.no_value.as_dict(),
        }


class LocalTally:
    def __init__(self, name: str, request: BinRequest, spool: Spool) -> None:
        self._name, self._request, self._spool = name, request, spool
        self._variable: Variable | None = None
        self._extent = Extent()

    def add(self, sample: int, block: Block, source: Source) -> None:
        if not block.events:
            return
        variable, values = BlockValues(block, source.info).require(self._name)
        self._variable = self._variable or variable
        self._variable.require_same(variable, source.info.name)
        if variable.by_value and self._request is not None:
            raise UsageError(f"each {variable.name} has a bin of its own.\nLeave out --bins.")
        self._extent.add(values)
        self._spool.append(sample, block.batch, [values, block.batch.weight])

    def result(self, pb_per_weight: Sequence[float] | None) -> LocalStatistics:
        variable = self._variable or Variable(self._name, "no events")
        if self._variable and not self._extent.count:
            hint = " `arcane reweight` keeps records only with --keep-history."
            warn(f"no event has a finite {variable.name}.{hint if variable.term else ''}")
        bins = variable.bins(self._extent, self._request, _AUTOMATIC_BINS)
        underflow, *inside, overflow, no_value = self._fill(bins, pb_per_weight)
        edges, values = (bins.edges, None) if bins.edges else (None, bins.values)
        return LocalStatistics(
            self._name,
            variable.meaning,
            edges,
            values,
            tuple(inside),
            underflow,
            overflow,
            no_value,
        )

    def _fill(self, bins: Bins, pb_per_weight: Sequence[float] | None) -> list[BinStatistics]:
        sums, in_pb = SumsByKey(), SumsByKey()
        for window in self._spool.windows():
            values, weight = window.columns
            scale = 1.0 if pb_per_weight is None else np.array(pb_per_weight)[window.sample]
            columns = np.array([weight, weight * scale])
            slot, columns = entries(bins.slot(values), window.event, columns)
            sums.fill(slot, columns[0])
            in_pb.fill(slot, columns[1])
        known = pb_per_weight is not None
        return [
            BinStatistics(
                **vars(sums.get(slot, Sums())),
                label=label,
                cross_section=in_pb.get(slot, Sums()).sum_w if known else None,
                cross_section_error=math.sqrt(in_pb.get(slot, Sums()).sum_w2) if known else None,
            )
            for slot, label in enumerate(bins.labels())
        ]
