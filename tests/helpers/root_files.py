"""Small ROOT files of our own, in each layout that arcane knows."""

import awkward as ak
import numpy as np
import uproot

from arcane_cli.method.records.declaration import Declaration, Term

TERM = Term("choice", ["a", "b"], ["v"])
DECLARATION = Declaration.of([TERM]).text


def write(path, branches, *, kind="TTree", tree="Events", basket=None, objects=(), **options):
    """`Jet_pt` is counted by `nJet`, as in NanoAOD, unless `counters` says otherwise."""
    counters = options.pop("counters", {})
    entries = len(next(iter(branches.values())))
    with uproot.recreate(path, **options) as file:
        file.update(dict(objects))
        if kind == "RNTuple":
            table = file.mkrntuple(tree, ak.Array(branches).layout.form)
        else:
            types = {name: ak.type(values).content for name, values in branches.items()}
            table = file.mktree(
                tree, types, counter_name=lambda n: counters.get(n, "n" + n.split("_")[0])
            )
        for start in range(0, entries, basket or entries or 1):
            table.extend({n: v[start : start + (basket or entries)] for n, v in branches.items()})
    return path


def read(path, tree="Events"):
    with uproot.open(path) as file:
        return file[tree].arrays()


def lists(rng, counts, dtype=np.float64, low=0.5, high=1.5):
    return ak.unflatten(rng.uniform(low, high, np.sum(counts)).astype(dtype), counts)


def signed_weights(rng, entries):
    return rng.uniform(200, 1000, entries) * rng.choice([-1, 1], entries, p=[0.2, 0.8])


def nanoaod(entries=400, seed=1):
    rng = np.random.default_rng(seed)
    weight, jets = signed_weights(rng, entries).astype(np.float32), rng.integers(0, 4, entries)
    return {
        "event": np.arange(entries, dtype=np.uint64),
        "genWeight": weight,
        "Generator_weight": weight,
        "Jet_pt": lists(rng, jets, np.float32, 20, 90),
        "Jet_id": lists(rng, jets, np.uint8, 0, 7),
        "LHEScaleWeight": lists(rng, np.full(entries, 3), np.float32),
        "HLT_any": rng.random(entries) < 0.5,
    }


def records(entries, seed=2):
    """Weights and honest records: two equally likely pathways, one with a negative weight."""
    rng = np.random.default_rng(seed)
    v, taken = rng.random(entries), rng.integers(1, 3, entries).astype(np.int32)
    p, f = np.full((entries, 2), 0.5), 100 * np.column_stack([1 + v, -0.2 * v])
    weight = f[np.arange(entries), taken - 1] / 0.5
    fields = {"taken": taken, "factor": np.ones(entries), "weight": weight, "density": p[:, 0]}
    fields |= {"p": p, "f": f, "visible": v[:, None]}
    return weight, {f"arcane_choice_{name}": values for name, values in fields.items()}


def own(entries=600, seed=2):
    weight, branches = records(entries, seed)
    return {"event": np.arange(entries), "weight": weight, **branches}


def write_recorded(path, branches, declaration=DECLARATION, **options):
    return write(path, branches, objects={"arcane": declaration}, **options)


def write_ntuple(path, events=500, seed=3, trials=False, **options):
    """Events of one to four rows. Those with more rows are heavier, so rejection favours them."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(1, 5, events)
    total = rows.sum()
    weight2, particles = rng.normal(3, 2, total), rng.integers(2, 5, total)
    to_rows = 1.0 if trials else total / events
    branches = {
        "id": np.repeat(np.arange(1, events + 1, dtype=np.int32), rows),
        **{name: lists(rng, particles) for name in ("px", "py", "pz", "E")},
        "kf": lists(rng, particles, np.int32, 1, 6),
        "weight": weight2 * to_rows,
        "weight2": weight2,
        "me_wgt": 0.25 * weight2 * to_rows,
        "me_wgt2": 0.25 * weight2,
        "usr_wgts": lists(rng, np.full(total, 2)) * to_rows,
        "fac_scale": rng.uniform(50, 100, total),
    }
    if trials:
        branches["ncount"] = np.repeat(rng.integers(1, 9, events).astype(np.int32), rows)
    counters = dict.fromkeys(("px", "py", "pz", "E", "kf"), "nparticle") | {"usr_wgts": "nuwgt"}
    return write(path, branches, tree="t3", counters=counters, **options)


def same(a, b):
    """Equal in type and in every bit."""
    (form_a, length_a, buffers_a), (form_b, length_b, buffers_b) = (
        ak.to_buffers(ak.to_packed(array)) for array in (a, b)
    )
    return (form_a.type, length_a) == (form_b.type, length_b) and all(
        x.tobytes() == y.tobytes()
        for x, y in zip(buffers_a.values(), buffers_b.values(), strict=True)
    )


def descriptions(tree):
    """All that a TTree or an RNTuple says of its columns."""
    if isinstance(tree, uproot.TTree):
        return [
            (b.name, b.typename, b.title, leaf.member("fName"), leaf.member("fTitle"))
            for b in tree.branches
            for leaf in b.member("fLeaves")
        ]
    return sorted(
        (path, field.typename, field.description, int(field.record.flags))
        for path, field in tree.items()
    )
