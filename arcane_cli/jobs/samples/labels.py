"""What a file's header says of its process."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from arcane_cli.errors import quote
from arcane_cli.formats.base import Source
from arcane_cli.method.declaration import stored_number

_SIGMAS = 6
# Shards with integrations of their own differ by a little more than their errors say.
_SLACK = 0.05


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
        if (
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
        for what in sorted(self.card.keys() & other.card.keys(), key=lambda key: key != "process"):
            if self.card[what] != other.card[what]:
                mine, theirs = (quote(label.card[what], 140) for label in (self, other))
                return f"the headers give the {what} as {mine} and {theirs}"
        if self.ids and other.ids and not set(self.ids) & set(other.ids):
            return f"the process ids are {_listed(self.ids)} and {_listed(other.ids)}"
        pairs = zip(self.beams, other.beams, strict=False)
        if not all(math.isclose(mine, theirs, rel_tol=1e-4) for mine, theirs in pairs):
            return f"the beams are {_listed(self.beams)} and {_listed(other.beams)}"
        return None

    def other_cross_section(self, other: Label) -> str | None:
        if self.xsecup is None or other.xsecup is None:
            return None
        slack = _SLACK if self.xerrup and other.xerrup else 2 * _SLACK
        smaller = min(abs(self.xsecup), abs(other.xsecup))
        allowed = _SIGMAS * math.hypot(self.xerrup, other.xerrup) + slack * smaller
        if abs(self.xsecup - other.xsecup) <= allowed:
            return None
        return f"the headers state {self.xsecup:.6g} and {other.xsecup:.6g} pb"


def _listed(numbers: tuple[float, ...]) -> str:
    return f"({', '.join(f'{number:g}' for number in numbers[:8])})"
