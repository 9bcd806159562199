"""Shifts, signed densities and followed variations, against a toy's closed forms."""

import numpy as np
import pytest
import uproot
from helpers.format2_toy import NOMINAL, VARIATIONS, Folded
from helpers.support import W_DELTA, W_MC, indices_of, read_events, weights_of

from arcane_cli import ArcaneWarning, ExactnessError, InputError, ReadOptions, reweight, unweight

EVERY = {None: NOMINAL, **VARIATIONS}
LABELS = dict(zip(VARIATIONS, ("MUR_2__MUF_2", "k____1", "k____1_"), strict=True))
RESULTS = {"channel-average": Folded.averaged, "hard-remainder": Folded.emptied}


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)


def assert_lhe_has(path, toy, result=Folded.averaged):
    """Every weight of an event is its closed form, times one factor."""
    events = read_events(path)
    kept = indices_of(events)
    scale = weights_of(events) / result(toy, *NOMINAL)[kept]
    assert len(kept) > len(toy.v) / 10
    close(weights_of(events, W_MC), scale * toy.weight(*NOMINAL)[kept])
    for name, parameters in toy.variations.items():
        close(weights_of(events, name), scale * result(toy, *parameters)[kept])
    return events, kept, scale


def branches(path, tree="Events"):
    with uproot.open(path) as file:
        names = [name for name in file[tree].keys() if "Particle" not in name]  # noqa: SIM118
        return file[tree].arrays(names, library="np")


def as_root(toy, folder):
    """The same events and records in a ROOT file, written with uproot alone."""
    (matching, fold), path = toy.tables(), folder / "in.root"
    fold[toy.hard] = 0
    tree = {"weight": toy.weight(*NOMINAL), "scale": np.arange(len(toy.v)) + 1.0}
    tree |= {f"variation_{LABELS[name]}": toy.weight(*each) for name, each in VARIATIONS.items()}
    for term, table in (("matching", matching), ("fold", fold)):
        for i, field in enumerate(("taken", "factor", "weight", "density")):
            tree[f"arcane_{term}_{field}"] = table[:, i]
    arrays = np.split(matching[:, 4:], [2, 4, 5], axis=1) + np.split(fold[:, 4:7], 3, axis=1)
    fields = ["p", "f", "visible", "variations"]
    names = [f"matching_{field}" for field in fields] + [f"fold_{field}" for field in fields[:3]]
    tree |= {f"arcane_{name}": array for name, array in zip(names, arrays, strict=True)}
    tree["arcane_fold_shift"], tree["arcane_fold_shift_variance"] = fold[:, 7], fold[:, 8]
    tree["arcane_fold_variations"] = fold[:, 9:]
    with uproot.recreate(path) as file:
        file["arcane"] = toy.declaration().replace('version="2"', 'version="2" norm="average"')
        file.mktree("Events", {name: (w.dtype, w.shape[1:]) for name, w in tree.items()})
        file["Events"].extend({name: np.ascontiguousarray(w) for name, w in tree.items()})
    return path


@pytest.mark.parametrize("strategy", RESULTS)
@pytest.mark.parametrize("positional", [False, True])
def test_each_variation_gets_its_own_correction(strategy, positional, tmp_path):
    toy = Folded(300)
    assert (toy.weight(*NOMINAL)[~toy.hard] < 0).any()
    reweight(toy.write(tmp_path / "in.lhe", positional), tmp_path / "out.lhe", strategy=strategy)
    events, _, _ = assert_lhe_has(tmp_path / "out.lhe", toy, RESULTS[strategy])
    assert len(events[0].weights) == len(VARIATIONS) + 2


@pytest.mark.parametrize("strategy", RESULTS)
@pytest.mark.parametrize("origin", ["lhe", "root"])
def test_root_outputs(strategy, origin, tmp_path):
    toy = Folded(300)
    source = as_root(toy, tmp_path) if origin == "root" else toy.write(tmp_path / "in.lhe")
    reweight(source, tmp_path / "out.root", strategy=strategy)
    found = branches(tmp_path / "out.root")
    kept, result = found["scale"].astype(int) - 1, RESULTS[strategy]
    scale = found["weight"] / result(toy, *NOMINAL)[kept]
    close(found["arcane_w_mc"], scale * toy.weight(*NOMINAL)[kept])
    for name, label in LABELS.items():
        close(found[f"variation_{label}"], scale * result(toy, *VARIATIONS[name])[kept])
    assert [name for name in found if name.startswith("arcane")] == [
        "arcane_w_mc",
        "arcane_w_delta",
    ]


def test_a_friend_has_what_each_variation_needs(tmp_path):
    toy = Folded(300)
    source, first = as_root(toy, tmp_path), tmp_path / "friend.root"
    reweight(source, first, strategy="hard-remainder", friend=True, unweight=False)
    unweight(first, tmp_path / "again.root", friend=True)
    for path in (first, tmp_path / "again.root"):
        new = branches(path, "arcane_friend")
        scale = new["arcane_w_mc"] / toy.weight(*NOMINAL)
        assert scale.any()
        for name, label in LABELS.items():
            varied = scale * toy.weight(*VARIATIONS[name]) + new[f"arcane_w_delta_{label}"]
            close(varied, scale * toy.emptied(*VARIATIONS[name]))


@pytest.mark.parametrize(
    "route", ["lhe lhe lhe", "lhe lhe root", "lhe root root", "root root root"]
)
@pytest.mark.parametrize("positional", [False, True])
def test_a_kept_history_has_each_correction_through_a_later_unweighting(
    route, positional, tmp_path
):
    toy, (origin, middle, end) = Folded(200), route.split()
    source = as_root(toy, tmp_path) if origin == "root" else toy.write(tmp_path / "a", positional)
    reweight(source, tmp_path / f"all.{middle}", unweight=False, keep_history=True)
    unweight(tmp_path / f"all.{middle}", tmp_path / f"out.{end}")
    if end == "lhe":
        events, kept, scale = assert_lhe_has(tmp_path / "out.lhe", toy)
        parts = {name: weights_of(events, f"{W_DELTA}_{label}") for name, label in LABELS.items()}
    else:
        found = branches(tmp_path / "out.root")
        kept = found["scale"].astype(int) - 1
        scale = found["weight"] / toy.averaged(*NOMINAL)[kept]
        parts = {name: found[f"arcane_w_delta_{label}"] for name, label in LABELS.items()}
        close(found["arcane_matching_factor"], scale)
        close(found["arcane_matching_variations"], toy.tables()[0][kept, 9:])
        close(found["arcane_fold_shift"], toy.shift(*NOMINAL)[kept])
    assert len(kept) < 200
    for name, each in VARIATIONS.items():
        close(parts[name], scale * (toy.averaged(*each) - toy.weight(*each))[kept])


@pytest.mark.parametrize("middle", ["lhe", "root"])
def test_unweighting_may_come_first(middle, tmp_path):
    toy = Folded(600)
    unweight(toy.write(tmp_path / "in.lhe"), tmp_path / f"first.{middle}")
    reweight(tmp_path / f"first.{middle}", tmp_path / "out.root", unweight=False)
    found = branches(tmp_path / "out.root")
    kept = found["scale"].astype(int) - 1
    scale = found["arcane_w_mc"] / toy.weight(*NOMINAL)[kept]
    close(found["weight"], scale * toy.averaged(*NOMINAL)[kept])
    for name, label in LABELS.items():
        close(found[f"variation_{label}"], scale * toy.averaged(*VARIATIONS[name])[kept])


def test_variations_dropped_by_an_earlier_step_are_not_missed(tmp_path):
    toy = Folded(200)
    unweight(toy.write(tmp_path / "in.lhe"), tmp_path / "first.lhe", variations="drop")
    reweight(tmp_path / "first.lhe", tmp_path / "out.lhe", keep_history=True)
    assert list(read_events(tmp_path / "out.lhe")[0].weights) == [W_MC, W_DELTA]


def test_ratios_follow_too(tmp_path):
    toy = Folded(200)
    source = toy.write(tmp_path / "in.lhe", ratios=True)
    reweight(source, tmp_path / "out.lhe", variations="ratio", strategy="hard-remainder")
    events = read_events(tmp_path / "out.lhe")
    for name, each in VARIATIONS.items():
        ratio = toy.averaged(*each) / toy.averaged(*NOMINAL)
        close(weights_of(events, name), ratio[indices_of(events)])


def test_elements_of_a_list_branch_can_be_declared(tmp_path):
    toy = Folded(200)
    old = branches(as_root(toy, tmp_path))
    ratios = [old.pop(f"variation_{label}") / old["weight"] for label in LABELS.values()]
    old["scales"] = np.column_stack(ratios[::-1])
    toy.variations = dict(zip(("scales[2]", "scales[1]", "scales[0]"), VARIATIONS, strict=True))
    with uproot.recreate(tmp_path / "list.root") as file:
        file["arcane"] = toy.declaration()
        file.mktree("Events", {name: (w.dtype, w.shape[1:]) for name, w in old.items()}).extend(old)
    with pytest.raises(InputError, match=r"--named-weight 'scales\[2\]=ROLE'"):
        reweight(tmp_path / "list.root", tmp_path / "out.root")
    reading = ReadOptions(ratio_branches=["scales"])
    reweight(tmp_path / "list.root", tmp_path / "out.root", unweight=False, reading=reading)
    expected = [toy.averaged(*each) / toy.averaged(*NOMINAL) for each in VARIATIONS.values()]
    close(branches(tmp_path / "out.root")["scales"], np.column_stack(expected[::-1]))


def test_an_undeclared_variation_gets_the_nominal_correction(tmp_path):
    toy = Folded(200)
    other = 1.3 * toy.weight(*NOMINAL)
    source = toy.write(tmp_path / "in.lhe", others={"other": other})
    reweight(source, tmp_path / "out.lhe")
    events, kept, scale = assert_lhe_has(tmp_path / "out.lhe", toy)
    close(weights_of(events, "other"), scale * other[kept] + weights_of(events, W_DELTA))
    with pytest.raises(InputError, match="its variations are not 0"):
        reweight(source, tmp_path / "out.lhe", strategy="hard-remainder")


def test_an_event_is_not_dropped_if_its_recorded_f_does_not_empty_a_variation(tmp_path):
    toy = Folded(200)
    matching, fold = toy.tables()
    matching[:, 10] *= 1.01
    source = toy.write(tmp_path / "in.lhe", tables=(matching, fold))
    with pytest.raises(InputError, match="its variations are not 0"):
        reweight(source, tmp_path / "out.lhe", strategy="hard-remainder")


@pytest.mark.filterwarnings("error::arcane_cli.errors.ArcaneWarning")
def test_a_deferred_contribution_is_varied(tmp_path):
    toy = Folded(200, share=0)
    reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe")
    assert_lhe_has(tmp_path / "out.lhe", toy)
    source = toy.write(tmp_path / "in.lhe", others={"other": toy.weight(*NOMINAL)})
    with pytest.warns(ArcaneWarning, match="not varied"):
        reweight(source, tmp_path / "out.lhe")


def test_a_declared_variation_that_an_event_lacks_is_refused(tmp_path):
    source = Folded(50).write(tmp_path / "in.lhe")
    before, _, after = source.read_text().rpartition("<wgt id='MUR=2__MUF=2'")
    source.write_text(f"{before}<wgt id='MUR=2'{after}")
    with pytest.raises(InputError, match=r"event 50 .*'MUR=2__MUF=2'"):
        reweight(source, tmp_path / "out.lhe")
    assert not (tmp_path / "out.lhe").exists()
    reweight(source, tmp_path / "out.lhe", variations="drop")


def test_the_sum_rule_is_verified_for_each_variation(tmp_path):
    source = Folded(50).write(tmp_path / "in.lhe")
    (tmp_path / "bad.py").write_text(
        "def g(view):\n    return view.p * (view.f == 0).any(axis=1, keepdims=True)\n"
    )
    with pytest.raises(InputError, match=r"event 1 .*variation 'k&α=-1'.* sums to 1, not 0"):
        reweight(source, tmp_path / "out.lhe", strategy=f"{tmp_path / 'bad.py'}:g")


@pytest.mark.parametrize(
    ("term", "column", "value", "message"),
    [
        (1, 7, np.nan, "term fold, shift is nan"),
        (1, 8, -1, "shift_variance is -1"),
        (1, 10, np.inf, r"variation 'k&α=\+1', shift is inf"),
        (0, 3, 0, "density is 0, but must be finite and not 0"),
        (0, 13, np.inf, "variation 'k&α=-1', an f is infinite"),
        (0, 9, np.nan, "variation 'MUR=2__MUF=2', f is nan for some"),
        (0, slice(9, 11), np.nan, "variation 'MUR=2__MUF=2', f is nan, and this function"),
    ],
)
def test_bad_numbers_are_refused_with_their_place(term, column, value, message, tmp_path):
    toy = Folded(20)
    tables, row = toy.tables(), np.flatnonzero(~toy.hard)[5]
    tables[term][row, column] = value
    with pytest.raises(InputError, match=f"event {row + 1} .*{message}"):
        reweight(toy.write(tmp_path / "in.lhe", tables=tables), tmp_path / "out.lhe")


@pytest.mark.parametrize("column", [7, 10], ids=["nominal", "variation"])
def test_a_shift_whose_mean_is_not_0_is_refused(column, tmp_path):
    """The planted shift is about a fifth of the cross section."""
    toy = Folded(4000)
    matching, fold = toy.tables()
    fold[:, column] += 0.5
    with pytest.raises(ExactnessError, match="shift"):
        reweight(toy.write(tmp_path / "in.lhe", tables=(matching, fold)), tmp_path / "out.lhe")


def test_a_shift_needs_no_f_and_no_variance(tmp_path):
    toy = Folded(100, variations={})
    matching, fold = toy.tables()
    fold[:, [5, 8]] = np.nan
    reweight(toy.write(tmp_path / "in.lhe", tables=(matching, fold)), tmp_path / "out.lhe")
    assert_lhe_has(tmp_path / "out.lhe", toy)


def test_a_negative_density_turns_the_correction_round(tmp_path):
    toy = Folded(500, signed=True)
    assert (toy.density < 0).any()
    reweight(toy.write(tmp_path / "in.lhe"), tmp_path / "out.lhe", unweight=False)
    events = read_events(tmp_path / "out.lhe")
    for name, each in EVERY.items():
        folded = toy.weight(*each) + toy.shift(*each)
        moved = (toy.averaged(*each) - folded) * toy.p_taken / toy.density
        close(weights_of(events, name), folded + moved)


def test_batches_and_workers_change_nothing(tmp_path, monkeypatch):
    source = Folded(400).write(tmp_path / "in.lhe")
    reweight(source, tmp_path / "whole.lhe")
    monkeypatch.setattr("arcane_cli.formats.lhe.source.BLOCK_SIZE", 20_000)
    monkeypatch.setattr("arcane_cli.method.records.history._STACKED_ROWS", 60)
    reweight(source, tmp_path / "parts.lhe", jobs=2)
    assert (tmp_path / "parts.lhe").read_bytes() == (tmp_path / "whole.lhe").read_bytes()
