"""What holds for a whole listing, learnt from its run info and its first events."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import BlockFault
from arcane_cli.formats.base import FileInfo
from arcane_cli.formats.hepmc.cross_sections import cross_section_of, last_line
from arcane_cli.formats.hepmc.lines import EventLines
from arcane_cli.formats.hepmc.particles import common_beams
from arcane_cli.formats.hepmc.run_info import RunInfo
from arcane_cli.formats.hepmc.weight_list import (
    WeightList,
    are_places,
    hepmc2_names,
    looks_like_sherpa,
    meanings_of,
    unnamed_sherpa_meanings,
)
from arcane_cli.method.normalisation import Evidence
from arcane_cli.options import ReadOptions

_EVENTS_FOR_BEAMS = 3


@dataclass(frozen=True)
class Listing:
    run: RunInfo
    weights: WeightList
    named: bool
    numbered: bool  # equal event numbers mean correlated events
    grouped: bool  # and there are such among the first events
    info: FileInfo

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
        count = int(lines.weights[2][0]) if lines.rows else 0
        given = _names(run, lines, count)
        names = given or [str(place) for place in range(count)]
        values = _table(lines, len(names))
        meanings = meanings_of(names)
        sherpa_unnamed = run.from_sherpa and len(names) > 3
        if are_places(names) and (sherpa_unnamed or looks_like_sherpa(values, _last(lines))):
            meanings = unnamed_sherpa_meanings(len(names))
        weights = WeightList.of(name, names, meanings, options.weight)
        if options.weight is None and weights.written:
            weights.warn_of_rival(name, values)
        info = FileInfo(
            name,
            "hepmc",
            run.declaration,
            Evidence(declared=run.declaration.norm, producer=run.producer, running=True),
            tuple(name for i, name in enumerate(weights.meanings) if i != weights.nominal),
            _beams(lines),
            run.declaration.reweighted or bool(weights.ours),
        )
        numbered = _numbered(lines, meanings)
        grouped = numbered and not np.diff(lines.event_numbers).all()
        return cls(run, weights, bool(given), numbered, grouped, info)


def _names(run: RunInfo, lines: EventLines, count: int) -> list[str] | None:
    if run.version == 3:
        return run.weight_names(count)
    named = lines.of_kind("N")[:1]
    texts = lines.text.slices(lines.starts[named], lines.ends[named])
    return hepmc2_names(texts[0]) if texts else None


def _table(lines: EventLines, count: int) -> FloatArray:
    """The rows that have all their weights. The others are refused when their turn comes."""
    tokens, first, counts = lines.weights
    index = first[counts == count, None] + np.arange(count)
    return lines.numbers(tokens, index.ravel(), "a weight").reshape(len(index), count)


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


def _numbered(lines: EventLines, meanings: list[str]) -> bool:
    """Some programs give every event the same number, which then means nothing."""
    marks_groups = any(name.endswith("Reweight_Type") for name in meanings)
    return marks_groups or lines.rows < 2 or bool(np.diff(lines.event_numbers).any())
