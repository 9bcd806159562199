"""The note that a shard is finished, which lets a batch resume."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from arcane_cli.formats.inputs import is_address
from arcane_cli.formats.outputs import output_stream
from arcane_cli.jobs.passes.repeats import Glimpse
from arcane_cli.method.observables.fingerprints import Marks
from arcane_cli.method.sign_problem import Sums
from arcane_cli.options import RunOptions

STATE_FOLDER = ".arcane"
FORMAT_VERSION = 1
_DAMAGED = (OSError, ValueError, KeyError, TypeError)


@dataclass(frozen=True)
class Finished:
    before: Sums
    after: Sums
    norm_after: str | None
    overweight_events: int
    rejection_error: float
    fingerprint: str | None  # of the input, if it has events
    marks: str = ""  # of its events
    process: int = 0  # its position in the plan
    deferred: bool = False  # whether the weights before lacked a deferred contribution
    correction: Sequence[float] | None = None  # ΣW_Δ and its error

    @property
    def glimpse(self) -> Glimpse | None:
        return Glimpse(self.fingerprint, Marks.parse(self.marks)) if self.fingerprint else None

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Finished:
        values = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        values |= {side: Sums(**stored[side]) for side in ("before", "after")}
        return cls(**values)


def all_finished(folder: str) -> Iterator[tuple[Path, Finished]]:
    """Every receipt in a folder. Its output may have been moved away since."""
    for path in sorted(Path(folder, STATE_FOLDER, "finished").glob("[!.]*")):
        try:
            yield path, Finished.from_dict(json.loads(path.read_bytes()))
        except _DAMAGED:
            continue


@dataclass(frozen=True)
class Receipt:
    """It holds while the plan, the options, the input and the output are what they were."""

    source: str
    target: str
    plan: str
    run: RunOptions

    @property
    def _path(self) -> Path:
        target = Path(self.target)
        return target.parent / STATE_FOLDER / "finished" / target.name

    def conditions(self) -> dict[str, object]:
        status = None if is_address(self.source) else os.stat(self.source)
        return {
            "version": FORMAT_VERSION,
            "plan": self.plan,
            "seed": self.run.seed,
            "keep_history": self.run.keep_history,
            "force": self.run.force,
            "friend": self.run.friend,
            "input": self.source if status is None else [status.st_size, status.st_mtime_ns],
            "output_size": os.path.getsize(self.target),
        }

    def write(self, finished: Finished) -> None:
        self._path.parent.mkdir(exist_ok=True)
        with output_stream(str(self._path), compress=False) as write:
            write(json.dumps(self.conditions() | asdict(finished)).encode())

    def read(self) -> Finished | None:
        """None, for a receipt that is missing, damaged or out of date, only costs a rerun."""
        try:
            stored = json.loads(self._path.read_bytes())
            if any(stored[key] != value for key, value in self.conditions().items()):
                return None
            return Finished.from_dict(stored)
        except _DAMAGED:
            return None
