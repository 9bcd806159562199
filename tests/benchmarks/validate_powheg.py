"""The studies behind docs/powheg-validation.md: `make validate-powheg`.

Name some studies to run only those. POWHEG's own events are kept in the work folder, and used
again; arcane's are made anew each time. helpers/closure.py states the rule.
"""

import argparse
import resource
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.closure import LIMIT
from helpers.powheg_runs import generated, integrated, program, showered, weights
from helpers.powheg_sample import Sample, mend_with_fault, shown_in
from helpers.support import arcane
from validate_sherpa import f_neg_text

CORRECTED = {"ubexcess_correct": 1}
WEIGHTS = weights([1, 2, 3, 5, 8, 13, 21, 41])


@dataclass(frozen=True)
class Study:
    process: str
    events: int
    seed: int
    settings: dict = field(default_factory=dict)
    born_particles: int | None = None  # for the shower's veto; None for no shower
    points: str | None = None
    fault: str | None = None
    folding: dict = field(default_factory=dict)
    descriptions: dict | None = None  # of the named weights


STUDIES = {
    "z": Study("z", 500_000, 101, CORRECTED, born_particles=1),
    "z-no-sign": Study("z", 20_000, 103, CORRECTED, born_particles=1, fault="no-sign"),
    "z-no-jacobian": Study("z", 60_000, 104, CORRECTED, born_particles=1, fault="no-jacobian"),
    "zjet-closure": Study("zjet", 50_000, 102, born_particles=2, points="2,5,1"),
    "zjet": Study("zjet", 3000, 21),
    "single-top": Study("single_top", 2000, 5),
    "z-minnlo": Study("z_minnlo", 1500, 11),
    "single-top-folded": Study("single_top", 1500, 17, folding={"foldcsi": 5, "foldy": 5}),
    "zjet-folded": Study("zjet", 600, 8, folding={"foldcsi": 2, "foldy": 5, "foldphi": 2}),
    "single-top-weights": Study("single_top", 1000, 9, descriptions=WEIGHTS),
    "zjet-weights": Study("zjet", 500, 10, descriptions=WEIGHTS),
    "weights-closure": Study("single_top", 8000, 12, points="1,5,1", descriptions=WEIGHTS),
    "res": Study("dis", 40_000, 13, points="5,5,1", descriptions=weights([1, 41])),
}


def run(name, study, jobs):
    """Returns whether it did as it should."""
    grids = integrated(study.process, **study.folding)
    asked = (study.process, study.events, study.seed, grids, study.descriptions)
    folder = generated(*asked, **study.settings)
    source, mended = folder / "pwgevents.lhe", folder / "mended.lhe.gz"
    arguments = [source, mended, "--program", program(study.process), "--jobs", jobs]
    arguments += ["--points", study.points] if study.points else []
    print(f"\n{name}: {study.events:,} events", flush=True)
    start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    if study.fault:
        mend_with_fault(study.fault, *arguments)
    else:
        print(arcane("powheg", *arguments).stderr, end="")
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start
    print(f"  {1000 * seconds / study.events:.3g} ms of CPU for each event")
    checked = arcane("check", mended, code=None)
    print(" ", checked.stdout.decode().splitlines()[0].rpartition("/")[2], flush=True)
    shower = showered(folder, study.born_particles) if study.born_particles else None
    sample = Sample.of(source, mended, shown_in(source, shower))
    show(sample)
    worst = max(sample.worst(weight).pull for weight in range(len(sample.names)))
    return {worst < LIMIT, checked.returncode == 0} == {study.fault is None}


def show(sample):
    kept = np.abs(sample.after).sum() / np.abs(sample.before).sum()
    print(f"  f_neg {f_neg_text(sample)}; Σ|W| × {kept:.3f}\n  {sample.total()}")
    every = sample.bins()[1:]
    for stage, is_hard in (("LHE", True), ("showered", False)):
        if bins := [each for each in every if (", hard" in each.name) == is_hard]:
            reach = 100 * LIMIT * np.percentile([each.error for each in bins], [0, 50, 100])
            print(f"  {stage}: worst of {len(bins)} bins, {max(bins, key=lambda b: b.pull)}")
            print(f"    mean squared pull {np.mean([each.pull**2 for each in bins]):.2f}")
            print(
                "    a bin fails at {:.2f} % at best, {:.2f} % typically, {:.1f} %".format(*reach)
            )
    noises = zip(sample.band_noise(), sample.band_noise(unweighted=True), strict=True)
    for i, (weighted, unweighted) in enumerate(noises, 1):
        print(f"  {sample.names[i]}: f_neg {f_neg_text(sample, i)}; {sample.total(i)}")
        print(
            f"    band's noise × {weighted:.2f}, unweighted × {unweighted:.2f}; {sample.worst(i)}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--jobs", type=int, default=2)
    asked = parser.parse_args()
    wrong = [name for name in asked.studies or STUDIES if not run(name, STUDIES[name], asked.jobs)]
    if wrong:
        sys.exit(f"These should pass, or fail for their planted fault, and do not: {wrong}")


if __name__ == "__main__":
    main()
