"""Makes a header describe the output."""

from __future__ import annotations

import math
import re

import numpy as np

from arcane_cli.formats.base import CrossSection, OutputSpec
from arcane_cli.formats.lhe.header import HEADER_CLOSE, HEADER_OPEN, OTHER_NOMINAL, Header, Init
from arcane_cli.formats.lhe.line_limit import wrapped
from arcane_cli.formats.lhe.markup import attribute, closing_tag, opening_tag, weight_id
from arcane_cli.formats.text.edits import Edits
from arcane_cli.formats.text.text import Text
from arcane_cli.method.events import Role
from arcane_cli.method.records.declaration import W_DELTA_ID, W_MC_ID, part_id
from arcane_cli.producers.base import Totals

_OUR_GROUP = (
    '<weightgroup name="arcane" combine="none">\n'
    f'<weight id="{W_MC_ID}"> W_mc: the weight from the generator </weight>\n'
    f'<weight id="{W_DELTA_ID}"> W_Delta: the ARCANE correction </weight>\n'
    "%s</weightgroup>\n"
).encode()
_GROUP_OPEN, _GROUP_CLOSE = opening_tag(b"weightgroup"), closing_tag(b"weightgroup")
_WEIGHT_CLOSE = re.compile(rb"[^<]*" + closing_tag(rb"weight(?:info)?").pattern)


def newline_of(header: Header) -> bytes:
    return b"\r\n" if b"\r\n" in header.text[:4096] else b"\n"


class HeaderWriter:
    def __init__(self, header: Header, spec: OutputSpec) -> None:
        self._header, self._spec = header, spec
        self._newline = newline_of(header)
        self._edits = Edits(Text(header.text))

    def render(self) -> bytes:
        header, spec = self._header, self._spec
        additions = self._place_declaration()
        if spec.other_nominal and OTHER_NOMINAL.strip() not in header.text:
            additions += OTHER_NOMINAL
        if spec.variations == "drop":
            self._undeclare_variations()
        if spec.reweighted:
            additions += self._declare_our_weights()
        self._add_to_header(additions)
        if header.init and spec.processes is not None:
            each = spec.processes.values()
            totals = Totals(
                sum(process.value for process in each),
                max((process.max_weight for process in each), default=0),
                # In a planned pipe, the header is written before the events are counted.
                spec.after.events if spec.after else -1,
                spec.converted,
            )
            self._update_init(header.init, dict(spec.processes))
            self._update_xsecinfo(totals, math.hypot(*(process.error for process in each)))
            for span, text in header.producer.restate(header.text, totals):
                self._edits.replace_one(*span, text)
        return self._edits.apply().tobytes()

    def _place_declaration(self) -> bytes:
        """Where the producer's tools will keep it; returns what is left to put in the header."""
        header, text = self._header, self._spec.declaration
        span, shelter, element = (
            header.declaration_span,
            header.shelter,
            header.producer.kept_element,
        )
        if span and (not element or (shelter and shelter[0] <= span[0] < shelter[1])):
            self._edits.replace_one(*span, wrapped(text, self._newline.decode()).encode("latin-1"))
            return b""
        if span:
            self._edits.remove_with_line(*np.array([span]).T)
        lines = wrapped(text.replace("\r\n", "\n"), "\n").encode("latin-1") + b"\n"
        if shelter:
            self._insert(shelter[1], lines)
            return b""
        return b"<%s>\n%s</%s>\n" % (element, lines, element) if element else lines

    def _insert(self, before: int, lines: bytes) -> None:
        lines = lines.replace(b"\n", self._newline)
        self._edits.insert_lines(np.array([before]), np.array([lines]), self._newline)

    def _add_to_header(self, lines: bytes) -> None:
        header = self._header
        if not lines:
            return
        end = header.init.start if header.init else len(header.text)
        opening = HEADER_OPEN.search(header.masked, 0, end)
        if closings := list(HEADER_CLOSE.finditer(header.masked, 0, end)):
            self._insert(closings[-1].start(), lines)
            return
        lines = b"<header>\n" + lines + b"</header>\n"
        if opening and opening[0].endswith(b"/>"):
            self._edits.replace_one(*opening.span(), lines[:-1].replace(b"\n", self._newline))
        elif header.init:
            self._insert(end, lines)
        else:
            lead = b"\n" if header.text.strip(b"\xef\xbb\xbf") else b""
            self._edits.replace_one(end, end, (lead + lines).replace(b"\n", self._newline))

    def _declare_our_weights(self) -> bytes:
        """Add our group after the others; returns what is left to put in the header."""
        header = self._header
        # Pythia reads no named weights from a version 1 file.
        if header.root and (version := attribute(header.root[0], b"version")):
            if not version[2].startswith(b"3"):
                start, end = (header.root.start() + edge for edge in version.span(2))
                self._edits.replace_one(start, end, b"3.0")
        elif header.root:
            self._edits.replace_one(header.root.end() - 1, header.root.end() - 1, b' version="3.0"')
        group = _OUR_GROUP % b"".join(
            f'<weight id="{part_id(label)}"> W_Delta of the variation {label} </weight>\n'.encode()
            for label in self._spec.variation_parts.values()
        )
        blocks = header.weight_blocks()
        if not blocks:
            return b"<initrwgt>\n" + group + b"</initrwgt>\n"
        in_header = [block for block in blocks if not header.init or block[0] < header.init.start]
        for start, end in in_header[-1:] + blocks[len(in_header) :][-1:]:
            unclosed = len(_GROUP_OPEN.findall(header.masked, start, end))
            unclosed -= len(_GROUP_CLOSE.findall(header.masked, start, end))
            self._insert(end, b"</weightgroup>\n" * max(0, unclosed) + group)
        return b""

    def _undeclare_variations(self) -> None:
        spans = []
        for tag in self._header.weight_tags:
            if self._spec.roles.of(weight_id(tag[0])) is Role.DROPPED:
                rest = (
                    None
                    if tag[0].endswith(b"/>")
                    else _WEIGHT_CLOSE.match(self._header.masked, tag.end())
                )
                spans.append((tag.start(), (rest or tag).end()))
        self._edits.remove_with_line(*np.array(spans, np.int64).reshape(-1, 2).T)

    def _update_init(self, init: Init, processes: dict[int, CrossSection]) -> None:
        edit = self._edits.replace_one
        if self._spec.converted:
            edit(*init.beams.spans[8], b"-4" if self._spec.signed else b"4")
        for line in init.processes:
            process = processes.pop(int(line.values[3]), CrossSection(0.0, 0.0, 0.0))
            for span, number in zip(line.spans, _numbers(process), strict=False):
                edit(*span, number)
        lines = b"".join(
            self._newline + b" ".join([b"", *_numbers(process), b"%d" % identifier])
            for identifier, process in sorted(processes.items())
        )
        last = (init.processes or [init.beams])[-1].spans[-1][1]
        line_end = re.compile(rb"[\r\n<]|\Z").search(self._header.text, last)
        assert line_end is not None
        edit(line_end.start(), line_end.start(), lines)
        if (count := len(init.processes) + len(processes)) != init.beams.values[9]:
            edit(*init.beams.spans[9], b"%d" % count)

    def _update_xsecinfo(self, new: Totals, error: float) -> None:
        after = self._spec.after
        counts = dict.fromkeys((b"neve", b"ntries"), b"%d" % new.events)
        totals = counts | {
            b"totxsec": b"%.10e" % new.cross_section,
            b"xsecerr": b"%.10e" % error,
            b"maxweight": b"%.10e" % new.max_weight,
            b"negweights": b"yes"
            if self._spec.signed and (not after or after.negative_events)
            else b"no",
            b"varweights": b"no" if after and after.equal_magnitudes else b"yes",
        }
        if after and after.events:
            totals[b"meanweight"] = b"%.10e" % after.mean
        for tag in opening_tag(b"xsecinfo").finditer(self._header.masked):
            text = tag[0]
            for name, value in (counts if attribute(text, b"weightname") else totals).items():
                if found := attribute(text, name):
                    text = text[: found.start(2)] + value + text[found.end(2) :]
                elif value == b"yes":
                    end = len(text.rstrip(b" />"))
                    text = text[:end] + b' %s="yes"' % name + text[end:]
            self._edits.replace_one(*tag.span(), text)


def _numbers(process: CrossSection) -> list[bytes]:
    return [b"%.10e" % number for number in (process.value, process.error, process.max_weight)]
