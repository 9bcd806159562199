"""What a report opens with: the verdict, and the few numbers that matter most."""

from __future__ import annotations

import math
from dataclasses import dataclass

from arcane_cli.jobs.reporting.findings import Findings, Kind
from arcane_cli.jobs.savings_text import describe_saving
from arcane_cli.jobs.tables import (
    count,
    events_to_simulate,
    percent,
    percent_with_error,
)
from arcane_cli.method.exactness.noise import score_limit
from arcane_cli.method.sign_problem import Sums
from arcane_cli.method.unweighting.trade_off import better_choice

# The banner is not green if unweighting leaves less than this share of the input's N_eff.
_TOLERATED_LOSS = 0.5
_F_NEG = "f_neg, the negative share of the weight"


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
    return Headline("doubtful", f"{top.title}. {title}", (advice, *top.sentences), top.tiles)


def _loss(findings: Findings, before: Sums, after: Sums) -> tuple[str, str] | None:
    """A title and advice, if unweighting throws away most of the sample's precision."""
    enough = _TOLERATED_LOSS * (before.n_eff or 0)
    if findings.kind is Kind.OUTPUT:
        if not findings.was_applied("w_ref") or (after.n_eff or 0) >= enough:
            return None
        return f"Unweighting kept only {after.events:,} of {before.events:,} events", (
            f"N_eff went from {count(before.n_eff)} to {count(after.n_eff)}. The result is exact, "
            "but --overweight would keep more; a report on the generator's file shows how much."
        )
    if not findings.choices:
        return None
    default, *others = findings.choices
    if (better := better_choice(findings.choices)) is None:
        if default.n_eff >= enough:
            return None
        better = next((choice for choice in others if choice.n_eff >= enough), others[-1])
    return (
        f"By default, unweighting keeps only {count(default.events)} of {after.events:,} events",
        (
            f"The heaviest event sets the common weight, and N_eff would go from "
            f"{count(before.n_eff)} to {count(default.n_eff)}. --overweight {better.overweight:g} "
            f"would keep {count(better.events)} events, with an N_eff of {count(better.n_eff)}."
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


def _gain(
    findings: Findings, before: Sums, after: Sums, tone: str, evidence: tuple[str, ...]
) -> Headline:
    title = describe_saving(before, after, "ARCANE").removesuffix(".")
    old, new = (events_to_simulate(sums, unweighted=True) for sums in (before, after))
    if old is None or new is None:
        return Headline("doubtful", title, evidence, ())
    tiles = (
        _f_neg_tile(before, after),
        (f"{count(old)} → {count(new)}", "events to simulate, both unweighted"),
        *_worst_bin_tile(findings, after=True),
    )
    evidence += (*_if_uncertain(before, after), *_explain_worst_bin(findings))
    return Headline(tone if new < 1.005 * old else "doubtful", title, evidence, tiles)


def _explain_worst_bin(findings: Findings) -> tuple[str, ...]:
    """Its tile may show a large number beside a good verdict."""
    if (worst := findings.worst_bin(after=True)) is None:
        return ()
    place, sums = worst
    share = percent(sums.sum_abs_w / findings.whole.after.total.sum_abs_w, 2)
    text = (
        f"The worst bin, {place}, holds {share} of the sample's Σ|w|. The negative weights that "
        "are left there cost precision, and are no sign of a bias."
    )
    if sums.sum_w < 0:
        text += (
            " Its f_neg is above 50 % because its weights add up to less than zero: exact "
            "reweighting keeps each bin's cross section, even a negative one."
        )
    return (text,)


def _if_uncertain(*samples: Sums) -> tuple[str, ...]:
    """The error of a factor made of these samples' 1 + SP, unless it is too small to matter."""
    error = math.hypot(*((s.sp_error or 0.0) / (s.cost_factor or 1.0) for s in samples))
    if error < 0.05:
        return ()
    return (f"The events to simulate have a statistical error of about {100 * error:,.0f} %.",)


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
        change = percent_with_error(value, error)
        apart = "Apart from that contribution, the" if findings.deferred else "The"
        sentences.append(f"{apart} cross section moves by {change}.")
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
            "How much of this cost ARCANE could remove cannot be told without them. `arcane "
            "madgraph` and `arcane sherpa` make events with records."
        )
    if findings.statistics.deferred:
        sentences.append("These weights are incomplete: they lack the deferred contribution.")
    return Headline("neutral", title, tuple(sentences), _diagnosis_tiles(findings))


def _f_neg_tile(before: Sums, after: Sums) -> tuple[str, str]:
    return f"{percent(before.f_neg, 2)} → {percent(after.f_neg, 2)}", _F_NEG


def _diagnosis_tiles(findings: Findings) -> tuple[tuple[str, str], ...]:
    sums = findings.own
    return (
        (percent(sums.f_neg), _F_NEG),
        (count(events_to_simulate(sums)), "events to simulate, with the file's weights"),
        *_worst_bin_tile(findings, after=findings.kind is Kind.OUTPUT),
    )


def _worst_bin_tile(findings: Findings, after: bool) -> list[tuple[str, str]]:
    """After reweighting it is the worst that is left, which is seldom the worst before."""
    if (worst := findings.worst_bin(after)) is None:
        return []
    place, sums = worst
    value = percent_with_error(sums.f_neg, sums.f_neg_error)
    return [(value, f"f_neg {'left ' * after}in the worst bin: {place}")]
