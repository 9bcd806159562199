"""What `reweight` or `unweight` did, for the caller and for the output's header."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from arcane_cli.method.sign_problem import Sums

if TYPE_CHECKING:
    from arcane_cli.method.exactness.verdict import Verdict


@dataclass(frozen=True)
class Result:
    """What `reweight` or `unweight` did. Cross sections are (value, error) in pb, or None."""

    before: Sums
    after: Sums
    norm_before: str | None
    norm_after: str | None
    norm_reason: str
    cross_section_before: tuple[float, float] | None
    cross_section_after: tuple[float, float] | None
    w_ref: float | None
    efficiency: float
    overweight_events: int
    verdict: Verdict | None
    rejection_error: float  # the part of the error on `after.sum_w` that rejection adds
    unrejected: Sums | None = None  # the new weights of all events, in the input's unit
    deferred: bool = False  # whether the weights before lack a deferred contribution
    reweighted: bool = False  # or only unweighted
    correction: tuple[float, float] | None = None  # ΣW_Δ and its error, in the input's unit
    per: str | None = None  # what the cross sections are for, such as a nucleon
    xsecup_replaced: str | None = None  # why an LHE output does not state its input's XSECUP


def stored_sums(result: Result) -> dict[str, object]:
    """The attributes of `<applied>` that are known only after the last event."""
    return {
        "before_norm": result.norm_before,
        **_prefixed("before", result.before, result.cross_section_before),
        **_prefixed("after", result.after, result.cross_section_after),
        "overweight_events": result.overweight_events,
        "rejection_error": result.rejection_error,
    }


def _prefixed(
    prefix: str, sums: Sums, cross_section: tuple[float, float] | None
) -> dict[str, object]:
    values = asdict(sums)
    values["cross_section"], values["cross_section_error"] = cross_section or (None, None)
    return {f"{prefix}_{key}": value for key, value in values.items()}
