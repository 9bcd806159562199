"""From event files to a model file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from arcane_cli.errors import InputError, RowFault, require_extra, warn
from arcane_cli.formats.outputs import output_stream
from arcane_cli.formats.table import check_side_target
from arcane_cli.jobs.training.assessment import Assessment, assess
from arcane_cli.jobs.training.sample import Sample, read_sample
from arcane_cli.method.redistribution.model import Model
from arcane_cli.method.redistribution.model_description import Description
from arcane_cli.options import ReadOptions
from arcane_cli.runtime.progress import progress_bar

if TYPE_CHECKING:
    from arcane_cli.jobs.training.fitting import LearnedTerm

MIN_RECORDS = 100
_VALIDATION_SHARE = _HELD_OUT_SHARE = 0.1


@dataclass(frozen=True)
class Training:
    """What `train` did. The assessment is on the held-out events."""

    events_read: int
    training_events: int
    validation_events: int
    description: Description
    assessment: Assessment


def train(paths: Sequence[str], target: str, reading: ReadOptions, seed: int = 0) -> Training:
    check_side_target(target, paths, ".onnx")
    _start_jax()
    from arcane_cli.jobs.training.export import export

    rng = np.random.default_rng([abs(seed), seed < 0])
    read = read_sample(paths, reading, rng)
    name = paths[0] if len(paths) == 1 else f"{paths[0]} and the other files"
    _require_enough(name, read.sample)
    held_out, validation, training = read.sample.split(_HELD_OUT_SHARE, _VALIDATION_SHARE)
    data = export(_fit(training, validation, rng), read.fingerprints, seed)
    model = Model.from_bytes(target, data)
    try:
        assessment = assess(model, held_out)
    except RowFault as fault:
        raise InputError(
            f"{name}: the training failed on a held-out event: {fault.cause}\n"
            "Look for extreme weights or densities, with `arcane stats` and `arcane check`."
        ) from None
    with output_stream(target, compress=False) as write:
        write(data)
    if not assessment.helps:
        warn(
            "the model does not help: on the held-out events it is not clearly better than no "
            "model, in f_neg or in CV².\nTrain on more events, or record the visible variables "
            "and latents on which the weight depends."
        )
    events = (part.batch().events for part in (training, validation))
    return Training(read.events, next(events), next(events), model.description, assessment)


def _start_jax() -> None:
    # One core, as in a grid slot; networks this small gain nothing from more.
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    os.environ.setdefault("PJRT_NPROC", "1")
    require_extra("train", "jax", "optax", "onnx")


def _require_enough(name: str, sample: Sample) -> None:
    for term, counts in zip(sample.terms, sample.pathway_counts(), strict=True):
        if sum(counts) < MIN_RECORDS:
            raise InputError(
                f"{name}: term {term.name} has {sum(counts)} records to learn from, and training "
                f"needs at least {MIN_RECORDS}.\nGive more events; 100,000 are usually enough."
            )
        for pathway, count in zip(term.pathways, counts, strict=True):
            if not count and pathway.role != "deferred":
                warn(
                    f"{name}: in term {term.name}, no event took the pathway {pathway.name}, so "
                    "the model cannot learn its weight."
                )


def _fit(training: Sample, validation: Sample, rng: np.random.Generator) -> list[LearnedTerm]:
    from arcane_cli.jobs.training.fitting import StageFit

    learned: list[LearnedTerm] = []
    for stage in dict.fromkeys(term.stage for term in training.terms):
        with progress_bar(f"training {stage}") as update:
            learned += StageFit(stage, training, validation, rng, update).run()
    return learned
