"""Finds a redistribution function: built in, by entry point, or as FILE.py:FUNCTION."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, cast

from arcane_cli.errors import MissingInputError, UsageError
from arcane_cli.manual import manual_page
from arcane_cli.method.redistribution.channel_average import channel_average
from arcane_cli.method.redistribution.hard_remainder import hard_remainder
from arcane_cli.method.redistribution.view import RedistributionFunction

DEFAULT = "channel-average"
ENTRY_POINT_GROUP = "arcane.strategies"
BUILT_IN: dict[str, RedistributionFunction] = {
    DEFAULT: channel_average,
    "hard-remainder": hard_remainder,
}


def find_function(name: str) -> RedistributionFunction:
    if name in BUILT_IN:
        return BUILT_IN[name]
    if ":" in name:
        path, _, attribute = name.rpartition(":")
        if not Path(path).is_file():
            raise MissingInputError(f"{path}: no such file, for --strategy {name}.")
        return _load(name, lambda: _from_file(path, attribute))

    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        known = ", ".join([*BUILT_IN, *sorted(installed.names - set(BUILT_IN))])
        raise UsageError(
            f"there is no strategy {name!r}.\nUse one of {known}, or FILE.py:FUNCTION."
        )
    return _load(name, installed[name].load)


def _from_file(path: str, attribute: str) -> Any:
    from importlib.machinery import SourceFileLoader
    from types import ModuleType

    module = sys.modules["arcane_plugin"] = ModuleType("arcane_plugin")
    module.__file__ = path
    loader = SourceFileLoader(module.__name__, path)
    # Compiled here, so that no __pycache__ appears beside the user's file.
    exec(loader.source_to_code(loader.get_data(path), path), vars(module))
    return getattr(module, attribute)


def _load(name: str, load: Callable[[], Any]) -> RedistributionFunction:
    try:
        # Standard output may be carrying events.
        with redirect_stdout(sys.stderr):
            function = load()
    except (Exception, SystemExit) as error:
        raise UsageError(
            f"cannot load the strategy {name}: {type(error).__name__}: {error}\n"
            f"{manual_page('api')} shows how to write one."
        ) from error
    if not callable(function):
        raise UsageError(f"the strategy {name} is not a function.\nSee {manual_page('api')}.")
    return cast(RedistributionFunction, function)
