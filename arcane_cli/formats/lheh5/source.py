"""LHEH5 files, read through pylhe."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import h5py
import numpy as np
import pylhe
import pylhe.lheh5

from arcane_cli.arrays import FloatArray, owners
from arcane_cli.errors import BlockFault, InputError, RowFault
from arcane_cli.formats.base import Block, FileInfo, Source
from arcane_cli.formats.inputs import RawInput
from arcane_cli.method.events import Batch, Particles, require_weights
from arcane_cli.method.records.history import Records
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.options import ReadOptions

_CHUNK_EVENTS = 4096
_Chunk = tuple[int, list[pylhe.LHEEvent]]


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, IndexError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{name} is HDF5, but not an LHEH5 file that pylhe can read ({error}).\n"
            "Check that it is complete, and in version 2 of that format."
        ) from error


@contextmanager
def open_source(raw: RawInput, options: ReadOptions, rereadable: bool) -> Iterator[Source]:
    raw.spool()
    with _reading(raw.name):
        file = h5py.File(raw.file, "r")
    with file:
        with _reading(raw.name):
            source = _Lheh5Source(raw.name, file, options)
        yield source


class _Lheh5Block(Block):
    def __init__(self, first: int, events: list[pylhe.LHEEvent]) -> None:
        self._first, self._events = first, events
        weight = np.array([event.eventinfo.weight for event in events])
        try:
            require_weights(weight, "the weight")
        except RowFault as fault:
            raise BlockFault(fault.row, self.place(fault.row), fault.cause, fault.remedy) from None
        process = np.array([event.eventinfo.pid for event in events], np.int64)
        trials = np.array([float(event.attributes.get("trials", "nan")) for event in events])
        self.batch = Batch(weight, process, trials=trials)

    def records(self) -> list[Records]:
        return []

    def particles(self) -> Particles:
        rows = owners(np.array([len(event.particles) for event in self._events]))
        every = (particle for event in self._events for particle in event.particles)
        table = np.array([(p.id, p.status, p.px, p.py, p.pz, p.e) for p in every]).reshape(-1, 6)
        return Particles(rows, table[:, 0].astype(np.int64), table[:, 1] == 1, table[:, 2:])

    def column(self, name: str) -> FloatArray | None:
        return np.array([e.eventinfo.scale for e in self._events]) if name == "scale" else None

    def place(self, row: int, term: str | None = None) -> str:
        return f"row {self._first + row:,}"


class _Lheh5Source(Source):
    def __init__(self, name: str, file: h5py.File, options: ReadOptions) -> None:
        self.options, self._file, self._done = options, file, 0
        self._total = pylhe.lheh5.count_events(file)
        init = pylhe.lheh5.read_init(file)
        xsecup = sum(process.xSection for process in init.procInfo)
        evidence = Evidence(
            idwtup=init.initInfo.weightingStrategy,
            xsecup=xsecup if xsecup > 0 else None,
            xerrup=math.hypot(*(process.error for process in init.procInfo)),
        )
        self.info = FileInfo(name, "lheh5", evidence=evidence)

    def chunks(self, for_workers: bool = False) -> Iterator[_Chunk]:
        self._done = 0
        events = pylhe.lheh5.read_iter_events(self._file)
        with _reading(self.info.name):
            while chunk := list(islice(events, _CHUNK_EVENTS)):
                self._done += len(chunk)
                yield self._done - len(chunk), chunk

    def load(self, chunk: _Chunk) -> Block:
        return _Lheh5Block(*chunk)

    def fingerprint(self) -> bytes:
        return hashlib.blake2b(self._file["events"][:100].tobytes(), digest_size=16).digest()

    def fraction_read(self) -> float | None:
        return self._done / self._total if self._total else None
