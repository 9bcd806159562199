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
    """Measure the sign problem of one or more files, and what reweighting would leave of it.

    The negative share is f_neg = Σ max(−w, 0) / Σ|w|. For a given precision, a sample needs
    1 + SP = 1 / (1 − 2 f_neg)² times the events of a positive one (arXiv:2502.08052, section 4).

    Args:
        files: LHE, HepMC, ROOT or LHEH5 files. Shards of one process are averaged.
        by: A variable in whose bins to measure it too, such as "thrust" or a ROOT branch.
        bins: For `by`, a count of equal bins or their edges. By default they are chosen for you.
        parts: Divide the spread of the weights, CV², into its four parts. Needs history records.
        preview: Work out what reweighting would leave from all events if True, and not at all
            if False. By default it is from the first 10,000.
        combine: "average" or "add", for files that look like different processes.
        reading: How to read the files.

    Returns:
        The sums of weights with their measures, and the cross section in pb.

    Example:
        >>> import arcane_cli
        >>> found = arcane_cli.stats("sample_data/drell_yan.lhe.gz")
        >>> found.events, round(found.cross_section)
        (2300, 2031)
        >>> print(f"{found.f_neg:.2%} now, and {found.preview.after.f_neg:.2%} after reweighting")
        3.91% now, and 0.33% after reweighting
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
    """Remove negative weights from a file with history records, and write the result.

    Each weight becomes W = W_mc + W_Δ. The correction W_Δ moves weight between the pathways that
    lead to one visible event, so its mean there is 0 and no distribution changes
    (arXiv:2502.08052, section 2). Then the events go through rejection, as in `unweight`.

    Args:
        source: An LHE, HepMC or ROOT file, or "-" for standard input.
        target: The output, or "-". Its name sets its format and compression.
        strategy: The function that gives W_Δ: "channel-average" (the default), "hard-remainder",
            an installed plug-in, or "FILE.py:FUNCTION".
        model: An ONNX file from `arcane train`, in place of `strategy`.
        unweight: If False, every event whose new weight is not 0 is kept.
        w_ref: Keep an event with the probability |W| / w_ref. By default it is the largest |W|.
        efficiency: Choose `w_ref` so as to keep this share of the events.
        overweight: Choose `w_ref` so that this share of Σ|W| lies above it. Nothing is clipped.
        plan: A file from `arcane plan`, which fixes the settings for all shards of a campaign.
        variations: What the variation weights are, "absolute" or "ratio"; or "drop" them.
        keep_history: Keep the records in the output.
        force: Write even if the records fail the exactness tests. The output may be biased.
        events: Write exactly this many, chosen at random among those that are kept.
        friend: For ROOT, write only a tree of the new weights, aligned with the input's.
        seed: Of the rejection. The same seed gives the same output.
        jobs: The cores to use. Above 1 the process forks.
        reading: How to read the input.

    Returns:
        The sums and the cross section before and after, and the verdict of the exactness tests.

    Raises:
        ExactnessError: The records fail those tests.

    Example:
        >>> import arcane_cli
        >>> result = arcane_cli.reweight("sample_data/ee_mcatnlo.lhe.gz", "out.lhe")
        >>> result.before.negative_events, result.after.negative_events
        (886, 0)
        >>> result.verdict.passed
        True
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
    """Make the weights of any file equal in size by rejection, and write the result.

    An event is kept with the probability α = min(1, |w| / W_ref), and its weight is divided by α.
    If the cross section is the mean weight, all are also multiplied by the mean of α. Signs stay,
    so f_neg does too, within its error.

    Args:
        source: An LHE, HepMC or ROOT file, or "-" for standard input.
        target: The output, or "-". Its name sets its format and compression.
        w_ref: W_ref. By default it is the largest |w|.
        efficiency: Choose W_ref so as to keep this share of the events.
        overweight: Choose W_ref so that this share of Σ|w| lies above it. Nothing is clipped.
        plan: A file from `arcane plan`, which fixes the settings for all shards of a campaign.
        variations: What the variation weights are, "absolute" or "ratio"; or "drop" them.
        events: Write exactly this many, chosen at random among those that are kept.
        friend: For ROOT, write only a tree of the new weights, aligned with the input's.
        seed: Of the rejection. The same seed gives the same output.
        jobs: The cores to use. Above 1 the process forks.
        reading: How to read the input.

    Returns:
        The sums and the cross section before and after, with W_ref and the efficiency.

    Example:
        >>> import arcane_cli
        >>> result = arcane_cli.unweight("sample_data/ee_mcatnlo.lhe.gz", "out.lhe", events=100)
        >>> result.before.events, result.after.events, result.after.unweighting_efficiency
        (4500, 100, 1.0)
    """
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
    """Test whether the history records of files can be trusted.

    Each test sums a number whose mean is 0 at every visible event if the records are right. Wrong
    densities, traces of the pathway in what an event shows, and latents that are not uniform
    make such a sum too large for chance. A failed test is in the verdict, and raises nothing.

    Args:
        files: LHE, HepMC or ROOT files with records.
        by: Further variables to test in, such as ROOT branches.
        reading: How to read the files.

    Returns:
        A verdict for each file. If several declare the same terms, a last one is for them all.

    Example:
        >>> import arcane_cli
        >>> (verdict,) = arcane_cli.check("sample_data/ee_mcatnlo.lhe.gz")
        >>> verdict.passed, [term.name for term in verdict.terms]
        (True, ['matching'])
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
