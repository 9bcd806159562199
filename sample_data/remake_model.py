"""Remakes latents.lhe.gz, and latents.onnx from other events of the same toy generator.

The weight has a mean of 1 + v pb at each visible event (v, w), and three integration variables
that make it negative for a third of the events. Its f is not recorded.
"""

import gzip
import tempfile
from pathlib import Path

import numpy as np

from arcane_cli.jobs.training.job import train
from arcane_cli.options import ReadOptions
from arcane_cli.recording import Beam, Events, Particle, Record, Recorder, Route, Term

HERE = Path(__file__).resolve().parent
EVENTS, TRAINING_EVENTS = 3_000, 100_000
ENERGY = 45.6
TERM = Term("radiation", ["S"], visible=["v", "w"], latent=["xi", "y", "phi"])


def particles(v, w):
    """A quark pair, whose direction is the visible event."""
    cosine, azimuth = 2 * v - 1, 2 * np.pi * w
    sine = np.sqrt(1 - cosine**2)
    quark = ENERGY * np.array([sine * np.cos(azimuth), sine * np.sin(azimuth), cosine])
    return [
        Particle(11, (0, 0, ENERGY, ENERGY), status=-1),
        Particle(-11, (0, 0, -ENERGY, ENERGY), status=-1),
        Particle(1, (*quark, ENERGY), mothers=(1, 2), colours=(501, 0)),
        Particle(-1, (*-quark, ENERGY), mothers=(1, 2), colours=(0, 501)),
    ]


def generate(path, events, seed):
    v, w, xi, y, phi = np.random.default_rng(seed).random((5, events))
    soft = (1.5 + v) * (1 + np.log(xi)) * (1 + 0.5 * np.cos(2 * np.pi * phi))
    weight = (1 + v) * (1 + soft + 4 * w * (2 * y - 1) * (1 + xi))
    record = Record(
        TERM,
        routes={"S": Route(p=1.0, f=np.nan)},
        taken=0,
        weight=weight,
        visible={"v": v, "w": w},
        latent={"xi": xi, "y": y, "phi": phi},
    )
    with Recorder(
        path,
        [TERM],
        beams=(Beam(11, ENERGY), Beam(-11, ENERGY)),
        processes={1: (1.5, 0.0)},
        description="A toy with latents, from sample_data/remake_model.py",
    ) as recorder:
        recorder.write(Events(weight, particles(v, w), scale=2 * ENERGY), record)
    return path


if __name__ == "__main__":
    events, model = HERE / "latents.lhe.gz", HERE / "latents.onnx"
    with tempfile.TemporaryDirectory() as folder:
        text = generate(Path(folder, "shipped.lhe"), EVENTS, seed=1).read_bytes()
        events.write_bytes(gzip.compress(text, 9, mtime=0))
        training = generate(Path(folder, "training.lhe"), TRAINING_EVENTS, seed=2)
        train([str(training)], str(model), ReadOptions())
    for path in (events, model):
        print(f"{path.name}: {path.stat().st_size:,} bytes")
