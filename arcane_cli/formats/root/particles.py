"""The particles of a block, from whichever known set of branches the tree has.

It takes the first of `Particle_*`, `Parton_*`, `LHEPart_*`, `GenPart_*`, an ntuple's `px` to `kf`,
and Delphes' `Particle`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import first_true
from arcane_cli.errors import RowFault, UsageError
from arcane_cli.formats.root.columns import Numbers
from arcane_cli.formats.root.tables import Table
from arcane_cli.method.events import Particles

_CARTESIAN = ("px", "py", "pz", "e")
_COLLIDER = ("pt", "eta", "phi", "mass")


@dataclass(frozen=True)
class _Collection:
    prefix: str
    momentum: tuple[str, ...]
    pdg_id: str = "pdgId"
    status: str = "status"  # where the branch is absent, only outgoing particles are stored
    final: tuple[int, ...] = (1,)

    @property
    def required(self) -> list[str]:
        return [self.prefix + field for field in (self.pdg_id, *self.momentum)]


_COLLECTIONS = (
    _Collection("Particle_", _CARTESIAN, final=(0, 1)),  # GiBUU's outgoing particles have 0
    _Collection("Parton_", _CARTESIAN),
    _Collection("LHEPart_", _COLLIDER),
    _Collection("GenPart_", _COLLIDER),
    _Collection("", ("px", "py", "pz", "E"), "kf"),
    _Collection("Particle.", ("Px", "Py", "Pz", "E"), "PID", "Status"),
)


def read_particles(table: Table, numbers: Callable[[str], Numbers]) -> Particles:
    def has(name: str) -> bool:
        return name in table.branches and table.shape(name) is not None

    found = next((c for c in _COLLECTIONS if all(map(has, c.required))), None)
    if found is None:
        raise UsageError(
            f"{table.place} has no particles in a layout that arcane knows.\n"
            "Name a numeric branch instead."
        )
    status = found.prefix + found.status
    columns = {name: numbers(name) for name in (*found.required, status) if has(name)}
    pdg_id, *momentum = (columns[name] for name in found.required)
    for name, column in columns.items():
        if (row := first_true(column.counts != pdg_id.counts)) is not None:
            cause = f"{name} and {found.required[0]} differ in length."
            raise RowFault(row, cause, "Write the file again.")
    final = np.ones(len(pdg_id.stored), bool)
    if status in columns:
        final = np.isin(columns[status].stored, found.final)
    values = [column.values for column in momentum]
    if found.momentum == _COLLIDER:
        pt, eta, phi, mass = values
        # A particle along the beam has no pt, and a huge number in place of its η.
        pz = pt * np.sinh(np.clip(eta, -50, 50))
        values = [pt * np.cos(phi), pt * np.sin(phi), pz, np.sqrt(pt**2 + pz**2 + mass**2)]
    return Particles(pdg_id.rows, pdg_id.stored.astype(np.int64), final, np.column_stack(values))
