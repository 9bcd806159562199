"""What holds for a whole file, checked before anything is written."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from arcane_cli.errors import UsageError
from arcane_cli.method.records.declaration import Declaration, Term, own_column
from arcane_cli.recording.events import Beam


@dataclass(frozen=True)
class Run:
    declaration: Declaration
    beams: tuple[Beam, ...]
    processes: Mapping[int, tuple[float, float] | None]
    variations: tuple[str, ...]
    description: str
    terms: tuple[Term, ...]  # as given; in a declaration of version 2, every term is signed

    def __post_init__(self) -> None:
        if len(self.beams) != 2 or not all(map(_is_beam, self.beams)):
            raise UsageError(
                f"the beams are {self.beams}.\n"
                "Give two of Beam(pdg_id, energy), with a whole id and a finite energy."
            )
        if not self.processes or not all(map(_is_process, self.processes.items())):
            raise UsageError(
                f"the processes are {self.processes}.\n"
                "Map each process number to (cross section, error) in pb, or to None."
            )
        for name in self.variations:
            if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z0-9_.+-]+", name)):
                raise UsageError(
                    f"a variation is named {name!r}, which showers may misread.\n"
                    "Use letters, digits and _ . + -"
                )
            if own_column(name) or self.variations.count(name) > 1:
                raise UsageError(f"the variation name {name} is taken.\nChoose another.")


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and abs(int(value)) < 2**31


def _is_beam(beam: object) -> bool:
    return (
        isinstance(beam, Beam)
        and _is_whole(beam.pdg_id)
        and _is_whole(beam.pdf)
        and _is_finite(beam.energy)
    )


def _is_process(item: tuple[object, object]) -> bool:
    number, stated = item
    is_pair = isinstance(stated, tuple | list) and len(stated) == 2 and all(map(_is_finite, stated))
    return _is_whole(number) and (stated is None or is_pair)
