"""Run folders and events of our stand-in for POWHEG, and the answers that they must give."""

import struct
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from helpers.support import PROJECT, arcane

SOURCE = PROJECT / "tests/generators/powheg/toy_pwhg_main.py"
CELLS, DIMENSIONS, REMNANT_SHARE = 50, 5, 0.03
CARD = {
    "ebeam1": "6500d0",
    "lhans1": 1,
    "lhans2": 1,
    "withnegweights": 1,
    "iseed": 11,
    "ncall2": 1000,
    "itmx2": 1,
    "ubexcess_correct": 1,
}


def born_point_cross_section(low=0.0, high=1.0):
    """The integral of 6 (½ + x₀) (0.7 + x₁), with x₀ in this range."""
    return 6 * 1.2 * ((high - low) / 2 + (high**2 - low**2) / 2)


@cache
def _absolute_integral():
    """Written out again, by the midpoint rule."""
    x = np.meshgrid(*[(np.arange(16) + 0.5) / 16] * DIMENSIONS, sparse=True)
    emission = 1.5 * np.cos(np.pi * x[2]) + 4 * (x[3] - 0.5) * x[2] + np.cos(2 * np.pi * x[4])
    terms = (n * (0.5 + x[0]) * (0.7 + x[1] + (0.4 + 0.6 * x[0] * n) * emission) for n in (1, 2, 3))
    return sum(np.abs(term).mean() for term in terms)


def grid_file(bound=60, ratio=3, folds=(1, 1, 1), limit=None, tilt=0.5, wave=1, energy=6500):
    """Its cells differ in width and in bound, as real ones do."""
    steps = np.linspace(0, 1, CELLS + 1)[:, None]
    edges = steps + tilt * steps * (1 - steps) * np.array([0.5, -0.5, 1, -1, 0.4])
    shape = 1 + 0.3 * np.cos(wave * np.arange(CELLS)[:, None] + np.arange(DIMENSIONS))
    tables = [edges, bound ** (1 / DIMENSIONS) * shape, ratio ** (1 / DIMENSIONS) * shape[::-1]]
    net, size = born_point_cross_section(), _absolute_integral()
    remnants = size * REMNANT_SHARE / (1 - REMNANT_SHARE)
    totals = [net, size, (size + net) / 2, (size - net) / 2, remnants, size, size + remnants]
    records = [table.tobytes() for table in tables * 2]
    records += [struct.pack("5i", 1, 1, *folds), struct.pack("5i", *[1] * 5), struct.pack("i", 1)]
    records.append(struct.pack("d4i", 4 * energy**2, 1, 1, 1, 1))
    # Each integration finds a slightly different cross section.
    stated = (net + remnants) * (1 + (wave - 1) / 100)
    records.append(np.outer([*totals, stated], [1, 0.01]).tobytes())
    records += [struct.pack("2d", limit, limit)] * 2 if limit else []
    return _fortran_file(records)


def res_grid_file(histories=1):
    """The same grid, in the layout of POWHEG-BOX-RES."""
    data = grid_file()
    edges = np.frombuffer(data, count=(CELLS + 1) * DIMENSIONS, offset=4)
    bounds = np.frombuffer(data, count=CELLS * DIMENSIONS, offset=12 + edges.nbytes)
    edges, bounds = (table.reshape(-1, DIMENSIONS).T for table in (edges, bounds))
    net, size = born_point_cross_section(), _absolute_integral()
    tables = [edges, np.linspace(0, 1, histories + 1), *[np.ones(histories)] * 2, bounds, bounds]
    records = [struct.pack("3i", DIMENSIONS, histories, 3), struct.pack("5i", *[1] * 5)]
    records += [*(table.tobytes() for table in tables), struct.pack("i", 1000)]
    records += [struct.pack("d", x) for x in (net, size, (size + net) / 2, (size - net) / 2) * 2]
    return _fortran_file(records)


def _fortran_file(records):
    return b"".join((size := struct.pack("i", len(r))) + r + size for r in records)


def weight_list(descriptions):
    lines = (f"<weight id='{name}'> {text} </weight>\n" for name, text in descriptions.items())
    return f"<initrwgt>\n{''.join(lines)}</initrwgt>\n"


def install(path):
    """As a module, so that Python keeps it compiled."""
    path.write_text(
        f"#!{sys.executable} -S\nimport sys\nsys.path.insert(0, {str(SOURCE.parent)!r})\n"
        f"import {SOURCE.stem}\n{SOURCE.stem}.Toy().run()\n"
    )
    path.chmod(0o755)
    return path


@dataclass(frozen=True)
class ToyRun:
    folder: Path

    @classmethod
    def made(cls, folder, events, grids=None, weights=None, **settings):
        """`grids` are files by name, and `weights` descriptions by id.

        A setting of None is left out of the card.
        """
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in (grids or {"pwggrid.dat": grid_file()}).items():
            (folder / name).write_bytes(data)
        card = CARD | {"numevts": events} | settings
        if weights:
            (folder / "pwg-rwl.dat").write_text(weight_list(weights))
            card["rwl_file"] = "'pwg-rwl.dat'"
        lines = (f"{key} {value} ! a remark\n" for key, value in card.items() if value is not None)
        (folder / "powheg.input").write_text("".join(lines))
        program = install(folder / "pwhg_main")
        subprocess.run([program], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return cls(folder)

    @property
    def events(self):
        return self.folder / "pwgevents.lhe"

    def mend(self, target, *options, source=None, points="2,1,1", **how):
        """The command, as a user runs it."""
        asked = ["--patience", 60, *(["--points", points] if points else [])]
        given = source or self.events
        return arcane("powheg", given, target, "--run", self.folder, *asked, *options, **how)
