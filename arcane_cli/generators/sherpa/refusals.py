"""What a card is refused for before anything is compiled or integrated."""

from __future__ import annotations

from arcane_cli.errors import InputError
from arcane_cli.formats.text.sherpa_settings import words_of
from arcane_cli.generators.sherpa.card import Card


def refuse_inexact(card: Card, format_name: str) -> None:
    if not {"MC@NLO", "3"} & set(words_of(card.settings.get("PROCESSES", []))):
        raise InputError(
            f"{card.name} has no MC@NLO process, so there is nothing to record.\n"
            "Give a process 'NLO_Mode: MC@NLO'."
        )
