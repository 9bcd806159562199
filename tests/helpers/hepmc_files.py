"""Small HepMC files in the style of each producer, and HepMC3's own reading of them."""

from dataclasses import dataclass

import numpy as np
import pyhepmc

START = {
    2: "\nHepMC::Version 2.06.09\nHepMC::IO_GenEvent-START_EVENT_LISTING\n",
    3: "HepMC::Version 3.02.05\nHepMC::Asciiv3-START_EVENT_LISTING\n",
}
END = {2: "HepMC::IO_GenEvent-END_EVENT_LISTING\n", 3: "HepMC::Asciiv3-END_EVENT_LISTING\n"}
SHERPA_NAMES = ("Weight", "MUR=2__MUF=2", "EXTRA__MEWeight", "EXTRA__NTrials")


def event_text(version, number, weights, *, names=(), sigma="", unit="GEV", extra="", index=None):
    """e⁺e⁻ → Z → μ⁺μ⁻, at a mass of 90 GeV. Its scale is index + 1, which identifies it."""
    index = number if index is None else index
    k = 1000 if unit == "MEV" else 1
    values = "".join(f" {weight:.16e}" for weight in weights)
    beams = [f"11 0 0 {45 * k} {45 * k} 0 4", f"-11 0 0 {-45 * k} {45 * k} 0 4"]
    boson = f"23 0 0 0 {90 * k} {90 * k} 22"
    muons = [f"{s * 13} {s * 27 * k} 0 {s * 36 * k} {45 * k} 0 1" for s in (1, -1)]
    if version == 3:
        lines = [f"E {number} 2 5", f"U {unit} MM", values and "W" + values]
        lines += [sigma and f"A 0 GenCrossSection {sigma}", f"A 0 event_scale {index + 1}", extra]
        lines += [f"P 1 0 {beams[0]}", f"P 2 0 {beams[1]}", "V -1 0 [1,2]", f"P 3 -1 {boson}"]
        lines += [f"P 4 3 {muons[0]}", f"P 5 3 {muons[1]}"]
    else:
        lines = [f"E {number} -1 {index + 1} -1 -1 1 0 2 1 2 2 77 88 {len(weights)}{values}"]
        lines += [names and f"N {len(names)} " + " ".join(f'"{name}"' for name in names)]
        lines += [f"U {unit} MM", sigma and "C " + " ".join(sigma.split()[:2]), extra]
        lines += ["V -1 0 0 0 0 0 2 1 0", f"P 1 {beams[0]} 0 0 -1 0", f"P 2 {beams[1]} 0 0 -1 0"]
        lines += [f"P 3 {boson} 0 0 -2 0", "V -2 0 0 0 0 0 0 2 0"]
        lines += [f"P 4 {muons[0]} 0 0 0 0", f"P 5 {muons[1]} 0 0 0 0"]
    return "".join(line + "\n" for line in lines if line)


def listing_text(version, events, names=(), run_info=""):
    head = "W " + "\\|".join(names) + "\n" if version == 3 and names else ""
    return START[version] + head + run_info + "".join(events) + END[version]


def sample_text(version, table, names=("Weight",), sigmas=None, numbers=None, **options):
    """One event for each row of weights. `sigmas` are the running cross sections, or their text."""
    table = np.reshape(table, (len(table), -1))
    events = []
    for i, weights in enumerate(table):
        sigma = "" if sigmas is None else sigmas[i]
        sigma = sigma if isinstance(sigma, str) else f"{sigma:.8e} {abs(sigma) / 10:.8e} -1 -1"
        number = i if numbers is None else numbers[i]
        events.append(event_text(version, number, weights, names=names, sigma=sigma, index=i))
    return listing_text(version, events, names, **options)


def some_weights(size, seed=1):
    rng = np.random.default_rng(seed)
    return rng.exponential(10, size) * np.where(rng.random(size) < 0.1, -1, 1)


def producer_text(version, producer, size=300, seed=1):
    """The text, and its cross section. The second weight is 1.25 times the first."""
    weight, count = some_weights(size, seed), np.arange(1, size + 1)
    trials = np.random.default_rng(seed + 100).geometric(0.3, size)
    table, names = np.column_stack([weight, 1.25 * weight]), SHERPA_NAMES[:2]
    divisor = {"average": count, "sum": 1}.get(producer, trials.cumsum())
    sigmas = weight.cumsum() / divisor
    texts = sigmas
    if producer == "trials":
        table, names = np.column_stack([table, weight / 7, trials]), SHERPA_NAMES
        texts = [f"{s:.8e} 1.0 -1 -1 {1.25 * s:.8e} 1.25 0.0 0.0 0.0 0.0" for s in sigmas]
    return sample_text(version, table, names, texts), sigmas[-1]


@dataclass
class Seen:
    names: list
    weights: np.ndarray
    numbers: np.ndarray
    indices: np.ndarray
    particles: list
    cross_sections: list  # for each event: σ and its error by weight, accepted, attempted

    def __getitem__(self, name):
        return self.weights[:, self.names.index(name)]

    @property
    def last_cross_section(self):
        return self.cross_sections[-1][0][0]


def read(path):
    """What HepMC3 finds in a file. It stops in silence at an event that it cannot read."""
    names, weights, numbers, indices, particles, cross_sections = [], [], [], [], [], []
    with pyhepmc.open(path) as file:
        for event in file:
            names = list(event.run_info.weight_names)
            weights.append(list(event.weights))
            numbers.append(event.event_number)
            scale = event.attributes["event_scale"]
            indices.append(scale.astype(float) if hasattr(scale, "astype") else scale or 0)
            particles.append([(p.pid, p.status, *p.momentum) for p in event.particles])
            if stated := event.cross_section:
                places = range(len(event.weights))
                each = [stated.xsec(i) for i in places], [stated.xsec_err(i) for i in places]
                cross_sections.append((*each, stated.accepted_events, stated.attempted_events))
    indices = np.array(indices).astype(int) - 1
    return Seen(names, np.array(weights), np.array(numbers), indices, particles, cross_sections)
