"""Cuts a stream into listings: run info, chunks of whole events, and an ending."""

from __future__ import annotations

import re
from collections.abc import Iterator

from arcane_cli.errors import InputError
from arcane_cli.formats.compression import StreamDamaged
from arcane_cli.formats.hepmc.lines import MAX_EVENT_SIZE, TOO_LARGE, is_whole
from arcane_cli.formats.hepmc.markers import (
    MARKER,
    START,
    end_line,
    find_marker,
    refuse_other_encodings,
    version_of,
)
from arcane_cli.formats.text.buffer import StreamBuffer
from arcane_cli.formats.text.decoding import DecodedStream
from arcane_cli.formats.text.source import TextChunk
from arcane_cli.formats.text.text import NEWLINE

MAX_HEADER_SIZE = 32 << 20
# What holds for a whole listing is learnt from its first events.
_FIRST_EVENTS, _FIRST_BYTES = 200, 2 << 20
_SNIFFED = 4096

_EVENT = b"\nE "
_NUMBER = re.compile(rb"E +(\S+)\s")
_EVENT_LINE = re.compile(rb"^E -?\d+ -?\d", re.MULTILINE)
_NEXT_LISTING = re.compile(rb"HepMC::(?:Version |\w+-START_EVENT_LISTING)")
_AGAIN = "Copy or write the file again."


class Splitter(StreamBuffer):
    def __init__(self, stream: DecodedStream, name: str) -> None:
        super().__init__(stream, name)
        self.trailer = b""
        self.listing = self.version = 0

    def _take(self, size: int) -> TextChunk:
        return TextChunk(*self._remove(size), listing=self.listing)

    def _place(self, position: int) -> str:
        return f"{self._name}, line {self.line + self.buffer.count(NEWLINE, 0, position):,}"

    def _marker(self) -> re.Match[bytes] | None:
        """The first in `buffer`, once its line is complete."""
        found = find_marker(self.buffer)
        return found if found and (self._ended or found.end() < len(self.buffer)) else None

    def read_header(self) -> tuple[bytes, bytes]:
        """All before the next listing's first event; and its first events, which stay unread."""
        if not self.listing:
            self._grow(_SNIFFED)
            refuse_other_encodings(self.buffer[:_SNIFFED], self._name)
        while (end := self._header_end()) is None:
            if len(self.buffer) > MAX_HEADER_SIZE:
                raise InputError(
                    f"{self._place(0)}: no event begins within the limit of "
                    f"{MAX_HEADER_SIZE >> 20} MiB.\nShorten the run info."
                )
            self._grow(min(2 * len(self.buffer), MAX_HEADER_SIZE + 1))
        self.listing += 1
        return self._take(end).data or b"", self._first_events()

    def _header_end(self) -> int | None:
        start = START.search(self.buffer)
        if start and start.end() == len(self.buffer) and not self._ended:
            return None
        if event := _EVENT_LINE.search(self.buffer, 0, start.start() if start else 1 << 62):
            raise InputError(
                f"{self._place(event.start())}: this HepMC event is in no listing, since no "
                f"START_EVENT_LISTING line comes before it.\n{_AGAIN}"
            )
        if start:
            self.version = version_of(start, self._place(start.start()))
            event_at = self.buffer.find(_EVENT, start.end()) + 1 or len(self.buffer)
            if marker := MARKER.search(self.buffer, start.end(), event_at):
                return marker.start()
            if event_at < len(self.buffer):
                return event_at
        if not self._ended:
            return None
        cause = self.stream.fault or "the file ends"
        raise InputError(f"{self._place(len(self.buffer))}: {cause}, before any event.\n{_AGAIN}")

    def _first_events(self) -> bytes:
        """The same ones, however the stream is cut into pieces."""
        wanted = _FIRST_BYTES
        while True:
            if len(self.buffer) < wanted:
                self._grow(wanted)
            marker = self._marker()
            limit = marker.start() if marker else len(self.buffer)
            end = 0
            for _ in range(_FIRST_EVENTS):
                following = self.buffer.find(_EVENT, end, limit) + 1
                if not following and (marker or self._ended):
                    following = self._last_event(limit)[1]
                if following <= end or (end and following > _FIRST_BYTES - 100):
                    break
                end = following
            if end or marker or self._ended or wanted > MAX_EVENT_SIZE:
                return self.buffer[:end]
            wanted = min(2 * wanted, MAX_EVENT_SIZE + 1)

    def chunks(self, numbered: bool, grouped: bool) -> Iterator[TextChunk]:
        """The events of one listing. The arguments are those of `Listing`."""
        while not (marker := self._marker()) and not self._ended:
            if cut := _last_boundary(self.buffer, len(self.buffer), numbered):
                yield self._take(cut)
            elif len(self.buffer) > MAX_EVENT_SIZE:
                cause = f"no event ends within the limit of {MAX_EVENT_SIZE >> 20} MiB"
                yield TextChunk(b"", 0, 0, self.line, cause, remedy=TOO_LARGE)
                return
            self._grow(0 if cut else min(2 * len(self.buffer), MAX_EVENT_SIZE + 1))
        limit = marker.start() if marker else len(self.buffer)
        if marker and marker[2] == b"END" and self.buffer[limit - 1 : limit] in (b"", b"\n"):
            if limit:
                yield self._take(limit)
            self.trailer = self._read_trailer()
            if self.stream.fault and not self.buffer:
                yield self._fault("")
        else:
            yield from self._cut_ending(limit, numbered, grouped, bool(marker))

    def _last_event(self, limit: int) -> tuple[int, int]:
        """Where the last event of a cut listing starts, and where the whole events end."""
        line = self.buffer.rfind(b"\n", 0, limit) + 1
        if self.buffer[line:limit].startswith((b"E", b"H")):  # cut in the line after an event
            limit = line
        last = _last_boundary(self.buffer, limit, False)
        return last, limit if is_whole(self.buffer[last:limit], self.version) else last

    def _cut_ending(
        self, limit: int, numbered: bool, grouped: bool, continued: bool
    ) -> Iterator[TextChunk]:
        last, end = self._last_event(limit)
        where = "inside this event"
        if not self.buffer[end:limit].lstrip().startswith(b"E"):
            where = "before this event, with no END_EVENT_LISTING line"
        if numbered:
            group = _last_boundary(self.buffer, end if end > last else limit, True)
            if group < last or (grouped and end > last):  # more of it may have been to come
                end, where = group, "inside this group of events"
        if end:
            yield self._take(end)
        yield self._fault(f"{'another listing begins' if continued else 'the file ends'} {where}")
        self._take(limit - end)
        newline = b"\r\n" if self.buffer[:200].count(b"\r\n") else b"\n"
        self.trailer = end_line(self.version) + newline
        if continued and not _NEXT_LISTING.match(self.buffer):
            self._read_trailer()

    def _fault(self, cause: str) -> TextChunk:
        fault = self.stream.fault if self._ended and not find_marker(self.buffer) else None
        message = "; ".join(str(part) for part in (fault, cause) if part)
        recoverable = not isinstance(self.stream.fault, StreamDamaged)
        return TextChunk(b"", 0, 0, self.line, message, recoverable)

    def _read_trailer(self) -> bytes:
        """From the closing line up to the next listing."""
        while not (following := _NEXT_LISTING.search(self.buffer)) and not self._ended:
            if len(self.buffer) > MAX_HEADER_SIZE:
                raise InputError(
                    f"{self._place(0)}: more than the limit of {MAX_HEADER_SIZE >> 20} MiB follows "
                    "the END_EVENT_LISTING line.\nRemove it."
                )
            self._grow(min(2 * len(self.buffer), MAX_HEADER_SIZE + 1))
        end = following.start() if following else len(self.buffer)
        if event := _EVENT_LINE.search(self.buffer, 0, end):
            raise InputError(
                f"{self._place(event.start())}: this event comes after END_EVENT_LISTING, and no "
                f"new listing has begun.\n{_AGAIN}"
            )
        return self._take(end).data or b""


def _last_boundary(data: bytes, limit: int, numbered: bool) -> int:
    """Where the last event starts, or the last group of events that share a number."""
    cut = data.rfind(_EVENT, 0, limit) + 1
    if not numbered:
        return cut
    last = _NUMBER.match(data, cut, limit)
    while cut:
        before = data.rfind(_EVENT, 0, cut - 1) + 1
        number = _NUMBER.match(data, before, limit)
        if last and (not number or number[1] != last[1]):
            break
        cut, last = before, number
    return cut
