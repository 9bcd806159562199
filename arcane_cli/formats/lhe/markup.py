"""Just enough XML for text that may not be XML."""

from __future__ import annotations

import re

_HIDING = ((b"<!--", b"-->"), (b"<![CDATA[", b"]]>"))
_BLANKING = bytes(byte if byte == ord("\n") else ord(" ") for byte in range(256))


def contains(data: bytes, word: bytes) -> bool:
    """`word in data`. Looking for one byte is far faster, and an absent letter settles it."""
    return all(letter in data for letter in word) and word in data


def mask(data: bytes) -> tuple[bytes, int | None]:
    """Blank out comments and CDATA, keeping offsets and lines; and where an unclosed one starts."""
    pieces, done, unclosed = [], 0, None
    bang = data.find(b"!", 1)
    while bang >= 0:
        start, resume = bang - 1, bang + 1
        for opening, closing in _HIDING:
            if data.startswith(opening, start):
                end = data.find(closing, start + len(opening))
                resume = len(data) if end < 0 else end + len(closing)
                unclosed = start if end < 0 else None
                pieces += [data[done:start], data[start:resume].translate(_BLANKING)]
                done = resume
        bang = data.find(b"<!", max(resume - 1, done))
        bang += bang >= 0
    return (b"".join([*pieces, data[done:]]) if pieces else data), unclosed


def on_hash_line(data: bytes, position: int) -> bool:
    start = data.rfind(b"\n", 0, position) + 1
    return _HASH.match(data, start, position) is not None


_HASH = re.compile(rb"[ \t]*#")


def opening_tag(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"<\s{0,80}%s(?=[\s>/])[^<>]*>" % name)


def closing_tag(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"<\s{0,80}/\s{0,80}%s\s{0,80}>" % name)


def attribute(tag: bytes, name: bytes) -> re.Match[bytes] | None:
    """Find an attribute in a tag. Group 2 is its value, in either quote or none."""
    return re.search(
        rb"""\s%s\s*=\s*(["']?)[ \t]*((?<=["' \t])[^"'<>]*?|[^\s"'<>/]*)[ \t]*\1(?=[\s/>]|$)"""
        % name,
        tag,
    )


def weight_id(tag: bytes) -> str:
    found = attribute(tag, b"id") or attribute(tag, b"name")
    return found[2].decode("utf-8", "replace") if found else ""
