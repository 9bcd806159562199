"""From files to a finished page."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from arcane_cli.errors import ArcaneWarning, require_extra, warn
from arcane_cli.formats.outputs import output_stream
from arcane_cli.formats.table import check_side_target
from arcane_cli.options import ReadOptions, Settings

if TYPE_CHECKING:
    from arcane_cli.jobs.reporting.findings import Findings


def write_report(
    paths: Sequence[str],
    target: str,
    reading: ReadOptions,
    settings: Settings,
    names: Sequence[str] = (),
    combine: str | None = None,
) -> Findings:
    """The page is written whatever the exactness tests say; the findings tell."""
    check_side_target(target, [*paths, *settings.files], ".html")
    require_extra("report", "hist", "matplotlib", "mplhep")
    from arcane_cli.jobs.reporting.collecting import collect
    from arcane_cli.jobs.reporting.page import render

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ArcaneWarning)
            findings = collect(paths, reading, settings, names, combine)
    finally:
        for each in caught:
            warnings.warn(each.message, stacklevel=2)
    ours = (str(each.message) for each in caught if each.category is ArcaneWarning)
    findings = replace(findings, warnings=tuple(dict.fromkeys(ours)))
    if findings.passed and (place := findings.moved) is not None:
        warn(f"reweighting moves {place} by more than chance allows; see the report.")
    page = render(findings).encode("utf-8", "backslashreplace")
    with output_stream(target, compress=False) as write:
        write(page)
    return findings
