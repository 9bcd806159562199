"""HepMC files whose weights and cross sections are as particular producers write them."""

import numpy as np

from helpers.hepmc_files import event_text, listing_text, sample_text

CENTRAL, TIGHT, LOOSE = (f"Weight_MERGING={scale}.000" for scale in (45, 30, 60))
SCALE_UP = "MUF=2.0_MUR=2.0_MERGING=45.000"


def spread(size, mean, seed=1):
    """Positive weights with exactly this mean."""
    weight = np.random.default_rng(seed).uniform(0.1, 1, size)
    return mean * weight / weight.mean()


def stated(values):
    return [f"{value:.12e} {abs(value) / 100:.3e} -1 -1" for value in values]


def merged(parts=(400,), rescale=lambda n: 1, lhe_weight=False, variation=True, seed=1):
    """MadGraph's Pythia interface on 800 pb before the veto. The text, and σ by weight.

    A parallel part of n events has its weights multiplied by `rescale(n)`.
    """
    tables, sums, numbers = [], [], []
    sigma = dict.fromkeys((SCALE_UP, TIGHT, CENTRAL, LOOSE), 0.0)
    for part, size in enumerate(parts):
        step, rng = spread(size, 800 / size, seed + part), np.random.default_rng([seed, part])
        hardness = rng.random(size)
        passes = np.column_stack([hardness < limit for limit in (0.6, 0.5, 0.6, 0.75)])
        table = step[:, None] * passes * [0.85, 1, 1, 1]
        for name, total in zip(sigma, table.sum(axis=0), strict=True):
            sigma[name] += total * size / sum(parts)
        tables.append(np.column_stack([size * step, rescale(size) * table]))
        sums += stated(step.cumsum())
        numbers += range(size)
    names = np.array(["Weight", *sigma])
    wanted = [lhe_weight, variation, True, True, True]
    table = np.concatenate(tables)[:, wanted]
    return sample_text(2, table, names[wanted].tolist(), sums, numbers), sigma


def two_scales(size=600, version=2, names=("0", "AUX_MUR2", "Weight"), seed=1, running="sum"):
    """30 pb, which the first weight sums to and the last averages to. The second has 27 pb."""
    weight = spread(size, 30, seed)
    table = np.column_stack([weight / size, 0.9 * weight, weight])
    divisor = size if running == "sum" else np.arange(1, size + 1)
    return sample_text(version, table, names, stated(weight.cumsum() / divisor))


def cmssw(size=600, states=True, divided=True, seed=1):
    """Sherpa's partially unweighted events, of which CMSSW has divided the first weight alone."""
    rng, largest = np.random.default_rng(seed), 24_000
    weight = np.where(rng.random(size) < 0.1, -1, 1) * np.maximum(1, rng.uniform(0, 1.5, size))
    trials = rng.geometric(0.1, size)
    sigma = largest * weight.cumsum() / trials.cumsum()
    table = [0.9 * largest * weight, trials, weight * (1 if divided else largest), [largest] * size]
    names = ("MUR2_MUF2", "NTrials", "Weight", "WeightNormalisation")
    return sample_text(2, np.column_stack(table), names, stated(sigma) if states else None), sigma[
        -1
    ]


def nuhepmc(unit, target="PerNucleon", total=None, running=True, seed=1):
    """The mean weight is 0.85."""
    weight = spread(300, 0.85, seed)
    run_info = f"A NuHepMC.Units.CrossSection.TargetScale {target}\n"
    run_info += f"A NuHepMC.Units.CrossSection.Unit {unit}\n"
    run_info += f"A NuHepMC.FluxAveragedTotalCrossSection {total}\n" if total else ""
    sigmas = stated(weight.cumsum() / np.arange(1, 301)) if running else None
    return sample_text(3, weight, ("CV",), sigmas, run_info=run_info)


def with_attribute(on_line=lambda weight: [weight], name="weight"):
    """The attribute sums to 6."""
    weights = spread(300, 0.02)
    events = [
        event_text(3, i, on_line(weight), extra=f"A 0 {name} {weight:.12e}\nA 0 mpi 1")
        for i, weight in enumerate(weights)
    ]
    return listing_text(3, events)
