"""The one table of producers, and what is asked of them all."""

from __future__ import annotations

import re
from collections.abc import Iterable

from arcane_cli.method.events import Role
from arcane_cli.method.named_weights.roles import standard_role
from arcane_cli.producers.base import Description, Producer
from arcane_cli.producers.cards import PDF_CARD, PDF_SETTING, SECTION, Difference, as_text, summary
from arcane_cli.producers.herwig import Herwig
from arcane_cli.producers.jhugen import JHUGen
from arcane_cli.producers.madgraph import MadGraph
from arcane_cli.producers.powheg import Powheg
from arcane_cli.producers.pythia import Pythia
from arcane_cli.producers.sherpa import Sherpa
from arcane_cli.producers.whizard import Whizard

# A file is of the first that it names, since a generator's cards name the programs that follow it.
PRODUCERS = (MadGraph(), Sherpa(), JHUGen(), Whizard(), Powheg(), Pythia(), Herwig())
UNKNOWN = Producer()

# The prefix is that of a branch in our own ROOT layout.
_ROLES = [
    (role, re.compile(f"(?:variation_)?(?:{names})"))
    for each in PRODUCERS
    for role, names in each.roles.items()
]
_PDF_SETS = re.compile(r"<init>\s*(?:[-+.\w]+ +){6}(\d{1,9}) +(\d{1,9})\s")


def of_header(header: str) -> Producer:
    return next((p for p in PRODUCERS if any(sign in header for sign in p.signs)), UNKNOWN)


def of_tools(tools: Iterable[str]) -> Producer:
    names = [tool.lower() for tool in tools]
    named = (p for p in PRODUCERS if any(name.startswith(p.name.lower()) for name in names))
    return next(named, UNKNOWN)


def known_role(identifier: str) -> Role | None:
    """Showers hand weights on, so a name is known whatever program wrote the file."""
    known = (role for role, names in _ROLES if names.fullmatch(identifier))
    return next(known, standard_role(identifier))


def describe_weight(tag: str, text: str) -> Description:
    """One program's tools may add weights to the files of another, so all are asked."""
    return next(
        filter(None, (each.describe_weight(tag, text) for each in PRODUCERS)), Description()
    )


def process_card(header: bytes) -> dict[str, str]:
    """A short text for `process`, `cuts` and the like, and the named settings of each card.

    One header may hold the cards of several programs, as when a second one decays the events.
    """
    text, found = header.decode("latin-1"), {}
    parts = [part for each in PRODUCERS for part in each.card(text).items()]
    if (lines := _PDF_SETS.findall(text)) and any(sets := [int(number) for number in lines[-1]]):
        parts.append((PDF_CARD, {PDF_SETTING: " ".join(map(str, sets))}))
    for what, entries in parts:
        if isinstance(entries, list):
            found[what] = summary(entries)
        elif entries:
            found[SECTION + what] = as_text(entries)
    return found


def slices_a_process(setting: Difference) -> bool:
    """Whether samples that differ in this setting may be parts of a sum, as under other cuts."""
    return any(re.fullmatch(each.slicing.get(setting.card, ""), setting.name) for each in PRODUCERS)
