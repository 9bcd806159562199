"""A ROOT file as a source of chunks."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from arcane_cli.arrays import first_true
from arcane_cli.errors import InputError, listed
from arcane_cli.formats.base import FileInfo, Source
from arcane_cli.formats.hepmc.markers import other_encoding
from arcane_cli.formats.inputs import RawInput
from arcane_cli.formats.lhe.header import Header
from arcane_cli.formats.root import names, provenance
from arcane_cli.formats.root.access import COPY_AGAIN, RootInput
from arcane_cli.formats.root.block import RootBlock
from arcane_cli.formats.root.columns import Numbers
from arcane_cli.formats.root.layouts import FRIEND, NAMED_RATIOS, find_layout
from arcane_cli.formats.root.tables import Table, open_table, table_paths
from arcane_cli.method.named_weights.roles import Roles, matches
from arcane_cli.method.records.declaration import Declaration
from arcane_cli.options import ReadOptions
from arcane_cli.producers.base import Description
from arcane_cli.producers.table import known_role

EntryRange = tuple[int, int]
_FINGERPRINT_ENTRIES = 256
_FINGERPRINT_BRANCHES = 8
_IDENTIFYING = re.compile(r"(?i)(.*[._:])?(run|event|lumi(nosity)?block|id)(_?number)?")


@contextmanager
def open_source(
    origin: RawInput | str, options: ReadOptions, rereadable: bool
) -> Iterator[RootSource]:
    if isinstance(origin, RawInput):
        origin.spool()
    root_input = RootInput(origin)
    with root_input.open() as directory:
        yield RootSource(root_input, directory, options)


class RootSource(Source):
    def __init__(self, origin: RootInput, directory: Any, options: ReadOptions) -> None:
        self.origin, self.directory, self.options = origin, directory, options
        declaration = provenance.read_declaration(origin, directory)
        self.reading = provenance.remembered_options(declaration, options)
        self._table, self.layout = find_layout(
            self._tables(),
            self.reading,
            Roles.of_file(declaration, options.named_weights, None, known_role),
            bool(declaration.text),
        )
        self._process, self._done = os.getpid(), 0
        if self.layout.name == FRIEND.name:
            declaration = replace(declaration, terms=())  # the records stayed in the main tree
        self._refuse_undeclared_records(declaration)
        self.info = FileInfo(
            origin.name,
            "root",
            declaration,
            provenance.evidence_of(declaration, self.layout.normalisation),
            self._weight_ids(),
            provenance.beams_of(declaration),
            declaration.reweighted or names.W_DELTA in self._table.branches,
        )

    def _weight_ids(self) -> tuple[str, ...]:
        """Plans store these, and have NanoAOD's named ratios only if an option names them."""
        named = (*self.reading.variation_branches, *self.reading.ratio_branches)
        return tuple(
            name
            for name in self.layout.variations + self.layout.ratios
            if not matches(NAMED_RATIOS, name) or any(matches(each, name) for each in named)
        )

    def descriptions(self) -> Mapping[str, Description]:
        """A file that was converted from LHE keeps that header."""
        with self.origin.reading("its LHE header"):
            kept = self.directory.classnames(recursive=False, filter_name=names.LHE_HEADER)
            texts = [str(self.directory[key]) for key, kind in kept.items() if kind == "TObjString"]
        return Header(texts[0].encode(), self.origin.name).descriptions() if texts else {}

    def _tables(self) -> list[Table]:
        name, chosen = self.origin.name, self.reading.tree
        paths = table_paths(self.origin, self.directory)
        if chosen is None and self._is_hepmc():
            raise other_encoding(name, "HepMC3's ROOT encoding")
        if not paths:
            raise InputError(
                f"{name} holds no TTree and no RNTuple: it is empty, or was never closed.\n"
                + COPY_AGAIN
            )
        if chosen is not None:
            if chosen.strip("/") not in paths:
                raise InputError(
                    f"{name} has no tree {chosen}.\nGive --tree one of: {listed(paths, 20)}."
                )
            paths = [chosen.strip("/")]
        return [open_table(self.origin, self.directory, path) for path in paths]

    def _is_hepmc(self) -> bool:
        with self.origin.reading("its list of objects"):
            classes = self.directory.classnames()
        return any(
            path.partition(";")[0] == "hepmc3_tree" or kind.endswith("::GenEventData")
            for path, kind in classes.items()
        )

    def _refuse_undeclared_records(self, declaration: Declaration) -> None:
        declared = {names.record_branch(term, "taken") for term in declaration.terms}
        for name in self._table.branches:
            if re.fullmatch(r"arcane_\w+_taken", name) and name not in declared:
                raise InputError(
                    f"{self._table.place}: {name} is a history record of a term that the file does "
                    f"not declare.\nCopy the TObjString {names.DECLARATION} from the generator's "
                    "file too."
                )

    @property
    def table(self) -> Table:
        # A connection does not survive a fork, so a worker makes its own.
        if self.origin.is_address and self._process != os.getpid():
            self._table = open_table(self.origin, self.origin.open(), self._table.path)
            self._process = os.getpid()
        return self._table

    def chunks(self, for_workers: bool = False) -> Iterator[EntryRange]:
        self._done = 0
        for stop in self.table.chunk_stops(self.layout.weight):
            if stop > self._done:
                start, self._done = self._done, self._end_of_event(stop)
                yield start, self._done

    def _end_of_event(self, stop: int) -> int:
        table, group = self.table, self.layout.group
        while group is not None and stop < table.entries:
            end = min(stop + 256, table.entries)
            ids = np.asarray(table.read([group], stop - 1, end)[group])
            if (offset := first_true(ids[1:] != ids[:-1])) is not None:
                return stop + offset
            stop = end
        return stop

    def load(self, chunk: EntryRange) -> RootBlock:
        return RootBlock(self.table, self.layout, self.info, *chunk)

    def fingerprint(self) -> bytes:
        """Shards may have equal weights, so event numbers and kinematics are digested too."""
        table = self.table
        digest = hashlib.blake2b(digest_size=16)
        digest.update(f"{table.entries} {self.info.declaration.text}".encode())
        every = sorted(table.branches)
        spread = every[:: max(1, len(every) // (2 * _FINGERPRINT_BRANCHES))]
        chosen = {self.layout.weight}
        for candidates in (filter(_IDENTIFYING.fullmatch, every), table.branches):
            chosen.update(islice(filter(table.shape, candidates), _FINGERPRINT_BRANCHES))
        chosen.update(filter(table.shape, spread))
        if stop := min(table.entries, _FINGERPRINT_ENTRIES):
            for column in table.read(sorted(chosen), 0, stop).values():
                stored = Numbers.of(column)
                digest.update(stored.counts.astype("<i8").tobytes())
                digest.update(stored.values.astype("<f8").tobytes())
            table.release()
        return digest.digest()

    def fraction_read(self) -> float | None:
        return self._done / self._table.entries if self._table.entries else None

    def check_unchanged(self) -> None:
        self.origin.check_unchanged()
