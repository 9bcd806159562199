"""Terms and their pathways, and where each field lies in a term's record."""

from __future__ import annotations

import re
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field

from arcane_cli.errors import quote

ROLES = ("standard", "remainder", "deferred")

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Pathway:
    """One route through the generator. Its role is `standard`, `remainder` or `deferred`."""

    name: str
    role: str = "standard"

    def __post_init__(self) -> None:
        check_names("pathway", [self.name])
        if self.role not in ROLES:
            raise ValueError(
                f"pathway {self.name} has the role {quote(self.role)}, "
                f"which is none of {', '.join(ROLES)}"
            )


@dataclass(frozen=True, init=False)
class Term:
    """One hidden choice among pathways.

    Args:
        name: Letters, digits and _, as for all names here.
        pathways: Each a `Pathway`, or the name of a standard one.
        visible: The names of the recorded variables that depend on the visible event alone.
        latent: The names of the recorded hidden numbers, which are uniform in [0, 1].
        stage: Terms that name the same stage share its weight. By default it is `name`.
        shift: Each record adds a number of mean 0 to that weight.
        signed: Its density may be negative. This, or `shift`, makes a file of version 2.

    Example:
        >>> from arcane_cli.recording import Pathway, Term
        >>> Term("matching", ["S", Pathway("H", "remainder")], visible=["log_t"]).roles
        ('standard', 'remainder')
    """

    name: str
    pathways: tuple[Pathway, ...]
    visible: tuple[str, ...]
    latent: tuple[str, ...]
    stage: str
    shift: bool
    signed: bool
    variations: tuple[str, ...] = field(init=False)  # those that the term's file declares
    by_ratio: int = field(init=False)  # how many of those, at their end, are given by a ratio

    def __init__(
        self,
        name: str,
        pathways: Iterable[Pathway | str],
        visible: Iterable[str] = (),
        latent: Iterable[str] = (),
        stage: str | None = None,
        shift: bool = False,
        signed: bool = False,
    ) -> None:
        if any(isinstance(names, str) for names in (pathways, visible, latent)):
            raise ValueError("pathways, visible and latent are lists of names, not one string")
        vars(self).update(
            name=name,
            pathways=tuple(Pathway(p) if isinstance(p, str) else p for p in pathways),
            visible=tuple(visible),
            latent=tuple(latent),
            stage=name if stage is None else stage,
            shift=bool(shift),
            signed=bool(signed),
            variations=(),
            by_ratio=0,
        )
        check_names("term", [self.name])
        check_names("stage", [self.stage])
        check_names("pathway", self.names)
        check_names("visible variable", self.visible)
        check_names("latent", self.latent)
        if all(self.deferred):
            raise ValueError(f"term {self.name} has no pathway that the generator samples")

    def with_variations(self, names: Iterable[str], by_ratio: int = 0) -> Term:
        term = copy(self)
        vars(term).update(variations=tuple(names), by_ratio=by_ratio)
        return term

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(pathway.name for pathway in self.pathways)

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(pathway.role for pathway in self.pathways)

    @property
    def deferred(self) -> list[bool]:
        return [role == "deferred" for role in self.roles]

    @property
    def varies_f(self) -> bool:
        """With one pathway g is 0 whatever f is, so no variation records it."""
        return len(self.pathways) > 1

    @property
    def full_variations(self) -> tuple[str, ...]:
        """Those with an f and a shift of their own."""
        return self.variations[: len(self.variations) - self.by_ratio]

    @property
    def numbers_per_variation(self) -> int:
        return len(self.pathways) * self.varies_f + self.shift

    @property
    def columns(self) -> dict[str, int | slice]:
        """Each field that a record has, and its place among the record's numbers."""
        columns: dict[str, int | slice] = {}
        start = 0
        for name, size in self._sizes.items():
            if size != 0:
                columns[name] = start if size is None else slice(start, start + size)
                start += size or 1
        return columns

    @property
    def record_length(self) -> int:
        return sum(1 if size is None else size for size in self._sizes.values())

    @property
    def _sizes(self) -> dict[str, int | None]:
        """None for a single number, as against an array of one."""
        return {
            **dict.fromkeys(("taken", "factor", "weight", "density")),
            **dict.fromkeys(("p", "f"), len(self.pathways)),
            "visible": len(self.visible),
            "latent": len(self.latent),
            **dict.fromkeys(("shift", "shift_variance"), None if self.shift else 0),
            "variations": len(self.full_variations) * self.numbers_per_variation,
            "ratios": self.by_ratio,
        }

    def to_xml(self) -> str:
        stage = "" if self.stage == self.name else f' stage="{self.stage}"'
        lines = [f'<term name="{self.name}"{stage}>']
        lines += [f'<pathway name="{p.name}" role="{p.role}"/>' for p in self.pathways]
        lines += [f'<visible name="{name}"/>' for name in self.visible]
        lines += [f'<latent name="{name}"/>' for name in self.latent]
        lines += ["<shift/>"] * self.shift
        return "\n".join([*lines, "</term>"])


def check_names(kind: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if not _NAME.fullmatch(name):
            raise ValueError(
                f"the {kind} name {quote(name)} must be letters, digits and _, "
                "starting with a letter"
            )
        if name in seen:
            raise ValueError(f"the {kind} {name} is declared twice")
        seen.add(name)
