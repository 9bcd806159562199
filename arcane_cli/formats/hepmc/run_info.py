"""What comes before a listing's first event: in HepMC3, the weights' names and the declaration."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from arcane_cli.errors import InputError
from arcane_cli.formats.hepmc.markers import START
from arcane_cli.formats.hepmc.nuhepmc import TOTAL, TOTAL_ERROR, RunCrossSection
from arcane_cli.method.records.declaration import Declaration
from arcane_cli.producers.table import PRODUCERS, of_tools

DECLARATION, RECORD_PREFIX = "arcane", "arcane_"

_NAMES = re.compile(rb"^W +([^\r\n]*)", re.MULTILINE)
_DECLARATION = re.compile(rb"^A +%s +([^\r\n]*)" % DECLARATION.encode(), re.MULTILINE)
_TOOL = re.compile(rb"^T +([^\r\n]*)", re.MULTILINE)


def escape(text: str) -> bytes:
    """As HepMC3 keeps a string on one line. Latin-1 gives back the bytes that were read."""
    return text.replace("\\", "\\\\").replace("\n", "\\|").encode("latin-1")


def unescape(text: bytes) -> str:
    plain = re.sub(rb"\\(.)", lambda found: b"\n" if found[1] == b"|" else found[1], text)
    return plain.decode("latin-1")


def declaration_line(declaration: str) -> bytes:
    return b"A %s %s" % (DECLARATION.encode(), escape(re.sub(r"\s*\n\s*", "", declaration)))


class RunInfo:
    def __init__(self, text: bytes, version: int, name: str, first_line: int) -> None:
        self.text, self.version = text, version
        self.newline = b"\r\n" if text.endswith(b"\r\n") else b"\n"
        start = START.search(text)
        assert start is not None
        self._body = start.end() + 1
        self._names = _NAMES.search(text, self._body)
        self._declaration = _DECLARATION.search(text, self._body)
        self.producer = of_tools(map(unescape, _TOOL.findall(text, self._body)))
        self.cross_section = RunCrossSection.of(text[self._body :], name)
        self.declaration = Declaration()
        if found := self._declaration:
            line = first_line + text.count(b"\n", 0, found.start())
            place = f"{name}, line {line:,}"
            if _DECLARATION.search(text, found.end()):
                raise InputError(f"{place}: a second <arcane> declaration follows.\nRemove one.")
            self.declaration = Declaration.parse(unescape(found[1]), place)

    def run_card(self) -> bytes:
        """What the attributes keep of it, as an LHE header would have it."""
        return b"".join(
            b"<%s>%s</%s>" % (name, unescape(found[1]).encode("latin-1"), name)
            for name in filter(None, (each.card_attribute for each in PRODUCERS))
            if (found := re.search(rb"(?m)^A +%s +([^\r\n]*)" % name, self.text))
        )

    def weight_names(self, count: int) -> list[str] | None:
        """HepMC3 writes line breaks between names, but reads blanks as such too."""
        if self._names is None:
            return None
        text = unescape(self._names[1])
        return text.split("\n") if text.count("\n") + 1 == count else text.split() or None

    def rewritten(
        self, declaration: str, names: Sequence[str] | None, total: tuple[float, float] | None
    ) -> bytes:
        """With this declaration and, if given, these names. HepMC2 has no place for either.

        `total` is a cross section and its error, which replace those that the run info has.
        """
        if self.version == 2:
            return self.text
        text, line = self.text, declaration_line(declaration)
        edits = [(len(text), len(text), line + self.newline)]
        if self._declaration:
            edits = [(*self._declaration.span(), line)]
        if names is not None:
            line = b"W " + escape("\n".join(names))
            absent = (self._body, self._body, line + self.newline)
            edits.insert(0, (*self._names.span(), line) if self._names else absent)
        for pattern, value in zip((TOTAL, TOTAL_ERROR), total or (), strict=False):
            found = pattern.search(text, self._body)
            if found and not math.isclose(float(found[1]), value, rel_tol=1e-9):
                edits.append((*found.span(1), b"%.12g" % value))
        for start, end, line in sorted(edits, key=lambda edit: edit[0])[::-1]:
            text = text[:start] + line + text[end:]
        return text
