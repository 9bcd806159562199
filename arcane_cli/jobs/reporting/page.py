"""The sections of a report, in the order in which they are read."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import resources

from arcane_cli.jobs.reporting import figures
from arcane_cli.jobs.reporting.findings import Findings, Kind
from arcane_cli.jobs.reporting.headline import headline
from arcane_cli.jobs.reporting.histograms import Comparison
from arcane_cli.jobs.reporting.markup import Markup, document, element, paragraphs, picture, table
from arcane_cli.jobs.savings_text import COST_MEANING
from arcane_cli.jobs.tables import COST, SINGLE_ORDERS, count, pb, percent, sums_rows, with_error
from arcane_cli.jobs.verdict_text import (
    describe_reach,
    describe_scope,
    pathway_rows,
    variation_rows,
    verdict_heading,
)
from arcane_cli.method.exactness.verdict import Verdict
from arcane_cli.method.sign_problem import Sums
from arcane_cli.version import __version__

_MOST_VERDICTS, _OPEN_VARIABLES = 5, 3


def render(findings: Findings) -> str:
    samples = findings.statistics.samples
    subject = samples[0].info.name + (f" and {len(samples) - 1:,} more" * (len(samples) > 1))
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8")
    sections = (
        _opening,
        _weights,
        _unweighting,
        _exactness,
        _observables,
        _flows,
        _variations,
        _files,
    )
    with figures.house_style():
        body = [part for section in sections for part in section(findings)]
    heading = element("p", f"arcane report: {subject}", kind="note")
    return document(f"arcane report: {subject}", style, [heading, *body])


def _note(*sentences: str) -> Markup:
    return element("p", " ".join(filter(None, sentences)), kind="note")


def _opening(findings: Findings) -> Iterator[Markup]:
    top = headline(findings)
    title = element("h1", top.title)
    yield element("div", title, paragraphs(top.sentences), kind=f"verdict {top.tone}")
    tiles = (element("div", element("b", value), _note(what)) for value, what in top.tiles)
    yield element("div", *tiles, kind="tiles")
    yield _note(COST_MEANING)
    if findings.warnings:
        warnings = paragraphs(f"Warning: {text}" for text in findings.warnings)
        yield element("div", warnings, kind="verdict doubtful")


def _weights(findings: Findings) -> Iterator[Markup]:
    yield element("h2", "Weights")
    totals = findings.totals
    columns = {"this sample": findings.own}
    if totals is not None:
        columns = {"before": totals[0], "after": totals[1]}
    rows = sums_rows(columns, verbose=True)
    # The unit of the sums differs between the columns, and the opening has compared their cost.
    numbers = table([row for row in rows if row[0] not in ("sum of weights", COST)])
    svg = figures.as_svg(figures.weights_figure(findings))
    yield element("div", numbers, picture(svg, "the distribution of event weights"), kind="pair")
    yield _note(*_origin(findings))


def _origin(findings: Findings) -> Iterator[str]:
    if findings.kind is Kind.RECORDED and findings.paired:
        yield f"After: the same events, reweighted with {findings.strategy} and not unweighted."
    if findings.kind is not Kind.OUTPUT:
        return
    yield f"Reweighted with {findings.strategy or 'an unknown function'}."
    if findings.totals is not None:
        yield "The table's first column is the generator's sample, as the header records it."
    if findings.paired and findings.was_applied("w_ref"):
        yield (
            "The figures show only the events that unweighting kept, with W_mc rescaled like the "
            "new weight. These still estimate the generator's distributions and local f_neg, but "
            "their spread and their errors are not the generator's."
        )


def _unweighting(findings: Findings) -> Iterator[Markup]:
    choices = findings.choices
    if not choices or choices[0].events > 0.999 * choices[-1].events:
        return
    sums = findings.whole.after.total
    options = [f"--overweight {c.overweight:g}" if c.overweight else "default" for c in choices]
    outcomes = [(choice.events, choice.n_eff) for choice in choices]
    rows = [["option", "events kept", "efficiency", "N_eff", COST]]
    rows += [
        [option, count(kept), percent(kept / sums.events), count(n_eff), count(1000 * kept / n_eff)]
        for option, (kept, n_eff) in zip(
            [*options, "no unweighting"], [*outcomes, (sums.events, sums.n_eff or 0.0)], strict=True
        )
        if n_eff
    ]
    yield element("h2", "What unweighting would keep")
    yield table(rows)
    yield _note(
        "Every choice is exact. The default gives equal magnitudes, and so the fewest events to",
        "simulate for a given precision. --overweight leaves that share of Σ|W| above the common",
        "weight, and so gets more precision from the events generated.",
    )


def _variations(findings: Findings) -> Iterator[Markup]:
    if findings.variations:
        yield element("h2", "Variations")
        whole, parts = variation_rows(findings.variations)
        yield table(whole)
        if parts:
            yield _note(SINGLE_ORDERS)
            yield table(parts)


def _observables(findings: Findings) -> Iterator[Markup]:
    yield element("h2", "Distributions and the local sign problem")
    if not findings.observables:
        yield _note("No variable that arcane knows varies in these events. Name one with --by.")
        return
    yield _note(*_how_to_read(findings))
    shown = _to_show_at_once(findings)
    yield from (_observable(each, findings) for each in shown)
    if others := [each for each in findings.observables if each not in shown]:
        names = ", ".join(each.variable.name for each in others)
        summary = element("summary", f"{len(others):,} more: {names}")
        yield element("details", summary, *(_observable(each, findings) for each in others))


def _to_show_at_once(findings: Findings) -> list[Comparison]:
    """The first few, and the one with the largest pull; or all that the user named."""
    first = findings.observables[: None if findings.named else _OPEN_VARIABLES]
    largest = findings.largest_pull()
    worst = [largest[1].comparison] if largest else []
    return [each for each in findings.observables if each in first or each in worst]


def _observable(comparison: Comparison, findings: Findings) -> Markup:
    variable, missing = comparison.variable, comparison.before.get(comparison.bins.slots - 1)
    parts = [element("h3", f"{variable.name} ", element("span", variable.meaning, kind="note"))]
    if missing is None or len(comparison.before) > 1:
        svg = figures.as_svg(figures.observable_figure(comparison, findings))
        parts.append(picture(svg, f"the distribution of {variable.name}"))
    if missing is not None:
        share = percent(missing.f_neg)
        parts.append(_note(f"{missing.events:,} events have no value; their f_neg is {share}."))
    return element("section", *parts)


def _how_to_read(findings: Findings) -> Iterator[str]:
    if findings.paired:
        yield (
            "The change is after less before, as a share of after, and the pull is the change over "
            "its error. Both are of the same events, so that error comes from the difference in "
            "each event. The band is the error of the new distribution alone."
        )
        yield "Changes and gains are left out where that is within three errors of zero."
    if findings.has_pulls and findings.deferred:
        yield "The changes include the deferred contribution; the pulls leave it out."
    if findings.has_pulls and findings.rough_pulls:
        yield "Here a pull can be too large in a bin where a rare pathway has not occurred."
    yield f"Local measures need {figures.FEWEST_EVENTS} events in a bin."
    yield "Grey bins are underflow and overflow. A triangle marks a bin below a log scale."


def _flows(findings: Findings) -> Iterator[Markup]:
    if findings.kind is Kind.PLAIN:
        return
    yield element("h2", "Flow of weight among pathways" if findings.paired else "Weight by pathway")
    if not findings.flows:
        yield _note("The output has no records. `arcane reweight --keep-history` keeps them.")
    for flow in findings.flows:
        assert flow.variable.term is not None
        svg = figures.as_svg(figures.flow_figure(flow, findings))
        yield element(
            "section",
            element("h3", f"Term {flow.variable.term.name}"),
            picture(svg, "the weight on each pathway"),
            table(_flow_rows(flow, flow.variable.term.roles, findings)),
        )


def _flow_rows(flow: Comparison, roles: tuple[str, ...], findings: Findings) -> list[list[str]]:
    unit = " (pb)" if findings.in_pb else ""
    heading = ["pathway", "role", "events", f"Σw{unit}", "f_neg"]
    if findings.paired:
        heading[3:] = [f"before{unit}", "f_neg", f"after{unit}", "f_neg", f"received{unit}"]
    rows = [heading]
    slots = [(slot, *pair) for slot, pair in enumerate(zip(flow.bins.names, roles, strict=True), 1)]
    if (last := flow.bins.slots - 1) in flow.before:
        slots.append((last, "no record", ""))
    for slot, name, role in slots:
        before, after = flow.before.get(slot, Sums()), flow.after.get(slot, Sums())
        row = [name, role, f"{before.events:,}"]
        for sums in (before, after)[: 1 + findings.paired]:
            row += [with_error(sums.sum_w, sums.sum_w2**0.5), percent(sums.f_neg)]
        if findings.paired:
            row.append(with_error(after.sum_w - before.sum_w, flow.seen_error[slot]))
        rows.append(row)
    return rows


def _exactness(findings: Findings) -> Iterator[Markup]:
    if findings.kind is Kind.PLAIN:
        return
    yield element("h2", "Exactness tests")
    if not findings.verdicts:
        yield _note("They need the generator's file: run `arcane check` or `arcane report` on it.")
        return
    *files, overall = findings.verdicts
    failed = [verdict for verdict in files if not verdict.passed]
    if files:
        yield _note(f"{len(files) - len(failed):,} of {len(files):,} files pass on their own.")
    for verdict in (overall, *failed[:_MOST_VERDICTS]):
        yield element("section", *_verdict(verdict))


def _verdict(verdict: Verdict) -> Iterator[Markup]:
    summary = verdict_heading(verdict, "passed" if verdict.passed else "FAILED")
    tone = "bad" if not verdict.passed else "good" if verdict.tests else "doubtful"
    yield element(
        "div", paragraphs([summary, *verdict.describe_findings()]), kind=f"verdict {tone}"
    )
    details = [_note(describe_scope(verdict))]
    for term in verdict.terms:
        reach = [f"Term {term.name}: {line}" for line in describe_reach(term, verbose=False)]
        yield paragraphs([*reach, *term.advice], "note")
        if len(term.pathways) > 1:
            details.append(table(pathway_rows(term, f"pathway of {term.name}")))
        details.append(paragraphs((n for n in term.notes if n not in term.advice), "note"))
    yield element("details", element("summary", "What was tested"), *details)


def _files(findings: Findings) -> Iterator[Markup]:
    statistics = findings.statistics
    yield element("h2", "Files")
    rows = [["file", "events", "normalisation", "cross section"]]
    rows += [
        [
            sample.info.name,
            f"{sample.sums.events:,}",
            sample.normalisation.kind or "unknown",
            with_error(
                sample.cross_section, sample.cross_section_error, pb(sample.info.evidence.per)
            ),
        ]
        for sample in statistics.samples
    ]
    if len(statistics.samples) > 1:
        total = with_error(
            statistics.cross_section, statistics.cross_section_error, pb(statistics.per)
        )
        added = f", as {len(statistics.processes)} processes added" * statistics.adds_processes
        rows.append([f"together{added}", f"{statistics.events:,}", statistics.norm or "", total])
    yield table(rows)
    yield _note(
        f"Normalisation: {statistics.norm_reason}.",
        "" if findings.in_pb else "With no known cross section, weights are pooled as they are.",
    )
    yield _note(f"Made by arcane {__version__}. The method is that of arXiv:2502.08052.")
