"""The unread part of a stream, and where in the file it begins."""

from __future__ import annotations

from arcane_cli.formats.text.decoding import DecodedStream
from arcane_cli.formats.text.text import NEWLINE, Text


class StreamBuffer:
    """The base of the splitters. In a plain file, lines are counted only if a message asks."""

    def __init__(self, stream: DecodedStream, name: str) -> None:
        self.stream, self._name = stream, name
        self.buffer = b""
        self._offset = 0
        self._line, self._counted_to = 1, 0
        self._ended = False

    @property
    def line(self) -> int:
        """The line on which `buffer` begins."""
        self._line += self.stream.newlines_in_file(self._counted_to, self._offset)
        self._counted_to = self._offset
        return self._line

    def _grow(self, to: int = 0) -> None:
        """By one piece at least."""
        if self._ended:
            return
        pieces = [self.stream.extended(self.buffer)]
        size = len(pieces[0])
        self._ended = size <= len(self.buffer)
        while not self._ended and size < to:
            pieces.append(self.stream.read())
            size += len(pieces[-1])
            self._ended = not pieces[-1]
        self.buffer = b"".join(pieces)

    def _remove(self, size: int) -> tuple[bytes, int, int, int | None]:
        """The first bytes, with their offset, their size and, if it is known, their line."""
        data, offset, line = self.buffer[:size], self._offset, None
        if not self.stream.verbatim:
            line = self._line
            self._line += Text(data).count(NEWLINE)
            self._counted_to += size
        self.buffer, self._offset = self.buffer[size:], offset + size
        return data, offset, size, line
