"""Runs an LHE file through Pythia 8, and reports what Pythia saw."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Seen:
    weights: np.ndarray
    named: dict
    observed: list
    cross_section: float  # in pb
    processes: np.ndarray


def shower(path, *settings, names=(), observe=lambda event: None, failures=0):
    """`failures` is how many events Pythia may give up on."""
    import pythia8mc

    pythia = pythia8mc.Pythia("", False)
    for setting in (
        "Print:quiet = on",
        "Beams:frameType = 4",
        f"Beams:LHEF = {path}",
        "PDF:lepton = off",
        # Else Pythia gives c and b quarks a mass, and skips the events where that does not fit.
        "LesHouches:setQuarkMass = 0",
        *settings,
    ):
        assert pythia.readString(setting)
    assert pythia.init()
    weights, named, observed, processes = [], [], [], []
    while (done := pythia.next()) or (failures and not pythia.infoPython().atEndOfFile()):
        if not done:
            failures -= 1
            continue
        info = pythia.infoPython()
        weights.append(info.weight())
        processes.append(info.codeSub())
        named.append([info.getWeightsDetailedValue(name) for name in names])
        observed.append(observe(pythia.event))
    info = pythia.infoPython()
    assert info.atEndOfFile()
    columns = dict(zip(names, np.array(named).T, strict=True))
    return Seen(np.array(weights), columns, observed, 1e9 * info.sigmaGen(), np.array(processes))
