"""The tests that fail, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arcane_cli.errors import quote
from arcane_cli.method.exactness.causes import Diagnosis
from arcane_cli.method.exactness.noise import ratio
from arcane_cli.method.exactness.regions import RANGE, Region
from arcane_cli.method.exactness.residuals import SHIFT
from arcane_cli.method.exactness.scores import LATENT_RANGES, Scores
from arcane_cli.method.exactness.tally import LATENT_EDGES

_SHIFT_CAUSE = "what the generator adds is not drawn like what it takes away"


@dataclass(frozen=True)
class Finding:
    """A failed `test`: `frequency`, `closure`, `shift` or `latent`. `cause` may be empty."""

    test: str
    term: str
    pathway: str | None
    where: str
    score: float
    message: str
    cause: str


def findings_of(scores: Scores, threshold: float) -> Iterator[Finding]:
    """The worst region of each test that fails."""
    term, k, diagnosis = scores.tally.term, scores.k, Diagnosis(scores, threshold)
    regions = scores.regions + scores.scatter[0]
    every = np.hstack([scores.binned, scores.scatter[1]])
    for test, worst in enumerate(np.abs(every).argmax(axis=1).tolist()):
        region, score = regions[worst], float(every[test, worst])
        if abs(score) <= threshold:
            continue
        total = float(scores.total[test, worst]) if region.kind == RANGE else None
        if test < k:
            name = term.names[test]
            excess = total and float(ratio(total, scores.expected[test, worst]))
            message = f"pathway {name} is {_how_often(excess)} the densities say, {region}"
            yield Finding(
                "frequency", term.name, name, str(region), score, message, diagnosis.cause()
            )
        elif scores.closures.get(test) == SHIFT:
            message = f"the shift does not average to 0 {region}{_size(scores, total)}"
            yield Finding("shift", term.name, None, str(region), score, message, _SHIFT_CAUSE)
        elif test in scores.closures:
            which = "" if test == k else f"with {scores.closures[test]}, "
            message = f"{which}W_Δ does not average to 0 {region}{_size(scores, total)}"
            yield Finding(
                "closure", term.name, None, str(region), score, message, diagnosis.cause()
            )
        else:
            yield _tilted_latent(
                scores, term.latent[test - k - len(scores.closures)], region, score
            )
    yield from _latent_findings(scores, threshold)
    yield from _variation_findings(scores, threshold, bool((np.abs(every) <= threshold).all()))


def _variation_findings(
    scores: Scores, threshold: float, nominal_passes: bool
) -> Iterator[Finding]:
    """The worst variation of each of the two tests."""
    term, where = scores.tally.term, str(Region(None))
    kinds = (("closure", "W_Δ", "f"), ("shift", "the shift", "shift"))
    for (test, what, field), score in zip(kinds, ratio(*scores.varied), strict=True):
        if failed := int((np.abs(score) > threshold).sum()):
            worst = int(np.abs(score).argmax())
            more = f", nor of {failed - 1:,} more" * (failed > 1)
            name = quote(term.variations[worst])
            message = f"{what} of the variation {name} does not average to 0{more}"
            cause = (
                f"that variation's {field}, since the nominal one passes" if nominal_passes else ""
            )
            yield Finding(test, term.name, None, where, float(score[worst]), message, cause)


def _how_often(excess: float | None) -> str:
    if not excess:
        return "not taken as often as"
    return f"taken {100 * abs(excess):.3g} % {'more' if excess > 0 else 'less'} often than"


def _size(scores: Scores, total: float | None) -> str:
    shift = total and float(ratio(total, scores.tally.total_weight))
    return f", and moves {100 * shift:+.3g} % of the cross section" if shift else ""


def _tilted_latent(scores: Scores, name: str, region: Region, score: float) -> Finding:
    how = f"too {'high' if score > 0 else 'low'}" if region.kind == RANGE else "off centre"
    cause = "a cut on it" + ", or a visible variable that is computed from it" * bool(region.axis)
    message = f"latent {name} is {how} {region}"
    return Finding("latent", scores.tally.term.name, None, str(region), score, message, cause)


def _latent_findings(scores: Scores, threshold: float) -> Iterator[Finding]:
    term = scores.tally.term
    shares, _, score = scores.latent_shares
    for latent, pathway in np.argwhere(np.abs(score).max(axis=2) > threshold).tolist():
        worst = int(np.abs(score[latent, pathway]).argmax())
        low, high = LATENT_EDGES[LATENT_RANGES[worst]]
        where = f"where {low:.3g} ≤ {term.latent[latent]} < {high:.3g}"
        message = (
            f"latent {term.latent[latent]} is not uniform on pathway {term.names[pathway]}: "
            f"{100 * shares[latent, pathway, worst]:.3g} % of events lie {where}, "
            f"not {100 * (high - low):.3g} %"
        )
        cause = "a cut on it, or the variable was recorded after a mapping, not as drawn"
        value = float(score[latent, pathway, worst])
        yield Finding("latent", term.name, term.names[pathway], where, value, message, cause)
    for (first, second), value in scores.latent_pairs:
        if abs(value) > threshold:
            message = f"the latents {first} and {second} are not independent"
            cause = "one is computed from the other, or a cut involves both"
            yield Finding("latent", term.name, None, "over all events", value, message, cause)
