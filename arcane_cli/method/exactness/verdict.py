"""Judges the scores, and says in plain words what looks wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from arcane_cli.method.exactness import tally as t
from arcane_cli.method.exactness.scores import LATENT_RANGES, Region, Scores
from arcane_cli.method.exactness.tally import BINS, LATENT_EDGES, TermTally

FALSE_ALARM_RATE = 1e-5


@dataclass(frozen=True)
class Finding:
    """One failed test. `test` is `frequency`, `closure` or `latent`."""

    test: str
    term: str
    pathway: str | None
    where: str
    score: float
    message: str
    cause: str


@dataclass(frozen=True)
class PathwaySummary:
    name: str
    events: int
    seen_over_expected: float | None
    detectable: float | None  # the relative error of its density that would have failed


@dataclass(frozen=True)
class TermSummary:
    """Biases are fractions of the cross section; None where f is unknown."""

    name: str
    records: int
    bias: float | None
    bias_error: float | None
    detectable_bias: float | None
    detectable_latent_cut: float | None
    pathways: tuple[PathwaySummary, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    """The outcome of the exactness tests on one sample."""

    name: str
    tests: int
    threshold: float
    largest_score: float
    findings: tuple[Finding, ...]
    terms: tuple[TermSummary, ...]

    @property
    def passed(self) -> bool:
        return not self.findings

    def as_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}

    def describe_findings(self, most: int = 6) -> list[str]:
        lines = [
            f"- Term {f.term}: {f.message} ({abs(f.score):.1f} σ).\n  Likely cause: {f.cause}."
            for f in self.findings[:most]
        ]
        more = len(self.findings) - most
        return [*lines, f"- and {more} more."] if more > 0 else lines


def score_limit(tests: int) -> float:
    """What the worst of so many honest scores passes less often than FALSE_ALARM_RATE."""
    return math.sqrt(2 * math.log(2 * max(tests, 1) / FALSE_ALARM_RATE))


def judge(name: str, tallies: Sequence[TermTally], unweighted: bool = False) -> Verdict:
    """`unweighted` says that the file is known to have been through rejection."""
    with np.errstate(all="ignore"):
        scores = [Scores(tally, unweighted) for tally in tallies]
        tests = sum(term.count for term in scores)
        threshold = score_limit(tests)
        findings = [finding for term in scores for finding in _findings(term, threshold)]
        return Verdict(
            name,
            tests,
            threshold,
            max((term.largest for term in scores), default=0.0),
            tuple(sorted(findings, key=lambda finding: -abs(finding.score))),
            tuple(_summary(term, threshold) for term in scores),
        )


def _where(scores: Scores, region: Region) -> str:
    if region.variable is None:
        return "over all events"
    axis, name = scores.tally.axes[region.variable], scores.tally.term.visible[region.variable]
    if region.first == 0:
        return f"where {name} < {axis.edge(region.after):.4g}"
    if region.after == BINS:
        return f"where {name} ≥ {axis.edge(region.first):.4g}"
    return f"where {axis.edge(region.first):.4g} ≤ {name} < {axis.edge(region.after):.4g}"


def _findings(scores: Scores, threshold: float) -> Iterator[Finding]:
    """The worst region of each test that fails."""
    term, k = scores.tally.term, scores.k
    for test, worst in enumerate(np.abs(scores.binned).argmax(axis=0).tolist()):
        score = float(scores.binned[worst, test])
        if abs(score) <= threshold:
            continue
        where = _where(scores, scores.regions[worst])
        if test < k:
            excess = scores.total[worst, test] / scores.expected[worst, test]
            message = (
                f"pathway {term.names[test]} is taken {100 * abs(excess):.3g} % "
                f"{'more' if excess > 0 else 'less'} often than the densities say, {where}"
            )
            cause = _density_cause(scores, test, worst, threshold)
            yield Finding("frequency", term.name, term.names[test], where, score, message, cause)
        elif test == k:
            shift = _fraction(scores.total[worst, k], scores.tally.total_weight)
            size = "" if shift is None else f", and moves {100 * shift:+.3g} % of the cross section"
            message = f"W_Δ does not average to 0 {where}{size}"
            cause = "a wrong density, or p and f that differ between pathways to one visible event"
            yield Finding("closure", term.name, None, where, score, message, cause)
        else:
            message = f"latent {term.latent[test - k - 1]} is too {'high' if score > 0 else 'low'}"
            cause = "a cut on it, or a visible variable that is computed from it"
            yield Finding("latent", term.name, None, where, score, f"{message} {where}", cause)
    yield from _latent_findings(scores, threshold)


def _density_cause(scores: Scores, pathway: int, worst: int, threshold: float) -> str:
    name, sums = scores.tally.term.names[pathway], scores.tally.pathways
    if not scores.taken[pathway]:
        return f"{name} cannot occur where its p is positive, or its events were dropped"
    overall = scores.total[0, pathway] / scores.expected[0, pathway]
    rest = np.abs(scores.total[:, pathway] - overall * scores.expected[:, pathway])
    varies = (rest > 0.7 * threshold * scores.noise[:, pathway]).any()
    cause = (
        f"the density of {name} is too {'low' if scores.total[worst, pathway] > 0 else 'high'} "
        "against the others', by a factor that "
    ) + (
        "depends on the event, such as a missing Jacobian"
        if varies
        else "looks constant, such as a wrong share of events or a dropped zero-weight event"
    )
    disagreeing = sums[t.OFF_F] > 0.5 * sums[t.TAKEN]
    if disagreeing.any() and not disagreeing[sums[t.TAKEN] > 0].all():
        names = ", ".join(np.array(scores.tally.term.names)[disagreeing])
        cause += f"; look first at {names}, where weight × density is not f"
    return cause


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


def _fraction(part: float, whole: float) -> float | None:
    return float(part / whole) if whole and math.isfinite(part / whole) else None


def _summary(scores: Scores, threshold: float) -> TermSummary:
    tally, k = scores.tally, scores.k
    whole = abs(tally.total_weight) if scores.f_known else 0.0
    pathways = tuple(
        PathwaySummary(
            name,
            int(scores.taken[c]),
            _fraction(scores.total[0, c] + scores.expected[0, c], scores.expected[0, c]),
            _fraction(threshold * scores.noise[0, c], scores.expected[0, c]) or None,
        )
        for c, name in enumerate(tally.term.names)
    )
    # Emptying a range scores its width over the noise; on the most frequent pathway.
    widths = np.diff(LATENT_EDGES[LATENT_RANGES])[:, 0]
    noise = scores.latent_shares[1][:, scores.taken.argmax()].max(axis=0, initial=0)
    visible_cuts = widths[(noise > 0) & (widths > threshold * noise)]
    return TermSummary(
        tally.term.name,
        tally.records,
        _fraction(scores.total[0, k], whole),
        _fraction(scores.noise[0, k], whole),
        _fraction(threshold * scores.noise[0, k], whole),
        float(visible_cuts.min()) if len(visible_cuts) else None,
        pathways,
        tuple(_notes(scores)),
    )


def _notes(scores: Scores) -> Iterator[str]:
    tally = scores.tally
    for row, note in (
        (t.UNKNOWN_F, "f is nan in {}, so closure is not tested there and only a model can help."),
        (
            t.OFF_F,
            "weight × density is not f in {}. If f is an estimate, or the weight depends on more "
            "than the pathway, that costs only efficiency; if not, one of the three is wrong.",
        ),
        (t.OFF_P, "density is not p in {}, as for an estimated p or a veto chain."),
    ):
        if (counts := tally.pathways[row]).any():
            names = ", ".join(np.array(tally.term.names)[counts > 0])
            yield note.format(f"{int(counts.sum()):,} of {tally.records:,} records (on {names})")
    if scores.too_rare:
        yield (
            f"The file looks unweighted, and has too few events on {', '.join(scores.too_rare)} "
            "to test the densities. Reweight before unweighting where you can."
        )
    elif scores.maybe_unweighted and scores.factor_varies:
        yield "The file was unweighted first, which weakens the tests and the reweighting."
    if any(tally.term.deferred):
        yield (
            "No test can see an error in a deferred f, or one common to all densities. "
            "Compare the reweighted cross section with an independent calculation."
        )
