"""The long closure tests behind docs/sherpa-validation.md: `make validate-sherpa`.

Name some studies to run only those. Finished shards are kept in the work folder, and used again.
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
from helpers.sherpa_runs import COMPLETE, LEADING_COLOUR, SEVEN_SCALES, UNWEIGHTED, WORK, write_card
from helpers.sherpa_sample import Sample


@dataclass(frozen=True)
class Study:
    card: str
    shards: int
    events: int  # in each shard
    changes: tuple = ()
    suffix: str = "hepmc"
    fault: str | None = None
    strategy: str = "channel-average"


CUT_OFF = 2  # GeV², Sherpa's default for incoming partons
FOLD_ONLY = {"ARCANE": {"AVERAGE_VETO": False}}
VETO_ONLY = {"ARCANE": {"FOLD": False}}
UNVARIED_SHOWER = {"SHOWER": {"REWEIGHT": False}}
LEADING_COLOUR_WITHOUT_H_VETO = {"MC@NLO": {"PSMODE": 1, "HPSMODE": 4}}
AS_IN_SHERPAS_EXAMPLE = {"MC@NLO": {"PSMODE": 2, "RS_SCALE": "METS{H_Tp2/4}"}}
STUDIES = {
    "dy-pythia": Study("dy", 10, 50_000, suffix="lhe"),
    "dy-pythia-no-rho": Study("dy", 2, 50_000, suffix="lhe", fault="no_rho"),
    "dy-pythia-no-sudakov": Study("dy", 2, 50_000, suffix="lhe", fault="no_sudakov"),
    "dy": Study("dy", 10, 50_000),
    "dy-all-dipoles": Study("dy", 4, 50_000, fault="all_dipoles", strategy="hard-remainder"),
    "dy-complete": Study("dy", 3, 10_000, (COMPLETE,)),
    "dy-unweighted": Study("dy", 2, 25_000, (UNWEIGHTED,)),
    "dy-scales": Study("dy", 2, 40_000, (SEVEN_SCALES,)),
    "dy-scales-without-shower": Study("dy", 1, 40_000, (SEVEN_SCALES, UNVARIED_SHOWER)),
    "w": Study("w", 3, 50_000),
    "higgs": Study("higgs", 2, 50_000),
    "ee": Study("ee", 6, 50_000),
    "dis": Study("dis", 2, 50_000),
    "ee-top": Study("ee_top", 2, 50_000),
    "zjets": Study("zjets", 8, 20_000),
    "zjets-fold": Study("zjets", 2, 20_000, (FOLD_ONLY,)),
    "zjets-veto": Study("zjets", 8, 20_000, (VETO_ONLY,)),
    "zjets-short-chains": Study("zjets", 1, 20_000, fault="short_chains"),
    "zjets-leading-colour": Study("zjets", 8, 20_000, (LEADING_COLOUR,)),
    "zjets-no-h-veto": Study("zjets", 1, 20_000, (LEADING_COLOUR_WITHOUT_H_VETO,)),
    "zjets-example": Study("zjets", 1, 20_000, (AS_IN_SHERPAS_EXAMPLE,)),
    "zjets-lo": Study("zjets_lo", 9, 30_000),
    "zjets-lo-no-jacobian": Study("zjets_lo", 1, 20_000, fault="no_jacobian"),
    "zjets-lo-scales": Study("zjets_lo", 1, 10_000, (SEVEN_SCALES,)),
    "zjets-scales": Study("zjets", 1, 20_000, (SEVEN_SCALES,)),
    "zjet-unweighted": Study("zjet", 1, 5000, (UNWEIGHTED,)),
    "wjets": Study("wjets", 2, 20_000),
    "hjets": Study("hjets", 2, 20_000),
    "top": Study("top", 2, 15_000),
}


def shard(name, study, seed):
    kept = WORK / "validation" / f"{name}-{seed}.pickle"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as folder:
            card = write_card(folder, study.card, *study.changes)
            target = Path(folder, f"events.{study.suffix}")
            options = ("--strategy", study.strategy)
            sample = Sample.made(card, target, study.events, seed, *options, fault=study.fault)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(sample))
    return pickle.loads(kept.read_bytes())


def f_neg_text(sample, weight=0):
    parts = np.array_split(np.arange(len(sample.before)), 20)
    errors = np.std([sample.where(part).f_neg(weight) for part in parts], axis=0) / np.sqrt(19)
    values = zip(sample.f_neg(weight), errors, strict=True)
    return " → ".join(f"{100 * value:.3f} ± {100 * error:.3f} %" for value, error in values)


def remainder_text(sample):
    """Where the negative weights that are left lie."""
    weights = sample.after[:, 0]
    shares = 100 * np.maximum(-weights, 0) / np.abs(weights).sum()
    movable = sample.values["movable"] == 1
    soft = ~movable & (sample.values["scale"] ** 2 < CUT_OFF)
    places = {
        "below the cut-off": soft,
        "where H was moved": movable,
        "elsewhere": ~soft & ~movable,
    }
    return ", ".join(f"{shares[mask].sum():.3f} % {place}" for place, mask in places.items())


def show(name, sample):
    bins = sample.bins()
    reach = 100 * LIMIT * np.percentile([b.error for b in bins[1:]], [0, 50, 100])
    effective = "{:,.0f} → {:,.0f}".format(*sample.effective_events())
    print(f"\n{name}: {len(sample.before):,} events, N_eff {effective}")
    print(f"  f_neg {f_neg_text(sample)}")
    if "jet" in name:
        print(f"  boson p_T > 30 GeV: {f_neg_text(sample.where(sample.values['boson p_T'] > 30))}")
    elif "movable" in sample.values:
        print(f"  left: {remainder_text(sample)}")
    print(f"  {bins[0]}\n  worst of {len(bins)} bins, {sample.worst()}")
    print(f"  mean squared pull {np.mean([b.pull**2 for b in bins]):.2f}")
    print(
        "  a bin fails at a shift of {:.1f} % at best, {:.1f} % typically, {:.0f} %".format(*reach)
    )
    for b in bins:
        if b.name in ("hardest p_T in [0, 2)", "H_T in [0, 5)"):
            print(f"  {b}")
    for i, weight in list(enumerate(sample.names))[1:]:
        print(f"  {weight}: f_neg {f_neg_text(sample, i)}; {sample.total(i)}; {sample.worst(i)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    wrong = []
    for name in parser.parse_args().studies or STUDIES:
        study = STUDIES[name]
        sample = Sample.joined([shard(name, study, seed + 1) for seed in range(study.shards)])
        show(name, sample)
        sys.stdout.flush()
        if (sample.worst().pull > LIMIT) != bool(study.fault):
            wrong.append(name)
    if wrong:
        sys.exit(f"These should pass, or fail for their planted fault, and do not: {wrong}")


if __name__ == "__main__":
    main()
