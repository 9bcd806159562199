"""What holds for a whole listing, learnt from its run info and its first events."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import BlockFault, InputError, UsageError, quote, warn
from arcane_cli.formats.base import FileInfo
from arcane_cli.formats.hepmc.attributes import name_of, varying_weight
from arcane_cli.formats.hepmc.cross_sections import cross_section_of, last_line
from arcane_cli.formats.hepmc.groups import SharedNumbers
from arcane_cli.formats.hepmc.lines import EventLines
from arcane_cli.formats.hepmc.nominal import is_nominal_name
from arcane_cli.formats.hepmc.particles import common_beams
from arcane_cli.formats.hepmc.run_info import RunInfo
from arcane_cli.formats.hepmc.weight_list import (
    WeightList,
    are_places,
    hepmc2_names,
    meanings_of,
)
from arcane_cli.method.events import Role
from arcane_cli.method.named_weights.roles import is_extra
from arcane_cli.method.weight_units import WeightUnits
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.options import ReadOptions
from arcane_cli.producers.base import FirstWeights
from arcane_cli.producers.table import PRODUCERS, known_role

_EVENTS_FOR_BEAMS = 3


@dataclass(frozen=True)
class Listing:
    run: RunInfo
    weights: WeightList
    named: bool
    weight_attribute: str | None  # the attribute that is read in place of the W line
    chosen_is_twin: bool  # the chosen weight is the file's own nominal one times a constant
    shared_numbers: SharedNumbers
    grouped: bool  # there are groups among the first events
    info: FileInfo

    @property
    def has_two_units(self) -> bool:
        """Whether some weights sum to the cross section, and others average to it."""
        return any(unit.sums is not None for unit in self.info.units.values())

    @classmethod
    def of(
        cls,
        name: str,
        run: RunInfo,
        first_events: bytes,
        first_line: Callable[[], int],
        options: ReadOptions,
    ) -> Listing:
        """Raises `BlockFault` if the first event does not tell its weights."""
        lines = EventLines(first_events, run.version, False, first_line)
        if attribute := _weight_attribute(name, lines, options.weight):
            lines = EventLines(first_events, run.version, False, first_line, name_of(attribute))
        count = int(lines.weights[2][0]) if lines.rows else 0
        given = [attribute] if attribute else _names(run, lines, count)
        names = given or [str(place) for place in range(count)]
        rows, values = _table(lines, len(names))
        meanings, last = meanings_of(names), _last(lines)
        for each in PRODUCERS if are_places(names) else ():
            meanings = each.name_weights(values, last, each is run.producer) or meanings
        weights = WeightList.of(name, names, meanings, options.weight)
        if not weights.written:
            values = np.ones((len(rows), 1))
        usual = [place for place, each in enumerate(weights.meanings) if is_nominal_name(each)]
        counted = weights.trials is not None
        first = FirstWeights(
            weights.meanings, values, weights.nominal, weights.principal, usual, counted, last
        )
        info = _info(name, run, weights, first, _beams(lines))
        if options.weight is None and weights.written:
            weights.warn_of_rival(name, values, info.units)
        numbers = lines.event_numbers[rows]
        trials = None if weights.trials is None else values[:, weights.trials]
        shared = SharedNumbers.of(meanings, numbers, values[:, weights.nominal], trials)
        return cls(
            run,
            weights,
            bool(given),
            lines.weight_attribute,
            first.constant_ratio(weights.nominal, weights.principal) > 0,
            shared,
            shared is SharedNumbers.GROUPS and not np.diff(numbers).all(),
            info,
        )


def _info(
    name: str, run: RunInfo, weights: WeightList, first: FirstWeights, beams: tuple[float, ...]
) -> FileInfo:
    stated = run.cross_section
    if stated.unit is None:
        warn(
            f"{name}: the cross section is unknown, since its unit {quote(stated.unit_name)} is. "
            "Those that arcane knows are such as pb, fb, cm2 and 1e-38 cm2."
        )
    evidence = Evidence(
        declared=run.declaration.norm,
        running=True,
        stated_as="the last event's cross section",
        unit=stated.unit,
        per=stated.per,
        divisor=next(
            filter(None, (each.divisor(first, first.nominal) for each in PRODUCERS)), None
        ),
    )
    # Each event of HepMC2 repeats the names, and readers take their padding for a part of them.
    names = [each.strip() if run.version == 3 else each for each in weights.names]
    return FileInfo(
        name,
        "hepmc",
        run.declaration,
        evidence,
        tuple(name for i, name in enumerate(weights.meanings) if i != weights.nominal),
        beams,
        run.declaration.reweighted or bool(weights.ours),
        _other_units(first) if len(first.values) and weights.written else {},
        weights.nominal != weights.principal,
        {
            "HepMC version": run.version,
            "list of weights": names if weights.written else None,
            "unit of the cross section": [stated.unit or stated.unit_name, stated.per],
        },
        run.producer,
    )


def _other_units(first: FirstWeights) -> WeightUnits:
    """A listing need not name its producer, so each is asked."""

    def is_weight(name: str) -> bool:
        role = known_role(name)
        return not is_extra(name) if role is None else role is not Role.COPY

    for places, unit in filter(None, (each.other_unit(first) for each in PRODUCERS)):
        return dict.fromkeys(filter(is_weight, (first.names[i] for i in sorted(places))), unit)
    return {}


def _weight_attribute(file: str, lines: EventLines, chosen: str | None) -> str | None:
    """The id of the attribute that holds the weight, if the W line does not."""
    if lines.version == 2 or not lines.rows:
        return None
    if chosen is not None and (name := name_of(chosen)):
        if not len(lines.attribute(name).rows):
            raise UsageError(f"{file}: the first events have no {quote(chosen)}.\nChoose another.")
        return chosen
    count = int(lines.weights[2][0])
    if count > 1 or (_table(lines, count)[1] != 1).any() or not (found := varying_weight(lines)):
        return None
    if count and chosen is None:
        raise InputError(
            f"{file}: the weights on the W lines are all 1, but the attribute {quote(found)} is "
            f"not.\nGive --weight {quote(found)} if that is the event weight, or --weight 0 if "
            "the events are unweighted."
        )
    return None if count else found


def _names(run: RunInfo, lines: EventLines, count: int) -> list[str] | None:
    if run.version == 3:
        return run.weight_names(count)
    named = lines.of_kind("N")[:1]
    texts = lines.text.slices(lines.starts[named], lines.ends[named])
    return hepmc2_names(texts[0]) if texts else None


def _table(lines: EventLines, count: int) -> tuple[IntArray, FloatArray]:
    """The rows that have all their weights. The others are refused when their turn comes."""
    tokens, first, counts = lines.weights
    rows = np.flatnonzero(counts == count)
    index = first[rows, None] + np.arange(count)
    return rows, lines.numbers(tokens, index.ravel(), "a weight").reshape(len(rows), count)


def _last(lines: EventLines) -> float | None:
    with suppress(ValueError):
        words = last_line(lines.text.data, lines.version)
        if stated := words and cross_section_of(words, 0, 1):
            return stated[0]
    return None


def _beams(lines: EventLines) -> tuple[float, ...]:
    first_few = lines.text.data[: lines.row_bounds[min(_EVENTS_FOR_BEAMS, lines.rows)]]
    with suppress(BlockFault):  # the weights can do without the particles
        return common_beams(EventLines(first_few, lines.version, False, lambda: 1))
    return ()
