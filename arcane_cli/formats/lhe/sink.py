"""Writes an LHE input as LHE, changing only what the new weights require."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from arcane_cli.arrays import ByteArray
from arcane_cli.errors import warn
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.counting import Write, after_header
from arcane_cli.formats.lhe.event_writer import EventWriter
from arcane_cli.formats.lhe.header_writer import newline_of
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.formats.lhe.unreadable import first_unreadable
from arcane_cli.formats.outputs import output_stream
from arcane_cli.method.events import Outcome
from arcane_cli.method.records.declaration import applied_element


@contextmanager
def open_sink(source: LheSource, target: str, spec: OutputSpec) -> Iterator[Sink]:
    late_step: dict[str, object] = {}
    spec = replace(spec, other_nominal=source.info.by_variation)
    with (
        output_stream(target) as output,
        after_header(output, target, source.header, spec, late_step) as write,
    ):
        yield _LheSink(write, source, spec, late_step)


class _Rendered(NamedTuple):
    text: ByteArray
    file: str
    events: int
    unreadable: tuple[int, str] | None  # the first such event of the block, and its fault


class _LheSink(Sink):
    def __init__(
        self, write: Write, source: LheSource, spec: OutputSpec, late_step: dict[str, object]
    ) -> None:
        self._write, self._source, self._spec, self._late_step = write, source, spec, late_step
        self._newline = newline_of(source.header)
        self._seen, self._warned = Counter[str](), set[str]()

    def render(self, block: Block, outcome: Outcome) -> _Rendered:
        assert isinstance(block, LheBlock)
        text = EventWriter(block, block.as_stored(outcome), self._spec, self._newline).render()
        name, starts = block.info.name, block.layout.starts
        if name in self._warned or not (found := first_unreadable(block, outcome.keep)):
            return _Rendered(text, name, block.events, None)
        row, fault = found
        event = row if starts is None else int(starts.searchsorted(row, "right")) - 1
        return _Rendered(text, name, block.events, (event, f"({block.place(row)}): {fault}"))

    def write(self, payload: _Rendered) -> None:
        text, name, events, unreadable = payload
        if unreadable and name not in self._warned:
            self._warned.add(name)
            warn(
                f"{name}, event {self._seen[name] + unreadable[0] + 1:,} {unreadable[1]}. It would "
                "stop there as at the end of the file, or lose events.\nThe event is copied as it "
                "is. Before you shower the output, correct or remove it, and any like it."
            )
        self._seen[name] += events
        self._write(text.data)

    def finish(self, late_step: Mapping[str, object] | None) -> None:
        if self._spec.merged or self._source.ended_early:  # a chunk ends with its last tag
            self._write(self._newline)
        if late_step is not None:
            self._late_step.update(late_step)
            self._write(b"<!-- %s -->%s" % (applied_element(late_step).encode(), self._newline))
        self._write(self._source.trailer)
