"""Adding the declaration and the records to MadGraph's event file, which is otherwise kept."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray
from arcane_cli.errors import InputError, warn
from arcane_cli.generators.madgraph import records
from arcane_cli.method.records.declaration import Declaration, Term

_VISIBLE = ("log_scale", "colour_flow", "scale_drawn")
# In the order of the plug-in's kinds, from 1.
TERMS = tuple(
    Term(name, ["joined"], _VISIBLE, stage="event", shift=True) for name in ("soft", "hard")
)
_EVENT_END = b"  </event>\n"
_FILE_END = b"</LesHouchesEvents>"
# MadSpin and `systematics` write the header anew, from the elements that they know.
_DECLARED_BEFORE = (b"</scalesfunctionalform>", b"</header>")
_CHUNK = 1 << 20
_WEIGHT = re.compile(rb"<wgt id='(\d+)'>([^<]*)<")
# MadGraph works its variations out from contributions that it has rounded, and prints five digits.
_VARIATION_TOLERANCE = 1e-2
# The corrected variation is off by as much. Both are in units of the event's largest weight.
_LARGEST_MISS = 1


class _Misses:
    """Where an event's contributions nearly cancel, MadGraph's rounding exceeds any tolerance.

    With FxFx that is about one event in 70,000, while a wrong formula would show in most.
    """

    def __init__(self) -> None:
        self.count = 0

    def add(self, found: list[tuple[float, str]], events_so_far: int) -> None:
        """Each has its size, and its description."""
        self.count += len(found)
        too_many = self.count > min(events_so_far / 4, 3 + events_so_far / 1000)
        for size, cause in found:
            if too_many or not size <= _LARGEST_MISS:
                raise _mismatch(cause)


def annotate(
    source: BinaryIO,
    found: records.Records,
    norm: str,
    write: Callable[[bytes], None],
    progress: Callable[[int], None],
) -> int:
    """Returns the number of events. The closing tag is written only if all is well."""
    declaration = Declaration.of(TERMS, norm, found.variations).text.encode()
    for line in source:
        if declaration and line.strip() in _DECLARED_BEFORE:
            write(declaration + b"\n")
            declaration = b""
        write(line)
        if line.strip() == b"</init>":
            break
    count, rest, misses = 0, b"", _Misses()
    for events, rest in _batches(source):  # noqa: B007 (the last rest is the file's end)
        write(b"".join(_with_records(events, found, count, misses)))
        count += len(events)
        progress(count)
    if rest.strip() != _FILE_END or not found.exhausted:
        raise _mismatch(f"MadGraph's file ends after {count:,} events, before our records do")
    if misses.count:
        warn(
            f"in {misses.count:,} of the {count:,} events, a variation of MadGraph's is over 1 % "
            "from ours. Its rounding does that where contributions nearly cancel."
        )
    write(rest)
    return count


def _batches(source: BinaryIO) -> Iterator[tuple[list[bytes], bytes]]:
    rest = b""
    while chunk := source.read(_CHUNK):
        *events, rest = (rest + chunk).split(_EVENT_END)
        yield events, rest


def _mismatch(cause: str) -> InputError:
    return InputError(
        f"{cause}.\nThe records would be wrong. If the process folder has changes to MadGraph's "
        "code, try it without them; else please report this."
    )


def _find(event: bytes, found: records.Records, number: int) -> tuple[float, FloatArray]:
    """The event's weight and its row."""
    _, first, rest = event.split(b"\n", 2)
    particles, _, weight, *_ = first.split()
    lines = rest.split(b"\n", int(particles))
    row = found.take((float(lines[0].split()[8]), float(lines[-2].split()[8])))
    if row is None or row[records.SIGN] * float(weight) <= 0:
        raise _mismatch(f"MadGraph's event {number:,} is none that the plug-in saw")
    return float(weight), row


def _with_records(
    events: list[bytes], found: records.Records, before: int, misses: _Misses
) -> Iterator[bytes]:
    if not events:
        return
    pairs = [_find(event, found, before + i + 1) for i, event in enumerate(events)]
    weights, rows = (np.array(column) for column in zip(*pairs, strict=True))
    size = np.abs(weights)[:, None]
    after, taken = np.split(rows[:, records.VARIATIONS :], 2, axis=1)
    kinds = rows[:, records.KIND].astype(int)
    missed = _missed_variations(events, found.variations, taken, size, kinds > 0, before)
    misses.add(missed, before + len(events))

    shift = size * _change(rows[:, [records.SIGN]], rows[:, [records.WEIGHT]])
    variance = size**2 * rows[:, [records.VARIANCE]]
    numbers = np.hstack(
        [weights[:, None], rows[:, records.VISIBLE], shift, variance, size * _change(taken, after)]
    )
    fields = b" 1 1 %.10g 1 1 nan" + b" %.10g" * (numbers.shape[1] - 1) + b"\n"
    formats = [b"#arcane " + term.name.encode() + fields for term in TERMS]
    for event, kind, values in zip(events, kinds.tolist(), numbers.tolist(), strict=True):
        yield event + (formats[kind - 1] % tuple(values) if kind else b"") + _EVENT_END


def _change(before: FloatArray, after: FloatArray) -> FloatArray:
    """Rounding errors are not left for the tests of exactness to take for a bias."""
    return np.where(np.isclose(after, before, rtol=1e-9, atol=0), 0.0, after - before)


def _missed_variations(
    events: list[bytes],
    names: list[str],
    ours: FloatArray,
    size: FloatArray,
    recorded: BoolArray,
    before: int,
) -> list[tuple[float, str]]:
    """The events in which our variations, for the pathway that was taken, are not MadGraph's."""
    if not names:
        return []
    listed = [name.decode() for name, _ in _WEIGHT.findall(events[0])]
    values = [float(value) for _, value in _WEIGHT.findall(b"".join(events))]
    if not set(names) <= set(listed) or len(values) != len(listed) * len(events):
        raise _mismatch("MadGraph's events lack variations that the run card asks for")
    place = {name: column for column, name in enumerate(listed)}
    theirs = np.reshape(values, (len(events), -1))[:, [place[name] for name in names]] / size
    smaller = np.minimum(np.abs(ours), np.abs(theirs))
    scale = np.maximum(1, smaller.max(axis=1, keepdims=True))
    off = np.where(recorded[:, None], np.nan_to_num(np.abs(ours - theirs) / scale, nan=np.inf), 0)
    return [
        (
            float(off[event, column]),
            f"in event {before + event + 1:,}, weight {names[column]} is "
            f"{theirs[event, column]:.5g} times the nominal size by MadGraph, but "
            f"{ours[event, column]:.5g} times by the plug-in",
        )
        for event, column in enumerate(off.argmax(axis=1).tolist())
        if off[event, column] > _VARIATION_TOLERANCE
    ]
