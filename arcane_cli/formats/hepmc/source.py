"""A HepMC file as a source of chunks. Each listing is a sample, unless they are joined."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from arcane_cli.errors import BlockFault, InputError, warn
from arcane_cli.formats.hepmc.block import HepmcBlock
from arcane_cli.formats.hepmc.final_cross_section import FinalCrossSection, Statement, Unusable
from arcane_cli.formats.hepmc.listing import Listing
from arcane_cli.formats.hepmc.markers import end_line
from arcane_cli.formats.hepmc.run_info import RunInfo
from arcane_cli.formats.hepmc.splitter import Splitter
from arcane_cli.formats.inputs import RawInput
from arcane_cli.formats.text.decoding import DecodedStream
from arcane_cli.formats.text.source import TextChunk, TextSource
from arcane_cli.method.agreement import Estimate, agree
from arcane_cli.method.records.applied_sums import added_sums
from arcane_cli.method.records.declaration import applied_element, late_steps
from arcane_cli.options import ReadOptions
from arcane_cli.producers.table import process_card

# Twice that of LHE: few events fit in a block, and each block has a fixed cost.
BLOCK_SIZE = 1 << 22
_FINGERPRINT_WORDS = 4096
_SEPARATELY = "Split the file there, and process the parts one by one or with `arcane batch`."
_MERGE = "`arcane merge` joins them, and rescales the weights; process its output."


@contextmanager
def open_source(raw: RawInput, options: ReadOptions, rereadable: bool) -> Iterator[HepmcSource]:
    if rereadable:
        raw.spool()
    if options.tree or options.variation_branches or options.ratio_branches:
        warn(f"{raw.name} is a HepMC file, so options for trees and branches do nothing.")
    yield HepmcSource(raw, options, _new_splitter(raw))


class HepmcSource(TextSource):
    _splitter: Splitter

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
        if self.ended_early:
            return end_line(self._splitter.version) + b"\n"
        return self._splitter.trailer

    def process_card(self) -> tuple[dict[str, str], tuple[int, ...]]:
        return process_card(self.listing.run.run_card()), ()

    def join_parts(self) -> None:
        self._joined = True

    def chunks(self, for_workers: bool = False) -> Iterator[TextChunk]:
        again, self._read_before = self._read_before, True
        if again:
            self._splitter = _new_splitter(self._raw)
            self._splitter.read_header()
        splitter, listing, finals = self._splitter, self.listing, []
        while True:
            final = None if again else FinalCrossSection(listing, self._joined)
            for chunk in splitter.chunks(listing.shared_numbers.may_group, listing.grouped):
                if chunk.fault and chunk.recoverable and self.options.allow_truncated:
                    self.truncated = True
                    continue
                by_place = for_workers and splitter.stream.verbatim and not chunk.fault
                yield replace(chunk, data=None) if by_place else chunk
                if final is not None and chunk.data:
                    final.add(chunk.data, partial(self.load, chunk))
            finals += [final] if final else []
            if not (self._joined and splitter.buffer.strip()):
                break
            if again:
                splitter.read_header()
            else:
                self._require_alike(*self._next_listing())
        if not again:
            self._conclude([final for final in finals if final.rows] or finals)

    def _require_alike(self, other: Listing, first_events: bytes) -> None:
        mine = self.listing
        if first_events and (self.options.norm or mine.run.declaration.norm) == "sum":
            raise InputError(
                f"{other.info.name}: under the norm sum, each listing's weights add up to the "
                f"cross section, so two cannot make one output.\n{_MERGE}"
            )
        if first_events and mine.has_two_units:
            raise InputError(
                f"{other.info.name}: some of each listing's weights add up to the cross section, "
                f"so two cannot make one output.\n{_MERGE}"
            )
        if first_events and _first_words(first_events) == self._first_words:
            warn(f"{other.info.name} repeats the first listing's events, which so count double.")
        traits: dict[str, Callable[[Listing], object]] = {
            "HepMC version": lambda listing: listing.run.version,
            "list of weights": lambda listing: (listing.weights.written, listing.weights.meanings),
            "<arcane> declaration": lambda listing: listing.run.declaration.text,
            "run card": lambda listing: listing.run.run_card(),
            "unit of the cross section": lambda listing: (
                listing.info.evidence.unit,
                listing.info.evidence.per,
            ),
            "WeightNormalisation": _applied_divisor,
            "pair of beams": lambda listing: listing.info.beams or mine.info.beams,
        }
        for what, of in traits.items():
            if first_events and of(other) != of(mine) and of(mine) != ():
                raise InputError(
                    f"{other.info.name} has another {what} than the first listing, so the two "
                    f"cannot make one output.\n{_SEPARATELY}"
                )

    def _conclude(self, finals: list[FinalCrossSection]) -> None:
        self.listings, evidence = len(finals), self.info.evidence
        self.late_sums = _late_sums_of_all([final.late_sums for final in finals])
        try:
            if stated := self._mean_cross_section(finals):
                evidence = replace(
                    evidence, xsecup=stated.value, xerrup=stated.error, stated_as=stated.called
                )
        except Unusable as why:
            evidence = replace(evidence, doubt=str(why))
        declaration = self.info.declaration.with_late_sums(self.late_sums)
        self.info = replace(self.info, declaration=declaration, evidence=evidence)

    def _mean_cross_section(self, finals: list[FinalCrossSection]) -> Statement | None:
        """Listings are runs of one process, so each counts by its events."""
        stated = [(e.rows, last) for e in finals if (last := e.cross_section(self.truncated))]
        rows = sum(count for count, _ in stated)
        if len(stated) < len(finals) or not rows:
            return None
        mean = sum(count / rows * each.value for count, each in stated)
        error = math.hypot(*(count / rows * each.error for count, each in stated))
        for _, each in stated:
            if not agree(Estimate(each.value, each.error), Estimate(mean, error)):
                raise InputError(
                    f"{self.info.name}: one listing states {each.value:.6g} pb, and all together "
                    f"{mean:.6g} pb, so they are not runs of one process.\n{_SEPARATELY}"
                )
        return Statement(mean, error, stated[0][1].called)

    def load(self, chunk: TextChunk) -> HepmcBlock:
        data = self._text_of(chunk)
        return HepmcBlock(data, lambda: self._first_line(chunk), self.listing, chunk.listing)

    def fingerprint(self) -> bytes:
        import hashlib

        # Words, so that line ends do not matter.
        digest = hashlib.blake2b(digest_size=16)
        digest.update(self.listing.run.text.removeprefix(b"\xef\xbb\xbf").translate(None, b"\r\n"))
        digest.update(b" ".join(self._first_words))
        return digest.digest()

    def next_part(self) -> HepmcSource | None:
        if not self._splitter.buffer.strip():
            return None
        return HepmcSource(self._raw, self.options, self._splitter)


def _applied_divisor(listing: Listing) -> float | None:
    divisor = listing.info.evidence.divisor
    return divisor.value if divisor and divisor.seems_applied else None


def _late_sums_of_all(texts: list[str]) -> str:
    """Those of each plan that every listing has followed."""
    if len(texts) == 1:
        return texts[0]
    each = [late_steps(text) for text in texts]
    return "".join(
        applied_element({"plan": plan, **added_sums([steps[plan] for steps in each])})
        for plan in each[0]
        if all(plan in steps for steps in each)
    )


def _first_words(events: bytes) -> list[bytes]:
    return events.split(None, _FINGERPRINT_WORDS)[:_FINGERPRINT_WORDS]


def _new_splitter(raw: RawInput) -> Splitter:
    return Splitter(DecodedStream(raw, BLOCK_SIZE), raw.name)
