from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.redistribution.view import Pathways, require_f


def hard_remainder(view: Pathways) -> FloatArray:
    """Empty the remainder pathways into the standard ones (arXiv:2502.08052, section 5.5).

    In a dead zone, which no standard pathway reaches, the remainder keeps its contribution.
    """
    require_f(view)
    standard_p = view.p * view.has_role("standard")
    alive = standard_p.sum(axis=1, keepdims=True) > 0
    emptied = view.f * (view.has_role("remainder") & alive)
    moved = (emptied + view.f * view.has_role("deferred")).sum(axis=1, keepdims=True)
    receiving_p = np.where(alive, standard_p, view.p)
    g: FloatArray = receiving_p / receiving_p.sum(axis=1, keepdims=True) * moved - emptied
    return g
