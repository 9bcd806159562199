"""What a worker does with one shard of a batch, once there is a plan."""

from __future__ import annotations

from dataclasses import dataclass

from arcane_cli.errors import InputError
from arcane_cli.formats.base import Block
from arcane_cli.formats.table import open_source
from arcane_cli.jobs.grid.plan_file import read_plan
from arcane_cli.jobs.grid.plans import Plan
from arcane_cli.jobs.grid.receipts import Finished, Receipt
from arcane_cli.jobs.grid.recipe import Recipe
from arcane_cli.jobs.passes.repeats import Glimpse
from arcane_cli.jobs.passes.scanning import Loader, chunk_tasks, look_at_first
from arcane_cli.jobs.rewriting.rewrite import rewrite
from arcane_cli.options import ReadOptions

Opened = tuple[Glimpse | None, int]  # of the events, and the position of their process


@dataclass(frozen=True)
class StoredPlan:
    path: str
    identifier: str

    def read(self) -> Plan:
        plan = read_plan(self.path)
        if plan.identifier != self.identifier:
            raise InputError(f"{self.path} changed during the batch.\nRestore it, and run again.")
        return plan


def open_shard(path: str, reading: ReadOptions, stored: StoredPlan | None) -> Opened:
    """The plan is given if it has several processes to choose from."""
    with open_source(path, reading) as source:
        process = 0
        if stored is not None:
            plan = stored.read()
            identifiers = [each.identifier for each in plan.processes]
            process = identifiers.index(plan.for_source(source).identifier)

        def look(block: Block) -> Glimpse | None:
            return Glimpse.of(block, source) if block.events else None

        return look_at_first(Loader(source), chunk_tasks(source, "opening"), look)[0], process


def process_shard(
    receipt: Receipt, stored: StoredPlan, recipe: Recipe, glimpse: Glimpse | None, process: int
) -> Finished:
    plan = stored.read()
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
        glimpse.fingerprint if glimpse else None,
        str(glimpse.marks) if glimpse else "",
        process,
        result.deferred,
        result.correction,
    )
    receipt.write(finished)
    return finished
