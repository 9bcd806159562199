"""The settings that a plan fixes, and how they meet those on a command line."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace

from arcane_cli.errors import InputError, UsageError, accessing
from arcane_cli.formats.inputs import open_file
from arcane_cli.jobs.samples.identity import first_difference
from arcane_cli.method.redistribution.registry import DEFAULT
from arcane_cli.options import ReadOptions, Settings

W_REF_KEYS = ("w_ref", "efficiency", "overweight", "unweight")
_READING = {
    "norm": "--norm",
    "tree": "--tree",
    "weight": "--weight",
    "variation_branches": "--variation-branch",
    "ratio_branches": "--ratio-branch",
    "named_weights": "--named-weight",
}


@dataclass(frozen=True)
class Recipe:
    """`digest` is that of the plug-in file or the model, which may move but not change."""

    settings: Settings
    reading: ReadOptions
    digest: str | None

    @classmethod
    def of(cls, settings: Settings, reading: ReadOptions) -> Recipe:
        digest = None
        for path in settings.files:
            with open_file(path) as file, accessing(f"read {path}"):
                digest = hashlib.sha256(file.read()).hexdigest()
        return cls(settings, reading, digest)

    @property
    def function(self) -> str:
        """Names the redistribution function, wherever its file is."""
        settings = self.settings
        if settings.step == "unweight":
            return "rejection alone"
        name = "a model" if settings.model else (settings.strategy or DEFAULT).rpartition(":")[2]
        return name if self.digest is None else f"{name} (SHA-256 {self.digest[:16]})"

    def choices(self) -> dict[str, object]:
        """All that a survey depends on."""
        reading = {option: getattr(self.reading, key) for key, option in _READING.items()}
        return {
            "the function": self.function,
            "--variations": self.settings.variations,
            **{option: _plain(value) for option, value in reading.items()},
        }

    def completed(self, asked: Settings, reading: ReadOptions, name: str) -> Recipe:
        """This recipe with the paths that were asked for. Refuses options that contradict it."""
        own = self.settings
        if asked.step == "unweight" and own.step != "unweight":
            raise InputError(
                f"{name} is for reweighting, so its W_ref is not that of the raw weights.\n"
                "Use `arcane reweight`, or make a plan with `arcane plan --unweight-only`."
            )
        chosen = asked if asked.strategy or asked.model else own
        settings = replace(
            own,
            step=chosen.step,
            strategy=chosen.strategy,
            model=chosen.model,
            variations=asked.variations or own.variations,
        )
        left_out = {
            key: getattr(self.reading, key) for key in _READING if not getattr(reading, key)
        }
        result = Recipe.of(settings, replace(reading, **left_out))
        if difference := first_difference(result.choices(), self.choices()):
            raise InputError(
                f"{name} does not fit this run; {difference} in the plan.\n"
                "Leave out the option, restore the file, or plan again."
            )
        return result

    def near(self, plan_path: str) -> Recipe:
        """A plug-in file or model that is not at its recorded path may lie beside the plan."""
        for path in self.settings.files:
            beside = os.path.join(os.path.dirname(plan_path), os.path.basename(path))
            if not os.path.exists(path) and os.path.exists(beside):
                return replace(self, settings=with_file(self.settings, beside))
        return self


def with_file(settings: Settings, path: str) -> Settings:
    if settings.model is not None:
        return replace(settings, model=path)
    return replace(settings, strategy=f"{path}:{(settings.strategy or '').rpartition(':')[2]}")


def sets_w_ref(settings: Settings) -> bool:
    return any(getattr(settings, key) != getattr(Settings(), key) for key in W_REF_KEYS)


def require_same_w_ref(asked: Settings, planned: Settings, name: str) -> None:
    if sets_w_ref(asked) and any(
        getattr(asked, key) != getattr(planned, key) for key in W_REF_KEYS
    ):
        raise UsageError(
            f"{name} fixes W_ref, so --w-ref, --efficiency, --overweight and --no-unweight cannot "
            "change it.\nGive the option to `arcane plan`, which also takes a plan as its input."
        )


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return sorted(f"{key}={each}" for key, each in value.items())
    return sorted(value) if isinstance(value, list | tuple) else value
