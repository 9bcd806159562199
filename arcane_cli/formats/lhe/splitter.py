"""Cuts a stream into a header, chunks of whole events, and a trailer, without parsing events."""

from __future__ import annotations

import re
from collections.abc import Iterator

from arcane_cli.errors import InputError
from arcane_cli.formats.compression import StreamDamaged
from arcane_cli.formats.lhe.header import HEADER_CLOSE, HEADER_OPEN, ROOT_OPEN
from arcane_cli.formats.lhe.markup import closing_tag, contains, mask, on_hash_line, opening_tag
from arcane_cli.formats.text.buffer import StreamBuffer
from arcane_cli.formats.text.decoding import DecodedStream
from arcane_cli.formats.text.source import TextChunk

MAX_HEADER_SIZE = 32 << 20
MAX_EVENT_SIZE = 8 << 20
LOOK_AHEAD = 256 << 10
_RECOGNISED_WITHIN = 1 << 20

EVENT_OPEN = opening_tag(rb"event(?:group)?")
ROOT_CLOSE = closing_tag(b"LesHouchesEvents")
_EVENT_CLOSE = closing_tag(rb"event(?:group)?")
_GROUP_TAG = re.compile(rb"<\s{0,80}(/?)\s{0,80}eventgroup")
_ANY_ROOT_CLOSE = re.compile(rb"(?i)<\s{0,80}[/\\]\s{0,80}les[ _]?h\w*[ \t]*>?")
_ROOT_TAG = re.compile(rb"<\s{0,80}[/\\]?\s{0,80}LesHouche")
_NEW_PART = re.compile(rb"<\s{0,80}(?:LesHouchesEvents|header|init|event|eventgroup)[\s>]")
_EVENT_BODY = re.compile(rb"\s*(?:<\s*event|\d+[ \t]+[+-]?\d+[ \t]+\S)")


class Splitter(StreamBuffer):
    def __init__(self, stream: DecodedStream, name: str) -> None:
        super().__init__(stream, name)
        self.after_events = self.trailer = b""  # on either side of the closing tag
        self.misspelt: bytes | None = None

    def _take(self, size: int) -> TextChunk:
        return TextChunk(*self._remove(size))

    def _refusal(self, position: int, cause: str, remedy: str) -> InputError:
        line = self.line + self.buffer.count(b"\n", 0, position)
        return InputError(f"{self._name}, line {line:,}: {cause}.\n{remedy}")

    def read_header(self) -> bytes:
        """All before the first event. Afterwards `buffer` holds the first events."""
        while (end := self._header_end()) is None:
            self._grow(min(2 * len(self.buffer), MAX_HEADER_SIZE + LOOK_AHEAD))
        header = self._take(end).data or b""
        if len(self.buffer) < LOOK_AHEAD:
            self._grow(LOOK_AHEAD)
        return header

    def _header_end(self) -> int | None:
        masked, unclosed = mask(self.buffer)
        inside = HEADER_OPEN.search(masked)
        header_close = HEADER_CLOSE.search(masked)
        for tag in EVENT_OPEN.finditer(masked):
            if len(masked) - tag.end() < 1000 and not self._ended:
                break
            mentioned = inside and inside.start() < tag.start()
            mentioned = mentioned and (not header_close or tag.start() < header_close.start())
            if on_hash_line(masked, tag.start()):
                continue
            if not mentioned or _EVENT_BODY.match(masked, tag.end()):
                empty_part = self._empty_part_end(masked, tag.start())
                return empty_part or _before_blanks(self.buffer, tag.start())
        if not self._ended and len(masked) <= MAX_HEADER_SIZE:
            if len(masked) < _RECOGNISED_WITHIN or unclosed is not None or _NEW_PART.search(masked):
                return None
            raise self._not_lhe()
        return self._header_end_without_events(masked, unclosed)

    def _empty_part_end(self, masked: bytes, before: int) -> int | None:
        """Where a file with no events closes, if another one follows it."""
        init = masked.find(b"</init", 0, before)
        closing = ROOT_CLOSE.search(masked, init, before) if init >= 0 else None
        return closing.start() if closing else None

    def _header_end_without_events(self, masked: bytes, unclosed: int | None) -> int:
        again = "Copy or write the file again."
        if not self._ended:
            what = "the header" if unclosed is None else "a comment or CDATA section in the header"
            cause = f"{what} is longer than the limit of {MAX_HEADER_SIZE >> 20} MiB"
            raise self._refusal(unclosed or 0, cause, "Check that it is closed, or shorten it.")
        if closing := _ANY_ROOT_CLOSE.search(masked):
            return closing.start()
        if (init := masked.rfind(b"</init>")) >= 0:
            return init + len(b"</init>")
        if self.stream.fault:
            raise self._refusal(len(masked), f"{self.stream.fault}, in the header", again)
        if unclosed is not None:
            raise self._refusal(unclosed, "a comment or CDATA section is never closed", again)
        if HEADER_CLOSE.search(masked) and not ROOT_OPEN.search(masked):
            return len(masked)  # what is left of bare event blocks if none is kept
        if _NEW_PART.search(masked):
            raise self._refusal(len(masked), "the file ends inside its header", again)
        raise self._not_lhe()

    def _not_lhe(self) -> InputError:
        if not self.buffer.strip():
            return InputError(f"{self._name} is empty.\nCheck the job that was to write it.")
        return InputError(
            f"{self._name} is not an LHE, HepMC, ROOT or LHEH5 file: "
            f"it has no <LesHouchesEvents> or "
            "<event> tag.\nCheck the name; an archive must be unpacked first."
        )

    def chunks(self, needs_closing: bool) -> Iterator[TextChunk]:
        """The events of one file, leaving in `buffer` whatever was concatenated to it."""
        while True:
            masked, unclosed = mask(self.buffer)
            limit = _root_tag(masked)
            last = self._ended or (limit is not None and len(masked) - limit > 200)
            if cut := _last_boundary(masked, limit, unclosed):
                yield self._take(cut)
            if last:
                yield from self._ending(needs_closing)
                return
            if len(self.buffer) > MAX_EVENT_SIZE:
                cause = f"no event ends within the limit of {MAX_EVENT_SIZE >> 20} MiB"
                yield TextChunk(b"", 0, 0, self.line, cause)
                return
            self._grow(0 if cut else min(2 * len(self.buffer), MAX_EVENT_SIZE + 1))

    def _ending(self, needs_closing: bool) -> Iterator[TextChunk]:
        masked, unclosed = mask(self.buffer)
        next_root = ROOT_OPEN.search(masked)
        stop = next_root.start() if next_root else len(masked)
        closing = _ANY_ROOT_CLOSE.search(masked, 0, stop)
        cause = None
        if closing:
            self.misspelt = None if ROOT_CLOSE.fullmatch(closing[0]) else closing[0]
            self.after_events = self.buffer[: closing.start()]
            yield self._take(closing.start())
            self._take(closing.end() - closing.start())
            spelling = b"</LesHouchesEvents>" if self.misspelt else closing[0]
            self.trailer = spelling + self._read_trailer()
        elif needs_closing or b"<" in masked[:stop] or unclosed is not None:
            inside = EVENT_OPEN.search(masked, 0, stop)
            where = "inside this event" if inside else "before this event, with no closing tag"
            cause = f"{'another file begins' if next_root else 'the file ends'} {where}"
            stop -= self._take(inside.start() if inside else len(masked[:stop].rstrip())).size
        else:
            yield self._take(stop)
        fault = None if cause is None and self.buffer else self.stream.fault
        if cause or fault:
            message = "; ".join(str(part) for part in (fault, cause) if part)
            yield TextChunk(b"", 0, 0, self.line, message, not isinstance(fault, StreamDamaged))
            if not closing:
                self._take(stop)
                self.trailer = b"\n</LesHouchesEvents>\n" if needs_closing else b"\n"

    def _read_trailer(self) -> bytes:
        while True:
            masked = mask(self.buffer)[0]
            parts = _NEW_PART.finditer(masked)
            # A file may end without a newline, so the next one's root counts on any line.
            starts = (
                tag.start()
                for tag in parts
                if b"LesH" in tag[0] or not on_hash_line(masked, tag.start())
            )
            end = next(starts, len(masked) if self._ended else None)
            if end is not None:
                return self._take(end).data or b""
            if len(masked) > MAX_HEADER_SIZE:
                cause = (
                    f"more than the limit of {MAX_HEADER_SIZE >> 20} MiB follows the closing tag"
                )
                raise self._refusal(0, cause, "Remove it.")
            self._grow(min(2 * len(masked), MAX_HEADER_SIZE + 1))


def _before_blanks(data: bytes, position: int) -> int:
    """Blanks between a tag and an event go with the event, and are dropped with it."""
    before = data[:position].rstrip()
    return len(before) if before.endswith(b">") else position


def _root_tag(masked: bytes) -> int | None:
    if contains(masked, b"LesHouche"):
        for tag in _ROOT_TAG.finditer(masked):
            if not on_hash_line(masked, tag.start()) or ROOT_OPEN.match(masked, tag.start()):
                return tag.start()
    return None


def _last_boundary(masked: bytes, limit: int | None, unclosed: int | None) -> int:
    """The end of the last whole event or group; 0 if there is none."""
    end = len(masked) if limit is None else limit
    end = end if unclosed is None else min(end, unclosed)
    if contains(masked, b"eventgroup"):
        tags = [
            t for t in _GROUP_TAG.finditer(masked, 0, end) if not on_hash_line(masked, t.start())
        ]
        if tags and not tags[-1][1]:
            end = tags[-1].start()
    word = end
    while (word := masked.rfind(b"event", 0, word)) >= 0:
        tag = _EVENT_CLOSE.match(masked, max(0, masked.rfind(b"<", max(0, word - 200), word)), end)
        if tag and not on_hash_line(masked, tag.start()):
            return tag.end()
    return 0
