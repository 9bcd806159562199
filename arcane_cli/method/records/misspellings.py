"""Finds what a declaration's reader ignores, although its author probably meant it to count."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from arcane_cli.errors import quote

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_ATTRIBUTES = {
    "arcane": ("version", "norm"),
    "variation": ("name", "by"),
    "term": ("name", "stage"),
    "pathway": ("name", "role"),
    "visible": ("name",),
    "latent": ("name",),
    "shift": (),
}
_CHILDREN = {
    "arcane": ("term", "variation", "applied"),
    "term": ("pathway", "visible", "latent", "shift"),
}
_SINCE_VERSION_2 = ("variation", "shift")


def likely_slips(element: Element, version: int) -> Iterator[str]:
    """Anything else that is unknown may be a generator's own extension, and passes in silence."""
    tag, name = element.tag, element.get("name")
    where = f"<{tag}>" if name is None else f"<{tag}> {quote(name)}"
    for key in element.attrib:
        ignored = f"the attribute {quote(key)} of {where} is ignored"
        if (tag, key) == ("variation", "by") and version < 3:
            yield f'{ignored}; it needs version="3".'
        if key in _ATTRIBUTES[tag]:
            continue
        if meant := _resembled(key, [a for a in _ATTRIBUTES[tag] if a not in element.attrib]):
            yield f"{ignored}; did you mean {meant}?"
        elif len(homes := [t for t, keys in _ATTRIBUTES.items() if key in keys]) == 1:
            if key not in ("version", "by"):
                yield f"{ignored}; it belongs on <{homes[0]}>."
        elif tag == "term" and key == "shift":
            yield f"{ignored}; write <shift/> inside the term."
    known = _CHILDREN.get(tag, ())
    for child in element:
        ignored = f"the element {quote(child.tag)} in {where} is ignored"
        if child.tag in known:
            if version < 2 and child.tag in _SINCE_VERSION_2:
                yield f'{ignored}; it needs version="2".'
            elif child.tag in _ATTRIBUTES:
                yield from likely_slips(child, version)
        elif homes := [t for t, children in _CHILDREN.items() if child.tag in children]:
            yield f"{ignored}; it belongs directly in <{homes[0]}>."
        elif meant := _resembled(child.tag, known):
            yield f"{ignored}; did you mean <{meant}>?"


def _resembled(word: str, known: Sequence[str]) -> str | None:
    from difflib import get_close_matches

    word = word[:40].lower()
    # One wrong or swapped letter in four scores 0.75.
    close = get_close_matches(word, known, 1, 0.75)
    return next(iter(close or (name for name in known if word.startswith(name[:4]))), None)
