"""The weights of a listing: their names, and the places of the nominal one and the trial count.

Names may be padded with blanks, differently in files that are merged. The trial count is `NTrials`
or `EXTRA__NTrials`, or the fourth of Sherpa's unnamed weights, told by the tool's name or by the
values. DEMPgen's attribute `weight` is taken as the weight; if there is a W line too, the two are
kept equal.
"""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import InputError, UsageError, quote, warn
from arcane_cli.formats.hepmc.lines import BREAK_IN_NAME
from arcane_cli.formats.hepmc.nominal import (
    USUAL_NAMES,
    find_nominal,
    likely_first,
)
from arcane_cli.method.events import Role
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.declaration import W_DELTA_ID, W_MC_ID, own_column
from arcane_cli.producers.pythia import NO_CENTRAL_SCALE, merged_places, merging_scale

_TRIALS = re.compile(r"(?i)((EXTRA|IRREG)\W*_*)?NTrials")
_OURS = re.compile(rf"(?i)({W_MC_ID}$|{W_DELTA_ID})(\w*)$")
_QUOTED = re.compile(rb'"([^"]*)"')


@dataclass(frozen=True)
class WeightList:
    """A file without weights has the one weight 1, which is not `written`."""

    names: tuple[str, ...]  # as the file gives them, or else the places
    meanings: tuple[str, ...]  # the names without padding; the producer's, where it gave none
    written: bool
    nominal: int
    principal: int  # the weight that a single cross section is of: the file's own nominal
    trials: int | None

    @classmethod
    def of(
        cls, file: str, names: Sequence[str], meanings: Sequence[str], chosen: str | None
    ) -> WeightList:
        written = bool(names)
        names, meanings = tuple(names) or ("0",), tuple(meanings) or ("0",)
        trials = next((i for i, name in enumerate(meanings) if _TRIALS.fullmatch(name)), None)
        principal = find_nominal(meanings)
        nominal = principal if chosen is None else _chosen(file, names, meanings, chosen)
        merged = merged_places(meanings)
        if nominal is None:
            cause = (
                NO_CENTRAL_SCALE if merged else "no weight is named Weight, Default, nominal or 0"
            )
            raise InputError(
                f"{file}: {cause}, so the nominal weight is unknown.\n"
                f"Choose it with --weight, from {_listed(names)}."
            )
        if nominal == trials:
            raise UsageError(f"{file}: {quote(names[nominal])} counts trials.\nChoose a weight.")
        if principal is None:
            scale = merging_scale(meanings[nominal])
            alike = [place for place in merged if merging_scale(meanings[place]) == scale]
            principal = (alike or merged or [nominal])[0]
        return cls(names, meanings, written, nominal, principal, trials)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def others(self) -> IntArray:
        """The places of all but the nominal weight and the trial count."""
        special = (self.nominal, self.trials)
        return np.array([place for place in range(len(self)) if place not in special], np.int64)

    def roles(self, roles: Roles) -> IntArray:
        """The role of each weight. The nominal one counts as absolute."""
        each = np.full(len(self), Role.COPY, np.int64)
        each[self.others] = roles.each([self.meanings[place] for place in self.others])
        each[self.nominal] = Role.ABSOLUTE
        return each

    def stored(self, identifier: str) -> int | None:
        return self.meanings.index(identifier) if identifier in self.meanings else None

    @property
    def ours(self) -> list[int]:
        return [place for place, name in enumerate(self.meanings) if own_column(name)]

    def warn_of_rival(self, file: str, values: FloatArray, explained: Container[str]) -> None:
        """If another weight has a nominal's name, and values of its own."""
        for i, name in enumerate(self.meanings):
            if name.lower() not in USUAL_NAMES or name in explained:
                continue
            if not np.allclose(values[:, i], values[:, self.nominal], rtol=1e-4, atol=0):
                warn(
                    f"{file}: {quote(self.names[self.nominal])} is taken as the nominal weight, "
                    f"and {quote(self.names[i])} as a variation. --weight chooses another."
                )
                return


def hepmc2_names(line: bytes) -> list[str]:
    names = _QUOTED.findall(line.replace(BREAK_IN_NAME, b"\n"))
    return [name.decode("latin-1") for name in names]


def meanings_of(names: Sequence[str]) -> list[str]:
    """Distinct and with no padding. Our weights lose a shower's prefix, and MadSpin's case."""
    meanings: dict[str, None] = {}
    for place, name in enumerate(map(str.strip, names)):
        name = ours[1].upper() + ours[2] if (ours := _OURS.search(name)) else name
        meanings[f"{name}[{place}]" if name in meanings else name] = None
    return list(meanings)


def are_places(names: Sequence[str]) -> bool:
    return all(name == str(place) for place, name in enumerate(names))


def _chosen(file: str, names: Sequence[str], meanings: Sequence[str], chosen: str) -> int:
    for known, wanted in ((names, chosen), (meanings, chosen.strip())):
        if wanted in known:
            return known.index(wanted)
    if chosen == "0" and len(names) == 1:
        return 0
    raise UsageError(f"{file} has no weight {quote(chosen)}.\nChoose from {_listed(names)}.")


def _listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(quote(name, 200) for name in likely_first(names)[:most]) + rest
