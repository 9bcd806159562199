"""Settles the role of each named weight from a file's first events, and names what is in doubt.

- Values that follow the weight are absolute. So are those of its size, where all weights are equal
  and far from 1.
- Values that do not follow it are copied by `unweight`, with a warning, and refused by `reweight`.
- Values near 1 that show nothing else, while the weights are not near 1, are refused by both.
- Inconclusive values are absolute, as the standards have it, with a warning.

Warnings and refusals come only if some weight changes. An id that first appears later is refused if
it seems not to follow the weight.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, first_true
from arcane_cli.errors import InputError, RowFault, listed, quote, warn
from arcane_cli.formats.base import Block
from arcane_cli.jobs.passes.scanning import BlockWork, Loader, Task, require_usable_records
from arcane_cli.jobs.passes.weight_units import UnitFinder
from arcane_cli.method.events import NamedNumbers, Role
from arcane_cli.method.named_weights.proportionality import Finding, Tallies, Tally
from arcane_cli.method.named_weights.roles import Roles, how_to_say, is_extra, matches, whole_name
from arcane_cli.options import Settings
from arcane_cli.producers.table import known_role

MAX_NAMED_WEIGHTS = 100_000
# Counted in rows, so that the size of blocks does not matter.
_SAMPLE_ROWS = 500
_SUSPECT_ROWS = 150  # comments and tags are read number by number
_MOST_CHUNKS = 16  # bounds the memory where events are huge
_WEIGHT_LIKE = re.compile(r"(?i)weight|wgt|coeff|^w(_|\d|$)")


class NamedWeights:
    """The numbers beside the weight in one source. Call `sample` before anything else."""

    def __init__(self, loader: Loader, settings: Settings) -> None:
        source = loader.source
        self._loader, self._info, self._given = loader, source.info, source.options.named_weights
        self._adds_delta = settings.step == "reweight"
        self.roles = Roles.of_file(
            source.info.declaration, self._given, settings.variations, known_role
        )
        self._require_few(len(self._info.weight_ids))
        require_usable_records(self._info)
        self._rows = 0
        self._sums: defaultdict[Role | None, Tallies] = defaultdict(Tallies)
        self._tallies: dict[tuple[str, Role | None], Tally] = {}
        self._twice: list[str] = []  # the comments and attributes that repeat the weight
        self.units = UnitFinder(self._info, self.roles, {})

    def _require_few(self, count: int) -> None:
        if count > MAX_NAMED_WEIGHTS:
            raise InputError(
                f"{self._info.name} has {count:,} named weights, and the limit is "
                f"{MAX_NAMED_WEIGHTS:,}.\nWrite the events with fewer; `arcane stats` takes any."
            )

    def sample(self, tasks: Iterator[Task]) -> Iterator[Task]:
        """Look at the first events, refuse what cannot take W_Δ, and give back all the tasks."""
        taken: list[Task] = []

        def first_tasks() -> Iterator[Task]:
            while self._rows < _SAMPLE_ROWS and len(taken) < _MOST_CHUNKS:
                if (task := next(tasks, None)) is None:
                    return
                taken.append(task)
                yield task

        for _ in BlockWork(self._loader, self._add).run(first_tasks()):
            pass
        self._tallies = {
            (identifier, usual): tally
            for usual, sums in self._sums.items()
            for identifier, tally in sums.by_id().items()
        }
        self._twice = self._ids(_is_the_weight_again)
        found = {
            identifier: self._role_from(identifier, tally)
            for (identifier, usual), tally in self._tallies.items()
            if usual is None and self.roles.stated(identifier) is None
        }
        given = dict.fromkeys(self._twice, "follow") | dict(self.roles.given)
        self.roles = replace(self.roles, given=given, found=found)
        absolute = {
            identifier: tally
            for (identifier, usual), tally in self._tallies.items()
            if self.roles.of(identifier, usual) is Role.ABSOLUTE
            and not self._is_declared(identifier)
        }
        self.units = UnitFinder(self._info, self.roles, absolute)
        self._warn_of_unused_patterns()
        if self._info.evidence.other_weight and (ratios := self._with_role(Role.RATIO)):
            raise InputError(
                f"{self._info.name}, {_the_weights(ratios)}: a ratio to XWGTUP would be wrong "
                "beside another nominal weight.\nGive --weight XWGTUP, or --variations drop."
            )
        if self._adds_delta:
            self._require_fit_for_delta()
        return chain(_consuming(taken), tasks)

    def _add(self, block: Block) -> None:
        weight, seen = block.stored_weight, self._rows
        self._rows += len(weight)
        found = [(each, _SAMPLE_ROWS - seen) for each in block.named_numbers(self.roles)]
        if (left := _SUSPECT_ROWS - seen) > 0:
            found += [(each, left) for each in block.suspect_numbers(left)]
        for numbers, wanted in found:
            self._require_few(len(numbers.ids))
            first = numbers.pick(np.flatnonzero(numbers.rows < wanted))
            self._sums[numbers.usual].add(first, weight)

    @property
    def _guessing(self) -> bool:
        return self.roles.mode is None and not self.roles.stored_as_ratios

    def _is_declared(self, identifier: str) -> bool:
        """Whether the records carry it, which makes it a variation whatever its values."""
        return self._info.declaration.variation_index(identifier, self._info.format == "root") >= 0

    def _role_from(self, identifier: str, tally: Tally) -> Role:
        if self._is_declared(identifier) or identifier in self._info.units:
            return Role.ABSOLUTE
        if is_extra(identifier):
            return Role.SCALED if tally.finding is Finding.FOLLOWS else Role.COPY
        independent = self._guessing and tally.finding is Finding.INDEPENDENT
        return Role.UNSCALED if independent else Role.ABSOLUTE

    def _ids(self, test: Callable[[str, Role | None, Tally], bool]) -> list[str]:
        """Those that pass the test, among the ids whose role nobody has stated."""
        return [
            identifier
            for (identifier, usual), tally in self._tallies.items()
            if test(identifier, usual, tally)
            and self.roles.stated(identifier) is None
            and identifier not in self._info.units
        ]

    def _with_role(self, *roles: Role) -> list[str]:
        return [name for name, usual in self._tallies if self.roles.of(name, usual) in roles]

    def _warn_of_unused_patterns(self) -> None:
        ids = {*self._info.weight_ids, *(identifier for identifier, _ in self._tallies)}
        for pattern, role in self._given.items():
            unused = pattern not in ids and not any(matches(pattern, i) for i in ids)
            if self._rows and role != "copy" and unused:
                warn(
                    f"{self._info.name}: nothing in the first events matches --named-weight "
                    f"{quote(pattern)}."
                )

    def _require_fit_for_delta(self) -> None:
        if unscaled := self._with_role(Role.UNSCALED):
            raise self._refusal(
                unscaled,
                "the values do not follow the event weight. A factor is copied, but a ratio takes "
                "its share of W_Δ, and the values cannot tell which this is",
            )
        self._refuse_apparent_ratios()
        varied = self._with_role(Role.ABSOLUTE, Role.RATIO)
        unfollowed = [identifier for identifier in varied if not self._is_declared(identifier)]
        if unfollowed and self._info.declaration.deferred_pathways:
            warn(
                f"{self._info.name}: the deferred contribution is added to the variations that the "
                "records do not carry. It is not varied, so they miss that uncertainty."
            )

    def _refuse_apparent_ratios(self) -> None:
        def apparent(identifier: str, usual: Role | None, tally: Tally) -> bool:
            contradicted = tally.finding is Finding.INDEPENDENT and not tally.has_its_size
            near_one = tally.finding is Finding.NEAR_ONE or (
                contradicted and tally.near_one > tally.events / 2
            )
            return near_one and self.roles.of(identifier, usual) is Role.ABSOLUTE

        if self._guessing and (ids := self._ids(apparent)):
            cause = "the values are near 1 and the event weights are not, as for ratios or factors"
            raise self._refusal(ids, cause)

    def _refusal(self, ids: list[str], cause: str) -> InputError:
        return InputError(
            f"{self._info.name}, {_the_weights(ids)}: {cause}.\n{how_to_say(ids[0])} For all "
            "variations at once, give --variations ratio or --variations absolute."
        )

    def report(self, friend: bool, events: int) -> None:
        """Before writing, if any weight is to change: refuse or name each doubtful number."""
        self._warn_of_copied_numbers()
        if friend:
            return  # it holds no variations, and says so
        self._refuse_apparent_ratios()
        self.units.report(events)

        def found(*findings: Finding) -> list[str]:
            ids = self._ids(lambda _, usual, tally: usual is None and tally.finding in findings)
            return [identifier for identifier in ids if not self._is_declared(identifier)]

        def tell(ids: list[str], what: str, roles: str = "absolute, ratio or copy") -> None:
            if ids:
                warn(f"{self._info.name}, {_the_weights(ids)}: {what}. {how_to_say(ids[0], roles)}")

        tell(
            [identifier for identifier in self._twice if not _WEIGHT_LIKE.search(identifier)],
            "kept equal to the event weight, as in the first events",
            "follow or copy",
        )
        doubtful = found(Finding.INDEPENDENT, Finding.NEAR_ONE, Finding.UNCLEAR)
        tell(
            [identifier for identifier in doubtful if is_extra(identifier)],
            "copied unchanged, since the values are not seen to follow the event weight",
        )
        tell(
            self._with_role(Role.UNSCALED),
            "copied unchanged, since the values do not follow the event weight",
        )
        if self.roles.mode == "drop":
            tell(
                [i for i in doubtful if self.roles.of(i) is Role.DROPPED],
                "dropped with the variations, though the values do not show it to be one",
            )
        elif self._guessing:
            unclear = [i for i in found(Finding.UNCLEAR) if self.roles.of(i) is Role.ABSOLUTE]
            explained = self.units.among(events)
            tell(
                [identifier for identifier in unclear if identifier not in explained],
                "scaled with the event weight, though the values do not show that to be right",
            )

    def _warn_of_copied_numbers(self) -> None:
        def suspect(identifier: str, usual: Role | None, tally: Tally) -> bool:
            return usual is Role.COPY and bool(tally.tracks or _WEIGHT_LIKE.search(identifier))

        if ids := self._ids(suspect):
            # In a comment or a tag, the place matters; a branch is named as a whole.
            names = _distinct(i if i.startswith(("#", "<")) else whole_name(i) for i in ids)
            warn(
                f"{self._info.name}, {listed(names, 12)}: copied unchanged, which is right for a "
                "factor but not for a number that is proportional to the event weight. "
                + how_to_say(names[0], "follow, absolute, ratio or copy")
            )

    def sizes_left(
        self,
        block: Block,
        emptied: BoolArray,
        delta: FloatArray,
        variation_deltas: Mapping[str, FloatArray],
    ) -> FloatArray:
        """The largest variation of each `emptied` row, whose new weight is 0; 0 for the others.

        An event that the generator vetoed is kept for their sake. One that the correction empties
        is meant to go, so its variations must be 0 too.
        """
        weight, sizes = block.stored_weight, np.zeros(len(emptied))
        for numbers in block.named_numbers(self.roles) if self.roles.mode != "drop" else ():
            numbers = numbers.pick(np.flatnonzero(emptied[numbers.rows]))
            roles = self.roles.each(numbers.ids, numbers.usual)[numbers.index]
            unit = numbers.sizes_and_factors(self.units.before_counting())[0]
            with np.errstate(invalid="ignore"):
                values = numbers.values * np.where(roles == Role.RATIO, weight[numbers.rows], 1.0)
                left = np.abs(values / unit + numbers.deltas(delta, variation_deltas))
            # A copy of the nominal weight may be rounded to five digits.
            stays = left > 1e-4 * np.abs(values / unit)
            stays &= np.isin(roles, (Role.ABSOLUTE, Role.RATIO))
            corrected = delta[numbers.rows] != 0
            if (i := first_true(stays & (corrected | (roles == Role.RATIO)))) is not None:
                raise _lost(numbers, i, bool(corrected[i]))
            np.maximum.at(sizes, numbers.rows[stays], left[stays])
        return sizes


def _is_the_weight_again(identifier: str, usual: Role | None, tally: Tally) -> bool:
    """A constant may equal a constant weight by chance, unless it is called a weight."""
    if usual is not Role.COPY or not identifier.startswith(("#", "<")):
        return False
    telling = tally.weight_varies and tally.events > 2
    return 0 < tally.equal == tally.events and (telling or bool(_WEIGHT_LIKE.search(identifier)))


def _lost(numbers: NamedNumbers, place: int, corrected: bool) -> RowFault:
    other = "Use --strategy channel-average, or give" if corrected else "Give"
    return RowFault(
        numbers.rows[place],
        "the event's new weight is 0, so it is left out; but its variations are not 0, such as "
        f"{quote(numbers.ids[numbers.index[place]])}, and would be biased.",
        f"{other} up the variations with --variations drop.",
    )


def _the_weights(ids: list[str]) -> str:
    return f"weight{'s' if len(ids) > 1 else ''} {listed([quote(i) for i in ids], 12)}"


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _consuming(tasks: list[Task]) -> Iterator[Task]:
    """Lets go of each chunk once it is handed on."""
    while tasks:
        yield tasks.pop(0)
