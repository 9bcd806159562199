"""POWHEG's two ways to compute an event's weight again: what each is given, and what it prints."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.formats.text.numbers import parse_numbers

WEIGHT_FILE = "arcane-weights.xml"
Settings = tuple[tuple[str, float], ...]  # of one weight, as POWHEG's list of weights names them

_NEW_WEIGHT = re.compile(rb"#new weight,\S*\s+(\S+)")
_WEIGHTS = re.compile(rb"<weights>([^<]*)</weights>")
_LONG_EXPONENT = re.compile(rb"(?<=\d)(?=[-+]\d{3})")
_READ_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Protocol:
    """`rwl_add` computes a list of weights, to five digits. Without a list, `compute_rwgt` prints
    all digits of the nominal one; POWHEG-BOX-RES no longer has that.
    """

    weights: Sequence[Settings]

    @property
    def columns(self) -> int:
        return len(self.weights) or 1

    def settings(self, events: int) -> Mapping[str, str]:
        if not self.weights:
            return {"compute_rwgt": "1"}
        # For each weight and each group of events, POWHEG starts its random numbers afresh.
        return {"rwl_add": "1", "rwl_file": f"'{WEIGHT_FILE}'", "rwl_group_events": str(events)}

    @property
    def weight_file(self) -> bytes:
        texts = (" ".join(f"{key}={value!r}" for key, value in each) for each in self.weights)
        lines = (
            f"<weight id='{n}'> {text or 'default'} </weight>\n" for n, text in enumerate(texts)
        )
        return f"<initrwgt>\n{''.join(lines)}</initrwgt>\n".encode()

    @property
    def around_events(self) -> tuple[bytes, bytes]:
        frame = b"<LesHouchesEvents>\n<init>\n</init>\n", b"</LesHouchesEvents>\n"
        return frame if self.weights else (b"", b"")

    def results(self, file: IO[bytes]) -> Iterator[FloatArray]:
        """All numbers, event after event. Raises `BadNumber`."""
        rest = b""
        while more := file.read(_READ_AT_ONCE):
            whole, closing, rest = (rest + more).rpartition(b"</event>")
            if not closing:
                yield np.zeros(0)
            elif self.weights:
                text = b" ".join(_WEIGHTS.findall(whole))
                if text.count(b"E") != len(words := text.split()):
                    words = _LONG_EXPONENT.sub(b"E", text).split()
                yield parse_numbers(words)
            else:
                yield parse_numbers(_NEW_WEIGHT.findall(whole))
