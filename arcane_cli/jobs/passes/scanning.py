"""Passes over the blocks of a source, giving every fault its file, event and line."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Generic, TypeVar

from arcane_cli.errors import BlockFault, InputError, RowFault, quote, warn
from arcane_cli.formats.base import Block, Chunk, FileInfo, Source
from arcane_cli.formats.table import open_source
from arcane_cli.method.sign_problem import Sums, Trials
from arcane_cli.normalisation.contradiction import disagreement, doubt_if_contradicted
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.detection import detect
from arcane_cli.normalisation.integral import Integral
from arcane_cli.options import ReadOptions
from arcane_cli.runtime.progress import progress_bar
from arcane_cli.runtime.workers import ThisProcess, Workers

_Result = TypeVar("_Result")
Task = tuple[Any, ...]  # a chunk, then the function's other arguments


class Loader:
    """Remembers the last block, since consecutive steps often want the same one."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._last: tuple[Chunk, Block] | None = None

    def load(self, chunk: Chunk) -> Block:
        if self._last is None or self._last[0] is not chunk:
            self._last = None
            self._last = chunk, self.source.load(chunk)
        return self._last[1]


@dataclass(frozen=True)
class BlockWork(Generic[_Result]):
    """A function of a block, as a task for any process. Faults come back as values."""

    loader: Loader
    function: Callable[..., _Result]

    def __call__(self, task: Task) -> tuple[int, _Result] | BlockFault:
        try:
            block = self.loader.load(task[0])
            try:
                return block.events, self.function(block, *task[1:])
            except RowFault as fault:
                starts = block.batch.starts
                event = (
                    fault.row
                    if starts is None
                    else int(starts.searchsorted(fault.row, "right")) - 1
                )
                return BlockFault(
                    event, block.place(fault.row, fault.term), fault.cause, fault.remedy
                )
        except BlockFault as fault:
            return fault

    def run(
        self, tasks: Iterable[Task], workers: Workers | None = None
    ) -> Iterator[tuple[Chunk, _Result]]:
        events = 0
        for task, answer in (workers or ThisProcess()).map(self, tasks):
            if isinstance(answer, BlockFault):
                raise answer.located(self.loader.source.info.name, events)
            events += answer[0]
            yield task[0], answer[1]


def chunk_tasks(source: Source, label: str, for_workers: bool = False) -> Iterator[Task]:
    with progress_bar(label) as update:
        for chunk in source.chunks(for_workers):
            update(source.fraction_read(), "")
            yield (chunk,)


def look_at_first(
    loader: Loader, tasks: Iterator[Task], function: Callable[[Block], _Result]
) -> tuple[_Result | None, Iterator[Task]]:
    """Apply a function to the first block, and give back all the tasks."""
    if (first := next(tasks, None)) is None:
        return None, tasks
    return next(BlockWork(loader, function).run([first]))[1], chain([first], tasks)


def each_block(source: Source, label: str, function: Callable[[Block], object]) -> None:
    """One pass in this process."""
    for _ in BlockWork(Loader(source), function).run(chunk_tasks(source, label)):
        pass


def each_sample(paths: Sequence[str], options: ReadOptions) -> Iterator[Source]:
    """Each file, or each part of a concatenated one. Read each before asking for the next."""
    for path in paths:
        with open_source(path, options) as first:
            source: Source | None = first
            while source is not None:
                yield source
                source = source.next_part()


def normalisation_of(source: Source, sums: Sums, trials: Trials) -> Normalisation:
    found = unconfirmed_normalisation(source, sums, trials)
    return confirmed(found, source.info, sums, source.options.norm)


def unconfirmed_normalisation(source: Source, sums: Sums, trials: Trials) -> Normalisation:
    """For a file that may be one part of a run, and state the cross section of the whole."""
    override = source.options.norm
    found = detect(source.info.evidence, sums, trials, override)
    if source.truncated and found.kind == "sum" and found.settled and override is None:
        return replace(found, to_pb=None, error=None, doubt="part of that sum is cut off")
    return found


def confirmed(
    found: Normalisation, info: FileInfo, sums: Sums, override: str | None
) -> Normalisation:
    """The same, but in doubt if the weights contradict the cross section that the file states."""
    declaration = info.declaration
    incomplete = declaration.deferred_pathways and not info.reweighted
    # A planned output states the cross section of all shards, whose tails it may not have met.
    planned = any("plan" in step for step in declaration.applied[-1:])
    if not (override or incomplete or planned):
        found = doubt_if_contradicted(found, info.evidence, sums)
    if message := disagreement(found, info.evidence, sums):
        warn(f"{info.name}: {message}")
    return found


def integral_of(source: Source, found: Normalisation, sums: Sums) -> Integral:
    info = source.info
    integral = Integral.of(info.evidence, found, sums, chosen=source.options.norm is not None)
    if info.declaration.deferred_pathways and not (info.reweighted or integral.flaw):
        return Integral((), "it may lack the deferred contribution", integral.suffices)
    # In a format without XSECUP, an output states the error that its step has worked out.
    ours = bool(info.declaration.applied) and info.format != "lhe"
    return replace(integral, suffices=integral.suffices or ours)


def require_usable_records(info: FileInfo) -> None:
    """For jobs that use the records or hand them on. A file without any passes."""
    if info.lost_declaration:
        raise InputError(
            f"{info.name} has history records, but its header has lost the <arcane> declaration of "
            "them, as when another program writes the header anew.\nCopy the lines from <arcane> "
            "to </arcane> out of the file that this one was made from, to just before </header>. "
            "Or give up the records, with: grep -v '^#arcane '"
        )
    if info.evidence.other_weight and info.declaration.terms and not info.reweighted:
        raise InputError(
            f"{info.name}: the history records are of XWGTUP, and do not hold for the weight "
            f"{quote(info.evidence.other_weight)}.\nUse `arcane reweight --weight XWGTUP`, which "
            "corrects the variations too. --weight can then choose one in its output."
        )


def note_truncation(source: Source, events: int) -> None:
    if source.truncated:
        warn(f"{source.info.name} is cut short; its {events:,} complete events are kept.")


def require_single_part(source: Source) -> None:
    if source.next_part() is not None:
        raise InputError(
            f"{source.info.name} is several files concatenated, each with a normalisation of "
            "its own.\nProcess them one by one, or together with `arcane batch`."
        )
