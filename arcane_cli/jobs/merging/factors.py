"""The convention of a merged file, and the factor that the weights of each input get for it.

In HepMC, shards of one process keep their weights and trial counts under `trials` and `average`.
Under `sum`, each file's weights are multiplied by its share of the events. Under `xsecup`, or norms
that differ, they are put on one scale. Under --combine add, each process is also rescaled to its
share of σ.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

from arcane_cli.jobs.merging.inventory import Inventory
from arcane_cli.method.records.declaration import stored_number
from arcane_cli.method.weight_units import WeightUnits


@dataclass(frozen=True)
class Factor:
    """That of one input: on its nominal weight, and on a weight that sums or averages to σ."""

    nominal: float
    on_sums: float
    on_means: float

    def output_units(self, units: WeightUnits) -> WeightUnits:
        factors = (self.nominal, self.on_sums, self.on_means)
        return {identifier: unit.in_output(*factors) for identifier, unit in units.items()}


@dataclass(frozen=True)
class Rescaling:
    norm: str
    unit: float  # that of the merged weights, in pb
    pb_per_weight: float  # times their sum, the cross section
    factors: list[Factor]  # one for each sample

    @classmethod
    def of(cls, inventory: Inventory) -> Rescaling:
        """LHE becomes an average, which showers read right. HepMC keeps what its files have."""
        samples, filled = inventory.samples, inventory.filled
        largest = max(filled, key=lambda sample: sample.sums.events).normalisation
        kinds = {s.normalisation.beside(largest, s.sums.events).kind or "" for s in filled}
        norm = (
            "average" if inventory.format == "lhe" else kinds.pop() if len(kinds) == 1 else "xsecup"
        )
        in_pb: dict[int, float] = {}
        shares: dict[int, float] = {}
        for process in inventory.processes:
            ids = [id(sample) for sample in process.samples]
            in_pb |= dict(zip(ids, process.pb_per_weight, strict=True))
            shares |= dict(zip(ids, process.shares, strict=True))
        events, unit = sum(sample.sums.events for sample in samples), filled[0].normalisation.unit
        if norm != "xsecup":
            count = {"average": events, "sum": 1}.get(norm) or sum(each.trials for each in filled)
            pb_per_weight = unit / count
        elif _in_one_unit(inventory):
            total = sum(in_pb[id(sample)] * sample.sums.sum_w for sample in filled)
            pb_per_weight = total / sum(sample.sums.sum_w for sample in filled)
            in_pb = dict.fromkeys(in_pb, pb_per_weight)
        else:
            total = sum(in_pb[id(sample)] * sample.sums.sum_abs_w for sample in filled)
            pb_per_weight = total / sum(sample.sums.sum_abs_w for sample in filled)
        nominal = [in_pb.get(id(sample), pb_per_weight) / pb_per_weight for sample in samples]
        nominal = [1.0 if math.isclose(factor, 1, rel_tol=1e-12) else factor for factor in nominal]
        if norm == "average":
            nominal = _for_common_weight(inventory) or nominal
        factors = [
            Factor(factor, share := shares.get(id(s), 0.0), share * events / (s.sums.events or 1))
            for factor, s in zip(nominal, samples, strict=True)
        ]
        return cls(norm, unit, pb_per_weight, factors)


def _in_one_unit(inventory: Inventory) -> bool:
    """Relative weights of one process need no factors, which would only carry their noise."""
    shards = [sample.shard for sample in inventory.filled]
    largest = max(shards, key=lambda shard: shard.sums.events)
    alike = not any(shard.has_other_unit(largest) for shard in shards)
    return alike and len(inventory.processes) == 1


def _for_common_weight(inventory: Inventory) -> list[float] | None:
    """For all outputs of one plan that adds processes, the factors that give them one weight.

    They rest on the number of events that each process was expected to keep. The number that it
    did keep would make the weights differ by its chance fluctuation.
    """
    expected: defaultdict[str, float] = defaultdict(float)
    plans = []
    for sample in inventory.samples:
        step = (sample.info.declaration.applied or ({},))[-1]
        efficiency, events = (stored_number(step, key) for key in ("efficiency", "before_events"))
        if "." not in step.get("plan", "") or not efficiency or events is None or sample.lost_past:
            return None
        plans.append(step["plan"])
        expected[step["plan"]] += efficiency * events
    if len({plan.partition(".")[0] for plan in plans}) > 1 or not all(expected.values()):
        return None
    factors = [sum(expected.values()) / expected[plan] for plan in plans]
    lightest: defaultdict[str, float] = defaultdict(lambda: math.inf)
    for plan, factor, each in zip(plans, factors, inventory.contents, strict=True):
        lightest[plan] = min(lightest[plan], factor * each.lightest)
    sizes = list(lightest.values())
    return factors if max(sizes) <= (1 + 1e-6) * min(sizes) else None
