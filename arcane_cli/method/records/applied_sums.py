"""The sums that an `<applied>` element stores, and those of several outputs together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields

from arcane_cli.method.records.declaration import stored_number
from arcane_cli.method.sign_problem import Sums


def stored_sums(step: Mapping[str, str], side: str) -> Sums | None:
    """`side` is `before` or `after`."""
    stored = (stored_number(step, f"{side}_{field.name}") for field in fields(Sums))
    numbers = [number for number in stored if number is not None]
    if len(numbers) < len(fields(Sums)):
        return None
    return Sums(int(numbers[0]), int(numbers[1]), *numbers[2:])


def added_sums(steps: Sequence[Mapping[str, str]]) -> dict[str, object]:
    added: dict[str, object] = {}
    for side in ("before", "after"):
        each = [sums for step in steps if (sums := stored_sums(step, side)) is not None]
        if len(each) == len(steps):
            added |= {f"{side}_{key}": value for key, value in asdict(sum(each, Sums())).items()}
    heavy = (stored_number(step, "overweight_events") or 0 for step in steps)
    return added | {"overweight_events": int(sum(heavy))}
