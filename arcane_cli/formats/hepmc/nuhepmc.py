"""What a NuHepMC run info says of the cross section (arXiv:2310.13211, G.R.6 and G.C.2)."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from arcane_cli.errors import InputError, quote

_PREFIX = rb"^A +NuHepMC\."
_UNIT, _TARGET, TOTAL, TOTAL_ERROR = (
    re.compile(_PREFIX + name + rb" +([^\r\n]*?)[ \t]*\r?$", re.MULTILINE)
    for name in (
        rb"Units\.CrossSection\.Unit",
        rb"Units\.CrossSection\.TargetScale",
        rb"FluxAveragedTotalCrossSection",
        rb"FluxAveragedTotalCrossSectionUncertainty",
    )
)
# The power of ten of each unit, in pb.
_POWERS = {"ab": -6, "fb": -3, "pb": 0, "nb": 3, "ub": 6, "mb": 9, "b": 12, "cm2": 36, "m2": 40}
# The standard writes 10⁻³⁸ as 10-38, and GiBUU as 1e-38.
_SCALED_UNIT = re.compile(r"(?:(?:1e|10)([-+]\d{1,2}))?([a-z]+2?)")


@dataclass(frozen=True)
class RunCrossSection:
    """A file that is not NuHepMC has the defaults."""

    unit_name: str = "pb"
    per: str | None = None
    total: tuple[float, float] | None = None  # and its error, in that unit

    @classmethod
    def of(cls, run_info: bytes, file: str) -> RunCrossSection:
        if b"NuHepMC." not in run_info:
            return cls()
        unit, target, total, error = (
            found[1].decode("latin-1") if (found := pattern.search(run_info)) else ""
            for pattern in (_UNIT, _TARGET, TOTAL, TOTAL_ERROR)
        )
        # Early versions say PerTargetNucleon.
        words = re.findall(r"[A-Za-z][a-z]*", re.sub(r"^Per(Target(?=.))?", "", target)[:60])
        stated = _number(total or "0", file), _number(error or "0", file)
        return cls(unit or "pb", " ".join(words).lower() or None, stated if stated[0] > 0 else None)

    @property
    def unit(self) -> float | None:
        """In pb; None if it is not one that we know."""
        found = _SCALED_UNIT.fullmatch(re.sub(r"[\s^{}*]", "", self.unit_name).lower())
        if not found or found[2] not in _POWERS:
            return None
        return float(f"1e{int(found[1] or 0) + _POWERS[found[2]]}")


def _number(text: str, file: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(
        f"{file}: the run info gives {quote(text)} for the total cross section or its error, "
        "which is not a finite number.\nCorrect that line, or remove it."
    )
