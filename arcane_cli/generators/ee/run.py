"""Generates a file, batch by batch."""

from __future__ import annotations

import os

import numpy as np

from arcane_cli.errors import UsageError
from arcane_cli.generators.ee.matching import Matching
from arcane_cli.generators.ee.settings import Setup
from arcane_cli.method.sign_problem import Sums
from arcane_cli.options import PathLike
from arcane_cli.recording import Beam, Recorder
from arcane_cli.runtime.progress import progress_bar
from arcane_cli.version import __version__

# The events that a seed gives depend on this.
BATCH_SIZE = 16_384


def generate(target: PathLike, events: int, setup: Setup, seed: int = 0) -> Sums:
    """Write this many events, and return the sums of their weights."""
    if events < 1:
        raise UsageError(f"-n must be at least 1, not {events}.")
    if seed < 0:
        raise UsageError(f"--seed must not be negative, as {seed} is.")
    rng = np.random.default_rng(seed)
    matching, sums = Matching(setup), Sums()
    recorder = Recorder(
        target,
        [matching.term],
        beams=(Beam(11, setup.energy / 2), Beam(-11, setup.energy / 2)),
        processes={1: (matching.cross_section, 0.0)},
        variations=matching.variations,
        recorded_variations=matching.recorded_variations,
        description=f"e+ e- to q qbar (g) at MC@NLO, from arcane {__version__}:\n"
        f"arcane generate OUT -n {events} --seed {seed} {setup.as_options()}",
    )
    with recorder, progress_bar(f"Generating {os.path.basename(target)}") as update:
        for done in range(0, events, BATCH_SIZE):
            update(done / events, f"{done:,} events")
            batch, record = matching.events(rng, min(BATCH_SIZE, events - done))
            recorder.write(batch, record)
            sums += Sums.of(np.asarray(batch.weight))
    return sums
