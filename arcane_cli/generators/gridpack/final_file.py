"""A job's events, in the form that CMSSW reads: strict XML, with the weights' names it knows."""

from __future__ import annotations

import gzip
import re
from pathlib import Path
from xml.parsers import expat

from arcane_cli.errors import InputError, quote
from arcane_cli.formats.outputs import output_stream
from arcane_cli.generators.gridpack import layout

# CMS's NanoAOD knows a scale weight only if its description starts with the scales.
_TAG_OF_ALL_ORDERS = re.compile(rb"(<weight [^>]*> *)tag= *0 +")
_AS_MADSPIN_SPELLS_OURS = re.compile(rb"""(?<=id=['"])extra__arcane_w_\w+""")
_POWHEGS_LAST_WORDS = re.compile(rb" *#Random number generator exit values.*\n?")


def write_final(source: Path, events: int) -> None:
    found, lines_before, parser = 0, 0, expat.ParserCreate()
    with (
        gzip.open(source) if source.suffix == ".gz" else source.open("rb") as file,
        output_stream(layout.OUTPUT) as write,
    ):
        while text := b"".join(file.readlines(1 << 20)):
            found += text.count(b"</event>")
            text = _AS_MADSPIN_SPELLS_OURS.sub(lambda name: name[0].upper(), text)
            text = _TAG_OF_ALL_ORDERS.sub(rb"\1", text)
            if b"#Random number" in text:
                text = _POWHEGS_LAST_WORDS.sub(b"", text)
            try:
                parser.Parse(text, False)
            except expat.ExpatError as error:
                line = text.split(b"\n")[max(0, error.lineno - 1 - lines_before)]
                raise InputError(
                    f"{layout.OUTPUT} would not be XML, which CMSSW needs: {error}, "
                    f"in {quote(line)}.\nTake that out of the generator's cards, and make the "
                    "pack again."
                ) from None
            lines_before += text.count(b"\n")
            write(text)
        if found != events:
            raise InputError(
                f"MadSpin left {found:,} of the {events:,} events, as it does if their branching "
                "ratios differ.\nMake one pack for each of the processes."
            )
