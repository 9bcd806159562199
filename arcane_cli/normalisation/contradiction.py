"""Holds the cross section from the weights against the one that the file states.

Without a cross section, the commands that write refuse a file in these cases:

- Its weights miss XSECUP by five standard errors plus 5 %, or it is a `sum` file with another
  number of events than its header promises: always, unless IDWTUP is ±3 and no weight changes.
- Its sum misses XSECUP by five standard errors plus 1 %, or the evidence for the norm conflicts: if
  the new weights depend on the norm.
- Its weights are ±1, and XSECUP is a placeholder: if events are to be rejected, unless IDWTUP is
  ±4.
"""

from __future__ import annotations

from dataclasses import replace

from arcane_cli.method.agreement import (
    OF_INTEGRATIONS,
    OF_ONE_RUN,
    OF_SAME_WEIGHTS,
    Estimate,
    agree,
    covering,
)
from arcane_cli.method.sign_problem import Sums
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence, fixes_scale, is_dummy


def doubt_if_contradicted(found: Normalisation, evidence: Evidence, sums: Sums) -> Normalisation:
    """Leaves the cross section unknown, if the two differ and nothing known says why."""
    value, stated, to_pb = found.cross_section(sums), evidence.comparable, found.to_pb or 0.0
    if value is None or stated is None or is_dummy(stated) or evidence.layout is not None:
        return found
    if evidence.suspect or (found.kind == "trials" and evidence.counts_trials):
        return found
    error = max(evidence.chance(sums, to_pb), _error_of_counts(found))
    slack = OF_SAME_WEIGHTS if evidence.running else OF_INTEGRATIONS
    # Only weights of both signs can be far off by chance, and then by just half the usual errors.
    half = Estimate(value, max(error, to_pb * sums.sum_error() / sums.events) / 2)
    cancelling = sums.negative_events and agree(half, Estimate(stated, 0.0), 0.0)
    near = 0.1 < value / stated < 10 or cancelling or evidence.weights_error
    if near and evidence.agrees(sums, to_pb, slack, error):
        return found
    doubt = f"the weights then give {value:.6g} pb, and {evidence.stated_as} is {stated:.6g} pb"
    return replace(found, to_pb=None, error=None, doubt=doubt, contradicted=True)


def disagreement(found: Normalisation, evidence: Evidence, sums: Sums) -> str | None:
    """A warning, if the weights are used although they do not give the stated value."""
    value, stated = found.cross_section(sums), evidence.xsecup
    # Where the card itself asks for another XSECUP, as under a bias, that is no news.
    if value is None or stated is None or (evidence.stale and evidence.certain):
        return None
    within_errors = evidence.agrees(sums, found.to_pb or 0.0, OF_ONE_RUN, _error_of_counts(found))
    if within_errors and 0.5 < value / stated < 2:
        return None
    integral = None if evidence.stale else evidence.stated
    error = covering(Estimate(value, found.error or 0.0), sums, integral).error
    way = "; --norm xsecup keeps the other" * (fixes_scale(stated, sums) and not is_dummy(stated))
    if evidence.suspect:
        way = f", since XSECUP {'is' if evidence.stale else 'may be'} stale: {evidence.suspect}"
    return (
        f"the weights give {value:.6g} ± {error:.2g} pb, but {evidence.stated_as} is "
        f"{stated:.6g} pb. The weights are used{way}."
    )


def _error_of_counts(found: Normalisation) -> float:
    """Trial counts scatter too."""
    return (found.error or 0.0) if found.kind == "trials" else 0.0
