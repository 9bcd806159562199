"""Writes only the new weights, in a tree that has one entry for each of the input's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from arcane_cli.errors import listed, warn
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.root import names
from arcane_cli.formats.root.block import RootBlock
from arcane_cli.formats.root.codecs import default_compression
from arcane_cli.formats.root.internals import TreeWriter
from arcane_cli.formats.root.new_weights import part_branches, weight_parts
from arcane_cli.formats.root.provenance import output_declaration
from arcane_cli.formats.root.source import RootSource
from arcane_cli.formats.root.tables import NTupleTable
from arcane_cli.formats.root.writing import Columns, Filler, create_file
from arcane_cli.manual import manual_page
from arcane_cli.method.events import Outcome
from arcane_cli.options import ReadOptions


@contextmanager
def open_friend(source: RootSource, target: str, spec: OutputSpec) -> Iterator[Sink]:
    layout = source.layout
    stale = [*layout.copies, *layout.followers]
    if spec.variations != "drop":
        stale += layout.variations + (layout.ratios if spec.reweighted else ())
        stale += [] if layout.element is None else [f"the rest of {layout.weight}"]
    if stale:
        warn(
            f"the friend has only the nominal weight; {listed(stale)} must be combined with it as "
            f"{manual_page('root')} shows."
            + " A declared variation has a W_Δ branch of its own."
            * bool(spec.variation_parts)
        )
    with create_file(target, default_compression()) as file:
        yield _Friend(source, file, spec)


class _Friend(Sink):
    def __init__(self, source: RootSource, file: Any, spec: OutputSpec) -> None:
        self._info, self._file, self._spec = source.info, file, spec
        # With these, the friend gives the right statistics on its own.
        links = {names.FRIEND_GROUP: source.layout.group, names.FRIEND_TRIALS: source.layout.trials}
        self._copied = {new: old for new, old in links.items() if old is not None}
        types: dict[str, Any] = dict.fromkeys(
            (names.FRIEND_WEIGHT, *part_branches(source.table, spec)), np.dtype(np.float64)
        )
        for new, old in self._copied.items():
            shape = source.table.shape(old)
            assert shape is not None
            types[new] = shape.dtype
        title = f"New weights for {source.table.path}"
        if isinstance(source.table, NTupleTable):
            tree = file.mkrntuple(names.FRIEND_TREE, types, title)
        else:
            tree = TreeWriter(file, names.FRIEND_TREE, types, title)
        self._filler = Filler(tree)

    def render(self, block: Block, outcome: Outcome) -> Columns:
        assert isinstance(block, RootBlock)
        weights = {names.FRIEND_WEIGHT: outcome.weight, **weight_parts(block, outcome, self._spec)}
        copied = {new: block.numbers(old).stored.copy() for new, old in self._copied.items()}
        return {name: np.where(outcome.keep, w, 0.0) for name, w in weights.items()} | copied

    def write(self, payload: Columns) -> None:
        self._filler.add(payload)

    def finish(self, late_step: Mapping[str, object] | None) -> None:
        self._filler.close()
        text = output_declaration(self._info, self._spec, late_step, ReadOptions(), {})
        self._file[names.DECLARATION] = text
