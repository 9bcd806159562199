"""What plain Sherpa takes on its command line: settings, tags, and further cards."""

from __future__ import annotations

import re

from arcane_cli.errors import UsageError, quote
from arcane_cli.producers.sherpa_yaml import BadCard, Tree, read_settings

# A colon that opens a block, as in MC@NLO:PSMODE:1.
_BARE_COLON = re.compile(r"(?<!:):(?=[^: \[{])")
_OURS = {
    "EVENTS": "Give -n.",
    "EVENT_OUTPUT": "Give OUT.",
    "RUNDATA": "Give the card's name alone.",
}


def is_setting(argument: str) -> bool:
    return ":" in argument or "=" in argument


def settings_of(argument: str) -> Tree:
    """From `KEY: value`, `KEY=value`, `BLOCK:KEY:value` or `TAG:=value`."""
    text = argument.strip()
    if ":=" in text:
        text = "TAGS: {{{}: {}}}".format(*text.split(":=", 1))
    elif ":" not in text:
        text = text.replace("=", ": ", 1)
    else:
        *blocks, last = _BARE_COLON.split(text)
        text = f"{': {'.join(blocks)}: {last}{'}' * (len(blocks) - 1)}" if blocks else last
    try:
        settings = read_settings(text)
    except BadCard as error:
        raise UsageError(
            f"cannot read the setting {quote(argument)}: {error.cause}.\n"
            "Write 'KEY: value', 'BLOCK: {KEY: value}' or TAG:=value."
        ) from None
    for name in settings.keys() & _OURS.keys():
        raise UsageError(f"{name} is no setting of `arcane sherpa`.\n{_OURS[name]}")
    return settings
