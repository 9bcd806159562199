"""Copies of MadGraph's folders, which are full of links."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Callable
from pathlib import Path

from arcane_cli.errors import accessing


def copy_folder(source: Path, copy: Path, wanted: Callable[[Path], bool] = lambda _: True) -> None:
    """The copy can be written, and no link in it leads back into the source.

    `wanted` gets paths relative to the source. Times are kept, so that make rebuilds nothing.
    """
    source = source.resolve()
    with accessing(f"copy {source} to {copy}", "Check the space there, or set TMPDIR."):
        _copy(source, copy, Path(), wanted)


def _copy(source: Path, copy: Path, below: Path, wanted: Callable[[Path], bool]) -> None:
    (copy / below).mkdir(parents=True, exist_ok=True)
    for entry in os.scandir(source / below):
        path = below / entry.name
        if not wanted(path):
            continue
        if entry.is_symlink():
            target = Path(os.path.normpath(source / below / os.readlink(entry)))
            inside = target.is_relative_to(source)
            (copy / path).symlink_to(os.path.relpath(target, source / below) if inside else target)
        elif entry.is_dir():
            _copy(source, copy, path, wanted)
        else:
            shutil.copy2(entry, copy / path)
            (copy / path).chmod(entry.stat().st_mode | stat.S_IWUSR)
