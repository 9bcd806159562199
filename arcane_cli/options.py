"""The settings of the jobs, validated. This module imports nothing heavy."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from arcane_cli.errors import UsageError

PathLike = str | os.PathLike[str]
NORMS = ("average", "sum", "xsecup", "trials")
VARIATION_MODES = ("absolute", "ratio", "drop")
ROLES = ("absolute", "ratio", "copy", "follow", "sum", "average")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. What is left out is detected.

    Args:
        norm: What the cross section is: the "average" weight, the "sum" of weights, the "xsecup"
            that the file states, or the sum of weights over that of "trials".
        allow_truncated: Keep the complete events of a file that is cut short.
        tree: For ROOT, the tree or RNTuple.
        weight: The name of the nominal weight.
        variation_branches: For ROOT, branches of absolute variation weights.
        ratio_branches: For ROOT, branches of variations that are stored as ratios.
        named_weights: By id, which may have a *, what a named weight is: "absolute", "ratio",
            "copy", "follow", "sum" or "average" (docs/weights.md).

    Example:
        >>> import arcane_cli
        >>> sample = "sample_data/ee_variations.lhe.gz"
        >>> varied = arcane_cli.stats(sample, reading=arcane_cli.ReadOptions(weight="mur_half"))
        >>> varied.f_neg > arcane_cli.stats(sample).f_neg
        True
    """

    norm: str | None = None
    allow_truncated: bool = False
    tree: str | None = None
    weight: str | None = None
    variation_branches: Sequence[str] = ()
    ratio_branches: Sequence[str] = ()
    named_weights: Mapping[str, str] = field(default_factory=dict, hash=False)  # id: role

    def __post_init__(self) -> None:
        _check_choice("--norm", self.norm, NORMS)
        if isinstance(self.variation_branches, str) or isinstance(self.ratio_branches, str):
            raise UsageError("branch names are given as a list, not as one string.")
        if not isinstance(self.named_weights, Mapping):
            raise UsageError("named_weights is a mapping from id to role.")
        for identifier, role in self.named_weights.items():
            _check_choice(f"the role in --named-weight {identifier}=ROLE", str(role), ROLES)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `reweight` or `unweight` is to do to the weights. A plan fixes these."""

    step: str = "reweight"
    strategy: str | None = None
    model: str | None = None
    unweight: bool = True
    w_ref: float | None = None
    efficiency: float | None = None
    overweight: float | None = None
    variations: str | None = None

    def __post_init__(self) -> None:
        _check_choice("the step", self.step, ("reweight", "unweight"))
        _check_choice("--variations", self.variations, VARIATION_MODES)
        if self.strategy is not None and self.model is not None:
            raise UsageError("--strategy and --model exclude each other.")
        if self.step == "unweight" and (self.strategy or self.model or not self.unweight):
            raise UsageError("--strategy, --model and --no-unweight apply only to reweighting.")
        chosen = (self.w_ref, self.efficiency, self.overweight)
        if sum(value is not None for value in chosen) + (not self.unweight) > 1:
            raise UsageError(
                "give only one of --w-ref, --efficiency, --overweight and --no-unweight."
            )
        if self.overweight is not None and not 0 <= self.overweight < 1:
            raise UsageError(
                f"--overweight is a share from 0 to below 1, such as 0.01, not {self.overweight}."
            )
        if self.w_ref is not None and not (math.isfinite(self.w_ref) and self.w_ref > 0):
            raise UsageError(f"--w-ref must be a positive number, not {self.w_ref}.")
        if self.efficiency is not None and not 0 < self.efficiency <= 1:
            raise UsageError(f"--efficiency must be above 0 and at most 1, not {self.efficiency}.")

    @property
    def files(self) -> list[str]:
        """The plug-in or the model, if one is read from a file."""
        if self.model is not None:
            return [self.model]
        return [self.strategy.rpartition(":")[0]] if self.strategy and ":" in self.strategy else []


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How one file is processed and written."""

    seed: int = 0
    jobs: int = 1
    keep_history: bool = False
    force: bool = False
    friend: bool = False
    events: int | None = None

    def __post_init__(self) -> None:
        check_jobs(self.jobs)
        if self.events is not None and self.events < 1:
            raise UsageError(f"--events must be at least 1, not {self.events}.")
        if self.events is not None and self.friend:
            raise UsageError("a friend tree has an entry for every event.\nLeave out --events.")


def check_jobs(jobs: int) -> None:
    if jobs < 1:
        raise UsageError(f"--jobs must be at least 1, not {jobs}.")


def path_list(paths: PathLike | Sequence[PathLike]) -> list[str]:
    names = [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not names:
        raise UsageError("no input file was given.")
    seen = set()
    for name in names:
        if (real := os.path.realpath(name)) in seen:
            raise UsageError(f"{name} is given twice, and its events would count double.")
        seen.add(real)
    return names


def _check_choice(option: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise UsageError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")
