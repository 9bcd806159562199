"""Sorts files into processes. Shards of one process average, and different processes add."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from arcane_cli.errors import UsageError, warn
from arcane_cli.jobs.samples.shards import Shard

COMBINE_MODES = ("average", "add")
CHOOSE = (
    "Give --combine add to add different processes; the shards of each are still averaged. "
    "If all are shards of one process after all, give --combine average."
)


@dataclass(frozen=True)
class Grouping:
    """The positions of each process's files. `doubt` says why they cannot be combined."""

    groups: tuple[tuple[int, ...], ...]
    doubt: str | None = None


class _Process:
    def __init__(self, leader: Shard) -> None:
        self.leader = leader
        self._headers = {leader.label.key: leader}

    def objection(self, shard: Shard) -> tuple[Shard, str] | None:
        """A member that the shard differs from, and how."""
        if why := shard.difference(self.leader):
            return self.leader, why
        # A leader without a card must not join two that have different ones.
        for member in self._headers.values():
            if why := shard.label.difference(member.label):
                return member, why
        return None

    def admit(self, shard: Shard) -> None:
        self._headers.setdefault(shard.label.key, shard)


def check_combine(combine: str | None) -> None:
    if combine not in (None, *COMBINE_MODES):
        raise UsageError(f"--combine must be one of {', '.join(COMBINE_MODES)}, not {combine!r}.")


def sort_into_processes(shards: Sequence[Shard], combine: str | None) -> Grouping:
    """Files without events are in no group, unless all are."""
    filled = [i for i, shard in enumerate(shards) if shard.sums.events]
    if not filled:
        return Grouping((tuple(range(len(shards))),))
    processes: list[_Process] = []
    contrast = None
    # The largest file knows its cross section best, so it leads.
    for shard in sorted((shards[i] for i in filled), key=lambda shard: -shard.sums.events):
        if home := next((each for each in processes if not each.objection(shard)), None):
            home.admit(shard)
            continue
        if not contrast and processes and (found := processes[0].objection(shard)):
            contrast = (
                f"{shard.name} and {found[0].name} look like different processes: {found[1]}."
            )
        processes.append(_Process(shard))

    if combine == "average" or not contrast:
        if contrast:
            warn(f"{contrast} They are averaged, because of --combine average.")
        elif combine == "add" and len(filled) > 1:
            warn(
                "by their headers and cross sections all files are shards of one process, so "
                "they are averaged, and --combine add has nothing to add."
            )
        if combine != "average" and len(filled) > 1:
            _warn_of_tags([shards[i] for i in filled])
        return Grouping((tuple(filled),))

    groups: dict[_Process, list[int]] = {}
    doubt = _rivalry(processes) or (None if combine == "add" else f"{contrast}\n{CHOOSE}")
    for i in filled:
        homes = _homes(shards[i], processes)
        groups.setdefault(homes[0], []).append(i)
        if len(homes) > 1 and not doubt:
            doubt = (
                f"{shards[i].name} could be of the process of {homes[0].leader.name} or of that "
                f"of {homes[1].leader.name}.\nGive the files of one process at a time, with "
                "--combine average; `arcane plan --combine add` then takes their plans."
            )
    return Grouping(tuple(map(tuple, groups.values())), doubt)


def _rivalry(processes: Sequence[_Process]) -> str | None:
    for first, second in combinations((each.leader for each in processes), 2):
        if why := second.label.other_prediction(first.label):
            return (
                f"{second.name} and {first.name} are different predictions for one process: "
                f"{why}.\nKeep them apart, since a sum would count the process twice. If the "
                "difference does not matter to you, give --combine average. If they are different "
                "processes after all, take the files of each on their own."
            )
    return None


def _warn_of_tags(shards: Sequence[Shard]) -> None:
    if hiding := next((shard for shard in shards if shard.label.hides_tags), None):
        warn(
            f"the header of {hiding.name} lacks the values of its card's tags, so it may be of "
            "another process than the files that it is averaged with. If the tags were the same, "
            "give --combine average; if not, take the files of each process on their own."
        )


def _homes(shard: Shard, processes: Sequence[_Process]) -> list[_Process]:
    """The processes that a shard fits; one whose header is the very same comes before others."""
    if led := [each for each in processes if each.leader is shard]:
        return led
    fitting = [each for each in processes if not each.objection(shard)]
    return [each for each in fitting if each.leader.label == shard.label] or fitting
