"""A plan as JSON, with these keys.

- `format`, `version`, `arcane`: "arcane-plan", 1 to 3, and the release that wrote it.
- `w_ref`, `efficiency`: W_ref and ε.
- `norm`, `norm_reason`, `to_pb`: the inputs' normalisation, and the factor from their mean weight
  to pb.
- `weight_unit`, `per`, only if they apply: the weights' unit in pb, and what σ is for, such as
  "nucleon".
- `settings`, `reading`, `function_sha256`: the options, and the checksum of a plug-in or model
  file.
- `identity`: what every shard must share.
- `survey`, `spectrum`, `shards`: the sums, a histogram of |W|, and the files surveyed, for merging.
  In version 3 a file may have a `factor`, which puts its weights on the plan's scale.
- `shard_traits`, `averaged`, which may be absent: for each file, its header's process and integral
  and the marks of its first events; and whether --combine average was given.
- `processes`, in version 2, for several processes: one object each, with the keys from `w_ref` to
  `averaged`.
- `id`: a checksum of the rest. Outputs add .1, .2, … to it for a process among several.

A plan has the lowest version that will do. It needs 2 for several processes, --overweight,
--named-weight, --norm xsecup, or files normalised process by process, and 3 if a shard has a
`factor`.
"""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from arcane_cli.errors import InputError, accessing
from arcane_cli.formats.inputs import open_file
from arcane_cli.formats.outputs import output_stream
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.process_plan import ProcessPlan
from arcane_cli.jobs.grid.recipe import Recipe
from arcane_cli.jobs.passes.repeats import Glimpse
from arcane_cli.jobs.passes.survey import Survey
from arcane_cli.jobs.samples.labels import Label
from arcane_cli.jobs.samples.shards import Shard
from arcane_cli.method.observables.fingerprints import Marks
from arcane_cli.method.sign_problem import Sums, SumsByKey, Trials
from arcane_cli.method.unweighting.rejection import Spectrum
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.integral import Integral
from arcane_cli.options import ReadOptions, Settings
from arcane_cli.version import __version__

FORMAT, FORMAT_VERSION = "arcane-plan", 3
_VERSION_1_OPTIONS = {
    *("step", "strategy", "model", "unweight", "w_ref", "efficiency", "variations"),
    *("norm", "tree", "weight", "variation_branches", "ratio_branches"),
}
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
    return plan.stored_as(target, content["id"])


def copy_plan(plan: Plan, target: str) -> Plan:
    """Byte for byte, so that it keeps its id."""
    with open_file(plan.name) as file, output_stream(target, compress=False) as write:
        write(file.read())
    return plan.stored_as(target, plan.identifier)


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
    if (version := content.get("version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} is a plan of format version {version!r:.20}, and this arcane reads "
            f"versions up to {FORMAT_VERSION}.\nUpgrade arcane to use it."
        )
    identifier = content.pop("id", None)
    try:
        if identifier == _checksum(content):
            processes = (
                _decode_process(each, path) for each in content.get("processes", [content])
            )
            return Plan(tuple(processes)).stored_as(path, identifier)
    except (KeyError, TypeError, ValueError, AttributeError):
        pass
    raise InputError(
        f"{path}, a plan of format version {version}, has been edited or damaged, and its numbers "
        "depend on each other.\nRestore it. "
        "To change W_ref, run `arcane plan OLD.json --w-ref X -o NEW.json`."
    )


def _checksum(content: dict[str, Any]) -> str:
    def as_doubles(text: str) -> Any:
        """Tools such as jq write 1.0 as 1."""
        return json.loads(text, parse_int=float)

    canonical = json.dumps(as_doubles(json.dumps(content)), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:16]


def _encode(plan: Plan) -> dict[str, Any]:
    bodies = [_encode_process(process) for process in plan.processes]
    version = 1 if len(bodies) == 1 and _is_version_1(bodies[0]) else 2
    if any(shard.factor != 1 for process in plan.processes for shard in process.shards):
        version = 3  # an earlier release would pass over the factors
    return {
        "format": FORMAT,
        "version": version,
        "arcane": __version__,
        **(bodies[0] if len(bodies) == 1 else {"processes": bodies}),
    }


def _is_version_1(body: dict[str, Any]) -> bool:
    """Whether the first release could follow it. That one passes over keys of the top level."""
    known = {*body["settings"], *body["reading"]} <= _VERSION_1_OPTIONS
    known &= "weight_unit" not in body
    return (
        known and body["norm"] != "process" and body["reading"]["norm"] in (None, "average", "sum")
    )


def _options(options: Settings | ReadOptions) -> dict[str, Any]:
    """Those that came after version 1 are left out, unless they are used."""
    default = asdict(type(options)())
    return {
        key: value
        for key, value in asdict(options).items()
        if key != "allow_truncated" and (key in _VERSION_1_OPTIONS or value != default[key])
    }


def _encode_process(plan: ProcessPlan) -> dict[str, Any]:
    survey, found = plan.survey, plan.normalisation
    return {
        "w_ref": plan.w_ref,
        "efficiency": plan.efficiency,
        "norm": found.kind,
        "norm_reason": found.reason,
        "to_pb": found.to_pb,
        **({} if found.unit == 1 else {"weight_unit": found.unit}),
        **({} if found.per is None else {"per": found.per}),
        "averaged": plan.averaged,
        "settings": _options(plan.recipe.settings),
        "function_sha256": plan.recipe.digest,
        "reading": _options(plan.recipe.reading),
        "identity": plan.identity,
        "survey": {
            "raw": asdict(survey.raw),
            "new": {str(process): asdict(sums) for process, sums in survey.new.items()},
            "trials": asdict(survey.trials),
            "largest": survey.largest,
            "rows": survey.rows,
        },
        "spectrum": {key: array.tolist() for key, array in vars(survey.spectrum).items()},
        "shards": [
            {
                "name": shard.name,
                "fingerprint": shard.glimpse.fingerprint,
                "sums": asdict(shard.sums),
                "to_pb": shard.to_pb,
                "error": shard.error,
                **({} if shard.factor == 1 else {"factor": shard.factor}),
            }
            for shard in plan.shards
        ],
        "shard_traits": [
            {
                "marks": str(shard.glimpse.marks),
                "finals": shard.glimpse.finals,
                "header": asdict(shard.label),
                "integrated": shard.integrated,
                "integral": asdict(shard.integral),
            }
            for shard in plan.shards
        ],
    }


def _decode_process(content: dict[str, Any], path: str) -> ProcessPlan:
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
    found = Normalisation(content["norm"], content["norm_reason"], content["to_pb"])
    found = replace(found, unit=content.get("weight_unit", 1.0), per=content.get("per"))
    shards = zip_longest(content["shards"], content.get("shard_traits", ()))
    return ProcessPlan(
        path,
        Recipe(settings, reading, content["function_sha256"]).near(path),
        content["identity"],
        found,
        survey,
        tuple(_decode_shard(shard | (traits or {})) for shard, traits in shards),
        content["w_ref"],
        content["efficiency"],
        averaged=content.get("averaged", False),
    )


def _decode_shard(stored: dict[str, Any]) -> Shard:
    marks, finals = Marks.parse(stored.get("marks", "")), tuple(stored.get("finals", ()))
    integral = Integral(**stored.get("integral", {"flaw": "the plan is too old to hold it"}))
    return Shard(
        stored["name"],
        Glimpse(stored["fingerprint"], marks, finals),
        Sums(**stored["sums"]),
        stored["to_pb"],
        stored["error"],
        Label.from_dict(stored["header"]) if "header" in stored else Label(),
        stored.get("integrated", False),
        replace(integral, by_process=tuple((n, x, e) for n, x, e in integral.by_process)),
        stored.get("factor", 1.0),
    )
