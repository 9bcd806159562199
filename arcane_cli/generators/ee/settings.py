"""The generator's settings, validated. This module imports nothing heavy."""

from __future__ import annotations

import math
from dataclasses import dataclass

from arcane_cli.errors import UsageError

M_Z = 91.1876
C_F = 4 / 3
FLAVOURS = 5
# One loop: 1 / α_s grows by this for each unit of ln μ².
BETA_0 = (33 - 2 * FLAVOURS) / (12 * math.pi)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Energies and scales are in GeV; `alpha_s` is at the Z mass."""

    hard_share: float = 0.25
    energy: float = 91.2
    alpha_s: float = 0.118
    cutoff: float = 1.0
    start_scale: float | None = None
    scale_variations: bool = False
    record_variations: bool = False  # which implies `scale_variations`

    def __post_init__(self) -> None:
        if not 0 <= self.hard_share < 1:
            raise UsageError(f"--hard-share must be at least 0 and below 1, not {self.hard_share}.")
        if not 10 <= self.energy <= 1e4:
            raise UsageError(f"--energy must be from 10 to 10000 GeV, not {self.energy}.")
        if not 1e-3 <= self.alpha_s <= 0.5:
            raise UsageError(f"--alpha-s must be from 0.001 to 0.5, not {self.alpha_s}.")
        if not 0.1 <= self.cutoff <= self.energy / 4:
            raise UsageError(
                f"--cutoff must be from 0.1 GeV to a quarter of the energy, not {self.cutoff}."
            )
        if 1 / self.alpha_s + 2 * BETA_0 * math.log(self.cutoff / M_Z) < 1:
            raise UsageError(
                f"α_s runs above 1 before the cut-off of {self.cutoff:g} GeV.\n"
                "Raise --cutoff, or lower --alpha-s."
            )
        if self.start_scale is not None and not self.start_scale > self.cutoff:
            raise UsageError(
                f"--start-scale must be above the cut-off of {self.cutoff:g} GeV, "
                f"not {self.start_scale}."
            )
        if self.has_dead_zone and not self.hard_share:
            raise UsageError(
                f"only H events reach emissions above --start-scale {self.start_scale:g}, and "
                "--hard-share 0 makes none, so that part of the cross section would be lost.\n"
                "Give a positive --hard-share, or leave out --start-scale."
            )

    @property
    def s(self) -> float:
        return self.energy**2

    @property
    def t_cut(self) -> float:
        return self.cutoff**2

    @property
    def t_start(self) -> float:
        """No emission has t above s / 4."""
        return min(self.start_scale or math.inf, self.energy / 2) ** 2

    @property
    def has_dead_zone(self) -> bool:
        return self.start_scale is not None and self.start_scale < self.energy / 2

    def as_options(self) -> str:
        """The command-line options that give this setup."""
        return " ".join(
            f"--{name.replace('_', '-')}" + ("" if value is True else f" {value!r}")
            for name, value in vars(self).items()
            if value is not None and value is not False
        )
