"""Judges the scores, and says how much a pass means."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import compress
from typing import Any

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import listed
from arcane_cli.method.exactness import tally as t
from arcane_cli.method.exactness.findings import Finding, findings_of
from arcane_cli.method.exactness.noise import score_limit, squares_of
from arcane_cli.method.exactness.residuals import SHIFT
from arcane_cli.method.exactness.scores import LATENT_RANGES, Scores
from arcane_cli.method.exactness.tally import LATENT_EDGES, TermTally

_NOISY_CLOSURE, _NOISIER = 0.1, 10


@dataclass(frozen=True)
class PathwaySummary:
    name: str
    events: int
    seen_over_expected: float | None
    detectable: float | None  # the relative error of its density that would have failed


@dataclass(frozen=True)
class Closure:
    """How far one part of W_Δ moves the cross section, as fractions of that."""

    name: str  # a built-in function, or `shift`
    bias: float
    error: float
    detectable: float | None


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
    closures: tuple[Closure, ...] = ()
    estimated: bool = False  # whether the records can only estimate the variance of W_Δ
    advice: tuple[str, ...] = ()  # the notes that the sample's user can act on
    shared_noise: float = 1.0  # by which neighbours that share hidden numbers widen its errors


@dataclass(frozen=True)
class VariationSummary:
    """Before and after channel averaging. `closure` is a fraction of its own cross section."""

    name: str
    f_neg: float | None
    f_neg_after: float | None
    closure: float | None
    closure_error: float | None
    description: str | None = None  # its scales or PDF
    order_tag: int | None = None  # if it is only the part of one order in the couplings


@dataclass(frozen=True)
class Verdict:
    """The outcome of the exactness tests on one sample."""

    name: str
    tests: int
    threshold: float
    largest_score: float
    findings: tuple[Finding, ...]
    terms: tuple[TermSummary, ...]
    variables: tuple[str, ...] = ()  # those that vary, and were tested in
    particle_share: float | None = None  # of the records, if their particles were tested
    pooled: bool = False  # whether it is of several files together
    variations: tuple[VariationSummary, ...] = ()  # those that the records carry
    noisy_variations: tuple[str, ...] = ()  # those whose W_Δ a few heavy events dominate

    @property
    def passed(self) -> bool:
        return not self.findings

    def as_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}

    def describe_findings(self, most: int = 6) -> list[str]:
        lines, causes = [], {""}
        for each in self.findings[:most]:
            lines.append(f"- Term {each.term}: {each.message} ({abs(each.score):.1f} σ).")
            if each.cause not in causes:
                lines[-1] += f"\n  Likely cause: {each.cause}."
                causes.add(each.cause)
        more = len(self.findings) - most
        return [*lines, f"- and {more} more."] if more > 0 else lines


def judge(name: str, tallies: Sequence[TermTally], unweighted: bool = False) -> Verdict:
    """`unweighted` says that the file is known to have been through rejection."""
    with np.errstate(all="ignore"):
        scores = [Scores(tally, unweighted) for tally in tallies]
        tests = sum(term.count for term in scores)
        threshold = score_limit(tests)
        findings = [finding for term in scores for finding in findings_of(term, threshold)]
        return Verdict(
            name,
            tests,
            threshold,
            max((term.largest for term in scores), default=0.0),
            tuple(sorted(findings, key=lambda finding: -abs(finding.score))),
            tuple(_summary(term, threshold) for term in scores),
            tuple(dict.fromkeys(r.axis.name for term in scores for r in term.regions if r.axis)),
            _particle_share(tallies),
            noisy_variations=tuple(dict.fromkeys(n for each in tallies for n in _noisy(each))),
        )


def _noisy(tally: TermTally) -> Iterator[str]:
    """The variations whose closure is poor, and far poorer than the sample's size explains."""
    errors = np.sqrt(squares_of(tally.varied).sum(axis=0))
    best = errors[errors > 0].min(initial=np.inf)
    limit = max(_NOISY_CLOSURE * abs(tally.total_weight), _NOISIER * best)
    return compress(tally.term.variations, errors > limit)


def _particle_share(tallies: Sequence[TermTally]) -> float | None:
    if not any(tally.costly_axes for tally in tallies) or any(
        tally.unreadable for tally in tallies
    ):
        return None
    return _fraction(sum(t.chosen for t in tallies), sum(t.records for t in tallies))


def _fraction(part: float, whole: float) -> float | None:
    return float(part / whole) if whole and math.isfinite(part / whole) else None


def _summary(scores: Scores, threshold: float) -> TermSummary:
    tally, k, reach = scores.tally, scores.k, scores.law.reach(threshold)[:, 0]
    whole = abs(tally.total_weight) if scores.f_known else 0.0
    pathways = tuple(
        PathwaySummary(
            name,
            int(scores.taken[c]),
            _fraction(scores.total[c, 0] + scores.expected[c, 0], scores.expected[c, 0]),
            _fraction(reach[c], scores.expected[c, 0]) or None,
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
        _fraction(scores.total[k, 0], whole),
        _fraction(scores.noise[k, 0], whole),
        _fraction(reach[k], whole),
        float(visible_cuts.min()) if len(visible_cuts) else None,
        pathways,
        (*_remarks(scores), *_advice(scores)),
        tuple(_closures(scores, reach)),
        bool(tally.term.shift or tally.pathways[t.OFF_P].any()),
        tuple(_advice(scores)),
        math.sqrt(tally.shifts.inflation),
    )


def _closures(scores: Scores, reach: FloatArray) -> Iterator[Closure]:
    whole = abs(scores.tally.total_weight)
    for row, name in scores.closures.items():
        bias, error = (_fraction(x[row, 0], whole) for x in (scores.total, scores.noise))
        if bias is not None and error and (scores.f_known or name == SHIFT):
            yield Closure(name, bias, error, _fraction(reach[row], whole))


def _counted(scores: Scores, row: int, note: str) -> Iterator[str]:
    tally = scores.tally
    if (counts := tally.pathways[row]).any() and (scores.k > 1 or not tally.term.shift):
        names = listed(list(compress(tally.term.names, counts)))
        yield note.format(f"{int(counts.sum()):,} of {tally.records:,} records (on {names})")


def _remarks(scores: Scores) -> Iterator[str]:
    """For the generator's author."""
    yield from _counted(
        scores,
        t.OFF_F,
        "weight × density is not f in {}. If f is an estimate, or the weight depends on more "
        "than the pathway, that only lowers the gain; if not, one of the three is wrong.",
    )
    if (shared := scores.tally.shifts.inflation) > 1:
        yield (
            "Neighbouring events have related shifts, as if they shared a hidden number. "
            f"The errors allow for that, and are {math.sqrt(shared) - 1:.0%} larger."
        )
    yield from _counted(
        scores, t.OFF_P, "density is not p in {}, as for an estimated p or a veto chain."
    )


def _advice(scores: Scores) -> Iterator[str]:
    tally = scores.tally
    unknown = "f is nan in {}, so closure is not tested there and only a model can help."
    yield from _counted(scores, t.UNKNOWN_F, unknown)
    if tally.unreadable:
        yield "Some particles could not be read, so no test was made in their observables."
    if scores.too_rare:
        yield (
            f"The file looks unweighted, and has too few events on {listed(scores.too_rare)} "
            "to test the densities. Reweight before unweighting where you can."
        )
    elif scores.maybe_unweighted and scores.factor_varies:
        yield "The file was unweighted first, which weakens the tests and the reweighting."
    if any(tally.term.deferred):
        yield (
            "No test can see an error in a deferred f, or one common to all densities. "
            "Compare the reweighted cross section with an independent calculation."
        )
