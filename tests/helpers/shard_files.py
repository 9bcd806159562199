"""Shards as MadGraph and Sherpa write them, with momenta drawn from a seed."""

import numpy as np

from helpers.support import file_text


def drawn_events(weights, seed, *, process=1, jets=0, lepton=11, attributes=None, extra=None):
    """Each event depends only on the seed and its position, as a generator's does."""
    texts = []
    for i, weight in enumerate(weights):
        px, py, pz = np.random.default_rng([seed, i]).normal(0, 8, 3)
        energy = np.sqrt(px**2 + py**2 + pz**2)
        lines = [
            f"{4 + jets} {process} {weight:+.10e} 91.2 0.0078 0.118",
            f" 11 -1 0 0 0 0 0 0 {energy:.9e} {energy:.9e} 0 0 9",
            f" -11 -1 0 0 0 0 0 0 {-energy:.9e} {energy:.9e} 0 0 9",
            f" {lepton} 1 1 2 0 0 {px:.9e} {py:.9e} {pz:.9e} {energy:.9e} 0 0 9",
            f" {-lepton} 1 1 2 0 0 {-px:.9e} {-py:.9e} {-pz:.9e} {energy:.9e} 0 0 9",
            *[" 21 1 1 2 501 501 0 0 0 0 0 0 9"] * jets,
        ]
        opening = f"<event{attributes(i) if attributes else ''}>"
        texts.append("\n".join([opening, *lines, f"{extra(i) if extra else ''}</event>\n"]))
    return texts


def write(path, weights, seed, *, header="", xsecup=None, idwtup=-4, process=1, **events):
    line = f"{xsecup} {xsecup / 300} 1 {process}" if xsecup else f"-1 -1 1 {process}"
    texts = drawn_events(weights, seed, process=process, **events)
    path.write_text(file_text(texts, header=header, idwtup=idwtup, processes=[line]))
    return path


def signs(events, seed, negative=0.1):
    """With exactly that share of negative ones, so that the mean is known."""
    ordered = np.where(np.arange(events) < round(negative * events), -1.0, 1.0)
    return np.random.default_rng(seed).permutation(ordered)


def madgraph_header(command, events, seed, sigma, *, norm="average", cuts="20.0 = ptj"):
    return (
        f"<MG5ProcCard>\ngenerate {command}\noutput run\n</MG5ProcCard>\n"
        f"<MGRunCard>\n {events} = nevents\n {seed} = iseed\n {norm} = event_norm ! how\n"
        f" {cuts}\n</MGRunCard>\n<MGGenerationInfo>\n#  Number of Events        : {events}\n"
        f"#  Integrated weight (pb)  : {sigma}\n</MGGenerationInfo>\n"
    )


def madgraph(path, sigma, events, seed, command="e+ e- > z", *, norm="average", **options):
    """A tenth of the weights are negative, and they give exactly `sigma`."""
    card = {"cuts": options.pop("cuts")} if "cuts" in options else {}
    header = madgraph_header(command, events, seed, sigma, norm=norm, **card)
    weights = signs(events, seed) * sigma / 0.8 / (events if norm == "sum" else 1)
    return write(path, weights, seed, header=header, xsecup=sigma, **options)


def sherpa(path, sigma, events, seed, process="93 93 -> 11 -11", xsecup=None, weight=None):
    """Unweighted, with the trials of a run whose largest weight is its own."""
    weight = weight or sigma * (8 + seed % 5)
    trials = np.random.default_rng(seed).geometric(sigma / weight, events)
    header = (
        f"<!-- # created by SHERPA 3.0.3 -->\n<SHRunCard>\nRANDOM_SEED: {seed}\nEVENTS: {events}\n"
        f"PROCESSES:\n- {process}:\n    Integration_Error: 0.{seed + 1}\n"
        f"SELECTORS:\n- [Mass, 11, -11, 66, 116]\nEVENT_OUTPUT: LHEF[run{seed}]\n</SHRunCard>\n"
    )
    texts = drawn_events([weight] * events, seed, attributes=lambda i: f" trials='{trials[i]}'")
    line = f"{xsecup} {xsecup / 1000} 1 1" if xsecup else "1 1 1 1"
    path.write_text(file_text(texts, header=header, idwtup=3, processes=[line]))
    return weight * events, trials.sum()
