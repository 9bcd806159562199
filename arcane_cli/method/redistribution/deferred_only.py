from __future__ import annotations

from arcane_cli.arrays import FloatArray
from arcane_cli.method.redistribution.view import Pathways


def deferred_only(view: Pathways) -> FloatArray:
    """Add the deferred contribution and move nothing else: the least that completes a sample."""
    deferred = view.f[:, view.has_role("deferred")].sum(axis=1, keepdims=True)
    g: FloatArray = view.p / view.p.sum(axis=1, keepdims=True) * deferred
    return g
