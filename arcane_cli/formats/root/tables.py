"""A TTree or an RNTuple as a table of named columns, read by ranges of entries."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import uproot

from arcane_cli.formats.root import internals
from arcane_cli.formats.root.access import RootInput
from arcane_cli.formats.root.columns import Column

TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD")
NTUPLE_CLASS = "ROOT::RNTuple"
MAX_CHUNK_ENTRIES = 1 << 16


def batch_bytes(branches: int) -> int:
    """How much to handle at once. Each branch has a fixed cost, so wide trees get more."""
    return min(max(branches << 16, 8 << 20), 64 << 20)


@dataclass(frozen=True)
class Shape:
    """What a numeric branch holds in each entry."""

    dtype: np.dtype[Any]
    is_list: bool


class Table(ABC):
    kind: str

    def __init__(self, origin: RootInput, path: str, model: Any) -> None:
        self.origin, self.path, self.model = origin, path, model
        self.entries: int = int(model.num_entries)
        self.branches: dict[str, Any] = self._index()
        self._held: dict[str, tuple[int, int, Column]] = {}

    @property
    def place(self) -> str:
        return f"{self.origin.name}, {self.kind} {self.path}"

    def find(self, name: str) -> str | None:
        """A branch's name here, given that or its path."""
        return next((n for n in (name, name.rpartition("/")[2]) if n in self.branches), None)

    def read(self, names: Sequence[str], start: int, stop: int) -> dict[str, Column]:
        """What is left of a basket is held for the next call, so that it is unpacked once."""
        columns: dict[str, Column] = {}
        wanted: dict[tuple[int, int], list[str]] = {}
        with self.origin.reading(f"entries {start:,} to {stop - 1:,} of {self.path}"):
            for name in names:
                first, last, column = self._held.get(name, (-1, -1, None))
                if first <= start and stop <= last:
                    columns[name] = column[start - first : stop - first]
                    continue
                self._held.pop(name, None)
                edges = self._edges(name)
                first = edges[bisect_right(edges, start) - 1]
                wanted.setdefault((first, edges[bisect_left(edges, stop)]), []).append(name)
        for (first, last), group in wanted.items():
            for name, column in self._fetch(group, first, last):
                if last > stop:
                    self._held[name] = first, last, column
                whole = (first, last) == (start, stop)
                columns[name] = column if whole else column[start - first : stop - first]
        return {name: columns[name] for name in names}

    def release(self) -> None:
        self._held.clear()

    def chunk_stops(self, name: str) -> Iterator[int]:
        """Where chunks end: on the basket edges of this branch, where one is near."""
        with self.origin.reading(f"the index of {self.path}"):
            edges, size = self._edges(name), max(self._bytes(), 1)
        fitting = batch_bytes(len(self.branches)) * self.entries // size
        step, stop = min(max(fitting, 1), MAX_CHUNK_ENTRIES), 0
        while stop < self.entries:
            edge = edges[bisect_right(edges, stop + step) - 1]
            stop = edge if edge > stop + step // 2 else min(stop + step, self.entries)
            yield stop

    @abstractmethod
    def shape(self, name: str) -> Shape | None:
        """None unless the branch holds a number, or one list of numbers, in each entry."""

    @abstractmethod
    def _index(self) -> dict[str, Any]: ...

    @abstractmethod
    def _edges(self, name: str) -> list[int]:
        """The first entry of each basket or cluster, then the number of entries."""

    @abstractmethod
    def _bytes(self) -> int:
        """Roughly the size of all columns, unpacked."""

    @abstractmethod
    def _fetch(self, names: list[str], start: int, stop: int) -> Iterator[tuple[str, Column]]: ...


class TreeTable(Table):
    kind = "TTree"

    def _index(self) -> dict[str, Any]:
        paths = dict(self.model.iteritems(recursive=True, full_paths=True))
        short = {path: path.rpartition("/")[2] for path in paths}
        uses = Counter(short.values())
        return {short[path] if uses[short[path]] == 1 else path: b for path, b in paths.items()}

    def shape(self, name: str) -> Shape | None:
        branch = self.branches[name]
        # The top of a split collection reads as its length.
        if branch.branches:
            return None
        with self.origin.reading(f"the type of {self.path}/{name}"):
            outer = branch.interpretation
        inner = outer.content if isinstance(outer, uproot.AsJagged) else outer
        if not isinstance(inner, uproot.interpretation.numerical.Numerical):
            return None
        dtype, depth = inner.to_dtype.base, inner.to_dtype.ndim + (inner is not outer)
        return Shape(dtype, depth == 1) if dtype.kind in "biuf" and depth <= 1 else None

    def _edges(self, name: str) -> list[int]:
        edges: list[int] = self.branches[name].entry_offsets
        if edges[-1] != self.entries:
            raise ValueError(f"{name} has {edges[-1]:,} entries, and the tree {self.entries:,}")
        return edges

    def _bytes(self) -> int:
        return int(self.model.member("fTotBytes"))

    def _fetch(self, names: list[str], start: int, stop: int) -> Iterator[tuple[str, Column]]:
        for name in names:
            branch = self.branches[name]
            with self.origin.reading(f"entries {start:,} to {stop - 1:,} of {self.path}/{name}"):
                library = "np" if isinstance(branch.interpretation, uproot.AsDtype) else "ak"
                column = branch.array(entry_start=start, entry_stop=stop, library=library)
                if len(column) != stop - start:
                    raise ValueError(f"only {len(column):,} are there")
            yield name, column


_LIST_TYPE = re.compile(r"(?:std::vector|ROOT::VecOps::RVec|std::array)<(.*?)(?:,\d+)?>")
_NUMBER_TYPE = re.compile(r"(?:ROOT::RNTupleCardinality<)?std::(u?int\d+)_t>?")
_PLAIN_TYPES = {"float": "float32", "double": "float64", "bool": "bool"}


class NTupleTable(Table):
    kind = "RNTuple"

    def _index(self) -> dict[str, Any]:
        internals.link_fields(self.model)
        internals.verify_page_checksums(self.model)
        return dict(self.model.iteritems(recursive=True, full_paths=True))

    def shape(self, name: str) -> Shape | None:
        field = self.branches[name]
        typename, depth = field.typename, 0
        while inner := _LIST_TYPE.fullmatch(typename):
            typename, depth = inner[1], depth + 1
        while not field.top_level:
            field = field.parent
            is_record = field.record.struct_role == uproot.const.RNTupleFieldRole.RECORD
            if field.typename.startswith(("std::optional", "std::variant", "std::unique_ptr")):
                return None
            depth += not is_record
        integer = _NUMBER_TYPE.fullmatch(typename)
        dtype = integer[1] if integer else _PLAIN_TYPES.get(typename)
        return Shape(np.dtype(dtype), depth == 1) if dtype and depth <= 1 else None

    @cached_property
    def _cluster_edges(self) -> list[int]:
        return [*(int(c.num_first_entry) for c in self.model.cluster_summaries), self.entries]

    def _edges(self, name: str) -> list[int]:
        return self._cluster_edges

    def _bytes(self) -> int:
        return internals.unpacked_bytes(self.model)

    def _fetch(self, names: list[str], start: int, stop: int) -> Iterator[tuple[str, Column]]:
        ids = {self.branches[name].field_id for name in names}
        with self.origin.reading(f"entries {start:,} to {stop - 1:,} of {self.path}"):
            arrays = self.model.arrays(
                filter_field=lambda field: field.field_id in ids, entry_start=start, entry_stop=stop
            )
            if len(arrays) != stop - start:
                raise ValueError(f"only {len(arrays):,} are there")
            columns = [arrays[tuple(name.split("."))] for name in names]
        return zip(names, columns, strict=True)


def table_paths(origin: RootInput, directory: Any) -> list[str]:
    with origin.reading("its list of objects"):
        classes = directory.classnames(recursive=True, cycle=False)
    return [path for path, name in classes.items() if name in (*TREE_CLASSES, NTUPLE_CLASS)]


def open_table(origin: RootInput, directory: Any, path: str) -> Table:
    with origin.reading(f"the description of {path}"):
        key = directory.key(path)
        kind = NTupleTable if key.fClassName == NTUPLE_CLASS else TreeTable
        return kind(origin, path, key.get())
