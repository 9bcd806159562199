"""One term's records for a batch of events, as a generator states them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault, UsageError
from arcane_cli.method.records.declaration import Term
from arcane_cli.recording.chain_rule import Route
from arcane_cli.recording.columns import MEND_EVENT, column, require_names, selected_rows

TAKEN, FACTOR, WEIGHT, DENSITY = range(4)
_SAME_P = 1e-9


@dataclass(frozen=True, eq=False)
class Varied:
    """What one variation changes in a record, in the units of that variation's absolute weight.

    `routes` are the record's own with the varied contributions, and so the same `p`. A term with
    one pathway needs none. `shift` is for a term that declares one.
    """

    _: KW_ONLY
    routes: Mapping[str, Route] = field(default_factory=dict)
    shift: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """The history of one term. Values are numbers, or arrays with one element per recorded event.

    `routes` has every pathway by name, each evaluated at the event that was made, whichever
    pathway made it. `taken` indexes `term.pathways`, from 0. `weight` is the stage's own weight,
    as the generator computed it. `rows`, a mask or rising indices, selects the events that have a
    record; by default all do. The exact density of the event's history is the `p` of the pathway
    taken times `density_ratio`, which is 1 unless `p` is an estimate.

    If the term declares a shift, `shift` is added to `weight`, and must have mean 0 at every
    visible event; `shift_variance` estimates the mean of its square there. `variations` has an
    entry for each of the recorder's `recorded_variations`.
    """

    term: Term
    _: KW_ONLY
    routes: Mapping[str, Route]
    taken: ArrayLike
    weight: ArrayLike
    visible: Mapping[str, ArrayLike] = field(default_factory=dict)
    latent: Mapping[str, ArrayLike] = field(default_factory=dict)
    rows: ArrayLike | None = None
    density_ratio: ArrayLike = 1.0
    shift: ArrayLike | None = None
    shift_variance: ArrayLike = np.nan
    variations: Mapping[str, Varied] = field(default_factory=dict)


_Fields = list[tuple[str, ArrayLike]]


def tabulate(record: Record, term: Term, events: int) -> tuple[IntArray, FloatArray]:
    """The recorded rows, and their numbers in the order of the format; `factor` is still nan.

    `term` is the record's own, with the file's variations.
    """
    of_term = f"of term {term.name}"
    require_names(record.routes, term.names, f"the routes {of_term}")
    require_names(record.visible, term.visible, f"the visible variables {of_term}")
    require_names(record.latent, term.latent, f"the latents {of_term}")
    rows = selected_rows(record.rows, events, f"rows {of_term}")
    fields = [
        ("taken", record.taken),
        ("factor", np.nan),
        ("weight", record.weight),
        ("density_ratio", record.density_ratio),
        *((f"p of {name}", record.routes[name].p) for name in term.names),
        *((f"f of {name}", record.routes[name].f) for name in term.names),
        *((name, record.visible[name]) for name in term.visible),
        *((name, record.latent[name]) for name in term.latent),
        *_shift(term, record.shift, "shift"),
        *[("shift_variance", record.shift_variance)] * term.shift,
        *_variations(record, term, rows),
    ]
    table = np.array([column(values, len(rows), f"{name} {of_term}") for name, values in fields]).T

    taken, last = table[:, TAKEN], len(term.pathways) - 1
    if (i := first_true(~np.isin(taken, range(last + 1)))) is not None:
        cause = f"in term {term.name}, taken is {taken[i]:g}, but counts from 0 to {last}."
        raise RowFault(rows[i], cause, MEND_EVENT)
    p_taken = table[np.arange(len(rows)), DENSITY + 1 + taken.astype(np.int64)]
    # Where p is itself at fault, leave the density sound, so that the message names p.
    with np.errstate(over="ignore"):
        table[:, DENSITY] *= np.where(np.isfinite(p_taken) & (p_taken > 0), p_taken, 1.0)
    table[:, TAKEN] += 1
    return rows, table


def _shift(term: Term, shift: ArrayLike | None, what: str) -> _Fields:
    if term.shift != (shift is not None):
        raise UsageError(
            f"{what} of term {term.name} is {'missing' if term.shift else 'not declared'}.\n"
            "Give a shift if, and only if, the Term has shift=True."
        )
    return [] if shift is None else [(what, shift)]


def _variations(record: Record, term: Term, rows: IntArray) -> _Fields:
    if term.numbers_per_variation or record.variations:
        require_names(record.variations, term.variations, f"the variations of term {term.name}")
    fields: _Fields = []
    for name in term.variations if record.variations else ():
        varied, under = record.variations[name], f"under {name}"
        if not isinstance(varied, Varied):
            raise UsageError(
                f"the variation {name} of term {term.name} is a {type(varied).__name__}.\n"
                "Give Varied(routes=…, shift=…)."
            )
        if term.varies_f:
            require_names(varied.routes, term.names, f"the routes {under} of term {term.name}")
            for pathway in term.names:
                route, what = varied.routes[pathway], f"of {pathway} {under}"
                _require_same_p(
                    route, record.routes[pathway], rows, f"p {what} of term {term.name}"
                )
                fields.append((f"f {what}", route.f))
        fields += _shift(term, varied.shift, f"shift {under}")
    return fields


def _require_same_p(varied: Route, nominal: Route, rows: IntArray, what: str) -> None:
    p, sampled = (column(route.p, len(rows), what) for route in (varied, nominal))
    if (i := first_true(~np.isclose(p, sampled, _SAME_P, 0, equal_nan=True))) is not None:
        raise RowFault(
            rows[i],
            f"{what} is {p[i]:.9g}, but the event was sampled with {sampled[i]:.9g}.",
            "A variation changes contributions, never densities: use .weigh, or `contribution`.",
        )
