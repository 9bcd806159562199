"""A HepMC file as a source of chunks. Each listing is a sample, unless they are joined."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from arcane_cli.errors import BlockFault, InputError, TruncationFault, quote, warn
from arcane_cli.formats.base import Source
from arcane_cli.formats.hepmc.block import HepmcBlock
from arcane_cli.formats.hepmc.cross_sections import cross_section_of, last_line
from arcane_cli.formats.hepmc.listing import Listing
from arcane_cli.formats.hepmc.run_info import DECLARATION, RunInfo, unescape
from arcane_cli.formats.hepmc.splitter import HepmcChunk, Splitter
from arcane_cli.formats.inputs import RawInput
from arcane_cli.formats.text.cards import process_card
from arcane_cli.formats.text.decoding import DecodedStream
from arcane_cli.formats.text.text import Text
from arcane_cli.options import ReadOptions

# Twice that of LHE: few events fit in a block, and each block has a fixed cost.
BLOCK_SIZE = 1 << 22
# Under a plan, the sums of a step are known only at the last event, and are written on it.
LATE_SUMS = b"\nA 0 %s " % DECLARATION.encode()
_FINGERPRINT_WORDS = 4096
_SEPARATELY = "Split the file there, and process the parts one by one or with `arcane batch`."


@contextmanager
def open_source(raw: RawInput, options: ReadOptions, rereadable: bool) -> Iterator[HepmcSource]:
    if rereadable:
        raw.spool()
    if options.tree or options.variation_branches or options.ratio_branches:
        warn(f"{raw.name} is a HepMC file, so options for trees and branches do nothing.")
    yield HepmcSource(raw, options, _new_splitter(raw))


class HepmcSource(Source):
    def __init__(self, raw: RawInput, options: ReadOptions, splitter: Splitter) -> None:
        self._raw, self.options, self._splitter = raw, options, splitter
        self.listing, first_events = self._next_listing()
        self.info = self.listing.info
        self._first_words = _first_words(first_events)
        self.late_sums = ""
        self.listings = 0
        self._joined = self._read_before = False

    def _next_listing(self) -> tuple[Listing, bytes]:
        splitter, name = self._splitter, self._raw.name
        if splitter.listing:
            name = f"{name} (listing {splitter.listing + 1})"
        first_line = splitter.line
        text, events = splitter.read_header()
        run = RunInfo(text, splitter.version, name, first_line)
        first_line += text.count(b"\n")
        try:
            return Listing.of(name, run, events, lambda: first_line, self.options), events
        except BlockFault as fault:
            raise fault.located(name, 0) from None

    @property
    def trailer(self) -> bytes:
        return self._splitter.trailer

    def process_card(self) -> tuple[dict[str, str], tuple[int, ...]]:
        return process_card(self.listing.run.sherpa_card()), ()

    def join_parts(self) -> None:
        self._joined = True

    def chunks(self, for_workers: bool = False) -> Iterator[HepmcChunk]:
        again, self._read_before = self._read_before, True
        if again:
            self._splitter = _new_splitter(self._raw)
            self._splitter.read_header()
        splitter, endings = self._splitter, []
        while True:
            ending = None if again else _Ending(self, self._joined)
            for chunk in splitter.chunks(self.listing.numbered, self.listing.grouped):
                if chunk.fault and chunk.recoverable and self.options.allow_truncated:
                    self.truncated = True
                    continue
                by_place = for_workers and splitter.stream.verbatim and not chunk.fault
                yield replace(chunk, data=None) if by_place else chunk
                if ending is not None:
                    ending.add(chunk)
            endings += [ending] if ending else []
            if not (self._joined and splitter.buffer.strip()):
                break
            if again:
                splitter.read_header()
            else:
                self._require_alike(*self._next_listing())
        if not again:
            self._conclude([ending for ending in endings if ending.rows] or endings)

    def _require_alike(self, other: Listing, first_events: bytes) -> None:
        mine = self.listing
        if first_events and (self.options.norm or mine.run.declaration.norm) == "sum":
            raise InputError(
                f"{other.info.name}: under the norm sum, each listing's weights add up to the "
                f"cross section, so two cannot make one output.\n{_SEPARATELY}"
            )
        if first_events and _first_words(first_events) == self._first_words:
            warn(f"{other.info.name} repeats the first listing's events, which so count double.")
        traits: dict[str, Callable[[Listing], object]] = {
            "HepMC version": lambda listing: listing.run.version,
            "list of weights": lambda listing: (listing.weights.written, listing.weights.meanings),
            "<arcane> declaration": lambda listing: listing.run.declaration.text,
            "run card": lambda listing: listing.run.sherpa_card(),
            "pair of beams": lambda listing: listing.info.beams or mine.info.beams,
        }
        for what, of in traits.items():
            if first_events and of(other) != of(mine) and of(mine) != ():
                raise InputError(
                    f"{other.info.name} has another {what} than the first listing, so the two "
                    f"cannot make one output.\n{_SEPARATELY}"
                )

    def _conclude(self, endings: list[_Ending]) -> None:
        """Listings are runs of one process, so each counts by its events."""
        self.listings = len(endings)
        # One listing's sums would pass for those of them all.
        self.late_sums = endings[0].late_sums if self.listings == 1 else ""
        declaration = self.info.declaration.with_late_sums(self.late_sums)
        self.info = replace(self.info, declaration=declaration)
        stated = [(ending.rows, *last) for ending in endings if (last := ending.cross_section())]
        if len(stated) < len(endings):
            return
        rows = sum(count for count, _, _ in stated)
        mean = sum(count / rows * value for count, value, _ in stated)
        error = math.hypot(*(count / rows * error for count, _, error in stated))
        for _, value, own in stated:
            if abs(value - mean) > 6 * math.hypot(own, error) + 0.05 * abs(mean):
                raise InputError(
                    f"{self.info.name}: one listing states {value:.6g} pb, and all together "
                    f"{mean:.6g} pb, so they are not runs of one process.\n{_SEPARATELY}"
                )
        self.info = replace(
            self.info, evidence=replace(self.info.evidence, xsecup=mean, xerrup=error)
        )

    def load(self, chunk: HepmcChunk) -> HepmcBlock:
        if chunk.fault:
            kind = TruncationFault if chunk.recoverable else BlockFault
            raise kind(0, f"line {self.first_line(chunk):,}", chunk.fault + ".", chunk.remedy)
        data = self._raw.read_at(chunk.offset, chunk.size) if chunk.data is None else chunk.data
        return HepmcBlock(data, lambda: self.first_line(chunk), self.listing, chunk.listing)

    def first_line(self, chunk: HepmcChunk) -> int:
        return chunk.first_line or 1 + self._splitter.stream.newlines_in_file(0, chunk.offset)

    def fingerprint(self) -> bytes:
        import hashlib

        # Words, so that line ends do not matter.
        digest = hashlib.blake2b(digest_size=16)
        digest.update(self.listing.run.text.removeprefix(b"\xef\xbb\xbf").translate(None, b"\r\n"))
        digest.update(b" ".join(self._first_words))
        return digest.digest()

    def fraction_read(self) -> float | None:
        return self._splitter.stream.raw_offset / self._raw.size if self._raw.size else None

    def next_part(self) -> HepmcSource | None:
        if not self._splitter.buffer.strip():
            return None
        return HepmcSource(self._raw, self.options, self._splitter)

    def check_unchanged(self) -> None:
        self._raw.check_unchanged()


class _Ending:
    """What the last events of a listing say of all of it."""

    def __init__(self, source: HepmcSource, counting: bool) -> None:
        self._source, self._weights, self._counting = source, source.listing.weights, counting
        self._words: list[bytes] | None = None
        self._last = b""
        self._chosen_sum = self._principal_sum = 0.0
        self.rows = 0  # only to weigh it against other listings

    def add(self, chunk: HepmcChunk) -> None:
        if not (data := chunk.data):
            return
        self._last, weights = data, self._weights
        self._words = last_line(data, self._source.listing.run.version) or self._words
        self.rows += _count_rows(data) if self._counting else 1
        if weights.nominal != weights.principal:
            with suppress(BlockFault):  # the pass that reads the block tells of it
                block = self._source.load(chunk)
                self._chosen_sum += float(block.batch.weight.sum())
                self._principal_sum += float(block.weights([weights.principal]).sum())

    @property
    def late_sums(self) -> str:
        line = self._last.rpartition(LATE_SUMS)
        return unescape(line[2].partition(b"\n")[0].strip()) if line[1] else ""

    def cross_section(self) -> tuple[float, float] | None:
        """That of the chosen weight: as in Rivet, the nominal one's times the ratio of the sums."""
        source, weights = self._source, self._weights
        if self._words is None or not source.listing.run.in_pb:
            return None
        try:
            stated = cross_section_of(self._words, weights.principal, len(weights))
        except ValueError:
            raise InputError(
                f"{source.info.name}: the last cross section is {quote(b' '.join(self._words))}, "
                "which is not a value and an error.\nCopy or write the file again."
            ) from None
        if stated is None or weights.nominal == weights.principal:
            return stated
        if not self._principal_sum:
            return None
        ratio = self._chosen_sum / self._principal_sum
        return stated[0] * ratio, stated[1] * abs(ratio)


def _first_words(events: bytes) -> list[bytes]:
    return events.split(None, _FINGERPRINT_WORDS)[:_FINGERPRINT_WORDS]


def _count_rows(data: bytes) -> int:
    text = Text(data)
    return int(text.starts_line(text.find_all(ord("E"))).sum())


def _new_splitter(raw: RawInput) -> Splitter:
    return Splitter(DecodedStream(raw, BLOCK_SIZE), raw.name)
