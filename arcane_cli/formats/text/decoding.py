"""From the raw bytes of a file to text in which every tag is plain ASCII."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from arcane_cli.formats.compression import StreamCut, StreamDamaged, codec_for_content
from arcane_cli.formats.inputs import RawInput
from arcane_cli.formats.text.text import NEWLINE, Text

_WIDE_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED = 4096
_LIKELY_END, _AHEAD = b"</event>", 1 << 14


class DecodedStream:
    """Iterates over pieces of about `size` bytes. `fault` says why it ended early, if it did."""

    def __init__(self, raw: RawInput, size: int) -> None:
        self.fault: StreamCut | StreamDamaged | None = None
        self.raw_offset = 0
        self.verbatim = raw.seekable  # offsets in the text are offsets in the file
        self._raw, self._size = raw, size
        self._pieces = self._decode()

    def read(self) -> bytes:
        try:
            return next(self._pieces, b"")
        except (StreamCut, StreamDamaged) as fault:
            self.fault = fault
            return b""

    def extended(self, tail: bytes) -> bytes:
        """`tail`, the end of what has been read, and the next piece."""
        if not (self.verbatim and self.raw_offset and len(tail) < self._size // 8):
            return tail + self.read()
        # A piece that begins and ends with an event becomes a chunk without being copied.
        ahead = self._raw.read_at(self.raw_offset + self._size, min(self._size // 8, _AHEAD))
        before, tag, _ = ahead.partition(_LIKELY_END)
        size = self._size + (len(before) + len(tag) if tag else 0)
        data = self._raw.read_at(self.raw_offset - len(tail), len(tail) + size)
        self.raw_offset += len(data) - len(tail)
        return data

    def newlines_in_file(self, start: int, end: int) -> int:
        """Only for a stream that is `verbatim`, or an empty range."""
        return sum(
            Text(self._raw.read_at(at, min(self._size, end - at))).count(NEWLINE)
            for at in range(start, end, self._size)
        )

    def _raw_pieces(self) -> Iterator[bytes]:
        while piece := self._raw.read_at(self.raw_offset, self._size):
            self.raw_offset += len(piece)
            yield piece

    def _decode(self) -> Iterator[bytes]:
        start, pieces = _peek(self._raw_pieces())
        # Twice, for a file that was compressed again on its way here.
        for _ in range(2):
            if codec := codec_for_content(start):
                self.verbatim = False
                start, pieces = _peek(codec.decompress(pieces, self._size))
        if encoding := _wide_encoding(start):
            self.verbatim = False
            start, pieces = _peek(_transcode(pieces, encoding))
            pieces = _declare_utf8(pieces)
        if b"\r" in start[:-1] and b"\n" not in start:
            self.verbatim = False
            pieces = (piece.replace(b"\r", b"\n") for piece in pieces)
        yield from pieces


def _peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    start = b""
    try:
        while len(start) < _SNIFFED and (piece := next(pieces, b"")):
            start += piece
    except StreamCut as cut:
        pieces = _raising(cut)
    return start[:_SNIFFED], chain([start] if start else [], pieces)


def _raising(fault: Exception) -> Iterator[bytes]:
    yield from ()
    raise fault


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _WIDE_ENCODINGS:
        if start.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){8}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){8}", start) else None


def _transcode(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in pieces:
            if text := decoder.decode(piece):
                yield text.encode()
    except UnicodeError as error:
        raise StreamDamaged(f"the text is not valid {encoding.upper()} ({error})") from None


def _declare_utf8(pieces: Iterator[bytes]) -> Iterator[bytes]:
    yield re.sub(
        rb"""\A(\s*<\?xml[^>]*encoding\s*=\s*["'])[^"']*""", rb"\1UTF-8", next(pieces, b"")
    )
    yield from pieces
