"""`--qualify`: the trials that show the records to be right with another copy of MadGraph."""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from arcane_cli.errors import ExactnessError, UsageError, listed
from arcane_cli.generators import interface
from arcane_cli.generators.madgraph import acceptance
from arcane_cli.generators.madgraph.assumptions import Code
from arcane_cli.generators.madgraph.cures import Cures
from arcane_cli.generators.madgraph.preparing import SOURCE, Prepared, plugin_digest
from arcane_cli.generators.madgraph.run import MadGraphRun
from arcane_cli.generators.workspace import scratch_folder
from arcane_cli.jobs.checking import check_files
from arcane_cli.method.exactness.verdict import Verdict
from arcane_cli.options import ReadOptions

USUAL_EVENTS = 10_000
# A file of the plug-in, a text in it, and what makes the fold leave out the grid's Jacobian
NO_JACOBIAN = (
    "soft_events.f90",
    "shares(regular) = sector_chance(sector)*",
    "shares(regular) = sector_chance(sector)/volume_at(point)*",
)


def changed_plugin(folder: Path, name: str, text: str, replacement: str) -> Path:
    source = Path(shutil.copytree(SOURCE, folder / "plugin", dirs_exist_ok=True))
    before, after = (source / name).read_text().split(text)
    (source / name).write_text(before + replacement + after)
    return source


def qualify(prepare: Callable[[Path], Prepared], events: int, seed: int, jobs: int) -> str:
    """`prepare` links the plug-in of a given folder. Returns the report."""
    honest = prepare(SOURCE)
    asked, say = MadGraphRun(honest, events, seed, Cures(), jobs), honest.work.say
    differences = acceptance.require_interface(Code.of_process(honest.integrated))
    with scratch_folder() as folder:
        say(f"Making {events:,} events with the plug-in, and without it.")
        interface.generate(asked, str(ours := folder / "ours.lhe"))
        _require_same_events(ours, asked.plain_events(folder), honest.name)
        if not (verdict := _verdict(ours)).passed:
            raise ExactnessError(
                f"{honest.name}: with this MadGraph, the records fail the exactness tests.\n"
                + "\n".join(
                    [*verdict.describe_findings(), "It cannot be used. Please report this."]
                )
            )
        say("Making them again, with a fault planted in the plug-in.")
        faulty = replace(asked, prepared=prepare(changed_plugin(folder, *NO_JACOBIAN)))
        interface.generate(faulty, str(spoilt := folder / "faulty.lhe"))
        if (planted := _verdict(spoilt)).passed:
            raise UsageError(
                f"{events:,} events of {honest.name} are too few to show the fault that we "
                f"planted, so a pass would mean little.\nTry again with -n {4 * events}."
            )
    path = acceptance.receipt_path(differences, plugin_digest(SOURCE), honest.is_merged)
    lines = [
        f"This MadGraph is qualified for processes {'with and ' * honest.is_merged}without FxFx.",
        f"  The routines that differ: {listed(differences.insides)}.",
        f"  {events:,} events of {honest.name} are those of plain MadGraph, line by line.",
        f"  They pass {verdict.tests:,} tests, the worst at {verdict.largest_score:.1f} σ.",
        *_sensitivity(verdict),
        f"  A planted fault fails, at {planted.largest_score:.1f} σ.",
    ]
    acceptance.remember(path, report := "\n".join(lines) + "\n")
    return f"{report}This is remembered in {path}."


def _verdict(events: Path) -> Verdict:
    return check_files([str(events)], ReadOptions())[0]


def _sensitivity(verdict: Verdict) -> Iterator[str]:
    for term in verdict.terms:
        for closure in term.closures:
            if closure.detectable:
                yield (
                    f"  The {term.name} events move σ by {100 * closure.bias:+.2f} ± "
                    f"{100 * closure.error:.2f} %; a bias of {100 * closure.detectable:.2g} % "
                    "would have failed."
                )


def _require_same_events(ours: Path, plain: Path, name: str) -> None:
    def event_lines(path: Path) -> Iterator[bytes]:
        with path.open("rb") as file:
            next((line for line in file if line.strip() == b"</init>"), None)
            yield from (line for line in file if not line.startswith(b"#arcane "))

    event = 0
    for mine, theirs in zip_longest(event_lines(ours), event_lines(plain)):
        event += bool(re.match(rb"\s*<event", mine or b""))
        if mine != theirs:
            raise ExactnessError(
                f"{name}: with this MadGraph, the plug-in changes event {event:,}.\n"
                "It cannot be used. Please report this."
            )
