"""The long closure tests behind docs/madgraph-validation.md: `make validate-madgraph`.

Name some studies to run only those. Finished shards are kept in the work folder, and used again
until the code, the script or MadGraph changes. helpers/closure.py states the rule.
"""

import argparse
import pickle
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.closure import LIMIT
from helpers.madgraph_runs import WORK, generate, prepared, script
from helpers.madgraph_sample import BORN_PARTONS, Sample
from helpers.support import PROJECT, arcane
from validate_sherpa import f_neg_text

from arcane_cli.generators.workspace import digest_of

FIRST_SEED = 101


@dataclass(frozen=True)
class Study:
    script: str
    shards: int
    events: int  # in each shard
    fault: str | None = None
    showers: int = 1  # of each event
    points: int | None = None


STUDIES = {
    "dy": Study("dy_unvaried", 20, 25_000),
    "dy-scales": Study("dy", 1, 20_000),
    "any-scale": Study("plain_dy", 1, 22_000, "any_scale", points=4),
    "no-jacobian": Study("plain_dy", 1, 5000, "no_jacobian", points=4),
    "herwig": Study("herwig", 1, 20_000, showers=0),
    "w": Study("w", 1, 5000),
    "ww": Study("ww", 1, 5000),
    "zh": Study("zh", 1, 5000),
    "top": Study("top", 5, 20_000, showers=3),
    "wjet": Study("wjet", 4, 10_000),
    "fxfx": Study("w_fxfx", 1, 20_000),
    "two-jets": Study("two_jets", 3, 5000),
}


def shard(name, study, seed):
    """The sample, and whether `arcane check` passes it."""
    ready = prepared(script(study.script))
    folders = (PROJECT / "arcane_cli/generators/madgraph", PROJECT / "arcane_cli/method")
    code = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    code += sorted(PROJECT.glob("tests/helpers/*_observables.py"))
    inputs = [
        ready.runnable.parent.name.encode(),
        repr(study).encode(),
        *map(Path.read_bytes, code),
    ]
    kept = WORK / "validation" / f"{name}-{seed}-{digest_of(inputs)}.pickle"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as folder:
            target = Path(folder, "events.lhe")
            generate(
                script(study.script), target, study.events, seed, study.fault, points=study.points
            )
            passes = arcane("check", target, code=None).returncode == 0
            partons = BORN_PARTONS.get(study.script, 0)
            sample = Sample.of(target, partons, seed, study.showers)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps((sample, passes)))
    return pickle.loads(kept.read_bytes())


def show(name, sample):
    bins = sample.bins()
    reach = 100 * LIMIT * np.percentile([b.error for b in bins[1:] or bins], [0, 50, 100])
    print(f"\n{name}: {len(sample.before):,} events")
    print(f"  f_neg {f_neg_text(sample)}, of which S and virtual {100 * sample.soft_f_neg():.3f} %")
    print(f"  {bins[0]}\n  worst of {len(bins)} bins, {sample.worst()}")
    print(f"  mean squared pull {np.mean([b.pull**2 for b in bins]):.2f}")
    print(
        "  a bin fails at a shift of {:.1f} % at best, {:.1f} % typically, {:.0f} %".format(*reach)
    )
    for jets, part in sample.by_jets().items():
        print(f"  {len(part.before):,} with {jets} jets: f_neg {f_neg_text(part)}; {part.total()}")
    for i, weight in list(enumerate(sample.names))[2:10]:
        old, new = (np.std(w[:, i] - w[:, 0]) for w in (sample.before, sample.after))
        print(f"  {weight}: f_neg {f_neg_text(sample, i)}; noise of the band × {new / old:.2f}")
        print(f"    of which S and virtual {100 * sample.soft_f_neg(i):.3f} %")
        print(f"    {sample.total(i)}; {sample.worst(i)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--shards", type=int, help="at most this many of each study")
    arguments, wrong = parser.parse_args(), []
    for name in arguments.studies or STUDIES:
        study = STUDIES[name]
        seeds = range(FIRST_SEED, FIRST_SEED + study.shards)[: arguments.shards]
        samples, passes = zip(*(shard(name, study, seed) for seed in seeds), strict=True)
        show(name, sample := Sample.joined(samples))
        if len(samples) > 1:
            pulls = [part.total().pull ** 2 for part in samples]
            print(f"  mean squared pull of the shards' σ {np.mean(pulls):.2f}")
        print(f"  `arcane check` passes {sum(passes)} of {len(passes)} shards", flush=True)
        worst = max(sample.worst(weight).pull for weight in range(min(10, len(sample.names))))
        worst = max([worst, *(part.total().pull for part in sample.by_jets().values())])
        if {worst < LIMIT, *passes} != {study.fault is None}:
            wrong.append(name)
    if wrong:
        sys.exit(f"These should pass, or fail for their planted fault, and do not: {wrong}")


if __name__ == "__main__":
    main()
