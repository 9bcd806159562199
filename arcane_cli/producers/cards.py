"""What the run cards of all producers share: settings by name, as a text that a plan can hold.

Every setting counts, unless its producer knows that it cannot change the prediction.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple
from urllib.parse import quote, unquote

# In what `process_card` gives, a key with this start holds all the settings of one card.
SECTION = "settings of "
# Follows `process` or `cuts` where a tag stands in them, whose value the header may not know.
WITH_TAGS = " with tags"
# What <init> says of the PDFs counts as a card with one setting.
PDF_CARD, PDF_SETTING = "the beams", "PDFSUP"

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([edED][-+]?\d{1,3})?")
_PLAIN = " :;,()[]{}>*/+@$|^"
_LONGEST_VALUE = 400


class Difference(NamedTuple):
    """A value is None where the card lacks the setting."""

    name: str
    first: str | None
    second: str | None
    card: str = ""


def element(text: str, tag: str) -> str:
    return text.partition(f"<{tag}>")[2].partition(f"</{tag}>")[0].replace("<![CDATA[", "")


def lines_of(text: str, comments: str, indented: bool = False) -> list[str]:
    """Those that are not empty, without their comments."""
    lines = re.sub(f"[{comments}].*", "", text).splitlines()
    return [line.rstrip() if indented else " ".join(line.split()) for line in lines if line.strip()]


def summary(entries: Iterable[str]) -> str:
    return shortened("; ".join(sorted(set(entries))) or "none", 120)


def canonical(word: str, digits: int = 8) -> str:
    """20, 20.0 and 2d1 are one value."""
    if not _NUMBER.fullmatch(word):
        return word
    return f"{float(word.lower().replace('d', 'e')) + 0.0:.{digits}g}"


def shortened(text: str, limit: int) -> str:
    """Texts that differ beyond the limit still differ."""
    if len(text) <= limit:
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return f"{text[:limit]}… [{digest[:8]}]"


def as_text(settings: Mapping[str, str]) -> str:
    """One line each, in ASCII without markup."""

    def plain(text: str) -> str:
        return quote(text, _PLAIN, errors="replace").replace("]>", "]%3E")

    return "\n".join(
        f"{plain(name)} = {plain(shortened(value, _LONGEST_VALUE))}"
        for name, value in sorted(settings.items())
    )


def from_text(text: str) -> dict[str, str]:
    pairs = (line.partition("=") for line in text.splitlines() if "=" in line)
    return {unquote(name.strip()): unquote(value.strip()) for name, _, value in pairs}


def differences(first: Mapping[str, str], second: Mapping[str, str]) -> Iterator[Difference]:
    """Between two results of `process_card`. A card that only one of them has is not compared."""
    for key in sorted(first.keys() & second.keys()):
        if key.startswith(SECTION) and first[key] != second[key]:
            mine, theirs = from_text(first[key]), from_text(second[key])
            for name in sorted(mine.keys() | theirs.keys()):
                if mine.get(name) != theirs.get(name):
                    yield Difference(name, mine.get(name), theirs.get(name), key[len(SECTION) :])
