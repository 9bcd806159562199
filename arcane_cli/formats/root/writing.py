"""Creates ROOT files, and fills their trees in baskets of a useful size."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import awkward as ak
import uproot

from arcane_cli.formats.outputs import output_path
from arcane_cli.formats.root.columns import Column, joined
from arcane_cli.formats.root.internals import TreeWriter
from arcane_cli.formats.root.tables import batch_bytes

Columns = Mapping[str, Column]
_MAX_PENDING_BATCHES = 32


@contextmanager
def create_file(target: str, compression: Any) -> Iterator[Any]:
    """The file appears under its name only if the context ends without an error."""
    # A file object, since uproot would take some characters of a path for an address.
    with output_path(target) as path, path.open("w+b") as stream:
        yield uproot.recreate(stream, compression=compression)


def types_of(columns: Columns) -> dict[str, Any]:
    return {name: ak.type(column).content for name, column in columns.items()}


class Filler:
    """Gathers batches, since rejection may leave only a few entries of each."""

    def __init__(self, table: Any) -> None:
        self._table = table
        self._pending: list[Columns] = []
        self._bytes = 0

    def add(self, columns: Columns) -> None:
        if not len(next(iter(columns.values()))):
            return
        self._pending.append(columns)
        self._bytes += sum(column.nbytes for column in columns.values())
        if (
            2 * self._bytes >= batch_bytes(len(columns))
            or len(self._pending) >= _MAX_PENDING_BATCHES
        ):
            self._flush()

    def close(self) -> None:
        self._flush()
        if isinstance(self._table, TreeWriter):
            self._table.close()

    def _flush(self) -> None:
        pending, self._pending, self._bytes = self._pending, [], 0
        if pending:
            self._table.extend(
                {name: joined([part[name] for part in pending]) for name in pending[0]}
            )
