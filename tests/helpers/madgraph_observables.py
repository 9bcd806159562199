"""What MadGraph's events show, before and after Pythia. None of it uses arcane's readers."""

import gzip
import itertools
import re
import zlib

import numpy as np

from helpers import sherpa_observables
from helpers.sherpa_observables import BATCH, observe_batch

_EVERY_VALUE = list(range(-6, 1000))
EDGES = sherpa_observables.EDGES | {
    "scale": [0, 12, 16, 20, 25, 30, 35, 40, 44, 46, 50, 60, 80, 120, 160, 200, 260],
    "scale / ceiling": [0, 0.25, 0.4, 0.55, 0.7, 0.85, 0.9999, 1.0001],
    "parton y": [-20, -3, -2, -1, 0, 1, 2, 3],
    "first beam": _EVERY_VALUE,
    "second beam": _EVERY_VALUE,
    "colour flow": _EVERY_VALUE,
    "npNLO": _EVERY_VALUE,
    "is H": [0, 1],
    "clustering scale": [0, 10, 12, 15, 20, 30, 40, 60, 100],
    "partons not to match": _EVERY_VALUE,
}
PARTONS = (1, 2, 3, 4, 5, 21)
# What MC@NLO's subtraction terms assume of the shower.
MATCHING = (
    *(
        f"{shower}Shower:{setting}"
        for shower in ("Space", "Time")
        for setting in ("pTmaxMatch = 1", "MEcorrections = off", "alphaSvalue = 0.118")
    ),
    "TimeShower:globalRecoil = on",
    "TimeShower:limitPTmaxGlobal = on",
    "TimeShower:nMaxGlobalRecoil = 1",
    "TimeShower:globalRecoilMode = 2",
    "TimeShower:nMaxGlobalBranch = 1",
    "TimeShower:weightGluonToQuark = 1",
    "SpaceShower:rapidityOrder = off",
)
SHOWER_ONLY = (
    *(f"PartonLevel:{step} = off" for step in ("MPI", "Remnants")),
    *(f"{shower}Shower:QEDshowerBy{x} = off" for shower in ("Space", "Time") for x in "LQ"),
    "ProcessLevel:resonanceDecays = off",
    "HadronLevel:all = off",
    "Check:event = off",
)


def fxfx_settings(path):
    """For the file's own jets and cut. The merging scale is twice that cut."""
    text = path.read_text()
    cut = float(re.search(r"(\S+)\s*= ptj\b", text)[1])
    jets = max(1, *map(int, re.findall(r"npNLO=\W+?(\d+)", text)))
    return [
        f"JetMatching:{setting}"
        for setting in (
            *("merge = on", "scheme = 1", "setMad = off", "doFxFx = on", "jetAlgorithm = 2"),
            *("slowJetPower = 1", "coneRadius = 1", "etaJetMax = 1000", "nQmatch = 4"),
            *(f"nJetMax = {jets}", f"qCut = {2 * cut}", f"qCutME = {cut}"),
        )
    ]


def event_texts(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        for line in file:
            if line.lstrip().startswith(("<event>", "<event ")):
                rest = itertools.takewhile(lambda line: "</event>" not in line, file)
                yield line + "".join(rest)


def weights_in(text):
    named = re.findall(r"<wgt id=.([^'\"]+).>([^<]+)<", text)
    return {"Weight": float(text.split("\n")[1].split()[2])} | {n: float(w) for n, w in named}


def colour_flow(particles):
    lines = {0: 0}
    pattern = [lines.setdefault(int(tag), len(lines)) for tag in particles[:, 4:6].flat]
    return zlib.crc32(bytes(pattern)) % 997


def particles_in(text):
    _, first, *lines = text.split("\n")
    return np.array([line.split() for line in lines[: int(first.split()[0])]], float)


def _hard_event(text):
    opening, first, _ = text.split("\n", 2)
    particles, scale = particles_in(text), float(first.split()[3])
    final = particles[particles[:, 1] == 1]
    is_parton = np.isin(np.abs(final[:, 0]), PARTONS)
    last = final[-1, 6:10]
    clustering = [float(x) for x in re.findall(r'pt_clust_\d+="([^"]+)', text)]
    multiplicity = re.search(r"npNLO=' *(\d+)", opening)
    extras = {
        # The ceiling of an S event's scale, in MadGraph's default choice
        "scale / ceiling": scale / max(30, np.sqrt(final[:, 9] ** 2 - final[:, 8] ** 2).sum() / 2),
        "parton y": np.arctanh(last[2] / last[3]) if is_parton[-1] else np.nan,
        "first beam": particles[0, 0],
        "second beam": particles[1, 0],
        "colour flow": colour_flow(particles[particles[:, 1] != 2]),
        "npNLO": int(multiplicity[1]) if multiplicity else np.nan,
        "clustering scale": min(clustering, default=np.nan),
        "partons not to match": sum(x < scale - 5e-4 for x in clustering) if clustering else np.nan,
        # Once the Born's particles are subtracted, 1 for an H event and 0 for an S event.
        "is H": len(final) - (int(multiplicity[1]) if multiplicity else 0),
    }
    return (final[~is_parton, 6:10].sum(axis=0), final[is_parton, 6:10], scale**2, 0), extras


def _columns(rows):
    batches = []
    while batch := list(itertools.islice(rows, BATCH)):
        batches.append(observe_batch(batch))
    values = {name: np.concatenate([b[name] for b in batches]) for name in batches[0]}
    del values["movable"]
    return values


def before_shower(path):
    extras = []

    def rows():
        for text in event_texts(path):
            row, more = _hard_event(text)
            extras.append(more)
            yield row

    values = _columns(rows())
    values |= {name: np.array([e[name] for e in extras], float) for name in extras[0]}
    values["is H"] -= values["is H"].min()
    return values


def after_shower(path, seed, born_partons):
    """Pythia's settings for FxFx apply if `born_partons` is -1. Vetoed events show nan."""
    import pythia8mc

    pythia = pythia8mc.Pythia("", False)
    settings = [
        "Print:quiet = on",
        "SLHA:verbose = 0",
        "Beams:frameType = 4",
        f"Beams:LHEF = {path}",
    ]
    settings += ["Random:setSeed = on", f"Random:seed = {seed}", *MATCHING, *SHOWER_ONLY]
    settings += [f"TimeShower:nPartonsInBorn = {born_partons}"]
    settings += fxfx_settings(path) if born_partons < 0 else []
    assert all(map(pythia.readString, settings))
    if born_partons < 0:
        veto = pythia8mc.JetMatchingMadgraph()
        pythia.setUserHooksPtr(veto)
    assert pythia.init()
    shown = []

    def rows():
        while (done := pythia.next()) or not pythia.infoPython().atEndOfFile():
            if done and pythia.infoPython().weight() != 0:
                shown.append(pythia.infoPython().nTried() - 1)
                final = (x for x in pythia.event.particles() if x.isFinal())
                p = np.array([(x.idAbs(), x.px(), x.py(), x.pz(), x.e()) for x in final])
                is_parton = np.isin(p[:, 0], PARTONS)
                yield p[~is_parton, 1:].sum(axis=0), p[is_parton, 1:], 0, 0

    values = _columns(rows())
    return {name: column for name, column in values.items() if "scale" not in name}, shown
