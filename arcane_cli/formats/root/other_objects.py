"""Carries everything but the event tree and the declaration over to an output."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from arcane_cli.errors import InputError, listed, warn
from arcane_cli.formats.root import internals
from arcane_cli.formats.root.names import DECLARATION
from arcane_cli.formats.root.schemas import schema_of, with_attachments
from arcane_cli.formats.root.tables import NTUPLE_CLASS, TREE_CLASSES, Table, open_table

USE_FRIEND = (
    "Use --friend: it leaves this file alone, and writes the new weights to a small tree that "
    "is aligned with it entry by entry."
)
_FOLDER_CLASSES = ("TDirectory", "TDirectoryFile")
_BOOKKEEPING_TREES = ("Runs", "LuminosityBlocks", "MetaData", "ParameterSets")


def unfaithful(place: str, obstacles: list[str]) -> InputError:
    return InputError(
        f"{place}: uproot cannot write {listed(obstacles, 3)} faithfully.\n{USE_FRIEND}"
    )


@dataclass(frozen=True)
class _Item:
    path: str
    key: Any

    @property
    def is_table(self) -> bool:
        return self.key.fClassName in (*TREE_CLASSES, NTUPLE_CLASS)


class OtherObjects:
    def __init__(self, directory: Any, events: Table) -> None:
        self._directory, self._events, self._origin = directory, events, events.origin
        with self._origin.reading("its list of objects"):
            items = sorted(_walk(directory, ""), key=lambda item: item.key.fCycle)
        latest = {item.path: item for item in items}
        # ROOT leaves an earlier cycle of a tree behind as a backup of its first entries.
        self._backups = [i for i in items if i.is_table and latest[i.path] is not i]
        self._items = [
            item
            for item in items
            if item not in self._backups and item.path not in (events.path, DECLARATION)
        ]

    def require_copyable(self) -> None:
        for item in self._items:
            if item.key.fClassName == NTUPLE_CLASS:
                table = open_table(self._origin, self._directory, item.path)
                if obstacles := schema_of(table).obstacles():
                    raise unfaithful(table.place, obstacles)

    def copy_to(self, file: Any) -> None:
        if self._backups:
            names = [f"{item.path};{item.key.fCycle}" for item in self._backups]
            warn(f"{self._origin.name}: earlier cycles of trees are not copied: {listed(names)}.")
        if self._items:
            with self._origin.reading("its class descriptions"):
                streamers = self._directory.file.streamers
            internals.add_streamers(file, [s for v in streamers.values() for s in v.values()])
        # Small objects first, while their keys can still have 32-bit addresses.
        for item in sorted(self._items, key=lambda item: item.is_table):
            try:
                self._copy(item, file)
            except internals.CannotCopy as reason:
                raise InputError(
                    f"{self._origin.name}: cannot copy {item.path}, since {reason}.\n{USE_FRIEND}"
                ) from None

    def _copy(self, item: _Item, file: Any) -> None:
        key, folder = item.key, item.path.rpartition("/")[0]
        directory = file.mkdir(folder) if folder else file
        if key.fClassName in _FOLDER_CLASSES:
            file.mkdir(item.path)
            if key.fTitle not in ("", key.fName):
                warn(f"the folder {item.path} loses its title, which uproot cannot write.")
        elif not item.is_table:
            internals.copy_object(directory, key, self._read_bytes)
        else:
            table = open_table(self._origin, self._directory, item.path)
            self._warn_if_aligned(table)
            if key.fClassName == NTUPLE_CLASS:
                _copy_ntuple(table, file)
            else:
                with self._origin.reading(f"the description of {item.path}"):
                    tree = with_attachments(table)
                internals.copy_tree(directory, key, tree, self._read_bytes)

    def _read_bytes(self, start: int, size: int) -> bytes:
        with self._origin.reading(f"the object at byte {start:,}"):
            return bytes(self._directory.file.source.chunk(start, start + size).raw_data)

    def _warn_if_aligned(self, table: Table) -> None:
        if 1 < table.entries == self._events.entries and table.path not in _BOOKKEEPING_TREES:
            warn(
                f"{table.path} has as many entries as {self._events.path}, and is copied whole. If "
                "they are the same events, the two no longer line up; --friend keeps every entry."
            )


def _walk(directory: Any, prefix: str) -> Iterator[_Item]:
    for key in internals.keys_of(directory):
        yield _Item(prefix + key.fName, key)
        if key.fClassName in _FOLDER_CLASSES:
            yield from _walk(key.get(), f"{prefix}{key.fName}/")


def _copy_ntuple(table: Table, file: Any) -> None:
    schema = schema_of(table)
    stored = schema.stored()
    filler, start = schema.create(file, stored), 0
    for stop in table.chunk_stops(stored[0]) if stored else ():
        filler.add(table.read(stored, start, stop))
        start = stop
    filler.close()
