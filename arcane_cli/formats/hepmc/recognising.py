"""Tells HepMC from other text, which takes a look through the compression."""

from __future__ import annotations

from arcane_cli.formats.hepmc.markers import is_hepmc
from arcane_cli.formats.inputs import RawInput
from arcane_cli.formats.text.decoding import DecodedStream

# A generator's banner may come before the first HepMC line.
_LOOKED_AT = 1 << 16


class _Peeking(RawInput):
    """Leaves a pipe unread."""

    def __init__(self, raw: RawInput) -> None:
        self._raw, self.seekable = raw, False

    def read_at(self, offset: int, size: int) -> bytes:
        return self._raw.peek(offset + size)[offset:]


def recognises(raw: RawInput) -> bool:
    return is_hepmc(DecodedStream(_Peeking(raw), _LOOKED_AT).read())
