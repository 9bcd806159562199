"""Writes an LHE input as LHE, changing only what the new weights require."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from arcane_cli.arrays import ByteArray
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.event_writer import EventWriter
from arcane_cli.formats.lhe.header_writer import HeaderWriter, newline_of
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.formats.outputs import output_stream
from arcane_cli.method.declaration import applied_element
from arcane_cli.method.events import Outcome


@contextmanager
def open_sink(source: LheSource, target: str, spec: OutputSpec) -> Iterator[Sink]:
    header = HeaderWriter(source.header, spec).render()
    with output_stream(target) as write:
        write(header)
        yield _LheSink(write, source, spec)


class _LheSink(Sink):
    def __init__(
        self, write: Callable[[bytes | memoryview], None], source: LheSource, spec: OutputSpec
    ) -> None:
        self._write, self._source, self._spec = write, source, spec
        self._newline = newline_of(source.header)

    def render(self, block: Block, outcome: Outcome) -> ByteArray:
        assert isinstance(block, LheBlock)
        return EventWriter(block, outcome, self._spec, self._newline).render()

    def write(self, payload: ByteArray) -> None:
        self._write(payload.data)

    def finish(self, late_step: Mapping[str, object] | None) -> None:
        if late_step is not None:
            self._write(b"<!-- %s -->%s" % (applied_element(late_step).encode(), self._newline))
        self._write(self._source.trailer)
