"""ARCANE reweighting (arXiv:2502.08052): remove negative Monte Carlo weights exactly.

The names in `__all__`, here and in `arcane_cli.recording`, are the public API: see docs/api.md.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from arcane_cli.api import check, reweight, stats, unweight
from arcane_cli.errors import (
    ArcaneError,
    ArcaneWarning,
    ExactnessError,
    FileAccessError,
    InputError,
    MissingInputError,
    UsageError,
)
from arcane_cli.options import ReadOptions
from arcane_cli.version import __version__

if TYPE_CHECKING:
    from arcane_cli.jobs.rewriting.result import Result
    from arcane_cli.jobs.stats.summary import Statistics
    from arcane_cli.method.exactness.verdict import Verdict
    from arcane_cli.method.redistribution.view import Pathways
    from arcane_cli.method.sign_problem import Sums

__all__ = [
    "ArcaneError",
    "ArcaneWarning",
    "ExactnessError",
    "FileAccessError",
    "InputError",
    "MissingInputError",
    "Pathways",
    "ReadOptions",
    "Result",
    "Statistics",
    "Sums",
    "UsageError",
    "Verdict",
    "__version__",
    "check",
    "reweight",
    "stats",
    "unweight",
]

# These need NumPy, which `arcane --help` must not wait for.
_LAZY = {
    "Pathways": "method.redistribution.view",
    "Result": "jobs.rewriting.result",
    "Statistics": "jobs.stats.summary",
    "Sums": "method.sign_problem",
    "Verdict": "method.exactness.verdict",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
