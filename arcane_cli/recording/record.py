"""One term's records for a batch of events, as a generator states them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from arcane_cli.arrays import FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault
from arcane_cli.method.declaration import Term
from arcane_cli.recording.chain_rule import Route
from arcane_cli.recording.columns import MEND_EVENT, column, require_names, selected_rows

TAKEN, FACTOR, WEIGHT, DENSITY = range(4)


@dataclass(frozen=True, eq=False)
class Record:
    """The history of one term. Values are numbers, or arrays with one element per recorded event.

    `routes` has every pathway by name, each evaluated at the event that was made, whichever
    pathway made it. `taken` indexes `term.pathways`, from 0. `weight` is the stage's own weight,
    as the generator computed it. `rows`, a mask or rising indices, selects the events that have a
    record; by default all do. The exact density of the event's history is the `p` of the pathway
    taken times `density_ratio`, which is 1 unless `p` is an estimate.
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


def tabulate(record: Record, events: int) -> tuple[IntArray, FloatArray]:
    """The recorded rows, and their numbers in the order of the format; `factor` is still nan."""
    term, of_term = record.term, f"of term {record.term.name}"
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
