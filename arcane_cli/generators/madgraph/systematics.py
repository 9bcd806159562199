"""MadGraph's `systematics` on our events. Its scale weights take over the records' variations."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

from arcane_cli.generators.madgraph.annotating import TERMS
from arcane_cli.method.records.declaration import Declaration

_DECLARATION = re.compile(rb"(?s)<arcane .*?</arcane>")
_WEIGHT = re.compile(rb"""<weight\s+id=['"]([^'"]*)['"]([^>]*)>([^<]*)<""")
_OWN_SCALES = re.compile(rb"tag=\s*0\s+dyn=\s*\S+\s+muR=(\S+)\s+muF=(\S+)")
_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')
_FIELDS_BEFORE_VARIATIONS = 2 + TERMS[0].record_length


def _header(file: BinaryIO) -> bytes:
    lines = list(takewhile(lambda line: line.strip() != b"</init>", file))
    return b"".join([*lines, b"</init>\n"])


def write_relabelled(before: Path, after: Path, write: Callable[[bytes], None]) -> int:
    """Writes the file `after`, with records for the weights that it has now.

    Returns how many of those of `systematics` have a correction of their own.
    """
    with before.open("rb") as file:
        old = _header(file)
    with after.open("rb") as file:
        new = _header(file)
        found = _DECLARATION.search(old)
        assert found is not None
        declaration = Declaration.parse(found[0].decode(), str(before))
        columns, added = _columns(old, new, declaration.variations)
        text = Declaration.of(TERMS, declaration.norm, columns).text.encode()
        write(_DECLARATION.sub(lambda _: text, new))
        wanted = [*range(_FIELDS_BEFORE_VARIATIONS)]
        wanted += [_FIELDS_BEFORE_VARIATIONS + column for column in columns.values()]
        while lines := file.readlines(1 << 20):
            write(b"".join(_picked(line, wanted) for line in lines))
    return added


def _picked(line: bytes, wanted: list[int]) -> bytes:
    if not line.startswith(b"#arcane "):
        return line
    words = line.split()
    return b" ".join([words[place] for place in wanted]) + b"\n"


def _columns(old: bytes, new: bytes, recorded: tuple[str, ...]) -> tuple[dict[str, int], int]:
    """For each weight that the records have numbers for, where those are."""
    by_scales = {
        (float(scales[1]), float(scales[2])): recorded.index(name.decode())
        for name, _, description in _WEIGHT.findall(old)
        if (scales := _OWN_SCALES.search(description)) and name.decode() in recorded
    }
    init = new.rpartition(b"<init>")[2].split()
    columns, added = dict[str, int](), 0
    for identifier, attributes, _ in _WEIGHT.findall(new):
        name, given = identifier.decode(), dict(_ATTRIBUTE.findall(attributes))
        if b"MUR" not in given:
            columns |= {name: recorded.index(name)} if name in recorded else {}
        elif given.keys() == {b"MUR", b"MUF", b"PDF"} and given[b"PDF"] == init[6]:
            column = by_scales.get((float(given[b"MUR"]), float(given[b"MUF"])))
            if column is not None:
                columns[name], added = column, added + 1
    return columns, added
