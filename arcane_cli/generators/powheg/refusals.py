"""Files whose events cannot be mended exactly, as far as their card and weights show."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import BoolArray, first_true
from arcane_cli.errors import InputError
from arcane_cli.formats.lhe.header import Header
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.draws import Draws

_UNIT_WEIGHTS = 3  # IDWTUP
_PRINTED_PRECISION = 2e-5
# In POWHEG's own runs, up to 6 events in 1,000 cannot be reproduced.
_MOST_MISSED, _ALWAYS_EXCUSED = 0.01, 2
_USE_THE_FIRST_FILE = (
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


def refuse_other_weights(draws: Draws, card: Card, header: Header, name: str) -> None:
    """A weight from `rwl_add` holds a ratio that depends on the hidden point."""
    if (i := first_true(draws.weight * draws.contribution <= 0)) is not None:
        raise InputError(
            f"{name}, event {draws.event[i] + 1:,}: the weight is {draws.weight[i]:g}, but the "
            f"#rwgt line has {draws.contribution[i]:g}.\n{_USE_THE_FIRST_FILE}"
        )
    stated = [line.values[0] for line in header.init.processes] if header.init else []
    if -1 in stated or any("supp" in key and card.number(key) for key in card.settings):
        return  # a Born suppression, which the weights undo
    size = np.abs(draws.weight)
    larger = size > size.min() * (1 + _PRINTED_PRECISION)
    # Even a poor integration keeps its bound in most events.
    if larger.sum() > (5 + 0.75 * len(size) if card.is_on("ubexcess_correct") else 0):
        i = int(larger.argmax())
        raise InputError(
            f"{name}, event {draws.event[i] + 1:,}: the weight has the size {size[i]:g}, and "
            f"another's {size.min():g}. By {card.origin} they would be equal.\n"
            f"{_USE_THE_FIRST_FILE} If files of several runs were joined, mend each by itself."
        )


def refuse_missed(draws: Draws, reproduced: BoolArray, name: str) -> None:
    missed = np.flatnonzero(~reproduced)
    if len(missed) > _ALWAYS_EXCUSED + _MOST_MISSED * len(draws):
        raise InputError(
            f"{name}, event {draws.event[missed[0]] + 1:,}: a replay does not give the "
            f"contribution on its #rwgt line, though it does for the first events. It misses "
            f"{len(missed):,} of {len(draws):,} events, half of them from event "
            f"{draws.event[missed[len(missed) // 2]] + 1:,} on.\nIf files of several runs were "
            "joined, mend each by itself, with its own --run."
        )
