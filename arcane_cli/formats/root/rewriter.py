"""Writes a ROOT file again, with the kept entries and their new weights."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from arcane_cli.errors import InputError, listed, warn
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.root import layouts
from arcane_cli.formats.root.block import RootBlock
from arcane_cli.formats.root.codecs import compression_like
from arcane_cli.formats.root.columns import selected, with_values
from arcane_cli.formats.root.names import DECLARATION, record_branches
from arcane_cli.formats.root.new_weights import (
    NewWeights,
    is_dropped,
    part_branches,
    stored_parts,
    weight_parts,
)
from arcane_cli.formats.root.other_objects import USE_FRIEND, OtherObjects, unfaithful
from arcane_cli.formats.root.provenance import output_declaration
from arcane_cli.formats.root.schemas import schema_of
from arcane_cli.formats.root.source import RootSource
from arcane_cli.formats.root.writing import Columns, create_file
from arcane_cli.method.events import Outcome


def require_rewritable(source: RootSource) -> None:
    """Refuse, before any event is read, a file whose copy would differ in more than its weights."""
    table, layout = source.table, source.layout
    if layout.name == layouts.FRIEND.name:
        raise InputError(
            f"{source.info.name} is a friend tree, which must keep every entry.\n"
            "Give --friend again."
        )
    schema = schema_of(table)
    with table.origin.reading(f"the description of {table.path}"):
        obstacles = schema.obstacles()
    if obstacles:
        raise unfaithful(table.place, obstacles)
    for name in layout.weight_branches:
        if (shape := table.shape(name)) and shape.dtype.kind != "f":
            raise InputError(
                f"{table.place}: {name} holds whole numbers ({shape.dtype}), and cannot take a new "
                f"weight.\n{USE_FRIEND}"
            )
    for name in _maybe_changed(source):
        if schema.home(name) is None:
            raise unfaithful(table.place, [f"a new {name}, which is part of a larger record,"])
    OtherObjects(source.directory, table).require_copyable()


def _record_branches(source: RootSource) -> list[str]:
    every = (name for term in source.info.declaration.terms for name in record_branches(term))
    return [name for name in every if name in source.table.branches]


def _maybe_changed(source: RootSource) -> list[str]:
    layout = source.layout
    own = [*stored_parts(source.table), *filter(None, [layout.trials])]
    return [*layout.weight_branches, *_record_branches(source), *own]


@contextmanager
def open_rewriter(source: RootSource, target: str, spec: OutputSpec) -> Iterator[Sink]:
    _warn_of_other_weights(source, spec)
    with create_file(target, compression_like(source.directory.file)) as file:
        OtherObjects(source.directory, source.table).copy_to(file)
        yield _Rewriter(source, file, spec)


class _Rewriter(Sink):
    def __init__(self, source: RootSource, file: Any, spec: OutputSpec) -> None:
        self._source, self._file, self._spec = source, file, spec
        layout, schema = source.layout, schema_of(source.table)
        dropped = [] if spec.keep_history else _record_branches(source)
        dropped += [n for n in layout.variations + layout.ratios if is_dropped(n, layout, spec)]
        self._stored = schema.stored(dropped)
        self._homes = {name: schema.home(name) or name for name in _maybe_changed(source)}
        added = part_branches(source.table, spec) if spec.reweighted else []
        self._filler = schema.create(file, self._stored, added)

    def render(self, block: Block, outcome: Outcome) -> Columns:
        assert isinstance(block, RootBlock)
        columns = block.columns(self._stored)
        terms = self._source.info.declaration.terms
        for name, values in NewWeights(block, outcome, self._spec).by_branch(terms).items():
            columns[self._homes[name]] = with_values(columns[self._homes[name]], values)
        if self._spec.reweighted:
            columns |= weight_parts(block, outcome, self._spec)
        return {name: selected(column, outcome.keep) for name, column in columns.items()}

    def write(self, payload: Columns) -> None:
        self._filler.add(payload)

    def finish(self, late_step: Mapping[str, object] | None) -> None:
        self._filler.close()
        source = self._source
        reading = replace(
            source.reading, tree=source.table.path, weight=source.layout.weight_option
        )
        if self._spec.variations == "drop":
            reading = replace(reading, variation_branches=(), ratio_branches=())
        self._file[DECLARATION] = output_declaration(source.info, self._spec, late_step, reading)


def _warn_of_other_weights(source: RootSource, spec: OutputSpec) -> None:
    layout, presumed = source.layout, layouts.EFT_COEFFICIENTS
    if presumed in layout.followers and spec.roles.said(presumed) is None:
        warn(
            f"{presumed} is no standard branch. It is taken to hold absolute weights, and keeps "
            f"its ratio to {layout.weight}; --named-weight {presumed}=copy leaves it as it is."
        )
    if spec.norm == "average" and "Runs" in source.directory:
        warn("the output keeps the mean weight, so the sums in Runs no longer describe it.")
    if spec.reweighted and layout.followers:
        warn(
            f"{listed(layout.followers)}: rescaled with the weight, so any variation "
            "computed from them multiplies W_Δ as well."
        )
