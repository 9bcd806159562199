"""The one pass over the files, and the passes over the few numbers that it sets aside."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import InputError, UsageError
from arcane_cli.formats.base import Block, FileInfo, Source
from arcane_cli.jobs.checking import summarise_variations
from arcane_cli.jobs.passes.audit import Audit
from arcane_cli.jobs.passes.correctors import make_corrector
from arcane_cli.jobs.passes.repeats import warn_if_trained_on
from arcane_cli.jobs.passes.spool import Spool, open_spool
from arcane_cli.jobs.passes.survey import no_records, require_records
from arcane_cli.jobs.passes.variables import PROCESS, SCALE, BlockValues, Variable, recorded_names
from arcane_cli.jobs.reporting import weights
from arcane_cli.jobs.reporting.findings import Findings, Kind
from arcane_cli.jobs.reporting.histograms import Comparison, WeightSpectra
from arcane_cli.jobs.reporting.weights import Weights
from arcane_cli.jobs.stats.summary import Statistics, summarise
from arcane_cli.jobs.stats.variations import VariationTally
from arcane_cli.method.exactness.noise import ratio
from arcane_cli.method.observables.binning import Bins, Extent, entries
from arcane_cli.method.observables.kinematics import OBSERVABLES
from arcane_cli.method.records.history import History
from arcane_cli.method.redistribution.view import UnknownContributions
from arcane_cli.method.unweighting.rejection import Spectrum
from arcane_cli.method.unweighting.trade_off import trade_off
from arcane_cli.options import ReadOptions, Settings

_FIRST = ("thrust", "ptll", "mll", "leading_pt", "ht")
_NO_RECORDS = "There are no history records, so these weights cannot be reweighted."
_NO_F = "The records have no f, so reweighting needs a model: see `arcane train` and --model."
_NOT_STORED = "The stored W_mc and W_Δ are missing, or no longer add up to the event weight."
_EMPTIED = (
    "The function used can give events the weight 0. Those are left out of the output, so its "
    "stored W_mc are not the generator's sample. Report on the generator's file to compare."
)


def collect(
    paths: Sequence[str],
    reading: ReadOptions,
    settings: Settings,
    names: Sequence[str],
    combine: str | None = None,
) -> Findings:
    with open_spool() as spool:
        collector = _Collector(settings, names, spool)
        statistics = summarise(
            paths, reading, False, [collector.add, collector.variations.add], combine, settle=True
        )
        return collector.findings(statistics)


def _same(a: FloatArray, b: FloatArray) -> bool:
    return bool(np.allclose(a, b, rtol=1e-6, atol=0, equal_nan=True))


def _kind_of(info: FileInfo) -> Kind:
    if info.reweighted:
        return Kind.OUTPUT
    return Kind.RECORDED if info.declaration.terms else Kind.PLAIN


class _Collector:
    def __init__(self, settings: Settings, names: Sequence[str], spool: Spool) -> None:
        corrector = make_corrector(settings)
        assert corrector is not None
        self._corrector, self._names, self._spool = corrector, names, spool
        self._function_given = settings.strategy is not None or settings.model is not None
        self._audit = Audit(names)
        self.variations = VariationTally()
        self._first: FileInfo | None = None
        self._source: Source | None = None
        self._extents: dict[Variable, Extent] = {}
        self._unpaired: str | None = None

    def add(self, sample: int, block: Block, source: Source) -> None:
        if not block.events:
            return
        lookup = BlockValues(block, source.info)
        if self._first is None:
            self._first = source.info
            self._extents = {variable: Extent() for variable in self._choose(lookup)}
        if source is not self._source:
            self._admit(source, self._first)
            warn_if_trained_on(self._corrector.name, self._corrector.trained_on, block, source)
        columns = list(self._weights(lookup))
        for variable, extent in self._extents.items():
            found, values = lookup.require(variable.name)
            variable.require_same(found, source.info.name)
            extent.add(values)
            columns.append(values)
        self._spool.append(sample, block.batch, columns)

    def _choose(self, lookup: BlockValues) -> list[Variable]:
        terms = lookup.info.declaration.terms
        recorded = [lookup.require(name)[0] for t in terms for name in recorded_names(terms, t)]
        if self._names:
            named = [lookup.require(name)[0] for name in self._names]
            return [v for v in named if not v.pathways] + [v for v in recorded if v.pathways]
        names = []
        with suppress(UsageError):  # the file has no particles that we know
            at_rest = lookup.final_state.at_rest()
            names = [name for name in OBSERVABLES if name != "thrust" or at_rest]
        first = [name for name in _FIRST if name in names]
        found: list[tuple[Variable, FloatArray]] = []
        for pair in filter(None, map(lookup.find, dict.fromkeys([*first, *names, SCALE, PROCESS]))):
            # In Drell–Yan, for one, the colour singlet is the lepton pair.
            if not (pair[0].name in OBSERVABLES and any(_same(pair[1], x) for _, x in found)):
                found.append(pair)
        return [variable for variable, _ in found] + recorded

    def _admit(self, source: Source, first: FileInfo) -> None:
        self._source, info = source, source.info
        kind = _kind_of(info)
        if kind is not _kind_of(first):
            raise InputError(
                f"{first.name} {_kind_of(first).value}, but {info.name} {kind.value}.\n"
                "A report is of one sample; make one for each kind of file."
            )
        if info.declaration.terms != first.declaration.terms:
            raise InputError(
                f"{first.name} and {info.name} declare different terms.\n"
                "A report is of one sample; make one for each."
            )
        if self._function_given or kind is Kind.RECORDED:
            require_records(info)
            self._corrector.check_source(info.name, info.declaration)
        elif kind is Kind.PLAIN:
            self._unpaired = _NO_RECORDS
        elif any(map(weights.may_have_emptied, info.declaration.applied)):
            self._unpaired = _EMPTIED

    def _weights(self, lookup: BlockValues) -> Weights:
        kind, weight = _kind_of(lookup.info), lookup.block.batch.weight
        if kind is Kind.RECORDED:
            history = History.of(weight, lookup.records)
            self._audit.add(history, lookup.info, lookup.block)
            try:
                return weights.from_records(history, self._corrector)
            except UnknownContributions:
                if self._function_given:
                    raise
                self._unpaired = _NO_F
        elif kind is Kind.OUTPUT:
            if (stored := weights.from_stored(lookup.block)) is not None:
                return stored
            self._unpaired = _NOT_STORED
        return weights.unchanged(weight)

    def findings(self, statistics: Statistics) -> Findings:
        if self._first is None or not statistics.events:
            names = ", ".join(sample.info.name for sample in statistics.samples[:3])
            raise InputError(f"{names}: there are no events to report on.")
        kind, verdicts = _kind_of(self._first), self._audit.verdicts()
        if kind is Kind.RECORDED and not verdicts:
            if self._function_given:
                raise no_records(
                    f"{self._first.name} declares history records, but no event has one"
                )
            kind, self._unpaired = Kind.PLAIN, _NO_RECORDS
        whole = Comparison(Variable("", "all events"), Bins(values=(0.0,)))
        about = min(max(math.isqrt(statistics.events) // 4, 6), 40)
        shown = {
            index: Comparison(variable, variable.bins(extent, None, about))
            for index, (variable, extent) in enumerate(self._extents.items())
            if (extent.count if variable.pathways else extent.varies or self._names)
        }
        lowest, kept = 0.0, 0
        for event, scaled, values in self._windows(kind, statistics):
            whole.fill(np.zeros(len(event)), event, scaled)
            lowest = min(lowest, float(_per_event(event, scaled).min()))
            kept += len(np.unique(event[scaled.after != 0]))
            for index, comparison in shown.items():
                comparison.fill(values[index], event, scaled)
        spectra = WeightSpectra([whole.before.total, whole.after.total], lowest)
        sizes = Spectrum()
        for event, scaled, _ in self._windows(kind, statistics):
            pairs = _per_event(event, scaled)
            sizes.fill(np.abs(pairs[1]))
            spectra.fill(*(pairs[:, pairs.any(axis=0)] if kind is Kind.OUTPUT else pairs))
        after = whole.after.total
        findings = Findings(
            kind,
            statistics,
            self._strategy(kind, statistics),
            self._unpaired,
            whole,
            kept,
            tuple(each for each in shown.values() if not each.variable.pathways),
            tuple(each for each in shown.values() if each.variable.pathways),
            spectra,
            tuple(verdicts),
            summarise_variations(self.variations, statistics.pb_per_weight),
            () if kind is Kind.OUTPUT else tuple(trade_off(sizes, after.max_abs_w, after)),
            named=bool(self._names),
        )
        _calibrate(findings)
        return findings

    def _strategy(self, kind: Kind, statistics: Statistics) -> str | None:
        if kind is Kind.RECORDED:
            return self._corrector.name if self._unpaired is None else None
        steps = (step for each in statistics.samples for step in each.info.declaration.applied)
        return ", ".join(dict.fromkeys(s["strategy"] for s in steps if "strategy" in s)) or None

    def _windows(
        self, kind: Kind, statistics: Statistics
    ) -> Iterator[tuple[IntArray, Weights, FloatArray]]:
        """Event numbers, the weights on one scale for all files, and the variables."""
        scales = np.array(statistics.pb_per_weight or [1.0] * len(statistics.samples))
        count = len(Weights._fields)
        for window in self._spool.windows():
            scale, raw = scales[window.sample], Weights(*window.columns[:count])
            if self._unpaired is not None:
                raw = weights.unchanged(raw.after if kind is Kind.OUTPUT else raw.before)
            scaled = Weights(
                raw.before * scale, raw.after * scale, raw.moved * scale, raw.variance * scale**2
            )
            yield window.event, scaled, window.columns[count:]


def _calibrate(findings: Findings) -> None:
    """Give the bins the errors of the exactness tests, whose total is known."""
    whole, terms = findings.whole, findings.verdicts[-1].terms if findings.verdicts else ()
    estimated = not terms or any(term.estimated for term in terms)
    seen, factor = whole.seen_error[1] ** 2, 1.0
    if (closure := findings.tested_closure) is not None:
        variance = (closure[1] * whole.before.total.sum_w) ** 2
        factor = float(ratio(max(3 * variance - seen, 0) / 2, whole.predicted[1]))
    elif estimated:
        factor = float(ratio(seen, whole.predicted[1]))
    for comparison in (whole, *findings.observables):
        comparison.calibrate(factor, estimated)


def _per_event(event: IntArray, rows: Weights) -> FloatArray:
    """Each event's weight before, and after."""
    return entries(np.zeros_like(event), event, np.array([rows.before, rows.after]))[1]
