"""The declaration of a ROOT file, and what its last `<applied>` element remembers.

ROOT has no header for a cross section or for the choice of branches, so they are kept there.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.base import FileInfo, OutputSpec
from arcane_cli.formats.root.access import RootInput
from arcane_cli.formats.root.names import DECLARATION
from arcane_cli.method.named_weights.roles import REMEMBERED_AS
from arcane_cli.method.records.declaration import Declaration, applied_element, stored_number
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.options import ReadOptions

_UNKNOWN = "unknown"


def read_declaration(origin: RootInput, directory: Any) -> Declaration:
    with origin.reading("its declaration"):
        classes = directory.classnames(recursive=False, filter_name=DECLARATION)
        texts = [str(directory[key]) for key, name in classes.items() if name == "TObjString"]
    if len(texts) < len(classes):
        raise InputError(
            f"{origin.name}: the object named {DECLARATION} is not a TObjString.\n"
            "That name is for the declaration; rename the object."
        )
    found = [Declaration.parse(text, f"{origin.name}, object {DECLARATION}") for text in texts]
    # hadd keeps each input's declaration, as cycles of one name.
    if len({(each.terms, each.norm, each.reweighted) for each in found}) > 1:
        raise InputError(
            f"{origin.name} has {len(found)} declarations that disagree, as if unlike files had "
            "been merged.\nProcess those files one by one."
        )
    if len(found) > 1 and found[0].norm == "sum":
        warn(
            f"{origin.name} seems to be {len(found)} files merged, each of whose weights sum to "
            f"the cross section. Their total is {len(found)} times as large."
        )
    if len(found) > 1:
        # One part's sums do not describe the whole.
        steps = tuple(map(_without_sums, found[-1].applied))
        return replace(found[-1], applied=steps)
    return found[0] if found else Declaration()


def _without_sums(step: Mapping[str, str]) -> Mapping[str, str]:
    sums = ("before_", "after_", "xsecup", "xerrup", "rejection_error")
    return {key: value for key, value in step.items() if not key.startswith(sums)}


def _last_step(declaration: Declaration) -> Mapping[str, str]:
    return declaration.applied[-1] if declaration.applied else {}


def remembered_options(declaration: Declaration, options: ReadOptions) -> ReadOptions:
    """An output is read as its input was, unless the user names another tree."""
    step = _last_step(declaration)
    if "tree" not in step or options.tree not in (None, step["tree"]):
        return options
    given = {*options.variation_branches, *options.ratio_branches, options.weight}

    def remembered(key: str) -> list[str]:
        return [name for name in _list_in(step, key, str) if name not in given]

    return replace(
        options,
        tree=step["tree"],
        weight=options.weight or step.get("weight"),
        variation_branches=(*options.variation_branches, *remembered("variation_branches")),
        ratio_branches=(*options.ratio_branches, *remembered("ratio_branches")),
    )


def _list_in(step: Mapping[str, str], key: str, kind: type) -> list[Any]:
    try:
        items = json.loads(step.get(key, "[]"))
    except ValueError:
        return []
    return items if isinstance(items, list) and all(isinstance(i, kind) for i in items) else []


def evidence_of(declaration: Declaration, usual: Normalisation) -> Evidence:
    step = _last_step(declaration)
    if step.get("norm") == _UNKNOWN:
        usual = Normalisation(None, "the normalisation of the file it was made from was unknown")
    return Evidence(
        declared=declaration.norm,
        xsecup=stored_number(step, "xsecup"),
        xerrup=stored_number(step, "xerrup") or 0.0,
        layout=usual,
    )


def beams_of(declaration: Declaration) -> tuple[float, ...]:
    return tuple(_list_in(_last_step(declaration), "beams", float))


def output_declaration(
    info: FileInfo,
    spec: OutputSpec,
    late_step: Mapping[str, object] | None,
    reading: ReadOptions,
    roles: Mapping[str, str] | None = None,
) -> str:
    """`reading` is how the output is to be read. `roles` are given if its branches are new."""
    xsecup, xerrup = info.evidence.xsecup, info.evidence.xerrup
    if spec.processes:
        xsecup = sum(process.value for process in spec.processes.values())
        xerrup = math.hypot(*(process.error for process in spec.processes.values()))
    text = spec.declaration
    step = {
        **Declaration.parse(text, info.name, warn_of_slips=False).applied[-1],
        **(late_step or {}),
        "norm": spec.norm or _UNKNOWN,
        "xsecup": xsecup,
        "xerrup": None if xsecup is None else xerrup,
        "beams": _as_list(info.beams),
        "tree": reading.tree,
        "weight": reading.weight,
        "variation_branches": _as_list(reading.variation_branches),
        "ratio_branches": _as_list(reading.ratio_branches),
    }
    # The job put its element last, and escaped every angle bracket in it.
    if roles is not None:
        step[REMEMBERED_AS] = json.dumps(roles) if roles else None
    start = text.rindex("<applied ", 0, text.rindex("</arcane"))
    return text[:start] + applied_element(step) + text[text.index("/>", start) + 2 :]


def _as_list(items: Any) -> str | None:
    return json.dumps(list(items)) if items else None
