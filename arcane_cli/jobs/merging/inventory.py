"""The first pass of `merge`: what each file holds, and how the files go together."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from arcane_cli.errors import InputError, UsageError
from arcane_cli.formats.base import Block, Source
from arcane_cli.jobs.rewriting.convention import unsettled
from arcane_cli.jobs.samples.identity import first_difference, identity_of
from arcane_cli.jobs.stats.samples import Process, Sample
from arcane_cli.jobs.stats.summary import into_processes, read_samples, repeated, with_confirmation
from arcane_cli.method.agreement import Estimate, agree
from arcane_cli.method.sign_problem import SumsByKey
from arcane_cli.options import ReadOptions

FORMATS = ("lhe", "hepmc")
# Fewer records may lack a pathway by chance.
_FEWEST_RECORDS = 20


@dataclass
class Contents:
    by_process_id: SumsByKey = field(default_factory=SumsByKey)
    lightest: float = math.inf
    grouped: bool = False
    taken: defaultdict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, block: Block, source: Source) -> None:
        batch = block.batch
        weights = batch.event_sums(batch.weight)
        self.by_process_id.fill(batch.first_rows(batch.process), weights)
        self.lightest = min(self.lightest, float(np.abs(weights).min(initial=math.inf)))
        self.grouped |= batch.starts is not None
        for records in () if source.info.reweighted else block.records():
            self.taken[records.term.name].update(records.taken.tolist())


@dataclass(frozen=True)
class Inventory:
    """Each list has one entry for each file, or for each part of a concatenated one."""

    samples: list[Sample]
    contents: list[Contents]
    processes: list[Process]
    in_order: bool  # the files hold different kinds of event

    @property
    def filled(self) -> list[Sample]:
        return [sample for sample in self.samples if sample.sums.events]

    @property
    def format(self) -> str:
        return self.filled[0].info.format


def take_inventory(paths: Sequence[str], reading: ReadOptions, combine: str | None) -> Inventory:
    found: defaultdict[int, Contents] = defaultdict(Contents)

    def add(number: int, block: Block, source: Source) -> None:
        if source.info.format not in FORMATS:
            raise UsageError(
                f"{source.info.name} is not an LHE or HepMC file, and `merge` joins only those.\n"
                "Give such files together to the program that reads them, as `arcane stats` takes "
                "them."
            )
        found[number].add(block, source)

    samples = read_samples(paths, reading, [add])
    contents = [found[number] for number in range(len(samples))]
    filled = [sample for sample in samples if sample.sums.events]
    _require_alike(filled)
    split = _split_by_pathway(samples, contents)
    if split and combine is None:
        processes = [_rejoined(filled, split)]
    else:
        processes, doubt = into_processes(samples, combine)
        if doubt:
            raise InputError(doubt)
    if not split:  # what the files state is about to be replaced by what the weights give
        for sample in with_confirmation(filled, processes, reading.norm, adding=True)[0]:
            if sample.cross_section is None:
                raise unsettled(sample.info.name, sample.normalisation)
    for complaint in repeated(processes):
        raise InputError(complaint)
    return Inventory(samples, contents, processes, bool(split) or len(processes) > 1)


def _require_alike(samples: Sequence[Sample]) -> None:
    def traits(sample: Sample) -> dict[str, object]:
        identity, steps = identity_of(sample.info), sample.info.declaration.applied
        del identity["event_norm"], identity["abs_idwtup"]
        done = [" ".join(filter(None, map(step.get, ("step", "variations")))) for step in steps]
        own = {"what arcane did to it": done, "the unit of its weights": sample.normalisation.unit}
        return identity | dict(sample.info.traits) | own

    if not samples:
        raise InputError("there are no events to merge.\nCheck the jobs that wrote the files.")
    model = next((sample for sample in samples if sample.info.beams), samples[0])
    for sample in samples:
        if sample.info.format == "lhe" and sample.info.evidence.idwtup is None:
            raise InputError(
                f"{sample.info.name} has no <init> block, which the merged file needs.\n"
                "Put the header of its run before the events."
            )
        if sample.cross_section is None:
            raise unsettled(sample.info.name, sample.normalisation)
        if difference := first_difference(traits(sample), traits(model)):
            raise InputError(
                f"{sample.info.name} cannot share a header with {model.info.name}; "
                f"{difference} there.\nKeep them in separate files."
            )


def _split_by_pathway(samples: Sequence[Sample], contents: Sequence[Contents]) -> str | None:
    """Says so, if two files share no pathway, as those of S and of H events do."""
    kinds = {
        (term, frozenset(taken)): sample.info.name
        for sample, each in zip(samples, contents, strict=True)
        for term, taken in each.taken.items()
        if taken.total() >= _FEWEST_RECORDS
    }
    for first, second in combinations(kinds, 2):
        if first[0] == second[0] and not first[1] & second[1]:
            return f"{kinds[first]} and {kinds[second]} hold the events of different pathways"
    return None


def _rejoined(samples: Sequence[Sample], split: str) -> Process:
    """The files as one run, if each header states the cross section that they give together."""
    whole = Process(tuple(samples))
    value, sums = whole.cross_section or 0.0, whole.sums
    noise = math.inf if sums.cancels else sums.sum_error() / abs(sums.sum_w)
    stated = [sample.shard.label.xsecup for sample in samples]
    # Had each file its own normalisation, the right total would be at least twice as large.
    telling = len(set(stated)) == 1 and noise < 0.05
    if telling and stated[0] and agree(Estimate(value, noise * value), Estimate(stated[0], 0.0)):
        return whole
    raise InputError(
        f"{split}, and the headers do not tell how their weights go together.\n"
        "Give --combine average if one run was split, so that its mean weight over all files is "
        "the cross section. Give --combine add if each file gives the cross section of its own "
        "pathways; add --norm sum if the weights of all files sum to the total."
    )
