"""`batch`: plan many shards, then take each through the planned pipe."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from arcane_cli.errors import ArcaneError, FileAccessError, InputError, UsageError, accessing, warn
from arcane_cli.formats.inputs import is_address
from arcane_cli.formats.outputs import check_target, partial_files
from arcane_cli.formats.table import open_source
from arcane_cli.jobs.grid.cluster import Cluster, open_cluster
from arcane_cli.jobs.grid.plan_file import copy_plan, read_plan, write_plan
from arcane_cli.jobs.grid.planning import merge, misfits, survey_shard
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.receipts import STATE_FOLDER, Finished, Receipt
from arcane_cli.jobs.grid.recipe import Recipe, with_file
from arcane_cli.jobs.passes.scanning import Loader, chunk_tasks, look_at_first, repeats
from arcane_cli.jobs.rewriting.result import Result
from arcane_cli.jobs.rewriting.rewrite import rewrite
from arcane_cli.method.statistics import Sums
from arcane_cli.options import ReadOptions, RunOptions, Settings

_Value = TypeVar("_Value")


@dataclass
class Campaign:
    """What became of each shard, by its path."""

    plan: Plan | None = None
    finished: dict[str, Finished] = field(default_factory=dict)
    resumed: int = 0
    friends: bool = False  # whose mean is over the rejected events too
    failed: dict[str, ArcaneError] = field(default_factory=dict)

    @property
    def exit_code(self) -> int:
        """That of the first bad shard, unless a retry could help one of them."""
        codes = [error.exit_code for _, error in sorted(self.failed.items())]
        return FileAccessError.exit_code if FileAccessError.exit_code in codes else [*codes, 0][0]

    def merged(self) -> Result | None:
        shards = [finished for _, finished in sorted(self.finished.items())]
        if self.plan is None or not shards:
            return None
        plan, norm = self.plan, shards[0].norm_after
        before = sum((shard.before for shard in shards), Sums())
        after = sum((shard.after for shard in shards), Sums())
        rejection_error = math.hypot(*(shard.rejection_error for shard in shards))
        cross_section = None
        if plan.cross_section and norm == "average" and after.events and not self.friends:
            surveyed = math.hypot(plan.cross_section[1], rejection_error / after.events)
            cross_section = after.mean, max(after.sum_error() / after.events, surveyed)
        surveyed_these = before.events == plan.survey.raw.events and math.isclose(
            before.sum_abs_w, plan.survey.raw.sum_abs_w
        )
        return Result(
            before,
            after,
            plan.normalisation.kind,
            norm,
            plan.normalisation.reason,
            plan.cross_section_before if cross_section and surveyed_these else None,
            cross_section,
            plan.w_ref,
            plan.efficiency,
            sum(shard.overweight_events for shard in shards),
            None,
            rejection_error,
        )


def run_batch(
    paths: Sequence[str],
    folder: str,
    asked: Settings,
    reading: ReadOptions,
    run: RunOptions,
    *,
    plan_path: str | None,
    scheduler: str | None,
    workers: int | None,
    on_failure: Callable[[ArcaneError], None],
) -> Campaign:
    targets = _targets(paths, folder)
    stored = str(Path(folder, STATE_FOLDER, "plan.json"))
    plan = _earlier_plan(stored, plan_path)
    try:
        recipe = plan.recipe_for(asked, reading) if plan else Recipe.of(asked, reading)
    except (UsageError, InputError) as error:
        if plan is None or plan_path is not None:
            raise
        cause = str(error).partition("\n")[0]
        raise type(error)(f"{cause}\nFor other settings, use a new folder.") from None
    for path in recipe.settings.files:
        recipe = replace(recipe, settings=with_file(recipe.settings, os.path.abspath(path)))
    if os.path.isdir(folder):
        for path, target in targets.items():
            check_target(target, [path])
    with accessing(f"make the folder {folder}"):
        Path(stored).parent.mkdir(parents=True, exist_ok=True)
    try:
        with open_cluster(scheduler, workers) as cluster:
            batch = _Batch(cluster, recipe, run, on_failure)
            if plan := plan or batch.make_plan(list(targets)):
                if not os.path.exists(stored):
                    plan = copy_plan(plan, stored) if plan_path else write_plan(plan, stored)
                batch.process(plan, os.path.abspath(stored), targets)
                if plan_path is None:
                    _warn_of_pilot(plan, batch.campaign, folder)
            return batch.campaign
    finally:
        for leftover in partial_files(Path(folder), map(os.path.basename, targets.values())):
            with suppress(OSError):
                leftover.unlink()


def _warn_of_pilot(plan: Plan, campaign: Campaign, folder: str) -> None:
    """Shards were mended or added after the folder got its plan."""
    surveyed = {None, *(shard.fingerprint for shard in plan.shards)}
    late = [shard for shard in campaign.finished.values() if shard.fingerprint not in surveyed]
    if late:
        warn(
            f"the plan of {folder} is from an earlier run, which surveyed "
            f"{plan.survey.raw.events:,} events and not the "
            f"{sum(shard.before.events for shard in late):,} that came later. "
            "The cross section has the larger error of that survey, and more events stay "
            f"overweight.\nTo survey all shards and write them again, delete "
            f"{Path(folder, STATE_FOLDER)} and rerun."
        )


def _targets(paths: Sequence[str], folder: str) -> dict[str, str]:
    """Absolute paths, since workers run in folders of their own."""
    if "-" in (*paths, folder) or is_address(folder):
        raise UsageError("batch reads named files, and writes to a folder that all workers see.")
    names = [
        os.path.basename(path.partition("?")[0] if is_address(path) else path) for path in paths
    ]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise UsageError(
            f"{count} inputs are named {name}, and outputs keep their inputs' names.\n"
            "Link to them under different names (ln -s), and give the links."
        )
    return {
        path if is_address(path) else os.path.abspath(path): os.path.abspath(Path(folder, name))
        for path, name in zip(paths, names, strict=True)
    }


def _earlier_plan(stored: str, given: str | None) -> Plan | None:
    """A folder keeps its first plan, so that all its outputs have one weight."""
    kept = read_plan(stored) if os.path.exists(stored) else None
    if given is None:
        return kept
    plan = read_plan(given)
    if kept and kept.identifier != plan.identifier:
        raise InputError(
            f"the outputs beside {stored} follow that plan, not {given}.\nUse a new folder."
        )
    return plan


class _Batch:
    def __init__(
        self,
        cluster: Cluster,
        recipe: Recipe,
        run: RunOptions,
        on_failure: Callable[[ArcaneError], None],
    ) -> None:
        self.campaign = Campaign(friends=run.friend)
        self._cluster, self._recipe, self._run, self._on_failure = cluster, recipe, run, on_failure
        self._warned: set[str] = set()

    def make_plan(self, paths: Sequence[str]) -> Plan | None:
        tasks = {path: (path, self._recipe, self._run) for path in paths}
        surveys = self._each("surveying", survey_shard, tasks)
        surveyed = [path for path in paths if path in surveys]
        for position, error in misfits([surveys[path] for path in surveyed]).items():
            self._fail(surveyed[position], error)
        parts = [surveys[path] for path in surveyed if path not in self.campaign.failed]
        if not parts:
            return None
        plan = merge(parts, self._recipe)
        plan.require_events()
        self._recipe = plan.recipe
        return plan

    def process(self, plan: Plan, plan_path: str, targets: Mapping[str, str]) -> None:
        campaign, pending = self.campaign, {}
        campaign.plan = plan
        for path, target in targets.items():
            receipt = Receipt(path, target, plan.identifier, self._run)
            if finished := receipt.read():
                campaign.finished[path] = finished
                campaign.resumed += 1
            elif path not in campaign.failed:
                pending[path] = receipt
        tasks = {
            path: (pending[path], plan_path, self._recipe, fingerprint)
            for path, fingerprint in self._distinct(list(pending)).items()
        }
        campaign.finished |= self._each("writing", _process_shard, tasks)

    def _distinct(self, paths: Sequence[str]) -> dict[str, str | None]:
        """Each new shard's fingerprint. A copy of another fails, even if the plan never saw it."""
        tasks = {path: (path, self._recipe.reading) for path in paths}
        found = self._each("opening", _fingerprint_of, tasks)
        seen = {done.fingerprint: path for path, done in self.campaign.finished.items()}
        for path in paths:
            if found.get(path) and (first := seen.setdefault(found[path], path)) != path:
                self._fail(path, InputError(repeats(path, first)))
        return {path: found[path] for path in paths if path not in self.campaign.failed}

    def _each(
        self, label: str, function: Callable[..., _Value], tasks: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, _Value]:
        values = {}
        for path, answer in self._cluster.run(label, function, tasks):
            for message in answer.warnings:
                if message not in self._warned:
                    self._warned.add(message)
                    warn(message)
            if isinstance(answer.value, ArcaneError):
                self._fail(path, answer.value)
            else:
                values[path] = answer.value
        return values

    def _fail(self, path: str, error: ArcaneError) -> None:
        self.campaign.failed[path] = error
        self._on_failure(error)


def _fingerprint_of(path: str, reading: ReadOptions) -> str | None:
    with open_source(path, reading) as source:
        tasks = chunk_tasks(source, "opening")
        events, _ = look_at_first(Loader(source), tasks, lambda block: block.events)
        return source.fingerprint().hex() if events else None


def _process_shard(
    receipt: Receipt, plan_path: str, recipe: Recipe, fingerprint: str | None
) -> Finished:
    plan = read_plan(plan_path)
    if plan.identifier != receipt.plan:
        raise InputError(f"{plan_path} changed during the batch.\nRestore it, and run again.")
    recipe = plan.recipe_for(recipe.settings, recipe.reading)
    result = rewrite(
        receipt.source, receipt.target, recipe.reading, recipe.settings, receipt.run, plan
    )
    finished = Finished(
        result.before,
        result.after,
        result.norm_after,
        result.overweight_events,
        result.rejection_error,
        fingerprint,
    )
    receipt.write(finished)
    return finished
