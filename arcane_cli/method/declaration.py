"""The `<arcane>` element: which terms a file records, and what has been applied to it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from arcane_cli.errors import InputError, quote

FORMAT_VERSION = 1
ROLES = ("standard", "remainder", "deferred")
W_MC_ID = "EXTRA__ARCANE_W_MC"
W_DELTA_ID = "EXTRA__ARCANE_W_DELTA"
W_MC_COLUMN = "arcane_w_mc"
W_DELTA_COLUMN = "arcane_w_delta"
MAX_DECLARATION_SIZE = 1 << 20

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Pathway:
    """One route through the generator. Its role is `standard`, `remainder` or `deferred`."""

    name: str
    role: str = "standard"

    def __post_init__(self) -> None:
        _check_names("pathway", [self.name])
        if self.role not in ROLES:
            raise ValueError(
                f"pathway {self.name} has the role {quote(self.role)}, "
                f"which is none of {', '.join(ROLES)}"
            )


@dataclass(frozen=True, init=False)
class Term:
    """One hidden choice among pathways. Terms that name the same stage share its weight."""

    name: str
    pathways: tuple[Pathway, ...]
    visible: tuple[str, ...]
    latent: tuple[str, ...]
    stage: str

    def __init__(
        self,
        name: str,
        pathways: Iterable[Pathway | str],
        visible: Iterable[str] = (),
        latent: Iterable[str] = (),
        stage: str | None = None,
    ) -> None:
        if any(isinstance(names, str) for names in (pathways, visible, latent)):
            raise ValueError("pathways, visible and latent are lists of names, not one string")
        vars(self).update(
            name=name,
            pathways=tuple(Pathway(p) if isinstance(p, str) else p for p in pathways),
            visible=tuple(visible),
            latent=tuple(latent),
            stage=name if stage is None else stage,
        )
        _check_names("term", [self.name])
        _check_names("stage", [self.stage])
        _check_names("pathway", self.names)
        _check_names("visible variable", self.visible)
        _check_names("latent", self.latent)
        if all(self.deferred):
            raise ValueError(f"term {self.name} has no pathway that the generator samples")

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
    def record_length(self) -> int:
        return 4 + 2 * len(self.pathways) + len(self.visible) + len(self.latent)

    def to_xml(self) -> str:
        stage = "" if self.stage == self.name else f' stage="{self.stage}"'
        lines = [f'<term name="{self.name}"{stage}>']
        lines += [f'<pathway name="{p.name}" role="{p.role}"/>' for p in self.pathways]
        lines += [f'<visible name="{name}"/>' for name in self.visible]
        lines += [f'<latent name="{name}"/>' for name in self.latent]
        return "\n".join([*lines, "</term>"])


@dataclass(frozen=True)
class Declaration:
    """A file's declaration. `text` is empty if the file has none."""

    terms: tuple[Term, ...] = ()
    norm: str | None = None
    applied: tuple[Mapping[str, str], ...] = ()
    text: str = ""

    @classmethod
    def of(cls, terms: Iterable[Term], norm: str | None = None) -> Declaration:
        """Declare these terms; raises ValueError if they do not go together."""
        attribute = "" if norm is None else f' norm="{_escape(norm)}"'
        opening = f'<arcane version="{FORMAT_VERSION}"{attribute}>'
        return _parse("\n".join([opening, *(term.to_xml() for term in terms), "</arcane>"]))

    @classmethod
    def parse(cls, text: str, place: str) -> Declaration:
        try:
            return _parse(text)
        except _NewerFormat as error:
            raise InputError(f"{place}: {error}.\nUpgrade arcane to read this file.") from None
        except ValueError as error:
            raise InputError(
                f"{place}: the <arcane> declaration is invalid: {error}.\n"
                "Correct it as docs/record-format.md describes."
            ) from None

    @property
    def reweighted(self) -> bool:
        # A step that we do not know may have changed the weights in any way.
        return any(step.get("step") != "unweight" for step in self.applied)

    @property
    def deferred_pathways(self) -> list[str]:
        return [
            f"{term.name}/{pathway.name}"
            for term in self.terms
            for pathway in term.pathways
            if pathway.role == "deferred"
        ]

    def with_late_sums(self, text: str) -> Declaration:
        """Complete the planned steps, whose sums could only be written after the events."""
        late = [
            dict(re.findall(r'(\w+)="([^"]*)"', element))
            for element in re.findall(r"<applied [^<>]*/>", text)
        ]
        by_plan = {step["plan"]: step for step in late if "plan" in step}
        steps = ({**by_plan.get(step.get("plan", ""), {}), **step} for step in self.applied)
        return replace(self, applied=tuple(steps))

    def text_after(self, step: Mapping[str, object], norm: str | None) -> str:
        """The same text, with one more `<applied>` element and, if given, this `norm`."""
        text = self.text or Declaration.of([]).text
        opening = re.search(r"<arcane\b[^>]*?(/?)>", text)
        assert opening is not None
        tag, rest = opening[0], text[opening.end() :]
        if opening[1]:
            tag, rest = tag[:-2] + ">", "\n</arcane>" + rest
        if norm is not None and norm != self.norm:
            tag = re.sub(r"""\s+norm\s*=\s*("[^"]*"|'[^']*')""", "", tag)[:-1] + f' norm="{norm}">'
        newline = "\r\n" if "\r\n" in text else "\n"
        end = rest.rindex("</arcane")
        return (
            text[: opening.start()]
            + tag
            + rest[:end]
            + applied_element(step)
            + newline
            + rest[end:]
        )


def applied_element(step: Mapping[str, object]) -> str:
    pairs = (f'{key}="{_escape(str(value))}"' for key, value in step.items() if value is not None)
    return f"<applied {' '.join(pairs)}/>"


def stored_number(step: Mapping[str, str], key: str) -> float | None:
    try:
        value = float(step[key])
    except (KeyError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _escape(text: str) -> str:
    """Leave nothing that an XML parser, or a shower's simpler one, could take for markup."""
    printable = "".join(c if c.isprintable() else "?" for c in text)
    return re.sub(r"[^A-Za-z0-9_.:+ -]|-(?=-)", lambda m: f"&#{ord(m[0])};", printable)


class _NewerFormat(ValueError):
    pass


def _parse(text: str) -> Declaration:
    from xml.etree import ElementTree

    if len(text) > MAX_DECLARATION_SIZE:
        raise ValueError(f"it is longer than the limit of {MAX_DECLARATION_SIZE >> 20} MiB")
    if re.search(r"<!(DOCTYPE|ENTITY)", text):
        raise ValueError("it defines entities, which are never expanded")
    try:
        root = ElementTree.fromstring(re.sub(r"(?s)<!--.*?(-->|\Z)", "", text).strip())
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not well-formed XML ({error})") from None
    if root.tag != "arcane":
        raise ValueError(f"its element is {quote(root.tag)}")
    version = root.get("version", "").strip()
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", version) and float(version) > FORMAT_VERSION:
        raise _NewerFormat(
            f"the records are in format version {version}, "
            f"and this arcane reads version {FORMAT_VERSION}"
        )
    if version != str(FORMAT_VERSION):
        raise ValueError(f"its version is {quote(version)}, not {FORMAT_VERSION}")
    norm = root.get("norm")
    if norm not in (None, "average", "sum"):
        raise ValueError(f"its norm is {quote(norm)}, neither average nor sum")
    terms = tuple(
        Term(
            term.get("name", ""),
            [
                Pathway(p.get("name", ""), p.get("role", "standard"))
                for p in term.findall("pathway")
            ],
            [visible.get("name", "") for visible in term.findall("visible")],
            [latent.get("name", "") for latent in term.findall("latent")],
            term.get("stage"),
        )
        for term in root.findall("term")
    )
    _check_names("term", [term.name for term in terms])
    return Declaration(terms, norm, tuple(step.attrib for step in root.findall("applied")), text)


def _check_names(kind: str, names: Iterable[str]) -> None:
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
