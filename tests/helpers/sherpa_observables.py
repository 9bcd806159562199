"""What pyhepmc, Pythia and FastJet see in a sample. None of it uses arcane's readers."""

import itertools

import awkward as ak
import numpy as np

from helpers.support import W_DELTA, W_MC

EDGES = {
    "boson p_T": [0, 1, 2, 3, 5, 8, 12, 20, 30, 45, 70, 120],
    "boson y": [-9, -3, -2, -1, 0, 1, 2, 3],
    "hardest p_T": [0, 2, 3, 5, 8, 12, 20, 30, 45, 70],
    "H_T": [0, 5, 10, 20, 40, 80, 160, 320],
    "multiplicity": [0, 1, 3, 5, 8, 12, 20, 100, 200, 400],
    "jet p_T": [0, 2, 5, 10, 15, 20, 30, 45, 70, 120],
    "jets": [0, 1, 2, 3],
    "√d01": [0, 2, 5, 10, 15, 20, 25, 35, 50, 80],
    "√d12": [0, 2, 5, 10, 15, 20, 25, 35],
    "scale": [0, 2, 3, 5, 10, 20, 40, 80],
    "movable": [0, 1],
    "scale / boson p_T": [0, 0.7, 1, 1.2, 1.5, 2, 3, 5],
}
LEPTONS_AND_HIGGS = (11, 12, 13, 14, 25)
BATCH = 2000


def rapidity(energy, pz):
    with np.errstate(all="ignore"):
        return np.nan_to_num(0.5 * np.log((energy + pz) / (energy - pz)))


def jet_observables(particles):
    import fastjet

    # Soft ghosts, so that every event has the three that the splitting scales need.
    ghosts = ak.Array([[{"px": 1e-6, "py": 0.0, "pz": z, "E": abs(z)} for z in (-1e-2, 1e-4, 1.0)]])
    padded = ak.concatenate([particles, ghosts[np.zeros(len(particles), int)]], axis=1)
    anti_kt = fastjet.ClusterSequence(padded, fastjet.JetDefinition(fastjet.antikt_algorithm, 0.4))
    jets = anti_kt.inclusive_jets()
    pt = np.hypot(jets.px, jets.py)
    kt = fastjet.ClusterSequence(padded, fastjet.JetDefinition(fastjet.kt_algorithm, 0.6))
    return {
        "jet p_T": ak.max(pt, axis=1),
        "jets": ak.sum(pt > 20, axis=1),
        "√d01": np.sqrt(kt.exclusive_dmerge(0)),
        "√d12": np.sqrt(kt.exclusive_dmerge(1)),
    }


def final_state(event):
    """Rows of px, py, pz, E: the boson's sum, and all other particles."""
    seen = event.numpy.particles
    stable = seen.status == 1
    p = np.column_stack([seen.px, seen.py, seen.pz, seen.e])[stable]
    candidates = np.flatnonzero(np.isin(np.abs(seen.pid[stable]), LEPTONS_AND_HIGGS))
    hardest = candidates[np.argsort(-np.hypot(*p[candidates, :2].T))[:2]]
    return p[hardest].sum(axis=0), np.delete(p, hardest, axis=0)


def observe_batch(rows):
    bosons, others, scales, movable = zip(*rows, strict=True)
    boson, flat = np.array(bosons), np.concatenate(others)
    columns = {name: flat[:, i].copy() for i, name in enumerate(("px", "py", "pz", "E"))}
    particles = ak.unflatten(ak.zip(columns), [len(p) for p in others])
    pt, boson_pt = np.hypot(particles.px, particles.py), np.hypot(boson[:, 0], boson[:, 1])
    values = {
        "boson p_T": boson_pt,
        "boson y": rapidity(boson[:, 3], boson[:, 2]),
        "hardest p_T": ak.fill_none(ak.max(pt, axis=1), 0),
        "H_T": ak.sum(pt, axis=1),
        "multiplicity": ak.num(pt),
        "scale": np.sqrt(scales),
        "movable": np.array(movable),
        "scale / boson p_T": np.sqrt(scales) / np.maximum(boson_pt, 1e-9),
    } | jet_observables(particles)
    return {name: np.asarray(ak.to_numpy(column), float) for name, column in values.items()}


def hepmc_events(path):
    import pyhepmc

    with pyhepmc.open(path) as file:
        yield from file


def named_weights(event):
    weights = dict(zip(event.weight_names, event.weights, strict=True))
    return {name: w for name, w in weights.items() if not name.startswith("EXTRA")}


def after_sherpa(source, reweighted):
    """The observables, the names of the weights, and their values before and after."""
    new = {e.event_number: list(named_weights(e).values()) for e in hepmc_events(reweighted)}
    names, before, after = [], [], []

    def rows():
        for event in hepmc_events(source):
            weights = named_weights(event)
            names[:] = weights
            before.append(list(weights.values()))
            after.append(new.get(event.event_number, [0.0] * len(weights)))
            has_scale = "event_scale" in event.attributes
            scale = event.attributes["event_scale"].astype(float) if has_scale else 0.0
            yield (*final_state(event), scale, "arcane_matching" in event.attributes)

    stream, batches = rows(), []
    while batch := list(itertools.islice(stream, BATCH)):
        batches.append(observe_batch(batch))
    values = {name: np.concatenate([b[name] for b in batches]) for name in batches[0]}
    return values, names, np.array(before), np.array(after)


def after_pythia(reweighted, seed):
    """The same for an LHE output, both at the hard process and after Pythia's shower."""
    import pythia8mc
    from interop.showering import shower

    finder = pythia8mc.SlowJet(-1, 0.4, 1.0, 25.0)

    def observe(event):
        leptons = [event[i] for i in (5, 6)]
        hard = leptons[0].p() + leptons[1].p()
        parton = event[7].pT() if event.size() > 7 and event[7].statusAbs() == 23 else 0.0
        ends = [event[lepton.iBotCopyId()] for lepton in leptons]
        pair = ends[0].p() + ends[1].p()
        for lepton in ends:
            lepton.statusNeg()
        finder.analyze(event)
        jet = finder.pT(0) if finder.sizeJet() else 0.0
        return hard.pT(), hard.rap(), parton, pair.pT(), pair.rap(), jet

    off = ("PartonLevel:MPI", "HadronLevel:all", "PartonLevel:Remnants", "Check:event")
    settings = [f"{name} = off" for name in (*off, "TimeShower:QEDshowerByL")]
    settings += ["SpaceShower:pTmaxMatch = 1", "TimeShower:pTmaxMatch = 1"]
    settings += ["Random:setSeed = on", f"Random:seed = {seed}"]
    # Weighted events reach momentum fractions too close to 1 for Pythia. They weigh almost nothing.
    seen = shower(reweighted, *settings, names=(W_MC, W_DELTA), observe=observe, failures=1000)
    names = [f"{x}{at}" for at in (", hard", "") for x in ("boson p_T", "boson y", "jet p_T")]
    values = dict(zip(names, np.array(seen.observed).T, strict=True))
    before = seen.named[W_MC] / (seen.named[W_MC] + seen.named[W_DELTA]) * seen.weights
    return values, ["Weight"], before[:, None], seen.weights[:, None]
