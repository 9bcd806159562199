"""Writes the events of an LHE file in arcane's own ROOT layout."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray, first_true, owners, places
from arcane_cli.errors import InputError, RowFault, quote, warn
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.named_weights import (
    COMMENT,
    COMMENT_ID,
    WEIGHTS,
    NamedWeights,
)
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.formats.root import names
from arcane_cli.formats.root.codecs import default_compression
from arcane_cli.formats.root.own_layout import EventColumns, OwnLayoutWriter, branch_names
from arcane_cli.formats.root.provenance import output_declaration
from arcane_cli.formats.root.writing import create_file
from arcane_cli.method.events import Outcome, Role
from arcane_cli.method.records.declaration import own_column, part_column
from arcane_cli.method.records.history import Records
from arcane_cli.options import ReadOptions

_WITHOUT_BRANCH = (
    re.compile(rb"<(?!/|(?:event|eventgroup|rwgt|wgt|weights?)\b)[\w!]+"),
    re.compile(rb"<event\s+(?!trials|ntries)\w+"),
    re.compile(rb"#(?!arcane|[ \t]*new weight)[ \w]*"),
)
_WRITE_LHE = "Write an LHE file instead"


@contextmanager
def open_sink(source: LheSource, target: str, spec: OutputSpec) -> Iterator[Sink]:
    with create_file(target, default_compression()) as file:
        file[names.LHE_HEADER] = source.header.text.decode("utf-8", "replace")
        yield _Conversion(source, file, spec)


@dataclass(frozen=True)
class _Converted:
    events: EventColumns
    named: Mapping[tuple[Role, str], FloatArray]  # by role and id; nan where an event lacks one
    rows_per_event: IntArray
    grouped: bool
    left_out: bytes | None  # an example of event text that has no branch


class _Conversion(Sink):
    """The first block settles the branches, since headers do not declare weights reliably."""

    def __init__(self, source: LheSource, file: Any, spec: OutputSpec) -> None:
        self._info, self._file, self._spec = source.info, file, spec
        self._terms = source.info.declaration.terms if spec.keep_history else ()
        self._writer: OwnLayoutWriter | None = None
        self._named: list[tuple[Role, str]] = []
        self._grouped, self._events = False, 0
        self._warnings: dict[str, str] = {}

    def render(self, block: Block, outcome: Outcome) -> _Converted:
        assert isinstance(block, LheBlock)
        outcome = block.as_stored(outcome)
        batch, keep, counts = block.batch, outcome.keep, block.particle_counts
        records = block.stored_records() if self._terms else []
        parts = {names.W_MC: outcome.w_mc, names.W_DELTA: outcome.delta}
        extra = {n: outcome.scale * w for n, w in parts.items() if self._spec.reweighted}
        for label, part in outcome.variation_parts(self._spec.variation_parts).items():
            extra[part_column(label)] = part
        events = EventColumns(
            outcome.weight[keep],
            batch.process[keep],
            block.event_field(3)[keep],
            block.event_field(4)[keep],
            block.event_field(5)[keep],
            counts[keep],
            _particles(block)[np.repeat(keep, counts)],
            records={each.term.name: _kept_records(each, outcome) for each in records},
            extra={name: values[keep] for name, values in extra.items()},
        )
        found = (pattern.search(block.text.data) for pattern in _WITHOUT_BRANCH)
        return _Converted(
            events,
            {key: values[keep] for key, values in self._named_numbers(block, outcome).items()},
            batch.rows_per_event[batch.first_rows(keep)],
            batch.starts is not None,
            next((match[0] for match in found if match), None),
        )

    def _named_numbers(
        self, block: LheBlock, outcome: Outcome
    ) -> dict[tuple[Role, str], FloatArray]:
        named, roles = block.named_weights, self._spec.roles
        rows, role, used = named.rows, named.roles(roles), named.uncopied(roles)
        values = np.empty(len(rows))
        values[used] = roles.new_values(named.numbers(used), outcome)
        copied = np.flatnonzero(role == Role.COPY)
        values[copied] = named.numbers(copied, finite=False).values
        ids, index = _columns_of(named)
        shape, wanted = (len(ids), len(outcome.keep)), role != Role.DROPPED
        uses = np.bincount((index * shape[1] + rows)[wanted], minlength=shape[0] * shape[1])
        if (twice := first_true(uses > 1)) is not None:
            cause = f"the event has two weights named {quote(ids[twice // shape[1]])}."
            raise RowFault(twice % shape[1], cause, f"{_WRITE_LHE}, or give --variations drop.")
        table, by_id = np.full(shape, np.nan), np.full(len(ids), -1)
        table[index, rows], by_id[index[wanted]] = values, role[wanted]
        # The declared variations come first and as declared, which settles their branches' names.
        declared = self._info.declaration.variations
        place = [self._info.declaration.variation_index(i) % (len(declared) + 1) for i in ids]
        order = sorted(np.flatnonzero(by_id >= 0).tolist(), key=place.__getitem__)
        return {(Role(by_id[i]), (*declared, ids[i])[place[i]]): table[i] for i in order}

    def write(self, payload: _Converted) -> None:
        if self._writer is None:
            self._named, self._grouped = list(payload.named), payload.grouped
            self._writer = OwnLayoutWriter(self._file, self._terms, self._variation_ids)
        self._require_known_branches(payload)
        absent = np.full(len(payload.events.weight), np.nan)
        named = {key: payload.named.get(key, absent) for key in self._named}
        by_id = {identifier: values for (_, identifier), values in named.items()}
        extra: dict[str, Any] = {name: by_id[i] for i, name in self._other_branches().items()}
        if self._grouped:
            extra[names.EVENT_GROUP] = self._events + owners(payload.rows_per_event)
            self._events += len(payload.rows_per_event)
        variations = {i: by_id[i] for i in self._variation_ids}
        extra |= payload.events.extra
        self._writer.write(replace(payload.events, variations=variations, extra=extra))
        if lacking := [i for (_, i), values in named.items() if np.isnan(values).any()]:
            message = f"some events lack the weight {quote(lacking[0])}; its branch is nan there."
            self._warnings.setdefault("lacking", message)
        if payload.left_out:
            message = (
                "comments, tags and attributes of events have no branch and are left out, such as "
                f"{quote(payload.left_out)}. An LHE output keeps them."
            )
            self._warnings.setdefault("left out", message)

    @property
    def _variation_ids(self) -> list[str]:
        return [identifier for role, identifier in self._named if role.is_variation]

    def _other_branches(self) -> dict[str, str]:
        ids = [identifier for role, identifier in self._named if not role.is_variation]
        ours = {i: own_column(i) for i in ids if own_column(i)}
        return ours | branch_names(names.NAMED_NUMBER_PREFIX, [i for i in ids if i not in ours])

    def _branch_roles(self) -> dict[str, str]:
        """Those that a reader would not take from the branch's name."""
        branches = branch_names(names.VARIATION_PREFIX, self._variation_ids)
        branches |= self._other_branches()
        usual = Role.RATIO if self._spec.variations == "ratio" else Role.ABSOLUTE
        return {
            branches[identifier]: role.name.lower()
            for role, identifier in self._named
            if role not in (usual, Role.COPY) and not own_column(identifier)
        }

    def _require_known_branches(self, payload: _Converted) -> None:
        late = [f"the weight {quote(key[1])}" for key in payload.named if key not in self._named]
        if payload.grouped and not self._grouped:
            late.append("an <eventgroup>")
        if late:
            raise InputError(
                f"{self._info.name}: {late[0]} first appears far into the file, and a tree cannot "
                f"gain a branch on the way.\n{_WRITE_LHE}."
            )

    def finish(self, late_step: Mapping[str, object] | None) -> None:
        (self._writer or OwnLayoutWriter(self._file, self._terms, ())).finish()
        ratios = self._spec.variations == "ratio" and self._variation_ids
        reading = ReadOptions(
            tree=names.EVENTS, ratio_branches=[f"{names.VARIATION_PREFIX}*"] if ratios else []
        )
        self._file[names.DECLARATION] = output_declaration(
            self._info, self._spec, late_step, reading, self._branch_roles()
        )
        for message in self._warnings.values():
            warn(f"{self._info.name}: {message}")


def _columns_of(named: NamedWeights) -> tuple[list[str], IntArray]:
    """A name for each column, and each number's column. Further numbers of an id get `_N`."""
    style, place = named.style[named.element], places(named.tokens.counts)
    comments = style == COMMENT
    place[comments] = places(np.bincount(named.rows[comments]))
    # Where an event has both, <rwgt> holds the declared weights and <weights> something else.
    positional, cell = style == WEIGHTS, named.rows * len(named.ids) + named.index
    unnamed = positional & np.isin(cell, cell[~positional])
    place[positional & ~unnamed] = 0
    keys = np.where(unnamed, len(named.ids), named.index) * (place.max(initial=0) + 1) + place
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    columns: dict[str, int] = {}
    by_key = np.zeros(len(first), np.int64)
    for key in np.argsort(first).tolist():
        i = first[key]
        name = named.ids[named.index[i]].replace(COMMENT_ID, "new_weight")
        name = f"weights_{place[i]}" if unnamed[i] else f"{name}_{place[i]}" if place[i] else name
        by_key[key] = columns.setdefault(name, len(columns))
    return list(columns), by_key[index]


def _particles(block: LheBlock) -> FloatArray:
    table = block.particle_table()
    whole = table[:, :6]
    bad = (~(np.abs(whole) < 2**31) | (whole != np.floor(whole))).any(axis=1)
    if (i := first_true(bad)) is not None:
        counts = block.particle_counts
        raise RowFault(
            owners(counts)[i],
            f"particle {places(counts)[i] + 1} does not start with six whole numbers of 32 bits.",
            f"Correct the line. {_WRITE_LHE} to keep it as it is.",
        )
    return table


def _kept_records(records: Records, outcome: Outcome) -> tuple[IntArray, FloatArray]:
    table = replace(records, factor=records.factor * outcome.scale[records.rows]).as_table()
    kept = outcome.keep[records.rows]
    return (np.cumsum(outcome.keep) - 1)[records.rows[kept]], table[kept]
