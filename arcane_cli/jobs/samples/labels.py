"""What a file's header says of its process."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from arcane_cli.errors import quote
from arcane_cli.formats.base import Source
from arcane_cli.method.agreement import OF_INTEGRATIONS, OF_ROUGH_RUNS, Estimate, agree
from arcane_cli.method.records.declaration import stored_number
from arcane_cli.producers.cards import (
    PDF_CARD,
    PDF_SETTING,
    SECTION,
    WITH_TAGS,
    Difference,
    differences,
)
from arcane_cli.producers.table import slices_a_process

_SUMMARIES = ("process", "cuts", "decays", "particles", "program")


@dataclass(frozen=True)
class Label:
    """What is empty or None is unknown, and agrees with anything."""

    card: dict[str, str] = field(default_factory=dict)
    ids: tuple[int, ...] = ()
    beams: tuple[float, ...] = ()
    xsecup: float | None = None
    xerrup: float = 0.0
    plan: str | None = None  # that an output followed: its id, then `.N` for one of its processes
    reweighted: bool = False

    @classmethod
    def of(cls, source: Source) -> Label:
        info, steps = source.info, source.info.declaration.applied
        card, ids = source.process_card()
        xsecup, xerrup = info.evidence.xsecup, info.evidence.xerrup
        # Such a header states what a few events gave, with an error that they cannot know.
        if info.evidence.other_weight or (
            steps
            and "plan" not in steps[-1]
            and (stored_number(steps[-1], "after_events") or 0) < 100
        ):
            xsecup = None
        plan = next((step["plan"] for step in reversed(steps) if "plan" in step), None)
        return cls(card, ids, info.beams, xsecup, xerrup, plan, info.reweighted)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Label:
        return replace(cls(**stored), ids=tuple(stored["ids"]), beams=tuple(stored["beams"]))

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for headers that differ at most in their cross sections."""
        return tuple(sorted(self.card.items())), self.ids, self.beams, self.plan

    def difference(self, other: Label) -> str | None:
        """Why the two are of different processes, cross sections aside."""
        if self.plan and other.plan and self.plan.partition(".")[0] == other.plan.partition(".")[0]:
            return None if self.plan == other.plan else "their plan took them as different ones"
        if found := self._card_differences(other):
            return _told(found[0])
        if self._has_other_ids(other):
            return f"the process ids are {_listed(self.ids)} and {_listed(other.ids)}"
        pairs = zip(self.beams, other.beams, strict=False)
        if not all(math.isclose(mine, theirs, rel_tol=1e-4) for mine, theirs in pairs):
            return f"the beams are {_listed(self.beams)} and {_listed(other.beams)}"
        return None

    def _has_other_ids(self, other: Label) -> bool:
        return bool(self.ids and other.ids and not set(self.ids) & set(other.ids))

    def other_prediction(self, other: Label) -> str | None:
        """Why the two predict one thing in different ways, so that a sum would count it twice."""
        found, names = self._card_differences(other), self.card.keys() & other.card.keys()
        named = list(differences(self.card, other.card))
        summaries = {each.name for each in found if each not in named}
        # These texts hold a mass or the merging cut too, and the named settings tell them apart.
        if any(each.name != PDF_SETTING for each in named):
            summaries -= {"cuts", "process settings"}
        if (
            not named
            or summaries
            or self._has_other_ids(other)
            or not names & {"process", "process settings"}
            or any(slices_a_process(each) for each in named)
        ):
            return None
        return _told(named[0])

    def _card_differences(self, other: Label) -> list[Difference]:
        """The process comes first, and then a single setting says more than a list of cuts."""
        summaries = [
            Difference(what, self.card[what], other.card[what])
            for what in sorted(self.card.keys() & other.card.keys())
            if not what.startswith(SECTION) and self.card[what] != other.card[what]
        ]
        found = [*differences(self.card, other.card), *summaries]
        return sorted(found, key=lambda each: each.name not in ("process", "process" + WITH_TAGS))

    @property
    def hides_tags(self) -> bool:
        has_values = any(key.startswith(SECTION) for key in self.card.keys() - {SECTION + PDF_CARD})
        return not has_values and any(what.endswith(WITH_TAGS) for what in self.card)

    def repeats(self, stored: Label) -> bool:
        """Whether a plan's label is of this very header. It may lack the named settings."""
        later = (SECTION, "program")
        kept = {k: v for k, v in self.card.items() if k in stored.card or not k.startswith(later)}
        return replace(self, card=kept) == stored

    def other_cross_section(self, other: Label) -> str | None:
        if self.xsecup is None or other.xsecup is None:
            return None
        slack = OF_INTEGRATIONS if self.xerrup and other.xerrup else OF_ROUGH_RUNS
        if agree(Estimate(self.xsecup, self.xerrup), Estimate(other.xsecup, other.xerrup), slack):
            return None
        return f"the headers state {self.xsecup:.6g} and {other.xsecup:.6g} pb"


def _told(difference: Difference) -> str:
    name, values = difference.name, (difference.first, difference.second)
    mine, theirs = ("not set" if value is None else quote(value, 140) for value in values)
    shown = quote(name, 140)
    if name.split(" ")[0] in _SUMMARIES:
        shown = f"the {shown[1:-1]}"
    return f"the headers give {shown} as {mine} and {theirs}"


def _listed(numbers: tuple[float, ...]) -> str:
    return f"({', '.join(f'{number:g}' for number in numbers[:8])})"
