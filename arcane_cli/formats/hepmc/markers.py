"""The `HepMC::` lines, which tell a file's encoding and bound its listings."""

from __future__ import annotations

import re
from contextlib import suppress

from arcane_cli.errors import InputError, UsageError

VERSIONS = {b"Asciiv3": 3, b"IO_GenEvent": 2}
START = re.compile(rb"HepMC::(\w+)-START_EVENT_LISTING[ \t]*\r?$", re.MULTILINE)
# Also in mid-line, where a cut file was concatenated with another.
MARKER = re.compile(
    rb"HepMC::(?:Version [^\r\n]{0,40}|(\w+)-(START|END)_EVENT_LISTING[ \t]*)\r?$", re.MULTILINE
)
_FIRST_LINE = re.compile(rb"^(?:\xef\xbb\xbf)?HepMC::", re.MULTILINE)
_OTHER_ENCODINGS = {
    "HepMC3's Protobuf encoding": re.compile(rb"hmpb"),
    "HepMC's HEPEVT encoding": re.compile(rb"\s*E +\d+ +\d+ *\r?\n *-?\d+ +-?\d+ +\d+ +\d+ "),
}
_HEADLESS = re.compile(rb"\s*E -?\d+ -?\d+ [-+.\d]")


def is_hepmc(start: bytes) -> bool:
    """Whether a text that starts so is HepMC of any encoding, readable or not."""
    if found := _FIRST_LINE.search(start):
        return b"<LesHouches" not in start[: found.start()]
    return any(pattern.match(start) for pattern in (*_OTHER_ENCODINGS.values(), _HEADLESS))


def refuse_other_encodings(start: bytes, name: str) -> None:
    for encoding, pattern in _OTHER_ENCODINGS.items():
        if pattern.match(start):
            raise other_encoding(name, encoding)


def other_encoding(place: str, encoding: str) -> InputError:
    return InputError(
        f"{place}: this is {encoding}, which arcane does not read.\n"
        "Convert it to HepMC3 text (Asciiv3) or HepMC2 text (IO_GenEvent) with the HepMC library."
    )


def version_of(start: re.Match[bytes], place: str) -> int:
    with suppress(KeyError):
        return VERSIONS[start[1]]
    raise other_encoding(place, f"a listing in HepMC's {start[1][:40].decode()} encoding")


def require_version(target: str, version: int, what: str) -> None:
    """Refuse an output that is named for the other version."""
    if (named := re.search(r"\.hepmc([23])g?(\.\w+)?$", target.lower())) and int(
        named[1]
    ) != version:
        raise UsageError(
            f"{what} is HepMC{version}, and arcane does not convert HepMC{version} to "
            f"HepMC{named[1]}.\nEnd the output's name in .hepmc."
        )


def end_line(version: int) -> bytes:
    encoding = next(name for name, number in VERSIONS.items() if number == version)
    return b"HepMC::%s-END_EVENT_LISTING" % encoding


def find_marker(data: bytes) -> re.Match[bytes] | None:
    # One letter is found many times faster than a word, and most events have few of these.
    at = -1
    for _ in range(len(data) >> 12):
        if (at := data.find(b"H", at + 1)) < 0:
            return None
        if found := MARKER.match(data, at):
            return found
    while (at := data.find(b"HepMC::", at + 1)) >= 0:
        if found := MARKER.match(data, at):
            return found
    return None
