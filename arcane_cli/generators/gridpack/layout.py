"""What lies where in a pack. A pack holds its own arcane, so no other version reads this."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from arcane_cli.errors import accessing
from arcane_cli.generators.tools import search_path

SCRIPT, OUTPUT, MANIFEST, PLAN = "runcmsgrid.sh", "cmsgrid_final.lhe", "pack.json", "plan.json"
GENERATOR, MADSPIN, MADGRAPH = "generator", "madspin", "madgraph"
PYTHON, PROGRAMS, LIBRARIES, LHAPDF = "python", "bin", "lib", "lhapdf"


@dataclass(frozen=True)
class Manifest:
    generator: str  # madgraph or powheg
    name: str  # of the source, for messages
    options: dict[str, list[str] | list[int] | int | None] = field(default_factory=dict)
    kept_share: float = 1.0  # of the generated events, a little below the pilot's
    glibc: str = ""  # the oldest C library that its programs run on

    @classmethod
    def read(cls, pack: Path) -> Manifest:
        with accessing(f"read {pack / MANIFEST}", "Unpack the whole pack again."):
            return cls(**json.loads((pack / MANIFEST).read_text()))

    def write(self, pack: Path) -> None:
        (pack / MANIFEST).write_text(json.dumps(asdict(self), indent=1) + "\n")


def use_pack(pack: Path) -> None:
    """Makes the programs that we start find the pack's libraries, and not the node's Python."""
    for name in ("PYTHONHOME", "PYTHONPATH"):
        os.environ.pop(name, None)
    given = os.environ.get
    os.environ.update(
        PATH=search_path(pack / PROGRAMS, given("PATH")),
        LD_LIBRARY_PATH=search_path(pack / LIBRARIES, given("LD_LIBRARY_PATH")),
        LHAPDF_DATA_PATH=search_path(given("LHAPDF_DATA_PATH"), pack / LHAPDF),
        PYTHONNOUSERSITE="1",
    )
