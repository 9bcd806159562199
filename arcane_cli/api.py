"""The jobs of the command line, as functions. Each imports only what it needs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from arcane_cli.options import PathLike, ReadOptions, RunOptions, Settings, path_list

if TYPE_CHECKING:
    from arcane_cli.jobs.rewriting.result import Result
    from arcane_cli.jobs.stats.summary import Statistics
    from arcane_cli.method.exactness.verdict import Verdict

_DEFAULT_READING = ReadOptions()


def stats(
    files: PathLike | Sequence[PathLike],
    *,
    by: str | None = None,
    bins: int | str | Sequence[float] | None = None,
    parts: bool = False,
    preview: bool | None = None,
    combine: str | None = None,
    reading: ReadOptions = _DEFAULT_READING,
) -> Statistics:
    """Measure the sign problem of one or more files.

    `by` names a variable to measure it in bins of, and `bins` is their count or their edges.
    `parts` divides CV² into its four parts, which needs history records.
    What reweighting would leave is worked out from the first 10,000 events; from all of them
    with `preview=True`, and not at all with `preview=False`.
    `combine` is "average" or "add", for files that look like different processes.
    """
    if by is not None or bins is not None or parts:
        from arcane_cli.jobs.stats.breakdown import break_down

        return break_down(path_list(files), reading, preview, by, bins, parts, combine)
    from arcane_cli.jobs.stats.summary import summarise

    return summarise(path_list(files), reading, preview, combine=combine)


def reweight(
    source: PathLike,
    target: PathLike,
    *,
    strategy: str | None = None,
    model: PathLike | None = None,
    unweight: bool = True,
    w_ref: float | None = None,
    efficiency: float | None = None,
    overweight: float | None = None,
    plan: PathLike | None = None,
    variations: str | None = None,
    keep_history: bool = False,
    force: bool = False,
    events: int | None = None,
    friend: bool = False,
    seed: int = 0,
    jobs: int = 1,
    reading: ReadOptions = _DEFAULT_READING,
) -> Result:
    """Add W_Δ to each event that has a history record, then unweight.

    The arguments are the options of `arcane reweight`; `strategy` defaults to channel-average.
    """
    settings = Settings(
        step="reweight",
        strategy=strategy,
        model=None if model is None else os.fspath(model),
        unweight=unweight,
        w_ref=w_ref,
        efficiency=efficiency,
        overweight=overweight,
        variations=variations,
    )
    run = RunOptions(
        seed=seed, jobs=jobs, keep_history=keep_history, force=force, friend=friend, events=events
    )
    return _rewrite(source, target, reading, settings, run, plan)


def unweight(
    source: PathLike,
    target: PathLike,
    *,
    w_ref: float | None = None,
    efficiency: float | None = None,
    overweight: float | None = None,
    plan: PathLike | None = None,
    variations: str | None = None,
    events: int | None = None,
    friend: bool = False,
    seed: int = 0,
    jobs: int = 1,
    reading: ReadOptions = _DEFAULT_READING,
) -> Result:
    """Apply rejection alone, to any file. The arguments are the options of `arcane unweight`."""
    settings = Settings(
        step="unweight",
        w_ref=w_ref,
        efficiency=efficiency,
        overweight=overweight,
        variations=variations,
    )
    run = RunOptions(seed=seed, jobs=jobs, friend=friend, events=events)
    return _rewrite(source, target, reading, settings, run, plan)


def check(
    files: PathLike | Sequence[PathLike],
    *,
    by: str | Sequence[str] = (),
    reading: ReadOptions = _DEFAULT_READING,
) -> list[Verdict]:
    """Run the exactness tests: a verdict for each file, then one for files that are alike.

    `by` names further variables to test in, such as ROOT branches.
    """
    from arcane_cli.jobs.checking import check_files

    return check_files(path_list(files), reading, [by] if isinstance(by, str) else by)


def _rewrite(
    source: PathLike,
    target: PathLike,
    reading: ReadOptions,
    settings: Settings,
    run: RunOptions,
    plan_file: PathLike | None,
) -> Result:
    from arcane_cli.jobs.rewriting.rewrite import rewrite

    source, target = os.fspath(source), os.fspath(target)
    if plan_file is None:
        return rewrite(source, target, reading, settings, run)
    from arcane_cli.formats.outputs import check_target
    from arcane_cli.jobs.grid.plan_file import read_plan

    check_target(target, [os.fspath(plan_file)])
    plan = read_plan(os.fspath(plan_file))
    plan.require_step(settings.step)
    recipe = plan.recipe_for(settings, reading)
    return rewrite(source, target, recipe.reading, recipe.settings, run, plan)
