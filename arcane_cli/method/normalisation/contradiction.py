"""Holds the cross section from the weights against the one that the file states."""

from __future__ import annotations

import math
from dataclasses import replace

from arcane_cli.method.normalisation.conventions import (
    Evidence,
    Normalisation,
    agrees,
    fixes_scale,
    is_dummy,
)
from arcane_cli.method.sign_problem import Sums

# Integrations miss by more than their errors say. A running value is of these very weights.
_SLACK, _RUNNING_SLACK, _SLACK_FOR_WARNING = 0.05, 0.001, 0.01
_LEAST_CHANCE = 1e-4


def doubt_if_contradicted(found: Normalisation, evidence: Evidence, sums: Sums) -> Normalisation:
    """Leaves the cross section unknown, if the two differ and no known convention says why."""
    value, stated = found.cross_section(sums), evidence.comparable
    if value is None or stated is None or is_dummy(stated) or evidence.layout is not None:
        return found
    if found.kind == "trials" and evidence.producer == "Sherpa" and not evidence.running:
        return found  # its counts are no guess, and its XSECUP is a rough one at best
    spread = (found.to_pb or 0.0) * sums.sum_error() / sums.events
    # Positive weights cannot be far too large by chance, however much they scatter.
    gross = not 0.1 < value / stated < 10 and (
        abs(value - stated) > 2.5 * spread or not sums.negative_events
    )
    slack = _RUNNING_SLACK if evidence.running else _SLACK
    by_chance = _could_lack_negative_weights(evidence, sums, stated / value if value else 0)
    if not gross and (by_chance or _within_errors(found, evidence, sums, slack)):
        return found
    doubt = f"the weights then give {value:.6g} pb, and {evidence.stated_as} is {stated:.6g} pb"
    return replace(found, to_pb=None, error=None, doubt=doubt, contradicted=True)


def confirms(evidence: Evidence, value: float, error: float) -> bool:
    """Whether a file states this cross section, which several files give together."""
    stated = evidence.comparable or 0.0
    return abs(value - stated) <= 5 * math.hypot(error, evidence.xerrup) + _SLACK * abs(stated)


def disagreement(found: Normalisation, evidence: Evidence, sums: Sums) -> str | None:
    """A warning, if the weights are used although they do not give the stated value."""
    value, stated = found.cross_section(sums), evidence.comparable
    if value is None or stated is None:
        return None
    if _within_errors(found, evidence, sums, _SLACK_FOR_WARNING) and 0.5 < value / stated < 2:
        return None
    usable = fixes_scale(stated, sums) and not is_dummy(stated)
    return (
        f"the weights give {value:.6g} ± {found.error or 0:.2g} pb, but {evidence.stated_as} is "
        f"{stated:.6g} pb. The weights are used{'; --norm xsecup keeps the other' * usable}."
    )


def _could_lack_negative_weights(evidence: Evidence, sums: Sums, mean_sign: float) -> bool:
    """A few of MadGraph's events may all be positive, and their scatter then shows no error."""
    signed = evidence.producer == "MadGraph" and evidence.idwtup == -4
    if not (signed and sums.equal_magnitudes and not sums.negative_events and 0 < mean_sign < 1):
        return False
    return ((1 + mean_sign) / 2) ** sums.events > _LEAST_CHANCE


def _within_errors(found: Normalisation, evidence: Evidence, sums: Sums, slack: float) -> bool:
    if found.kind == "trials":  # the counts scatter too
        miss = (found.cross_section(sums) or 0.0) - (evidence.xsecup or 0.0)
        if abs(miss) <= 5 * (found.error or 0.0):
            return True
    return agrees(evidence, sums, found.to_pb or 0.0, slack)
