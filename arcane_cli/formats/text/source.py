"""What the sources of LHE and HepMC share: chunks of text, which a worker may read for itself."""

from __future__ import annotations

from dataclasses import dataclass

from arcane_cli.errors import BlockFault, TruncationFault
from arcane_cli.formats.base import Source
from arcane_cli.formats.inputs import RawInput
from arcane_cli.formats.text.buffer import StreamBuffer


@dataclass(frozen=True)
class TextChunk:
    """Whole events; or with `fault` the place where reading stopped."""

    data: bytes | None  # None: to be read from the file
    offset: int
    size: int
    first_line: int | None  # None: to be counted in the file, if a message needs it
    fault: str | None = None
    recoverable: bool = False
    remedy: str = "Nothing in it can be trusted; copy or write the file again."
    listing: int = 0  # in HepMC


class TextSource(Source):
    _raw: RawInput
    _splitter: StreamBuffer

    def _text_of(self, chunk: TextChunk) -> bytes:
        if chunk.fault:
            kind = TruncationFault if chunk.recoverable else BlockFault
            raise kind(0, f"line {self._first_line(chunk):,}", chunk.fault + ".", chunk.remedy)
        return self._raw.read_at(chunk.offset, chunk.size) if chunk.data is None else chunk.data

    def _first_line(self, chunk: TextChunk) -> int:
        return chunk.first_line or 1 + self._splitter.stream.newlines_in_file(0, chunk.offset)

    def fraction_read(self) -> float | None:
        return self._splitter.stream.raw_offset / self._raw.size if self._raw.size else None

    def check_unchanged(self) -> None:
        self._raw.check_unchanged()
