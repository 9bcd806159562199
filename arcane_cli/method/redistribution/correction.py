"""From a function's g to W_Δ (arXiv:2502.08052, sections 2, 5.2 and 5.3).

We follow the corrected forms of two slips in the paper. In section 5.4 the original events take the
weight W_mc / (1 − ζ), where the text has W_mc / ζ. In section 5.3 the quasi density that is
preserved is that of (A, V), where the text has (A, H).
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import ArcaneError, RowFault, quote
from arcane_cli.manual import manual_page
from arcane_cli.method.events import require_weights
from arcane_cli.method.records.declaration import Declaration
from arcane_cli.method.records.history import History, Records
from arcane_cli.method.redistribution.deferred_only import deferred_only
from arcane_cli.method.redistribution.no_effect_warnings import warn_of_no_remainder
from arcane_cli.method.redistribution.view import RedistributionFunction, view_of

_SUM_TOLERANCE = 1e-11
CANCELLED = 1e-8
_RULES = f"{manual_page('api')} gives the rules for g."
_MEND_FUNCTION = f"That would bias the sample. {_RULES}"


class Corrector(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def trained_on(self) -> tuple[str, ...]:
        """What identifies the events that it was fitted to, if any."""

    def check_source(self, name: str, declaration: Declaration) -> None:
        """Refuse, or warn of, a file that this corrector is not meant for."""

    def stage_correction(self, records: Records) -> FloatArray:
        """δ less the record's own shift. It is added to the stage weight of each record."""

    def varied_corrections(self, records: Records) -> FloatArray:
        """The same with each full variation's f: variation, record."""


@dataclass(frozen=True)
class FunctionCorrector:
    name: str
    function: RedistributionFunction
    trained_on: tuple[str, ...] = ()

    def check_source(self, name: str, declaration: Declaration) -> None:
        """A function fits any file, but one of them depends on the roles."""
        warn_of_no_remainder(name, declaration, self.name)

    def stage_correction(self, records: Records) -> FloatArray:
        if records.term.shift and not records.term.varies_f and np.isnan(records.f).any():
            # The shift is all that such a term is for, and it needs no f.
            return np.zeros(len(records))
        return records.of_taken(self.verified_g(records)) / records.density

    def varied_corrections(self, records: Records) -> FloatArray:
        if not (records.term.varies_f and records.term.full_variations):
            return np.zeros((len(records.term.full_variations), len(records)))
        parts = [self.stage_correction(varied) for varied in records.varied()]
        return np.concatenate(parts).reshape(-1, len(records))

    def verified_g(self, records: Records) -> FloatArray:
        """Call the function, and refuse any g that could change the visible distribution."""
        g = self._call(records)
        who = f"the function {self.name}"
        records.refuse(~np.isfinite(g), f"{who} gave a g that is not finite", _MEND_FUNCTION)
        records.refuse(
            (g != 0) & (records.p == 0),
            f"{who} gave a g that is not 0 for a pathway with p = 0",
            _MEND_FUNCTION,
        )
        total, target = g.sum(axis=1), records.deferred_f
        scale = np.abs(g).sum(axis=1) + np.nansum(np.abs(records.f), axis=1)
        records.refuse(
            ~(np.abs(total - target) <= _SUM_TOLERANCE * scale),
            lambda i: f"{who} gave a g that sums to {total[i]:.12g}, not {target[i]:.12g}",
            _MEND_FUNCTION,
        )
        return g

    def _call(self, records: Records) -> FloatArray:
        term = records.term.name
        try:
            # Standard output may be carrying events.
            with redirect_stdout(sys.stderr):
                g = np.asarray(self.function(view_of(records)))
        except RowFault as fault:
            cause = f"in {records.describe(fault.row)}, {fault.cause}."
            raise type(fault)(records.rows[fault.row], cause, fault.remedy, term) from None
        except ArcaneError:
            raise
        except (Exception, SystemExit) as error:
            problem = f"raised {type(error).__name__}: {error}"
        else:
            if g.shape == records.p.shape and g.dtype.kind in "fiu":
                return g.astype(np.float64)
            problem = (
                f"returned {g.dtype} of shape {g.shape}, not numbers of shape {records.p.shape}"
            )
        cause = (
            f"in term {term}, for the batch that starts here, the function {self.name} {problem}."
        )
        raise RowFault(records.rows[0], cause, _RULES, term)


DEFERRED_ONLY = FunctionCorrector("deferred", deferred_only)


def weight_corrections(history: History, corrector: Corrector, shifts: bool = True) -> FloatArray:
    """W_Δ for each row. Without `shifts`, it is the corrector's part alone."""
    delta = _combined(history, lambda records: _nominal(records, corrector, shifts), ())
    require_weights(delta, "the correction W_Δ")
    return delta


def _nominal(records: Records, corrector: Corrector, shifts: bool) -> FloatArray:
    delta = corrector.stage_correction(records)
    return delta + records.shift if shifts and records.term.shift else delta


def variation_corrections(
    history: History, corrector: Corrector, shifts: bool = True
) -> FloatArray:
    """W_Δ of each declared variation: row, variation. The stage weights are the nominal ones."""
    names = history.records[0].term.variations if history.records else ()
    if not names:
        return np.zeros((len(history.weight), 0))

    def of_term(records: Records) -> FloatArray:
        delta = corrector.varied_corrections(records)
        delta = delta + records.varied_shift.T if shifts and records.term.shift else delta
        if records.term.by_ratio:
            return np.vstack([delta, records.ratios.T * _nominal(records, corrector, shifts)])
        return delta

    deltas = _combined(history, of_term, (len(names),))
    for name, delta in zip(names, deltas, strict=True):
        require_weights(delta, f"the correction W_Δ of the variation {quote(name)}")
    return deltas.T


def _combined(
    history: History, of_term: Callable[[Records], FloatArray], leading: tuple[int, ...]
) -> FloatArray:
    """Corrections add within a stage, and stages multiply. Rows run along the last axis."""
    corrected = {name: np.tile(w, (*leading, 1)) for name, w in history.stage_weights.items()}
    product = np.ones((*leading, len(history.weight)))
    with np.errstate(all="ignore"):
        for records in history.records:
            if len(records):
                corrected[records.term.stage][..., records.rows] += of_term(records)
        for name, weights in corrected.items():
            cancelled = np.abs(weights) <= CANCELLED * np.abs(history.stage_weights[name])
            product *= np.where(cancelled, 0.0, weights)
        # As a ratio, so that an emptied event gets exactly −W_mc and an untouched one exactly 0.
        delta = np.where(
            history.product != 0,
            history.weight * (product / history.product - 1),
            history.factor * product,
        )
    return delta + 0.0
