"""Files whose events cannot be mended exactly, as far as their card and weights show."""

from __future__ import annotations

from arcane_cli.arrays import IntArray, first_true
from arcane_cli.errors import InputError
from arcane_cli.formats.lhe.header import Header
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.draws import Draws

_UNIT_WEIGHTS = 3  # IDWTUP
# In POWHEG's own runs, up to 6 events in 1,000 cannot be reproduced.
_MOST_MISSED, _ALWAYS_EXCUSED = 0.01, 2
USE_THE_FIRST_FILE = (
    "The correction belongs to the weight with which POWHEG made the event. Run `arcane powheg` "
    "on the file from before that was replaced or rescaled event by event."
)


def refuse_recorded(header: Header, name: str) -> None:
    if header.declaration_span:
        raise InputError(
            f"{name} has been through arcane already.\nIf it has records, give it to "
            "`arcane reweight`. Else start again from the file that POWHEG wrote."
        )


def refuse_card(card: Card, header: Header, name: str) -> None:
    lost = "so its negative events are already lost"
    if card.number("withnegweights") == 0:
        raise InputError(
            f"{card.origin} has withnegweights 0, {lost}.\n"
            "Set withnegweights 1, and integrate and generate again."
        )
    if header.init and header.init.idwtup == _UNIT_WEIGHTS:
        raise InputError(
            f"{name} has IDWTUP = 3, as POWHEG writes with withnegweights 0, {lost}.\n"
            "Set withnegweights 1, and integrate and generate again."
        )
    for key in ("bornonly", "LOevents"):
        if card.is_on(key):
            raise InputError(
                f"{card.origin} has {key} 1, so no weight depends on a hidden point.\n"
                "There is nothing to mend; use the events as they are."
            )
    if card.is_on("for_reweighting"):
        raise InputError(
            f"{card.origin} has for_reweighting 1, so the events were drawn without the loop, "
            "which a replay includes.\nGenerate without that setting."
        )


def refuse_other_signs(draws: Draws, name: str) -> None:
    if (i := first_true(draws.weight * draws.contribution <= 0)) is not None:
        raise InputError(
            f"{name}, event {draws.event[i] + 1:,}: the weight is {draws.weight[i]:g}, but the "
            f"#rwgt line has {draws.contribution[i]:g}.\n{USE_THE_FIRST_FILE}"
        )


def refuse_missed(missed: IntArray, events: int, name: str) -> None:
    """`missed` are the places in the file of those, among so many events, that do not replay."""
    if len(missed) > _ALWAYS_EXCUSED + _MOST_MISSED * events:
        raise InputError(
            f"{name}, event {missed[0] + 1:,}: a replay does not give the contribution on its "
            f"#rwgt line, though it does for the first events. It misses {len(missed):,} of "
            f"{events:,} events, half of them from event {missed[len(missed) // 2] + 1:,} on.\n"
            "If files of several runs were joined, mend each by itself, with its own --run."
        )
