"""Whether a copy of MadGraph may be used: as it is, or since the user has qualified it."""

from __future__ import annotations

import os
from pathlib import Path

from arcane_cli.errors import UsageError, accessing, listed, quote
from arcane_cli.generators.madgraph.assumptions import VALIDATED_VERSION, Code, Differences

GET_MADGRAPH = (
    f"Give --madgraph the folder of a MadGraph5_aMC@NLO such as {VALIDATED_VERSION}, which holds "
    "bin/mg5_aMC. In a clone of the project, `make madgraph` installs one from conda-forge."
)


def refuse_old_series(version: str, place: Path) -> None:
    if version.startswith(("1.", "2.")):
        raise UsageError(
            f"{place} is of MadGraph {quote(version)}, which draws the shower scale in another "
            f"way than the records assume.\n{GET_MADGRAPH}"
        )


def require_interface(code: Code) -> Differences:
    differences = Differences.of(code)
    if found := differences.interface:
        raise UsageError(
            f"the plug-in does not fit the MadGraph in {code.place}: {'; '.join(found[:4])}"
            f"{f'; and {len(found) - 4} more' * (len(found) > 4)}.\n{GET_MADGRAPH}"
        )
    return differences


def require_accepted(code: Code, plugin: str, merged: bool, name: str) -> None:
    """`plugin` is a digest of our code, and `name` the user's script or folder."""
    differences = require_interface(code)
    # A trial with FxFx runs all the code that one without it does.
    receipts = [receipt_path(differences, plugin, kind) for kind in {merged, True}]
    if differences.insides and not any(path.is_file() for path in receipts):
        raise UsageError(
            f"the MadGraph in {code.place} differs from {VALIDATED_VERSION} inside routines that "
            f"decide an event's probability: {listed(differences.insides)}.\nTest the records with "
            f"it{' and FxFx' * merged}, once, by adding --qualify to: arcane madgraph {name}"
        )


def receipt_path(differences: Differences, plugin: str, merged: bool) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))
    name = f"{differences.digest[:16]}-{plugin[:16]}-{'fxfx' if merged else 'plain'}.txt"
    return state / "arcane/qualified" / name


def remember(path: Path, report: str) -> None:
    with accessing(f"write {path}", "Set XDG_STATE_HOME to a folder that you can write."):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(report)
