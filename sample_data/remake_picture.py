"""Remakes docs/before-after.png, from 100,000 events of `arcane generate`."""

import tempfile
from pathlib import Path

import numpy as np
import uproot
from matplotlib.figure import Figure

import arcane_cli
from arcane_cli.generators.ee.run import generate
from arcane_cli.generators.ee.settings import Setup

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "before-after.png"
THRUST = np.linspace(0.68, 1, 17)
BEFORE, AFTER = "#d55e00", "#0072b2"


def draw(before, after):
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    weights, spectrum, local = figure.subplots(1, 3)
    centres, width = (THRUST[1:] + THRUST[:-1]) / 2, THRUST[1] - THRUST[0]
    for path, label, colour, side in ((before, "before", BEFORE, -1), (after, "after", AFTER, 1)):
        values = uproot.open({path: "Events"})["weight"].array(library="np") / 1e3
        weights.hist(values, np.arange(-20, 124, 4), histtype="step", color=colour, label=label)
        bins = arcane_cli.stats(path, by="thrust", bins=THRUST.tolist()).by.bins
        sigma, error = np.array([(b.cross_section, b.cross_section_error) for b in bins]).T / width
        spectrum.errorbar(centres + side * width / 8, sigma, error, fmt=".", color=colour)
        local.stairs([100 * b.f_neg for b in bins], THRUST, baseline=None, color=colour, lw=2)
    weights.set(title="No negative weights", xlabel="weight [nb]", ylabel="events", yscale="log")
    weights.axvspan(-20, 0, color="0.92", zorder=0)
    spectrum.legend(*weights.get_legend_handles_labels(), frameon=False)
    spectrum.set(title="The same prediction", xlabel="thrust", ylabel="dσ/dT [pb]", yscale="log")
    local.set(title="Most gain in the tail", xlabel="thrust", ylabel="negative fraction [%]")
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, name)) for name in ("before.root", "after.root")]
        generate(files[0], 100_000, Setup(), seed=1)
        arcane_cli.reweight(*files, unweight=False)
        draw(*files)
