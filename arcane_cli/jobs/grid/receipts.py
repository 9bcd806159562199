"""The note that a shard is finished, which lets a batch resume."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from arcane_cli.formats.inputs import is_address
from arcane_cli.formats.outputs import output_stream
from arcane_cli.method.statistics import Sums
from arcane_cli.options import RunOptions

STATE_FOLDER = ".arcane"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Finished:
    before: Sums
    after: Sums
    norm_after: str | None
    overweight_events: int
    rejection_error: float
    fingerprint: str | None  # of the input, if it has events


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
            before, after, *others = (stored[field.name] for field in fields(Finished))
            return Finished(Sums(**before), Sums(**after), *others)
        except (OSError, ValueError, KeyError, TypeError):
            return None
