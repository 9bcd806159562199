"""Keeps the declaration whole through programs that copy only 400 characters of a header line."""

from __future__ import annotations

import re
import textwrap

LONGEST_LINE = 400  # `rwl_copyheader` of the POWHEG BOX

_SUMS = re.compile(r" (?=(?:before|after)_(?:events|sum_negative_w)=)")
_FULL_LINE = rf"(?=.{{{LONGEST_LINE - 1},{LONGEST_LINE + 1}}}\n\s*<)"
_CUT = re.compile(rf'(?m)^{_FULL_LINE}(<applied(?: \w+="[^"\n]*")*)[^\n>]*$')


def wrapped(declaration: str, newline: str) -> str:
    """XML reads a line break as the blank that it replaces, even within a value."""
    return re.sub(
        rf"[^\r\n]{{{LONGEST_LINE + 1},}}", lambda m: newline.join(_parts(m[0])), declaration
    )


def _parts(line: str) -> list[str]:
    parts = [line]
    # CMSSW's mergeLHE.py wants as many lines in each header, and "nevent" in those that differ.
    if count := re.search(r' nevents(="\d+")', line):
        first, *others = _SUMS.split(line)
        parts = [first, *(f"nevents{i}{count[1]} {part}" for i, part in enumerate(others, 2))]
    whole_words = textwrap.TextWrapper(LONGEST_LINE, break_long_words=False, break_on_hyphens=False)
    return [each for part in parts for each in whole_words.wrap(part)]


def mended(declaration: str) -> str:
    """Closes each `<applied>` element that was cut, after its last whole attribute."""
    return _CUT.sub(r"\1/>", declaration)
