"""Writes a HepMC input in its own version, as one listing, changing only what must change."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import InputError, quote, warn
from arcane_cli.formats.base import Block, OutputSpec, Sink
from arcane_cli.formats.hepmc.block import HepmcBlock
from arcane_cli.formats.hepmc.cross_sections import new_line
from arcane_cli.formats.hepmc.draft import Draft, printed, spaced
from arcane_cli.formats.hepmc.event_writer import EventWriter, output_names, principal_column
from arcane_cli.formats.hepmc.final_cross_section import AFTER_VETO, LATE_SUMS
from arcane_cli.formats.hepmc.markers import require_version
from arcane_cli.formats.hepmc.nominal import is_nominal_name
from arcane_cli.formats.hepmc.run_info import escape
from arcane_cli.formats.hepmc.source import HepmcSource
from arcane_cli.formats.hepmc.totals import InputTotals, OutputTotals
from arcane_cli.formats.outputs import output_stream
from arcane_cli.formats.text.edits import Edits
from arcane_cli.formats.text.text import Text
from arcane_cli.method.events import Outcome
from arcane_cli.method.records.declaration import applied_element
from arcane_cli.producers.pythia import merged_places


@contextmanager
def open_sink(source: HepmcSource, target: str, spec: OutputSpec) -> Iterator[Sink]:
    require_version(target, source.listing.run.version, source.info.name)
    names = output_names(source.listing.weights, spec)
    if spec.reweighted and source.listing.weight_attribute:
        raise InputError(
            f"{source.info.name}: the weight is an attribute, so W_mc and W_Δ have no place beside "
            "it.\nMake the generator write it on the W line."
        )
    stated, unit = _stated(source, spec), source.info.evidence.unit or 1.0
    total = stated and (stated[0] / unit, stated[1] / unit)
    with output_stream(target) as write:
        write(source.listing.run.rewritten(spec.declaration, names, total))
        yield _HepmcSink(write, source, spec)
    _warn_of_unvetoed_weight(source, names)
    if source.listings > 1:
        warn(
            f"the {source.listings} listings of {source.info.name} are written as one, with the "
            "run info of the first, so that the last cross section is that of them all."
        )


def _warn_of_unvetoed_weight(source: HepmcSource, names: list[str] | None) -> None:
    weights = source.listing.weights
    usual = [name for name in names or weights.names if is_nominal_name(name.strip())]
    if usual and weights.principal in merged_places(weights.meanings):
        warn(
            f"the output states the cross section after the merging veto. Rivet takes it for that "
            f"of {quote(usual[0])}, which knows no veto, and so normalises wrongly.\nFor Rivet, "
            "leave that weight out, with `arcane unweight --variations drop`."
        )


def _stated(source: HepmcSource, spec: OutputSpec) -> tuple[float, float] | None:
    """σ and its error, in pb; None to leave the events' own."""
    if spec.processes is not None:
        each = spec.processes.values()
        return sum(p.value for p in each), math.hypot(*(p.error for p in each))
    evidence = source.info.evidence
    not_on_last_event = source.listings > 1 or evidence.stated_as == AFTER_VETO
    if not_on_last_event and spec.norm and evidence.xsecup is not None:
        return evidence.xsecup, evidence.xerrup
    return None


class _HepmcSink(Sink):
    """Holds back the latest kept events, since the last of all must speak for the whole file."""

    def __init__(
        self, write: Callable[[bytes | memoryview], None], source: HepmcSource, spec: OutputSpec
    ) -> None:
        self._write, self._source, self._spec = write, source, spec
        self._input = InputTotals()
        self._output = OutputTotals(spec, _stated(source, spec), source.listing)
        self._held: tuple[Draft, FloatArray] | None = None

    def render(self, block: Block, outcome: Outcome) -> Draft:
        assert isinstance(block, HepmcBlock)
        return EventWriter(block, outcome, self._spec).draft()

    def write(self, payload: Draft) -> None:
        so_far = self._input.add(payload)
        if not len(so_far):
            return
        if self._held is not None:
            self._write(self._edited(*self._held).apply().data)
        self._held = payload, so_far

    def finish(self, late_step: Mapping[str, object] | None) -> None:
        if self._held is not None:
            draft, so_far = self._held
            so_far[-1] = self._input.total
            edits = self._edited(draft, so_far)
            lines = self._missing_cross_section(draft) + self._late_sums(late_step)
            newline = self._source.listing.run.newline
            edits.replace_one(draft.last_body, draft.last_body, lines.replace(b"\n", newline))
            self._write(edits.apply().data)
        self._write(self._source.trailer)

    def _edited(self, draft: Draft, so_far: FloatArray) -> Edits:
        edits = Edits(Text(draft.data))
        for edit in (*draft.edits, *self._output.edits(draft, so_far)):
            if len(edit.starts):
                edits.replace(*edit)
        return edits

    def _missing_cross_section(self, draft: Draft) -> bytes:
        """Some programs state it on a few events only, and the last kept may not be one."""
        source, last = self._source, self._output.last
        has_one = len(draft.weights) - 1 in draft.cross_sections.numbers.events[-1:]
        # Weights that were divided may no longer show it by their size.
        divided = self._spec.unit != (source.info.evidence.unit or 1.0)
        on_events = source.info.evidence.xsecup and not source.listing.run.cross_section.total
        if has_one or last is None or not (on_events or divided):
            return b""
        column = principal_column(source.listing.weights, self._spec)
        numbers: bytes = spaced(printed(np.array([last[:, column]])))[0]
        return new_line(source.listing.run.version, numbers) + b"\n"

    def _late_sums(self, late_step: Mapping[str, object] | None) -> bytes:
        text = self._source.late_sums + (applied_element(late_step) if late_step else "")
        if not text or self._spec.merged or self._source.listing.run.version == 2:
            return b""
        return LATE_SUMS[1:] + escape(text) + b"\n"
