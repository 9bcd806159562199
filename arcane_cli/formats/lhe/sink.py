"""Writes an LHE input as LHE, changing only what the new weights require."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from arcane_cli.arrays import ByteArray
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.counting import Write, after_header
from arcane_cli.formats.lhe.event_writer import EventWriter
from arcane_cli.formats.lhe.header_writer import newline_of
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.formats.outputs import output_stream
from arcane_cli.method.events import Outcome
from arcane_cli.method.records.declaration import applied_element


@contextmanager
def open_sink(source: LheSource, target: str, spec: OutputSpec) -> Iterator[Sink]:
    late_step: dict[str, object] = {}
    with (
        output_stream(target) as output,
        after_header(output, target, source.header, spec, late_step) as write,
    ):
        yield _LheSink(write, source, spec, late_step)


class _LheSink(Sink):
    def __init__(
        self, write: Write, source: LheSource, spec: OutputSpec, late_step: dict[str, object]
    ) -> None:
        self._write, self._source, self._spec, self._late_step = write, source, spec, late_step
        self._newline = newline_of(source.header)

    def render(self, block: Block, outcome: Outcome) -> ByteArray:
        assert isinstance(block, LheBlock)
        return EventWriter(block, block.as_stored(outcome), self._spec, self._newline).render()

    def write(self, payload: ByteArray) -> None:
        self._write(payload.data)

    def finish(self, late_step: Mapping[str, object] | None) -> None:
        if late_step is not None:
            self._late_step.update(late_step)
            self._write(b"<!-- %s -->%s" % (applied_element(late_step).encode(), self._newline))
        self._write(self._source.trailer)
