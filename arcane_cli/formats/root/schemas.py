"""Whether uproot can write a table again exactly as it is, and how to set up that copy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import awkward as ak
import numpy as np
import uproot

from arcane_cli.formats.root import internals
from arcane_cli.formats.root.tables import NTupleTable, Table
from arcane_cli.formats.root.writing import Filler

_WRITABLE_LEAVES = {f"TLeaf{letter}" for letter in "OBSILFDC"}
_ATTACHMENTS = {
    "fAliases": "aliases",
    "fTreeIndex": "an index",
    "fFriends": "friend trees",
    "fUserInfo": "user information",
    "fBranchRef": "a table of references",
}


class Schema(ABC):
    def __init__(self, table: Table) -> None:
        self.table = table

    @abstractmethod
    def obstacles(self) -> list[str]:
        """Whatever a copy would lose or change."""

    @abstractmethod
    def home(self, name: str) -> str | None:
        """The column that stores this branch's numbers and no others, if there is one."""

    @abstractmethod
    def stored(self, dropped: Collection[str] = ()) -> list[str]:
        """The columns to copy."""

    @abstractmethod
    def create(self, file: Any, stored: Sequence[str], added: Sequence[str] = ()) -> Filler:
        """Start the copy. The `added` branches hold a double each."""


def schema_of(table: Table) -> Schema:
    return _NTupleSchema(table) if isinstance(table, NTupleTable) else _TreeSchema(table)


def with_attachments(table: Table) -> Any:
    """The TTree with all its members; by default uproot skips those after the branches."""
    if not internals.has_attachments(table.model):
        return table.model
    return table.origin.open(minimal_ttree_metadata=False)[table.path]


class _TreeSchema(Schema):
    def obstacles(self) -> list[str]:
        tree = self.table.model
        found = [f"{b.name} ({why})" for b in tree.branches if (why := _unwritable(b))]
        if len(tree.branches) > len({branch.name for branch in tree.branches}):
            found.append("several branches of one name")
        if tree.classname != "TTree":
            found.append(f"the class {tree.classname}")
        return found or self._attachments()

    def _attachments(self) -> list[str]:
        try:
            tree = with_attachments(self.table)
        except (ValueError, NotImplementedError, uproot.DeserializationError):
            return ["the objects attached to the tree"]
        members = {what: tree.member(m, none_if_missing=True) for m, what in _ATTACHMENTS.items()}
        return [
            what
            for what, value in members.items()
            if value is not None and (not isinstance(value, Sequence) or len(value))
        ]

    def home(self, name: str) -> str | None:
        return name

    def stored(self, dropped: Collection[str] = ()) -> list[str]:
        counters = self._counters()
        in_use = {counter for name, counter in counters.items() if name not in dropped}
        unused = set(counters.values()) - in_use
        return [name for name in self.table.branches if name not in dropped and name not in unused]

    def _counters(self) -> dict[str, str]:
        counters = {name: branch.count_branch for name, branch in self.table.branches.items()}
        return {name: counter.name for name, counter in counters.items() if counter is not None}

    def create(self, file: Any, stored: Sequence[str], added: Sequence[str] = ()) -> Filler:
        table = self.table
        branches = {name: table.branches[name] for name in stored}
        types = {name: _type_of(branch.interpretation) for name, branch in branches.items()}
        types |= dict.fromkeys(added, np.dtype(np.float64))
        counter_of = self._counters().__getitem__
        tree = internals.TreeWriter(file, table.path, types, table.model.title, counter_of)
        tree.imitate(table.model, branches)
        return Filler(tree)


def _unwritable(branch: Any) -> str | None:
    if branch.classname != "TBranch" or branch.branches:
        return str(branch.member("fClassName", none_if_missing=True) or branch.classname)
    leaves = branch.member("fLeaves")
    if len(leaves) != 1:
        return "a list of leaves"
    if leaves[0].classname not in _WRITABLE_LEAVES:
        return str(leaves[0].classname)
    is_string = leaves[0].classname == "TLeafC"
    if _type_of(branch.interpretation) is None or (is_string and branch.count_leaf is not None):
        return "of a type that uproot does not know"
    return None


def _type_of(interpretation: Any) -> Any:
    if isinstance(interpretation, uproot.AsStrings):
        return "string"
    if isinstance(interpretation, uproot.AsDtype):
        return interpretation.to_dtype
    if isinstance(interpretation, uproot.AsJagged):
        return ak.types.ListType(ak.type(np.empty(0, interpretation.content.to_dtype)).content)
    return None


class _NTupleSchema(Schema):
    """Projected fields store nothing; they are declared again, as views of the same columns."""

    def obstacles(self) -> list[str]:
        found = []
        fields = [field for field in self.table.model.all_fields if not _is_projected(field)]
        for field in fields:
            if not internals.is_writable_field(field):
                found.append(f"{_top_of(field).name} ({_top_of(field).typename or field.typename})")
        return list(dict.fromkeys(found))

    def home(self, name: str) -> str | None:
        every = self.table.model.all_fields
        field = self.table.branches[name]
        top = _top_of(every[field.record.source_field_id] if _is_projected(field) else field)
        parents = {each.record.parent_field_id for each in every if not each.top_level}
        leaves = [f for f in every if f.field_id not in parents and _top_of(f) is top]
        return top.name if len(leaves) == 1 else None

    def stored(self, dropped: Collection[str] = ()) -> list[str]:
        gone = {self.home(name) for name in dropped}
        fields = self.table.model.fields
        return [f.name for f in fields if not _is_projected(f) and f.name not in gone]

    def create(self, file: Any, stored: Sequence[str], added: Sequence[str] = ()) -> Filler:
        table = self.table
        ids = {table.branches[name].field_id for name in stored}
        with table.origin.reading(f"the description of {table.path}"):
            form = table.model.to_akform(filter_field=lambda field: field.field_id in ids)[0]
        contents = [form.content(name) for name in stored]
        contents += [ak.forms.NumpyForm("float64") for _ in added]
        form = ak.forms.RecordForm(contents, [*stored, *added])
        return Filler(internals.make_ntuple_like(file, table.path, form, table.model))


def _is_projected(field: Any) -> bool:
    return field.record.source_field_id is not None


def _top_of(field: Any) -> Any:
    return field if field.top_level else _top_of(field.parent)
