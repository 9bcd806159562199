"""What the plug-in is asked to do."""

from __future__ import annotations

from dataclasses import dataclass

DESCRIPTIONS = {
    "fold": "fold S events over the sectors and the emission variables",
    "virtual": "join the virtual part to the S events",
    "hard-sum": "sum H events over the sectors of the two beams",
}
# With a jet in the Born process, the terms that cancel are larger.
_POINTS = {"ARCANE_POINTS": 8, "ARCANE_POINTS_WITH_JETS": 32}


@dataclass(frozen=True)
class Cures:
    without: tuple[str, ...] = ()
    points: int | None = None  # of the fold, in each sector

    @property
    def applied(self) -> list[str]:
        return [text for name, text in DESCRIPTIONS.items() if name not in self.without]

    def environment(self) -> dict[str, str]:
        switches = {
            "ARCANE_" + name.upper().replace("-", "_"): str(int(name not in self.without))
            for name in DESCRIPTIONS
        }
        return switches | {name: str(self.points or usual) for name, usual in _POINTS.items()}
