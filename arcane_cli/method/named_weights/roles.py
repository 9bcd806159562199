"""What a new event weight means for each of the event's other numbers, in any format.

A number's role comes from the first of these that has one: the user, a known name, the format,
and how its values follow the weight (`proportionality.py`). docs/weights.md lists the roles.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault, quote, warn
from arcane_cli.method.events import NamedNumbers, Outcome, Role
from arcane_cli.method.named_weights.proportionality import Finding, tally_by_id
from arcane_cli.method.records.declaration import VARIATION_PREFIX, W_DELTA_ID, W_MC_ID, Declaration

REMEMBERED_AS = "named_weights"
# The user's words for an absolute weight with a scale of its own.
SUM, AVERAGE = "sum", "average"
_WORDS = {role.name.lower(): role for role in Role} | dict.fromkeys((SUM, AVERAGE), Role.ABSOLUTE)

_OURS = re.compile(rf"({VARIATION_PREFIX})?({W_MC_ID}|{W_DELTA_ID}(_\w+)?)")
_IRREGULAR = re.compile(f"({VARIATION_PREFIX})?IRREG.*")  # arXiv:2203.08230
RoleByName = Callable[[str], Role | None]
_ELEMENT = re.compile(r"\[\d+\]$")


def standard_role(identifier: str) -> Role | None:
    """That of our own weights, and of those that the naming standard sets apart."""
    if _OURS.fullmatch(identifier):
        return Role.SCALED
    return Role.COPY if _IRREGULAR.fullmatch(identifier) else None


def is_extra(identifier: str) -> bool:
    """By the naming standard (arXiv:2203.08230), such a weight is no variation."""
    return identifier.startswith("EXTRA")


def whole_name(identifier: str) -> str:
    """`PdfWeight` for `PdfWeight[3]`."""
    return _ELEMENT.sub("", identifier)


@lru_cache(maxsize=256)
def _wildcard(pattern: str) -> re.Pattern[str]:
    # Comments and tags, whose ids start with # and <, are not meant by a bare *.
    guard = "(?![#<])" if pattern.startswith("*") else ""
    return re.compile(guard + ".*".join(map(re.escape, pattern.split("*"))), re.DOTALL)


def matches(pattern: str, identifier: str) -> bool:
    return any(map(_wildcard(pattern).fullmatch, _spellings(identifier)))


def _spellings(identifier: str) -> tuple[str, ...]:
    """As the file has it, without its XML entities, and as a whole list."""
    if "&" not in identifier:
        return identifier, whole_name(identifier)
    from html import unescape

    return identifier, unescape(identifier), whole_name(identifier)


def remembered_roles(declaration: Declaration) -> dict[str, str]:
    """Equal weights no longer show what follows them, so an output keeps what was known."""
    try:
        stored = json.loads(declaration.applied[-1][REMEMBERED_AS])
        return {name: role for name, role in stored.items() if role.lower() in _WORDS}
    except (LookupError, ValueError, AttributeError, RecursionError):
        return {}


@dataclass(frozen=True)
class Roles:
    """`given` is --named-weight, `mode` is --variations, and `found` comes from the values."""

    given: Mapping[str, str] = field(default_factory=dict)
    mode: str | None = None
    found: Mapping[str, Role] | None = None  # None before the values have been looked at
    stored_as_ratios: bool = False  # an earlier step was told so
    known: RoleByName = standard_role
    _settled: dict[tuple[str, Role | None], Role] = field(default_factory=dict, init=False)
    _reported: set[str] = field(default_factory=set, init=False)

    @classmethod
    def of_file(
        cls, declaration: Declaration, given: Mapping[str, str], mode: str | None, known: RoleByName
    ) -> Roles:
        kept = {
            name: role
            for name, role in remembered_roles(declaration).items()
            if not any(matches(pattern, name) for pattern in given)
        }
        modes = [step["variations"] for step in declaration.applied if "variations" in step]
        return cls(kept | dict(given), mode, stored_as_ratios=modes[-1:] == ["ratio"], known=known)

    @cached_property
    def _wildcards(self) -> list[str]:
        return [pattern for pattern in self.given if "*" in pattern]

    def word_for(self, identifier: str) -> str | None:
        """The user's word. Of several patterns, the one with the most letters holds."""
        if not self.given:
            return None
        exact = [name for name in _spellings(identifier) if name in self.given]
        if exact and exact[0] != whole_name(identifier):
            return self.given[exact[0]].lower()
        fitting = exact + [pattern for pattern in self._wildcards if matches(pattern, identifier)]
        best = max(fitting, key=lambda p: (len(p.replace("*", "")), "*" not in p, p), default=None)
        return None if best is None else self.given[best].lower()

    def said(self, identifier: str) -> Role | None:
        return _WORDS.get(self.word_for(identifier) or "")

    def stated(self, identifier: str) -> Role | None:
        """The role, if it needs no look at the values."""
        role = self.said(identifier)
        return self.known(identifier) if role is None else role

    def of(self, identifier: str, usual: Role | None = None) -> Role:
        """`usual` is what the format holds such a number to be, if anything."""
        if (identifier, usual) not in self._settled:
            if len(self._settled) > 1 << 18:
                self._settled.clear()
            self._settled[identifier, usual] = self._decide(identifier, usual)
        return self._settled[identifier, usual]

    def _decide(self, identifier: str, usual: Role | None) -> Role:
        role = self.stated(identifier)
        if role is None:
            role = (self.found or {}).get(identifier) if usual is None else usual
            if role is None and is_extra(identifier):
                role = Role.SCALED
            elif role is None or role is Role.ABSOLUTE:
                as_ratios = self.mode == "ratio" or (self.stored_as_ratios and not self.mode)
                role = Role.RATIO if as_ratios else Role.ABSOLUTE
        return Role.DROPPED if self.mode == "drop" and role.is_variation else role

    def each(self, ids: Sequence[str], usual: Role | None = None) -> IntArray:
        return np.array([self.of(identifier, usual) for identifier in ids], np.int64)

    def remembered(self) -> str | None:
        """For the output's `<applied>` element."""
        found = {name: r for name, r in (self.found or {}).items() if r is not Role.ABSOLUTE}
        roles = {name: role.name.lower() for name, role in found.items()} | dict(self.given)
        return json.dumps(roles, sort_keys=True) if roles else None

    def new_values(self, numbers: NamedNumbers, outcome: Outcome) -> FloatArray:
        """What to write for each number. Those that are copied or dropped stay as they are."""
        self._check_latecomers(numbers, outcome)
        by_id = self.each(numbers.ids, numbers.usual)
        distinct = set(by_id.tolist())
        if len(distinct) == 1:
            return outcome.new_values(numbers, Role(distinct.pop()))
        new, roles = numbers.values.copy(), by_id[numbers.index]
        for role in distinct:
            which = np.flatnonzero(roles == role)
            new[which] = outcome.new_values(numbers.pick(which), Role(role))
        return new

    def _check_latecomers(self, numbers: NamedNumbers, outcome: Outcome) -> None:
        """An id that the first events lack was not judged, so it gets no benefit of the doubt."""
        if self.found is None or numbers.usual is not None or self.mode or self.stored_as_ratios:
            return
        late = {i for i in numbers.ids if i not in self.found and self.stated(i) is None}
        if not late or not (outcome.keep & (outcome.weight != outcome.w_mc)).any():
            return
        for identifier, tally in tally_by_id(numbers, outcome.w_mc).items():
            if identifier not in late or tally.finding is Finding.FOLLOWS:
                continue
            cause = f"the weight {quote(identifier)} first appears far into the file"
            if tally.finding is not Finding.UNCLEAR:
                first = first_true(numbers.index == numbers.ids.index(identifier)) or 0
                cause += ", and does not seem to follow the event weight."
                raise RowFault(numbers.rows[first], cause, how_to_say(identifier))
            if identifier not in self._reported and len(self._reported) < 6:
                self._reported.add(identifier)
                warn(f"{cause}, and is taken to be absolute. {how_to_say(identifier)}")


def how_to_say(identifier: str, roles: str = "absolute, ratio or copy") -> str:
    return f"Say what it is with --named-weight {quote(identifier + '=ROLE', 200)}: {roles}."
