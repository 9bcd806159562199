"""An LHE file as a source of chunks."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from arcane_cli.errors import BlockFault, quote, warn
from arcane_cli.formats.inputs import RawInput
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.header import Header
from arcane_cli.formats.lhe.nominal import of_chosen_weight, with_nominal_weight
from arcane_cli.formats.lhe.splitter import LOOK_AHEAD, Splitter
from arcane_cli.formats.text.decoding import DecodedStream
from arcane_cli.formats.text.source import TextChunk, TextSource
from arcane_cli.method.sign_problem import SumsByKey
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.normalisation.per_process import (
    CommonUnit,
    common_unit,
    may_be_per_process,
)
from arcane_cli.options import ReadOptions
from arcane_cli.producers.base import Description
from arcane_cli.producers.table import process_card

BLOCK_SIZE = 1 << 21
_FINGERPRINT_WORDS = 4096


@contextmanager
def open_source(raw: RawInput, options: ReadOptions, rereadable: bool) -> Iterator[LheSource]:
    if rereadable:
        raw.spool()
    if options.tree or options.variation_branches or options.ratio_branches:
        warn(f"{raw.name} is an LHE file, so options for trees and branches do nothing.")
    with raw.keeping():
        source = LheSource(raw, options, _new_splitter(raw))
        if may_be_per_process(source.info.evidence, options.norm):
            raw.spool()
    source.bring_processes_to_one_unit()
    yield source


class LheSource(TextSource):
    _splitter: Splitter

    def __init__(
        self,
        raw: RawInput,
        options: ReadOptions,
        splitter: Splitter,
        before: LheSource | None = None,
    ) -> None:
        self._raw, self.options, self._splitter = raw, options, splitter
        self._part: int = before._part + 1 if before else 1
        name = raw.name if self._part == 1 else f"{raw.name} (part {self._part})"
        first_line = splitter.line
        self.header: Header = Header(splitter.read_header(), name, first_line)
        self._needs_closing = self.header.root is not None
        self.info = self.header.describe()
        if before and not (self.header.root or self.header.init):
            evidence = replace(before._evidence, per_process=None)
            self.info = replace(before.info, name=name, evidence=evidence)
        else:
            self.info = with_nominal_weight(self.info, self.header, options)
        self._first_events = splitter.buffer[:LOOK_AHEAD]
        if not self.info.declaration.text and b"\n#arcane " in self._first_events:
            self.info = replace(self.info, lost_declaration=True)
        self._evidence: Evidence = self.info.evidence  # as the header gives it
        self._read_before = False
        self._places: list[TextChunk] | None = None  # of every chunk, in a plain file
        self._factors: Mapping[int, float] = {}
        self._scout: LheSource | None = before._scout if before else None
        self._is_scout: bool = before._is_scout if before else False

    def bring_processes_to_one_unit(self) -> None:
        """Where each process has its own normalisation, read ahead to find a common unit."""
        evidence, override = self.info.evidence, self.options.norm
        if self._is_scout or not may_be_per_process(evidence, override):
            return
        common: CommonUnit | None
        if self._raw.seekable:
            common = common_unit(evidence, self._sums_by_process(), override)
        else:
            doubt = "this part of a pipe cannot be read twice to find it"
            common = CommonUnit(Normalisation(None, "each process has its own scale", doubt=doubt))
        if common is not None:
            self._factors = common.factors
            evidence = replace(evidence, per_process=common.normalisation)
            self.info = replace(self.info, evidence=evidence)

    def _sums_by_process(self) -> SumsByKey:
        """From a second reader of the file, which stays at most one part ahead of this one."""
        if (scout := self._scout) is None:
            scout = LheSource(self._raw, self.options, _new_splitter(self._raw))
            scout._is_scout = True
        while scout._part < self._part:
            if not scout._read_before:
                deque(scout.chunks(), maxlen=0)
            scout = LheSource(self._raw, self.options, scout._splitter, scout)
        self._scout, sums, events = scout, SumsByKey(), 0
        for chunk in scout.chunks():
            try:
                batch = scout.load(chunk).batch
            except BlockFault as fault:
                raise fault.located(self.info.name, events) from None
            sums.fill(batch.first_rows(batch.process), batch.event_sums(batch.weight))
            events += batch.events
        return sums

    def chunks(self, for_workers: bool = False) -> Iterator[TextChunk]:
        if self._places is not None:
            for chunk in self._places:
                self._splitter.stream.raw_offset = chunk.offset + chunk.size
                yield chunk
            return
        again, self._read_before = self._read_before, True
        if again:
            self._splitter = _new_splitter(self._raw)
            self._splitter.read_header()
        splitter, places, sums = self._splitter, [], np.zeros(2)
        compares = self.info.by_variation and not again
        for chunk in splitter.chunks(self._needs_closing):
            if compares:
                with suppress(BlockFault):  # the pass that reads the block tells of it
                    block = self.load(chunk)
                    sums += block.batch.weight.sum(), block.event_field(2).sum()
            if chunk.fault and chunk.recoverable and self.options.allow_truncated:
                self.truncated = True
            elif splitter.stream.verbatim:
                places.append(replace(chunk, data=None))
                yield places[-1] if for_workers else chunk
            else:
                yield chunk
        self._places = places if splitter.stream.verbatim else None
        declaration = self.info.declaration.with_late_sums(splitter.after_events.decode("latin-1"))
        self.info = replace(self.info, declaration=declaration)
        if compares:
            self.info = of_chosen_weight(self.info, *sums.tolist())
        if splitter.misspelt and not (again or self._is_scout):
            warn(f"{self.info.name}: the closing tag is misspelt as {quote(splitter.misspelt)}.")

    def load(self, chunk: TextChunk) -> LheBlock:
        data = self._text_of(chunk)
        return LheBlock(data, lambda: self._first_line(chunk), self.info, self._factors)

    def fingerprint(self) -> bytes:
        import hashlib

        # Words, so that line ends and indentation do not matter.
        words = self._first_events.split(None, _FINGERPRINT_WORDS)[:_FINGERPRINT_WORDS]
        digest = hashlib.blake2b(digest_size=16)
        digest.update(self.header.text.removeprefix(b"\xef\xbb\xbf").translate(None, b" \t\r\n"))
        digest.update(b" ".join(words))
        return digest.digest()

    def process_card(self) -> tuple[dict[str, str], tuple[int, ...]]:
        lines = self.header.init.processes if self.header.init else []
        return process_card(self.header.text), tuple(sorted(int(line.values[3]) for line in lines))

    def descriptions(self) -> Mapping[str, Description]:
        return self.header.descriptions()

    def next_part(self) -> LheSource | None:
        if not self._splitter.buffer.strip():
            return None
        part = LheSource(self._raw, self.options, self._splitter, self)
        part.bring_processes_to_one_unit()
        return part

    @property
    def trailer(self) -> bytes:
        """After `chunks` has ended: the text that follows the last event."""
        return b"</LesHouchesEvents>\n" if self.ended_early else self._splitter.trailer


def _new_splitter(raw: RawInput) -> Splitter:
    return Splitter(DecodedStream(raw, BLOCK_SIZE), raw.name)
