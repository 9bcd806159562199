"""The processes of a card, one for each multiplicity, with the options that Sherpa gives it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from arcane_cli.producers.sherpa_yaml import Tree

_RANGE = re.compile(r"(?:\d+ *-> *)?(\d+)(?: *- *(\d+))?")
_MOST_LEGS = 20


@dataclass(frozen=True)
class Process:
    name: str
    options: Tree

    def option(self, name: str, default: str = "") -> str:
        value = self.options.get(name)
        return value if isinstance(value, str) and value else default

    @property
    def is_matched(self) -> bool:
        mode = self.option("NLO_Mode")
        return "MC@NLO" in mode or mode == "3"

    @property
    def is_leading_order(self) -> bool:
        return self.option("NLO_Mode", "None") == "None"

    @property
    def coloured_legs(self) -> int:
        """At least so many."""
        return len(re.findall(r"(?<![\w{(])(?:[1-6]|21|9[34])(?![\w{])", self.name))


def processes_of(settings: Tree) -> Iterator[Process]:
    given = settings.get("PROCESSES") or []
    for entry in given if isinstance(given, list) else [given]:
        if isinstance(entry, str):
            yield Process(entry, {})
        elif isinstance(entry, dict):
            for name, options in entry.items():
                yield from _by_multiplicity(name, options if isinstance(options, dict) else {})


def _by_multiplicity(name: str, options: Tree) -> Iterator[Process]:
    blocks = [
        (range(int(found[1]), min(int(found[2] or found[1]), _MOST_LEGS) + 1), block)
        for key, block in options.items()
        if (found := _RANGE.fullmatch(key)) and isinstance(block, dict)
    ]
    legs = name.partition("->")[2].split()
    extra = [int(found[1]) for leg in legs if (found := re.search(r"\{(\d{1,2})\}", leg))]
    counts = set(range(len(legs) - len(extra), len(legs) - len(extra) + sum(extra) + 1))
    if blocks and {"Decay", "DecayOS"} & options.keys():
        # The decay products count too.
        counts = {count for multiplicities, _ in blocks for count in multiplicities}
    for count in sorted(counts):
        own = {k: v for covered, block in blocks if count in covered for k, v in block.items()}
        yield Process(name, options | own)
