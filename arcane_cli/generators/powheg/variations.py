"""The file's scale and PDF weights: what each changes, and which treatment it gets."""

from __future__ import annotations

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from arcane_cli.errors import UsageError, listed, quote
from arcane_cli.formats.lhe.header import Header
from arcane_cli.formats.lhe.markup import weight_id
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.protocols import Settings

SCALES, NONE = "scales", "none"
_SCALE_KEYS, _PDF_KEY = ("renscfact", "facscfact"), "lhapdf"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[dDeE][-+]?\d{1,2})?"
_PAIR = re.compile(rf"([A-Za-z]\w{{0,30}}) *= *({_NUMBER})")
# As older runs, and ATLAS's scripts, describe a weight
_IN_WORDS = {
    key: re.compile(rf"(?i)(?<![a-z])(?:{words}) *=? *({_NUMBER})")
    for key, words in zip(
        (*_SCALE_KEYS, _PDF_KEY), ("mu_?r", "mu_?f", "pdf(?: ?set)?"), strict=True
    )
}


@dataclass(frozen=True)
class Variations:
    """The settings of each weight, by its id."""

    full: Mapping[str, Settings] = field(default_factory=dict)  # replayed on the whole lattice
    cheap: Mapping[str, Settings] = field(default_factory=dict)  # replayed for the Born term only
    asked_by_name: Sequence[str] = ()  # those of `full` that the user counts on

    @classmethod
    def chosen(
        cls, known: Mapping[str, Settings], full: Sequence[str], cheap: Sequence[str]
    ) -> Variations:
        """`full` and `cheap` are the patterns of the options. A weight with no settings is the
        nominal one again, and needs nothing of its own.
        """
        varied = {name: settings for name, settings in known.items() if settings}
        in_full = _matching("--full-weights", full, known)
        as_cheap = _matching("--cheap-weights", cheap, known) - in_full
        by_name = _matching("--full-weights", [each for each in full if each != SCALES], known)
        return cls(
            {name: settings for name, settings in varied.items() if name in in_full},
            {name: settings for name, settings in varied.items() if name in as_cheap},
            sorted(by_name),
        )

    def demoted(self, names: Sequence[str]) -> Variations:
        """These lose the full treatment."""
        full = {name: settings for name, settings in self.full.items() if name not in names}
        return Variations(full, {**{name: self.full[name] for name in names}, **self.cheap})


def _matching(option: str, patterns: Sequence[str], known: Mapping[str, Settings]) -> set[str]:
    found: set[str] = set()
    for pattern in patterns:
        if pattern == SCALES:
            found |= {name for name in known if dict(known[name]).keys() & _SCALE_KEYS}
        elif matches := {name for name in known if fnmatchcase(name, pattern)}:
            found |= matches
        elif pattern not in (NONE, "*"):
            raise UsageError(
                f"{option} {quote(pattern)} matches no weight whose description says what it "
                f"varies.\nThose are: {listed([quote(name) for name in known])}."
            )
    return found


def is_standard(settings: Settings) -> bool:
    """Whether every program understands these."""
    return dict(settings).keys() <= {*_SCALE_KEYS, _PDF_KEY}


def distinct(weights: Mapping[str, Settings]) -> tuple[list[Settings], list[int]]:
    """Their different settings, and where each weight's are among those."""
    places = {settings: place for place, settings in enumerate(dict.fromkeys(weights.values()))}
    return list(places), [places[settings] for settings in weights.values()]


def described_weights(header: Header, card: Card) -> dict[str, Settings]:
    """Those whose description we understand, with the settings in which they leave the card."""
    nominal = {key: max(card.number(key) or 0, 0) or 1.0 for key in _SCALE_KEYS}
    nominal[_PDF_KEY] = card.number("lhans1") or 0
    found = {}
    for tag in header.weight_tags:
        text = header.masked[tag.end() : header.masked.find(b"<", tag.end())].decode("latin-1")
        name = html.unescape(weight_id(tag[0]))
        if name.strip() and name.isprintable() and (given := _settings_in(text)) is not None:
            found[name] = tuple(sorted(p for p in given.items() if p[1] != nominal.get(p[0])))
    return found


def _settings_in(description: str) -> dict[str, float] | None:
    if description.strip().lower() in ("default", "nominal", "central"):
        return {}
    pairs = dict(_PAIR.findall(description))
    in_words = {
        k: found[1] for k, words in _IN_WORDS.items() if (found := words.search(description))
    }
    if in_words or _PAIR.sub("", description).strip():
        pairs = {key: pairs[key] for key in _IN_WORDS if key in pairs} | in_words
    return {key: float(value.lower().replace("d", "e")) for key, value in pairs.items()} or None
