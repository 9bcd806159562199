"""Shifts, signed densities and variations through the recorder."""

from dataclasses import replace

import numpy as np
import pytest
import uproot

import arcane_cli
from arcane_cli import InputError, UsageError
from arcane_cli.recording import Beam, Events, Record, Recorder, Route, Term, Varied

BEAMS = (Beam(11, 45.6), Beam(-11, 45.6))
CHOICE = Term("choice", ["a", "b"], visible=["x"], stage="all")
FOLD = Term("fold", ["only"], stage="all", shift=True)
# Two names with one label, and recorded in another order than they are listed.
NAMES = {"variations": ["k-1", "other", "k+1"], "recorded_variations": ["k+1", "k-1"]}
EVENTS = Events([4.0, -2.0], variations={"k-1": [6, -1], "other": [5, -3], "k+1": [2, -4]})


def routes(a, b):
    return {"a": Route(0.5, a), "b": Route(0.5, b)}


CHOSEN = Record(
    CHOICE,
    routes=routes(2, -1),
    taken=[0, 1],
    weight=[4, -2],
    visible={"x": [0.25, 0.75]},
    variations={"k-1": Varied(routes=routes(3, -0.5)), "k+1": Varied(routes=routes(1, -2))},
)
FOLDED = Record(
    FOLD,
    routes={"only": Route(1, 4)},
    taken=0,
    weight=4,
    rows=[0],
    shift=0.5,
    shift_variance=0.3,
    variations={"k-1": Varied(shift=0.25), "k+1": Varied(shift=-0.125)},
)


def write(path, *records, events=EVENTS, **options):
    terms = [record.term for record in records]
    with Recorder(path, terms, beams=BEAMS, **options) as recorder:
        recorder.write(events, *records)
    return path


def test_the_lines_are_in_the_order_of_the_format(tmp_path):
    text = write(tmp_path / "a.lhe", CHOSEN, FOLDED, **NAMES).read_text()
    assert '<arcane version="2"' in text
    assert text.index('<variation name="k+1"/>') < text.index('<variation name="k-1"/>')
    lines = [line.split()[2:] for line in text.splitlines() if line.startswith("#arcane")]
    assert [[*map(float, line)] for line in lines[:2]] == [
        [1, 1, 4, 0.5, 0.5, 0.5, 2, -1, 0.25, 1, -2, 3, -0.5],
        [1, 1, 4, 1, 1, 4, 0.5, 0.3, -0.125, 0.25],
    ]


@pytest.mark.parametrize("suffix", ["lhe", "root"])
def test_each_variation_is_found_again(suffix, tmp_path):
    source = write(tmp_path / f"a.{suffix}", CHOSEN, FOLDED, **NAMES)
    arcane_cli.reweight(source, tmp_path / "out.root", unweight=False, variations="absolute")
    with uproot.open(tmp_path / "out.root") as file:
        found = file["Events"].arrays(filter_name=["weight", "variation_*"], library="np")
    assert {name: values.tolist() for name, values in found.items()} == {
        "weight": [1.5, 1],
        "variation_k_1": [-1.125, -1],
        "variation_k_1_": [2.75, 2.5],
        "variation_other": [2.5, 0],
    }


def test_version_1_is_written_where_it_is_enough(tmp_path):
    plain = replace(CHOSEN, variations={})
    path = write(tmp_path / "a.lhe", plain, variations=NAMES["variations"])
    assert '<arcane version="1"' in path.read_text()


def test_a_negative_density_must_be_declared(tmp_path):
    record = replace(CHOSEN, density_ratio=[1, -2])
    with pytest.raises(InputError, match=r"event 2 .*density is -1, but must be positive"):
        write(tmp_path / "a.lhe", record, **NAMES)
    signed = Term("choice", ["a", "b"], visible=["x"], signed=True)
    record = replace(record, term=signed, variations={})
    source = write(tmp_path / "a.lhe", record, events=Events([4.0, -2.0]))
    result = arcane_cli.reweight(source, tmp_path / "out.lhe", unweight=False)
    assert result.after.sum_w == pytest.approx((4 - 1.5 / 0.5) + (-2 + 1.5 / -1))


def with_variation(record, varied):
    return replace(record, variations={**record.variations, "k+1": varied})


@pytest.mark.parametrize(
    ("record", "error", "message"),
    [
        (replace(FOLDED, shift=None), UsageError, "shift of term fold is missing"),
        (replace(CHOSEN, shift=0), UsageError, "shift of term choice is not declared"),
        (replace(FOLDED, shift=np.nan), InputError, "shift is nan"),
        (replace(CHOSEN, variations={}), UsageError, r"variations of term choice are \[\]"),
        (with_variation(FOLDED, Varied()), UsageError, r"shift under k\+1 of term fold is missing"),
        (with_variation(CHOSEN, Varied()), UsageError, r"routes under k\+1"),
        (with_variation(CHOSEN, routes(1, 1)), UsageError, "is a dict"),
        (with_variation(CHOSEN, Varied(routes=routes(1, np.inf))), InputError, "f is infinite"),
        (
            with_variation(CHOSEN, Varied(routes={"a": Route(0.5, 1), "b": Route(0.6, 1)})),
            InputError,
            r"p of b under k\+1 of term choice is 0.6, but the event was sampled with 0.5",
        ),
    ],
)
def test_slips_are_refused_and_nothing_is_written(record, error, message, tmp_path):
    with pytest.raises(error, match=message):
        write(tmp_path / "a.lhe", record, **NAMES)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("recorded", [["absent"], ["k-1", "k-1"], "k-1"])
def test_recorded_variations_are_weights_of_the_file(recorded, tmp_path):
    with pytest.raises(UsageError, match="variation"):
        write(tmp_path / "a.lhe", CHOSEN, variations=["k-1"], recorded_variations=recorded)
