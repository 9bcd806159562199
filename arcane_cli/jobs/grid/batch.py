"""`batch`: plan many shards, then take each through the planned pipe."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from arcane_cli.errors import ArcaneError, InputError, UsageError, accessing, warn
from arcane_cli.formats.inputs import is_address
from arcane_cli.formats.outputs import check_target, partial_files
from arcane_cli.jobs.grid.campaign import Campaign
from arcane_cli.jobs.grid.cluster import Cluster, Where, open_cluster
from arcane_cli.jobs.grid.plan_file import copy_plan, read_plan, write_plan
from arcane_cli.jobs.grid.planning import plan_from, survey_shard
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.receipts import STATE_FOLDER, Receipt, all_finished
from arcane_cli.jobs.grid.recipe import Recipe, with_file
from arcane_cli.jobs.grid.tasks import Opened, StoredPlan, open_shard, process_shard
from arcane_cli.jobs.passes.repeats import SeenEvents, repeats
from arcane_cli.options import ReadOptions, RunOptions, Settings

_Value = TypeVar("_Value")


def run_batch(
    paths: Sequence[str],
    folder: str,
    asked: Settings,
    reading: ReadOptions,
    run: RunOptions,
    *,
    plan_path: str | None,
    combine: str | None,
    where: Where,
    on_failure: Callable[[ArcaneError], None],
) -> Campaign:
    targets = _targets(paths, folder)
    stored = _plan_of(folder)
    plan = _earlier_plan(stored, plan_path)
    if plan and combine == "average" and len(plan.processes) > 1:
        raise UsageError(
            f"{plan.name} adds {len(plan.processes)} processes, so --combine average does not go "
            "with it.\nLeave out the option, or plan again for a new folder."
        )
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
    with _working_in(folder, targets.values()), open_cluster(where) as cluster:
        batch = _Batch(cluster, recipe, run, on_failure)
        if plan := plan or batch.make_plan(list(targets), combine):
            if not os.path.exists(stored):
                plan = copy_plan(plan, stored) if plan_path else write_plan(plan, stored)
            batch.process(plan, folder, targets)
            if plan_path is None:
                _warn_of_pilot(plan, batch.campaign, folder)
        return batch.campaign


def _plan_of(folder: str) -> str:
    return str(Path(folder, STATE_FOLDER, "plan.json"))


@contextmanager
def _working_in(folder: str, targets: Iterable[str]) -> Iterator[None]:
    """Make the folder before any work is done, and leave nothing in vain."""
    state = Path(folder, STATE_FOLDER)
    made = [path for path in (state, *state.parents) if not path.exists()]
    with accessing(f"make the folder {folder}"):
        state.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        for leftover in partial_files(Path(folder), map(os.path.basename, targets)):
            with suppress(OSError):
                leftover.unlink()
        for path in made:
            with suppress(OSError):  # it is not empty
                path.rmdir()


def _warn_of_pilot(plan: Plan, campaign: Campaign, folder: str) -> None:
    """Shards were mended or added after the folder got its plan."""
    surveyed = {None, *(s.glimpse.fingerprint for each in plan.processes for s in each.shards)}
    late = [shard for shard in campaign.finished.values() if shard.fingerprint not in surveyed]
    if late:
        warn(
            f"the plan of {folder} is from an earlier run, which surveyed "
            f"{plan.events:,} events and not the "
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

    def make_plan(self, paths: Sequence[str], combine: str | None) -> Plan | None:
        tasks = {path: (path, self._recipe, self._run) for path in paths}
        surveys = self._each("surveying", survey_shard, tasks)
        if not (surveyed := [path for path in paths if path in surveys]):
            return None
        parts = [surveys[path] for path in surveyed]
        plan = plan_from(parts, self._recipe, combine, lambda i, e: self._fail(surveyed[i], e))
        for process in plan.processes:
            process.require_events()
        self._recipe = plan.recipe
        return plan

    def process(self, plan: Plan, folder: str, targets: Mapping[str, str]) -> None:
        campaign, pending = self.campaign, {}
        campaign.plan = plan
        for path, target in targets.items():
            receipt = Receipt(path, target, plan.identifier, self._run)
            if finished := receipt.read():
                campaign.finished[path] = finished
                campaign.resumed += 1
            elif path not in campaign.failed:
                pending[path] = receipt
        stored = StoredPlan(os.path.abspath(_plan_of(folder)), plan.identifier)
        choice = stored if len(plan.processes) > 1 else None
        tasks = {path: (path, self._recipe.reading, choice) for path in pending}
        opened = self._each("opening", open_shard, tasks)
        self._refuse_repeats({p: opened[p] for p in pending if p in opened}, targets, folder)
        sound = [path for path in pending if path not in campaign.failed]
        work = {path: (pending[path], stored, self._recipe, *opened[path]) for path in sound}
        campaign.finished |= self._each("writing", process_shard, work)

    def _refuse_repeats(
        self, opened: Mapping[str, Opened], targets: Mapping[str, str], folder: str
    ) -> None:
        """A new shard fails if it repeats another, or one that any run has put in the folder."""
        seen: defaultdict[int, SeenEvents] = defaultdict(SeenEvents)
        replaced, ways_out = {os.path.basename(targets[path]) for path in opened}, {}
        for receipt, done in all_finished(folder) if opened else ():
            if done.glimpse and receipt.name not in replaced:
                name = f"the input of {Path(folder, receipt.name)}"
                ways_out[name] = f" If that output is discarded, delete {receipt}."
                seen[done.process].remember(name, done.glimpse)
        for path, (glimpse, process) in opened.items():
            if glimpse and (earlier := seen[process].add(path, glimpse)):
                self._fail(path, InputError(repeats(path, earlier) + ways_out.get(earlier, "")))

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
