"""What a generator gives, and what is done with it. Each one's folder provides a `Generation`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from arcane_cli.errors import UsageError
from arcane_cli.formats.compression import codec_for_name
from arcane_cli.formats.outputs import is_stream, output_stream
from arcane_cli.generators.programs import Log
from arcane_cli.generators.workspace import scratch_folder

Write = Callable[[bytes], None]


@dataclass(frozen=True)
class Written:
    generator: str
    events: int
    cures: Sequence[str]  # what the records let `reweight` do
    log: Log | None = None


class Generation(Protocol):
    def write_events(self, folder: Path, write: Write) -> Written:
        """Runs in an empty folder. The closing line is written only if all is well."""


def generate(generation: Generation, target: str) -> Written:
    """The output is compressed as its name asks. A failure or a signal leaves nothing behind."""
    with scratch_folder() as folder, output_stream(target) as write:
        return generation.write_events(folder, write)


def has_suffix(target: str, suffixes: tuple[str, ...]) -> bool:
    """Before that of the compression, if any."""
    return (Path(target).stem if codec_for_name(target) else target).lower().endswith(suffixes)


def require_lhe_name(generator: str, target: str) -> None:
    if not (is_stream(target) or has_suffix(target, (".lhe", ".lhef"))):
        raise UsageError(
            f"{generator} writes LHE files, and {target} is not named like one.\n"
            "End the name in .lhe, with .gz or the like if you wish."
        )
