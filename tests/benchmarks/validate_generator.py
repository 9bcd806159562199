"""Makes the validation figures of docs/generator.md, from files as a user would get them.

Usage: python tests/benchmarks/validate_generator.py [--reference OTHER.lhe.gz]
"""

import argparse
import gzip
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import arcane_cli
from arcane_cli.generators.ee.run import generate
from arcane_cli.generators.ee.settings import Setup

STRATEGIES = ("channel-average", "hard-remainder")
THRUST_EDGES = np.array([0, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.25, 1 / 3])
_PARTON = rb" *(\S+)(?: +\S+){5} +(\S+) +(\S+) +(\S+) +(\S+).*\n"
_EVENT = re.compile(rb"<event>\n *\S+ +\S+ +(\S+) +(\S+).*\n.*\n.*\n" + 2 * _PARTON)


class Sample:
    """The weights and kinematics in an LHE file, read without arcane."""

    def __init__(self, path):
        text = Path(path).read_bytes()
        text = gzip.decompress(text) if str(path).endswith(".gz") else text
        numbers = (float(n) for event in _EVENT.finditer(text) for n in event.groups())
        table = np.fromiter(numbers, float).reshape(-1, 12).T
        assert table.shape[1] == text.count(b"<event>")
        self.weight, self.scale, self.flavour = table[:3]
        self.quark, self.antiquark = table[3:7], table[8:12]

    def one_minus_thrust(self, energy=91.2):
        """Of three massless partons, the thrust is the largest energy fraction."""
        e1, e2 = self.quark[3], self.antiquark[3]
        return np.clip(1 - 2 * np.max([e1, e2, energy - e1 - e2], axis=0) / energy, 0, 1 / 3)

    def observables(self, energy=91.2):
        """Each is given with its bin edges."""
        gluon = -self.quark[:3] - self.antiquark[:3]
        x1, x2 = 2 * self.quark[3] / energy, 2 * self.antiquark[3] / energy
        unit, angle = np.linspace(0, 1, 21), np.linspace(0, np.pi, 21)
        return {
            "1 − thrust": (self.one_minus_thrust(energy), THRUST_EDGES),
            "ln scale": (np.log(self.scale), unit * np.log(energy / 2)),
            "quark energy": (x1, unit),
            "gluon energy": (np.abs(2 - x1 - x2), unit),
            "quark cos θ": (self.quark[2] / self.quark[3], 2 * unit - 1),
            "gluon θ": (np.arctan2(np.hypot(*gluon[:2]), gluon[2]), angle),
            "gluon φ": (np.arctan2(gluon[1], gluon[0]), 2 * angle - np.pi),
            "flavour": (self.flavour, np.arange(6) + 0.5),
        }


def histogram(values, edges, weights):
    """Each bin's share of the mean weight, and its error."""
    sums, squares = (np.histogram(values, edges, weights=w)[0] for w in (weights, weights**2))
    return sums / len(weights), np.sqrt(squares - sums**2 / len(weights)) / len(weights)


def chi_square(difference, error):
    """χ², the number of bins, and the p-value."""
    pulls = difference[error > 0] / error[error > 0]
    return pulls @ pulls, len(pulls), stats.chi2.sf(pulls @ pulls, len(pulls))


def reweighted(path, before, strategy, **options):
    """The new weight of each event of `before`; 0 for those that were left out."""
    target = path.with_name("reweighted.lhe")
    arcane_cli.reweight(path, target, strategy=strategy, unweight=False, **options)
    after = Sample(target)
    keys, kept = (sample.quark[0] + 1j * sample.quark[1] for sample in (before, after))
    weights = np.zeros(len(keys))
    weights[np.isin(keys, kept)] = after.weight * len(keys) / len(kept)
    return weights


def shifts(sample, new_weights, energy=91.2):
    """Tests each histogram's change against 0; the events are the same, so its error is small."""
    return {
        name: chi_square(*histogram(values, edges, new_weights - sample.weight))
        for name, (values, edges) in sample.observables(energy).items()
    }


def expected_thrust(energy=91.2, alpha_s=0.118, cutoff=1.0, start_scale=None):
    """σ / σ₀ in each bin of 1 − thrust, by quadrature of the formulae in generators/ee."""
    s = energy**2

    def a(t):
        return 2 / (3 * np.pi) / (1 / alpha_s + 23 / (12 * np.pi) * np.log(t / 91.1876**2))

    # Midpoints in L = ln(s / t), on either side of the starting scale.
    ends = 2 * np.log(energy / np.array([energy / 2, start_scale or energy / 2, cutoff]))
    edges = np.unique([np.linspace(*ends[:2], 1001), np.linspace(*ends[1:], 1001)])
    log, step = (edges[1:, None] + edges[:-1, None]) / 2, np.diff(edges)[:, None]
    reach = np.arccosh(np.exp(log / 2) / 2)
    # Staggered, since a regular grid runs along the bin edges and is wrong by 0.5 %.
    stagger = np.arange(len(log))[:, None] * (np.sqrt(5) - 1) / 2 % 1
    eta = reach * (np.arange(1000) + stagger - 500) / 500
    y1, y2, t = np.exp(eta - log / 2), np.exp(-eta - log / 2), s * np.exp(-log)
    area, showered = y1 * y2 * step * reach / 500, log > ends[1]

    dipoles = area * sum(
        (2 / (y + other) - 2 + y) / other + y / (1 - other) for y, other in ((y1, y2), (y2, y1))
    )
    real = area * ((1 - y1) ** 2 + (1 - y2) ** 2) / (y1 * y2)
    k_factor = 1 + a(s) * (2 - (dipoles * ~showered).sum())
    rate = a(t) * dipoles * showered
    sudakov = np.exp(rate.sum(1) / 2 - np.cumsum(rate.sum(1)))[:, None]
    density = k_factor * rate * sudakov + a(s) * (real - dipoles * showered)
    bins = np.histogram(np.min([y1, y2, 1 - y1 - y2], axis=0), THRUST_EDGES, weights=density)[0]
    bins[0] += k_factor * np.exp(-rate.sum())
    return bins


def resampled(weights, in_bin):
    """Every event in the bin gets the bin's mean weight (arXiv:2502.08052, appendix A)."""
    return np.where(in_bin, weights[in_bin].mean(), weights)


def bin_and_error(weights, in_bin):
    content, error = histogram(in_bin * 1.0, [0.5, 1.5], weights)
    return content[0], error[0]


def spread_and_quoted(bins_and_errors):
    contents, errors = np.transpose(bins_and_errors)
    return contents.std(ddof=1), np.sqrt(np.mean(errors**2))


def _mean(weights):
    return f"{weights.mean():,.0f} ± {weights.std() / np.sqrt(len(weights)):.0f} pb"


def _summary(weights):
    f_neg = np.maximum(-weights, 0).sum() / np.abs(weights).sum()
    return f"σ = {_mean(weights)}, f_neg = {f_neg:.3g} ({(weights < 0).sum():,} events)"


def _agreement(result):
    return "χ² = {:.1f} for {} bins, p = {:.2g}".format(*result)


def report_large_sample(folder, events, reference):
    path = folder / "events.lhe"
    generate(path, events, Setup(), seed=1)
    sample = Sample(path)
    born = 44_138 / (1 + 0.118 / np.pi)
    print(f"{events:,} events: {_summary(sample.weight)}")
    for strategy in STRATEGIES:
        weights = reweighted(path, sample, strategy)
        print(f"{strategy}: {_summary(weights)}")
        for name, result in shifts(sample, weights).items():
            print(f"  {name}, after less before: {_agreement(result)}")
        ours, error = histogram(sample.one_minus_thrust(), THRUST_EDGES, weights)
        difference = ours - born * expected_thrust()
        print(f"  thrust against quadrature: {_agreement(chi_square(difference, error))}")
    ours, error = histogram(sample.one_minus_thrust(), THRUST_EDGES, sample.weight)
    difference = ours - born * expected_thrust()
    print(f"thrust as generated, against quadrature: {_agreement(chi_square(difference, error))}")
    if reference:
        other = Sample(reference)
        theirs, their_error = histogram(other.one_minus_thrust(), THRUST_EDGES, other.weight)
        result = chi_square(ours - theirs, np.hypot(error, their_error))
        print(f"thrust against {len(other.weight):,} reference events: {_agreement(result)}")

    generate(path, events, Setup(hard_share=0), seed=2)
    sample = Sample(path)
    print(f"H deferred: {_summary(sample.weight)}")
    print(f"  reweighted: {_summary(reweighted(path, sample, 'hard-remainder'))}")


def report_pooled(folder, events, files):
    """More seeds together, to tell a bias from one sample's bad luck."""
    path, born, found = folder / "events.lhe", 44_138.5 / (1 + 0.118 / np.pi), {}
    for seed in range(10, 10 + files):
        generate(path, events, Setup(), seed)
        sample = Sample(path)
        weights = reweighted(path, sample, "channel-average")
        for name, (values, edges) in sample.observables().items():
            change = histogram(values, edges, weights - sample.weight)
            found.setdefault(f"{name}, after less before", []).append(change)
        ours, error = histogram(sample.one_minus_thrust(), THRUST_EDGES, weights)
        difference = ours - born * expected_thrust()
        found.setdefault("thrust against quadrature", []).append((difference, error))
    print(f"{files} more samples together, channel-average:")
    for name, results in found.items():
        differences, errors = np.transpose(results, (1, 0, 2))
        result = chi_square(differences.sum(axis=0), np.linalg.norm(errors, axis=0))
        print(f"  {name}: {_agreement(result)}")


def report_error_bars(folder, samples, events=5000, above=0.2):
    path, unweighted = folder / "events.lhe", folder / "unweighted.lhe"
    results = {}
    for seed in range(1000, 1000 + samples):
        generate(path, events, Setup(), seed)
        arcane_cli.reweight(path, unweighted, seed=seed)
        sample, final = Sample(path), Sample(unweighted)
        in_bin = sample.one_minus_thrust() > above
        for name, weights, rows in (
            ("as generated", sample.weight, in_bin),
            ("ARCANE", reweighted(path, sample, "channel-average"), in_bin),
            ("ARCANE, then unweighted", final.weight, final.one_minus_thrust() > above),
            ("resampled in the bin", resampled(sample.weight, in_bin), in_bin),
        ):
            results.setdefault(name, []).append(bin_and_error(weights, rows))
    print(f"The bin 1 − thrust > {above}, in {samples} samples of {events:,} events:")
    for name, values in results.items():
        spread, quoted = spread_and_quoted(values)
        ratio = spread / quoted
        print(
            f"  {name}: mean {np.mean(values, axis=0)[0]:.0f} pb, spread {spread:.1f} pb, "
            f"quoted {quoted:.1f} pb, ratio {ratio:.2f} ± {ratio / np.sqrt(2 * samples - 2):.2f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--pooled", type=int, default=8)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--reference", help="an LHE file of the same process and settings")
    options = parser.parse_args()
    warnings.simplefilter("ignore", arcane_cli.ArcaneWarning)
    with tempfile.TemporaryDirectory() as folder:
        report_large_sample(Path(folder), options.events, options.reference)
        report_pooled(Path(folder), options.events, options.pooled)
        report_error_bars(Path(folder), options.samples)


if __name__ == "__main__":
    main()
