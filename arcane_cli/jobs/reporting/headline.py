"""What a report opens with: the verdict, and the few numbers that matter most."""

from __future__ import annotations

import math
from dataclasses import dataclass

from arcane_cli.jobs.reporting.findings import Findings, Kind
from arcane_cli.jobs.tables import count, percent, with_error
from arcane_cli.method.exactness.noise import score_limit
from arcane_cli.method.statistics import Sums
from arcane_cli.method.trade_off import better_choice

_COLLAPSE = 3.0


@dataclass(frozen=True)
class Headline:
    tone: str  # good, neutral, doubtful or bad
    title: str
    sentences: tuple[str, ...]
    tiles: tuple[tuple[str, str], ...]  # a number, and what it is


def headline(findings: Findings) -> Headline:
    if not findings.passed:
        worst = next(verdict for verdict in findings.verdicts if not verdict.passed)
        sentences = (
            "Reweighting with these records would bias the sample, so no gain is quoted. "
            "Do not use the new weights.",
            f"{worst.name}: {worst.findings[0].message}.",
        )
        tiles = _diagnosis_tiles(findings)
        return Headline("bad", "The records FAIL the exactness tests", sentences, tiles)
    if (totals := findings.totals) is None:
        return _diagnosis(findings)
    evidence = _evidence(findings)
    if (place := findings.moved) is not None:
        cause = (
            "Either that variable depends on the hidden pathway, or the records are wrong"
            f"{', or the bin lacks its rare, heavy events' * findings.rough_pulls}. "
            "Find out which before using the new weights."
        )
        tone = "doubtful" if findings.rough_pulls else "bad"
        title = f"A distribution moved: {place}"
        return Headline(tone, title, (*evidence, cause), _diagnosis_tiles(findings))
    tone = "doubtful" if findings.was_applied("force") or findings.untested else "good"
    top = _outcome(findings, totals, tone, evidence)
    if (loss := _loss(findings, *totals)) is None:
        return top
    title, advice = loss
    return Headline("doubtful", title, (advice, *top.sentences), top.tiles[:1])


def _loss(findings: Findings, before: Sums, after: Sums) -> tuple[str, str] | None:
    """A title and advice, if rejection costs so much of the sample that no gain makes up for it."""
    if findings.kind is Kind.OUTPUT:
        if not findings.was_applied("w_ref") or _COLLAPSE * (after.n_eff or 0) >= (
            before.n_eff or 0
        ):
            return None
        return f"Unweighting kept only {after.events:,} of {before.events:,} events", (
            f"N_eff went from {count(before.n_eff)} to {count(after.n_eff)}. The result is exact, "
            "but --overweight would keep more; a report on the generator's file shows how much."
        )
    if (better := better_choice(findings.choices)) is None:
        return None
    default = findings.choices[0]
    return (
        f"By default, unweighting keeps only {count(default.events)} of {after.events:,} events",
        (
            f"A few heavy events set W_ref, and N_eff would go from {count(before.n_eff)} to "
            f"{count(default.n_eff)}. --overweight {better.overweight:g} would keep "
            f"{count(better.events)} events, with an N_eff of {count(better.n_eff)}."
        ),
    )


def _outcome(
    findings: Findings, totals: tuple[Sums, Sums], tone: str, evidence: tuple[str, ...]
) -> Headline:
    if findings.deferred:
        why = (
            "The generator's weights lack it, so the distributions are meant to change, and no "
            "gain in precision can be quoted."
        )
        title = "Reweighting adds the deferred contribution"
        return Headline(tone, title, (why, *evidence), (_f_neg_tile(*totals),))
    return _gain(findings, *totals, tone, evidence)


def _times(factor: float) -> str:
    return f"{factor:,.0f}" if factor >= 100 else f"{factor:#.3g}".rstrip(".")


def _fewer(gain: float) -> str:
    return f"{_times(gain)} times fewer" if gain >= 1 else f"{_times(1 / gain)} times more"


def _gain(
    findings: Findings, before: Sums, after: Sums, tone: str, evidence: tuple[str, ...]
) -> Headline:
    tiles = [_f_neg_tile(before, after)]
    if before.sp is None or after.sp is None or before.cv2 is None or after.cv2 is None:
        return Headline("doubtful", "The weights cancel, so no gain can be quoted", evidence, ())
    unweighted, weighted = (1 + before.sp) / (1 + after.sp), (1 + before.cv2) / (1 + after.cv2)
    title = f"The same precision now needs {_fewer(unweighted)} unweighted events"
    if abs(unweighted - 1) < 0.005:
        title = "The same precision needs as many unweighted events as before"
    rejected = findings.kind is Kind.OUTPUT and findings.was_applied("w_ref")
    how = (
        "per event kept, from reweighting and unweighting together"
        if rejected
        else "with the events as they are weighted"
    )
    tiles += [
        (f"× {_times(unweighted)}", "gain in N_eff between unweighted samples"),
        (f"× {_times(weighted)}", f"gain in N_eff {how}"),
        *_worst_bin_tile(findings),
    ]
    evidence += _if_uncertain(before, after)
    return Headline(tone if unweighted > 0.995 else "doubtful", title, evidence, tuple(tiles))


def _if_uncertain(*samples: Sums) -> tuple[str, ...]:
    """The error of a factor made of these samples' 1 + SP, unless it is too small to matter."""
    error = math.hypot(*((s.sp_error or 0.0) / (s.cost_factor or 1.0) for s in samples))
    if error < 0.05:
        return ()
    return (f"That factor has a statistical error of about {100 * error:,.0f} %.",)


def _evidence(findings: Findings) -> tuple[str, ...]:
    """Why the new weights can be trusted, or how far."""
    sentences = []
    if findings.untested:
        sentences.append("There are too few events to test the records.")
    elif findings.verdicts:
        sentences.append(f"The records pass all {findings.verdicts[-1].tests:,} exactness tests.")
    elif findings.was_applied("force"):
        sentences.append("Written with --force: the records may have FAILED the exactness tests.")
    else:
        sentences.append("The records passed the exactness tests when they were reweighted.")
    whole = findings.whole
    base = abs(whole.after.total.sum_w - whole.moved[1])
    if findings.has_pulls and base and not math.isnan(whole.pulls[1]):
        value, error = findings.tested_closure or (
            whole.moved[1] / base,
            whole.moved_error[1] / base,
        )
        shift = with_error(value, error, " %", 100)
        apart = "Apart from that contribution, the" if findings.deferred else "The"
        sentences.append(f"{apart} cross section moves by {shift}.")
    if (largest := findings.largest_pull()) is not None:
        size, _, pulls = largest
        chance = "beyond" if size > score_limit(pulls) else "within"
        sentences.append(
            f"The largest of {pulls:,} pulls is {size:.1f} σ, which is {chance} chance."
        )
    return (" ".join(sentences), *filter(None, [findings.unpaired]))


def _diagnosis(findings: Findings) -> Headline:
    sums = findings.own
    if sums.cost_factor is None:
        title = "The weights add up to zero"
    elif sums.negative_events:
        title = (
            f"Negative weights: the same precision needs {_times(sums.cost_factor)} times as many "
            "unweighted events"
        )
    else:
        title = "No event has a negative weight"
    sentences = [*_if_uncertain(sums), *filter(None, [findings.unpaired])]
    if findings.kind is Kind.PLAIN and sums.negative_events:
        sentences.append(
            "ARCANE needs a generator that records each event's pathway and densities. How much "
            "of this cost it could remove cannot be told without them."
        )
    if findings.statistics.deferred:
        sentences.append("These weights are incomplete: they lack the deferred contribution.")
    return Headline("neutral", title, tuple(sentences), _diagnosis_tiles(findings))


def _f_neg_tile(before: Sums, after: Sums) -> tuple[str, str]:
    return f"{percent(before.f_neg)} → {percent(after.f_neg)}", "f_neg, the negative share of Σ|W|"


def _diagnosis_tiles(findings: Findings) -> tuple[tuple[str, str], ...]:
    sums = findings.own
    return (
        (percent(sums.f_neg), "f_neg in the file, the negative share of Σ|W|"),
        (percent((sums.n_eff or 0.0) / sums.events), "effective events per event in the file"),
        *_worst_bin_tile(findings),
    )


def _worst_bin_tile(findings: Findings) -> list[tuple[str, str]]:
    if (place := findings.worst_bin()) is None:
        return []
    before, after = (sums[place.slot] for sums in (place.comparison.before, place.comparison.after))
    if findings.paired and findings.passed and findings.moved is None:
        value = _f_neg_tile(before, after)[0]
    else:
        value = with_error(before.f_neg, before.f_neg_error, " %", 100)
    return [(value, f"f_neg in the worst bin, {place}")]
