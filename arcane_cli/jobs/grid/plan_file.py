"""A plan as JSON; docs/grid.md lists the keys."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from arcane_cli.errors import InputError, accessing
from arcane_cli.formats.inputs import open_file
from arcane_cli.formats.outputs import output_stream
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.recipe import Recipe
from arcane_cli.jobs.grid.shards import Shard
from arcane_cli.jobs.passes.survey import Survey
from arcane_cli.method.normalisation import Normalisation
from arcane_cli.method.statistics import Sums, SumsByKey, Trials
from arcane_cli.method.unweighting import Spectrum
from arcane_cli.options import ReadOptions, Settings
from arcane_cli.version import __version__

FORMAT, FORMAT_VERSION = "arcane-plan", 1
_MAX_SIZE = 256 << 20


def is_plan(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open_file(path) as file, accessing(f"read {path}"):
        return file.read(64).lstrip().startswith(b"{")


def write_plan(plan: Plan, target: str) -> Plan:
    content = _encode(plan)
    content["id"] = _checksum(content)
    # One line a key: the settings are easy to read, and the long lists easy to skip.
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    with output_stream(target, compress=False) as write:
        write(("{\n" + ",\n".join(lines) + "\n}\n").encode())
    return replace(plan, name=target, identifier=content["id"])


def copy_plan(plan: Plan, target: str) -> Plan:
    """Byte for byte, so that it keeps its id."""
    with open_file(plan.name) as file, output_stream(target, compress=False) as write:
        write(file.read())
    return replace(plan, name=target)


def read_plan(path: str) -> Plan:
    with open_file(path) as file, accessing(f"read {path}"):
        start = file.read(64)
        text = start + file.read(_MAX_SIZE) if start.lstrip().startswith(b"{") else b""
    again = "Make one with `arcane plan`."
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a plan, or is cut short ({error}).\n{again}") from None
    if content.get("format") != FORMAT:
        raise InputError(f"{path} is JSON, but not a plan.\n{again}")
    if (version := content.get("version")) != FORMAT_VERSION:
        raise InputError(
            f"{path} is a plan of format version {version!r:.20}, and this arcane reads version "
            f"{FORMAT_VERSION}.\nUpgrade arcane to use it."
        )
    identifier = content.pop("id", None)
    try:
        if identifier == _checksum(content):
            return _decode(content, path, identifier)
    except (KeyError, TypeError, ValueError, AttributeError):
        pass
    raise InputError(
        f"{path} has been edited or damaged, and its numbers depend on each other.\n"
        "Restore it. To change W_ref, run `arcane plan OLD.json --w-ref X -o NEW.json`."
    )


def _checksum(content: dict[str, Any]) -> str:
    def as_doubles(text: str) -> Any:
        """Tools such as jq write 1.0 as 1."""
        return json.loads(text, parse_int=float)

    canonical = json.dumps(as_doubles(json.dumps(content)), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:16]


def _encode(plan: Plan) -> dict[str, Any]:
    survey, found, reading = plan.survey, plan.normalisation, asdict(plan.recipe.reading)
    del reading["allow_truncated"]
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "arcane": __version__,
        "w_ref": plan.w_ref,
        "efficiency": plan.efficiency,
        "norm": found.kind,
        "norm_reason": found.reason,
        "to_pb": found.to_pb,
        "settings": asdict(plan.recipe.settings),
        "function_sha256": plan.recipe.digest,
        "reading": reading,
        "identity": plan.identity,
        "survey": {
            "raw": asdict(survey.raw),
            "new": {str(process): asdict(sums) for process, sums in survey.new.items()},
            "trials": asdict(survey.trials),
            "largest": survey.largest,
            "rows": survey.rows,
        },
        "spectrum": {key: array.tolist() for key, array in vars(survey.spectrum).items()},
        "shards": [asdict(shard) for shard in plan.shards],
    }


def _decode(content: dict[str, Any], path: str, identifier: str) -> Plan:
    stored, spectrum = content["survey"], content["spectrum"]
    survey = Survey(
        raw=Sums(**stored["raw"]),
        new=SumsByKey({int(process): Sums(**sums) for process, sums in stored["new"].items()}),
        spectrum=Spectrum(
            np.array(spectrum["bins"], np.int64),
            np.array(spectrum["counts"], np.float64),
            np.array(spectrum["sums"], np.float64),
        ),
        trials=Trials(**stored["trials"]),
        largest=stored["largest"],
        rows=stored["rows"],
    )
    settings, reading = Settings(**content["settings"]), ReadOptions(**content["reading"])
    return Plan(
        path,
        Recipe(settings, reading, content["function_sha256"]).near(path),
        content["identity"],
        Normalisation(content["norm"], content["norm_reason"], content["to_pb"]),
        survey,
        tuple(Shard(**shard | {"sums": Sums(**shard["sums"])}) for shard in content["shards"]),
        content["w_ref"],
        content["efficiency"],
        identifier,
    )
