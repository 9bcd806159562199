"""The `<arcane>` element: which terms a file records, and what has been applied to it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from arcane_cli.errors import InputError, quote, warn
from arcane_cli.manual import manual_page
from arcane_cli.method.records.misspellings import likely_slips
from arcane_cli.method.records.terms import Pathway as Pathway
from arcane_cli.method.records.terms import Term as Term
from arcane_cli.method.records.terms import check_names

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

FORMAT_VERSION = 3
W_MC_ID = "EXTRA__ARCANE_W_MC"
W_DELTA_ID = "EXTRA__ARCANE_W_DELTA"
W_MC_COLUMN = "arcane_w_mc"
W_DELTA_COLUMN = "arcane_w_delta"
VARIATION_PREFIX = "variation_"
# Of a step that kept the generator's integral: the error of σ from the weights, over that integral.
WEIGHTS_ERROR = "weights_error"
MAX_DECLARATION_SIZE = 1 << 20
_SLIPS_SHOWN = 5


@dataclass(frozen=True)
class Declaration:
    """A file's declaration. `text` is empty if the file has none."""

    terms: tuple[Term, ...] = ()
    norm: str | None = None
    applied: tuple[Mapping[str, str], ...] = ()
    text: str = ""
    variations: tuple[str, ...] = ()  # the weights whose contributions the records carry
    weights_error: float = 0.0  # of the last step, or of a merge that follows none

    @classmethod
    def of(
        cls,
        terms: Iterable[Term],
        norm: str | None = None,
        variations: Iterable[str] = (),
        by_ratio: Iterable[str] = (),
    ) -> Declaration:
        """Declare these in the lowest version that can; raises ValueError if they conflict."""
        terms = list(terms)
        lines = [f'<variation name="{_escape(name)}"/>' for name in variations]
        version = 2 if lines or any(term.shift or term.signed for term in terms) else 1
        if ratios := [f'<variation name="{_escape(name)}" by="ratio"/>' for name in by_ratio]:
            version = 3
        lines += ratios + [term.to_xml() for term in terms]
        attribute = "" if norm is None else f' norm="{_escape(norm)}"'
        opening = f'<arcane version="{version}"{attribute}>'
        text = "\n".join([opening, *lines, "</arcane>"])
        return _parse(_root_of(text), text)

    @classmethod
    def parse(cls, text: str, place: str, warn_of_slips: bool = True) -> Declaration:
        try:
            root = _root_of(text)
            version = _version_of(root)
            # First, since a slip may be why the rest is invalid.
            if warn_of_slips and (slips := list(dict.fromkeys(likely_slips(root, version)))):
                warn(f"{place}: in the <arcane> declaration, " + "\n".join(slips[:_SLIPS_SHOWN]))
            return _parse(root, text)
        except _NewerFormat as error:
            raise InputError(f"{place}: {error}.\nUpgrade arcane to read this file.") from None
        except ValueError as error:
            raise InputError(
                f"{place}: the <arcane> declaration is invalid: {error}.\n"
                f"Correct it as {manual_page('record-format')} describes."
            ) from None

    @property
    def reweighted(self) -> bool:
        # A step that we do not know may have changed the weights in any way.
        return any(step.get("step") != "unweight" for step in self.applied)

    @property
    def followed_variations(self) -> tuple[str, ...]:
        """The declared variations, unless an earlier step has taken them out of the file."""
        dropped = any(step.get("variations") == "drop" for step in self.applied)
        return () if dropped else self.variations

    @cached_property
    def variation_labels(self) -> dict[str, str]:
        """What stands for each declared variation in the names of branches and of our weights."""
        return plain_labels(self.variations)

    def variation_index(self, identifier: str, is_branch: bool = False) -> int:
        """A weight's place among the declared variations, or −1. Its id may still be escaped."""
        by_name, by_branch = self._variation_places
        if "&" in identifier and identifier not in by_name:
            from html import unescape

            identifier = unescape(identifier)
        return by_name.get(identifier, by_branch.get(identifier, -1) if is_branch else -1)

    @cached_property
    def _variation_places(self) -> tuple[dict[str, int], dict[str, int]]:
        labels = self.variation_labels
        return (
            {name: place for place, name in enumerate(labels)},
            {VARIATION_PREFIX + label: place for place, label in enumerate(labels.values())},
        )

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
        by_plan = late_steps(text)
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


def late_steps(text: str) -> dict[str, dict[str, str]]:
    """The `<applied>` elements that follow the events, by their plan."""
    late = [
        dict(re.findall(r'(\w+)="([^"]*)"', element))
        for element in re.findall(r"<applied [^<>]*/>", text)
    ]
    return {step["plan"]: step for step in late if "plan" in step}


def part_id(label: str) -> str:
    """The named weight that holds one variation's W_Δ."""
    return f"{W_DELTA_ID}_{label}"


def part_column(label: str) -> str:
    """The branch that holds one variation's W_Δ."""
    return f"{W_DELTA_COLUMN}_{label}"


def own_id(column: str) -> str:
    """The named weight for one of our branches W_mc and W_Δ; empty for any other branch."""
    found = re.fullmatch(rf"{W_DELTA_COLUMN}(_\w+)?", column)
    return W_DELTA_ID + (found[1] or "") if found else W_MC_ID * (column == W_MC_COLUMN)


def own_column(identifier: str) -> str:
    """The reverse of `own_id`."""
    found = re.fullmatch(rf"{W_DELTA_ID}(_\w+)?", identifier)
    return W_DELTA_COLUMN + (found[1] or "") if found else W_MC_COLUMN * (identifier == W_MC_ID)


def plain_labels(names: Iterable[str]) -> dict[str, str]:
    """A distinct label for each name, in characters that showers and plotting formulas accept."""
    labels: dict[str, str] = {}
    taken: set[str] = set()
    for name in dict.fromkeys(names):
        label = re.sub(r"[^A-Za-z0-9_]", "_", name)
        while label in taken:
            label += "_"
        labels[name] = label
        taken.add(label)
    return labels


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


def _root_of(text: str) -> Element:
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
    return root


def _version_of(root: Element) -> int:
    version = root.get("version", "").strip()
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", version) and float(version) > FORMAT_VERSION:
        raise _NewerFormat(
            f"the records are in format version {version}, "
            f"and this arcane reads versions up to {FORMAT_VERSION}"
        )
    if version not in ("1", "2", "3"):
        raise ValueError(f"its version is {quote(version)}, not 1, 2 or 3")
    return int(version)


def _parse(root: Element, text: str) -> Declaration:
    norm = root.get("norm")
    if norm not in (None, "average", "sum"):
        raise ValueError(f"its norm is {quote(norm)}, neither average nor sum")
    version = _version_of(root)
    elements = root.findall("variation") if version >= 2 else []
    full = [each for each in elements if version < 3 or not _is_by_ratio(each)]
    by_ratio = [each for each in elements if version >= 3 and _is_by_ratio(each)]
    variations = _variation_names(full + by_ratio)
    terms = tuple(
        _term(term, version >= 2).with_variations(variations, len(by_ratio))
        for term in root.findall("term")
    )
    check_names("term", [term.name for term in terms])
    applied = tuple(
        # A step of several lines repeats its count on each.
        {key: value for key, value in step.items() if not re.fullmatch(r"nevents\d", key)}
        for step in root.findall("applied")
    )
    error = stored_number((root.attrib, *applied)[-1], WEIGHTS_ERROR)
    return Declaration(terms, norm, applied, text, variations, error or 0.0)


def _term(element: Element, version_2: bool) -> Term:
    return Term(
        element.get("name", ""),
        [Pathway(p.get("name", ""), p.get("role", "standard")) for p in element.findall("pathway")],
        [visible.get("name", "") for visible in element.findall("visible")],
        [latent.get("name", "") for latent in element.findall("latent")],
        element.get("stage"),
        shift=version_2 and element.find("shift") is not None,
        signed=version_2,
    )


def _is_by_ratio(variation: Element) -> bool:
    if (by := variation.get("by")) not in (None, "ratio"):
        raise ValueError(f"a variation is given by {quote(by)}, and only ratio is known")
    return by is not None


def _variation_names(elements: Iterable[Element]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for element in elements:
        name = element.get("name", "").strip()
        # A text file's declaration is read as Latin-1, so that its bytes survive.
        with suppress(UnicodeError):
            name = name.encode("latin-1").decode()
        if not name:
            raise ValueError("a variation has no name")
        if name in names:
            raise ValueError(f"the variation {quote(name)} is declared twice")
        names[name] = None
    return tuple(names)
