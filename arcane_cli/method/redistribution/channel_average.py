from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.redistribution.view import Pathways, require_f


def channel_average(view: Pathways) -> FloatArray:
    """Move contribution until all pathways to an event carry one weight, Σf / Σp.

    With exact p and f nothing does better (arXiv:2502.08052, section 2.3).
    """
    require_f(view)
    share = view.p / view.p.sum(axis=1, keepdims=True)
    return np.where(view.p > 0, share * view.f.sum(axis=1, keepdims=True) - view.f, 0.0)
