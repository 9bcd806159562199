"""Where the manual's pages are, so that a message can name one that the user has."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).parent


def manual_page(name: str) -> str:
    """A wheel carries the pages inside the package; a clone has them beside it."""
    installed = _PACKAGE / "docs"
    return str((installed if installed.is_dir() else _PACKAGE.parent / "docs") / f"{name}.md")
