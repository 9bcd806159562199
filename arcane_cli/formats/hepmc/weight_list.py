"""The weights of a listing: their names, and which is the nominal one (arXiv:2203.08230)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import InputError, UsageError, quote, warn
from arcane_cli.method.declaration import W_DELTA_ID, W_MC_ID, own_column
from arcane_cli.method.events import Role
from arcane_cli.method.roles import Roles

# In order of preference, and of any case. "0" is also what HepMC2 calls the first unnamed weight.
_NOMINAL = (("",), ("weight", "default", "nominal", "cv"), ("0",))
_NO_VARIATION = re.compile(r"(?i)EXTRA|IRREG|AUX")
_TRIALS = re.compile(r"(?i)((EXTRA|IRREG)\W*_*)?NTrials")
_OURS = re.compile(rf"({W_MC_ID}|{W_DELTA_ID}\w*)$")
_QUOTED = re.compile(rb'"([^"]*)"')
# What Sherpa's weights are, by their places, when it does not name them.
_SHERPA_PLACES = ("Weight", "MEWeight", "WeightNormalisation", "NTrials")
_SHERPA_EXTENDED = ("PSWeight", "MuR2")


@dataclass(frozen=True)
class WeightList:
    """A file without weights has the one weight 1, which is not `written`."""

    names: tuple[str, ...]  # as the file gives them, or else the places
    meanings: tuple[str, ...]  # the names without padding; Sherpa's, where it gave none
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
        principal = _nominal(meanings)
        nominal = principal if chosen is None else _chosen(file, names, meanings, chosen)
        if nominal is None:
            raise InputError(
                f"{file}: no weight is named Weight, Default, nominal or 0, so the nominal one is "
                f"unknown.\nChoose it with --weight, from {_listed(names)}."
            )
        if nominal == trials:
            raise UsageError(f"{file}: {quote(names[nominal])} counts trials.\nChoose a weight.")
        principal = nominal if principal is None else principal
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

    def warn_of_rival(self, file: str, values: FloatArray) -> None:
        """If another weight has a nominal's name, and values of its own."""
        for i, name in enumerate(self.meanings):
            differs = not np.allclose(values[:, i], values[:, self.nominal], rtol=1e-4, atol=0)
            if name.lower() in _NOMINAL[1] and differs:
                warn(
                    f"{file}: {quote(self.names[self.nominal])} is taken as the nominal weight, "
                    f"and {quote(self.names[i])} as a variation. --weight chooses another."
                )
                return


def hepmc2_names(line: bytes) -> list[str]:
    return [name.decode("latin-1") for name in _QUOTED.findall(line)]


def meanings_of(names: Sequence[str]) -> list[str]:
    """Distinct, with no padding, and with no prefix that a shower put on our weights."""
    meanings: dict[str, None] = {}
    for place, name in enumerate(map(str.strip, names)):
        name = ours[0] if (ours := _OURS.search(name)) else name
        meanings[f"{name}[{place}]" if name in meanings else name] = None
    return list(meanings)


def are_places(names: Sequence[str]) -> bool:
    return all(name == str(place) for place, name in enumerate(names))


def unnamed_sherpa_meanings(count: int) -> list[str]:
    known = _SHERPA_PLACES + (_SHERPA_EXTENDED if count > len(_SHERPA_PLACES) + 1 else ())
    return [*known, *(f"IRREG__{place}" for place in range(len(known), count))]


def looks_like_sherpa(values: FloatArray, last_cross_section: float | None) -> bool:
    """Whether the fourth of these unnamed weights counts trials. They are of the first events."""
    if values.shape[1] < len(_SHERPA_PLACES) or not len(values):
        return False
    weight, element, _, trials = values[:, : len(_SHERPA_PLACES)].T
    if not ((trials >= 1) & (trials == np.floor(trials))).all():
        return False
    if last_cross_section is not None:
        miss = abs(weight.sum() - last_cross_section * trials.sum())
        if miss <= 1e-5 * np.abs(weight).sum() and (trials != weight).any():
            return True
    # A later part of a run, or a filtered one: no variation would be whole in every event.
    return bool(len(set(trials)) > 2 and (element != np.floor(element)).all())


def _nominal(names: Sequence[str]) -> int | None:
    for candidates in _NOMINAL:
        for place, name in enumerate(names):
            if name.lower() in candidates:
                return place
    others = [i for i, name in enumerate(names) if not _NO_VARIATION.match(name)]
    return others[0] if len(others) == 1 else 0 if len(names) == 1 else None


def _chosen(file: str, names: Sequence[str], meanings: Sequence[str], chosen: str) -> int:
    for known, wanted in ((names, chosen), (meanings, chosen.strip())):
        if wanted in known:
            return known.index(wanted)
    raise UsageError(f"{file} has no weight {quote(chosen)}.\nChoose from {_listed(names)}.")


def _listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(quote(name.strip()) for name in names[:most]) + rest
