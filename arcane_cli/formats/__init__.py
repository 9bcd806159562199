"""File formats. An input's format is told from its content, an output's from its name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from arcane_cli.formats.base import Source
from arcane_cli.formats.inputs import is_address, open_input
from arcane_cli.options import ReadOptions

_ROOT_MAGIC = b"root"
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


@contextmanager
def open_source(path: str, options: ReadOptions, rereadable: bool = False) -> Iterator[Source]:
    """Open a file, `-` or an address. A pipe is spooled only if it is to be read twice."""
    if is_address(path):
        from arcane_cli.formats.root.source import open_root

        with open_root(path, options) as source:
            yield source
        return
    with open_input(path) as raw:
        if raw.magic.startswith(_ROOT_MAGIC):
            from arcane_cli.formats.root.source import open_root

            raw.spool()
            with open_root(raw, options) as source:
                yield source
        elif raw.magic == _HDF5_MAGIC:
            from arcane_cli.formats.lheh5 import open_lheh5

            raw.spool()
            with open_lheh5(raw, options) as source:
                yield source
        else:
            from arcane_cli.formats.lhe.source import LheSource

            if rereadable:
                raw.spool()
            yield LheSource.open(raw, options)
