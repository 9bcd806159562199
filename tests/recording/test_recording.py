"""The recorder: what it writes, as other readers see it, and what it refuses."""

import gzip
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pylhe
import pytest
import uproot
from helpers.support import read_events, weights_of
from hypothesis import given
from hypothesis import strategies as st

import arcane_cli
from arcane_cli import InputError, UsageError
from arcane_cli.formats import printing
from arcane_cli.recording import (
    Beam,
    Events,
    Particle,
    Pathway,
    Record,
    Recorder,
    Route,
    Term,
)

BEAMS = (Beam(2212, 6800, pdf=303400), Beam(11, 27.5))
TERM = Term("choice", ["a", Pathway("b", "remainder")], visible=["x"], latent=["r"])
THIRD = np.array([False, True, True])
EVENTS = Events(
    [6.0, -3.0, 5.0],
    [
        Particle(11, (0, 0, 45.6, 45.6), status=-1),
        Particle([1, 2, 3], ([1, -2, 0], 1e-120, 3, 9), mothers=(1, 1), mass=0.5, spin=-1),
        Particle(21, (0, 0, [np.nan, 7, 8], 8), mothers=(1, 2), colours=(502, 501), present=THIRD),
    ],
    scale=[10, 20, 30],
)
RECORD = Record(
    TERM,
    routes={"a": Route(0.5, 1.5), "b": Route([0.25, 1], [-0.125, -1.5])},
    taken=[0, 1],
    weight=[3, -1.5],
    visible={"x": [0.1, 0.2]},
    latent={"r": [0, 1]},
    rows=[True, True, False],
)


def record_file(path, *batches, terms=(TERM,), **options):
    with Recorder(path, terms, **{"beams": BEAMS} | options) as recorder:
        for batch in batches:
            recorder.write(*batch)
    return path


def record_lines(path):
    lines = [line.split() for line in path.read_text().splitlines() if line.startswith("#arcane")]
    return [(line[1], [float(number) for number in line[2:]]) for line in lines]


def test_an_lhe_file_as_pylhe_reads_it(tmp_path):
    events = replace(EVENTS, process=[7, 8, 7], variations={"up": [1, 2, 3], "mu.2": 4})
    options = {"processes": {7: (2.5, 0.1), 8: None}, "variations": ["up", "mu.2"]}
    path = record_file(tmp_path / "a.lhe", (events, RECORD), (events, RECORD), **options)

    init = pylhe.LHEFile.fromfile(path).init
    assert (init.initInfo.beamB, init.initInfo.energyA, init.initInfo.PDFsetA) == (11, 6800, 303400)
    assert [(p.procId, p.xSection, p.error) for p in init.procInfo] == [(7, 2.5, 0.1), (8, -1, -1)]
    read = read_events(path)
    assert weights_of(read).tolist() == 2 * [6, -3, 5]
    assert [event.weights for event in read[:2]] == [{"up": 1, "mu.2": 4}, {"up": 2, "mu.2": 4}]
    assert [[p.id for p in event.particles] for event in read[:3]] == [
        [11, 1],
        [11, 2, 21],
        [11, 3, 21],
    ]
    _, quark, gluon = read[1].particles
    assert (quark.px, quark.py, quark.e, quark.m, quark.spin) == (-2, 1e-120, 9, 0.5, -1)
    assert (gluon.mother2, gluon.color1, gluon.color2, gluon.pz) == (2, 502, 501, 7)
    assert record_lines(path) == 2 * [
        ("choice", [1, 2, 3, 0.5, 0.5, 0.25, 1.5, -0.125, 0.1, 0]),
        ("choice", [2, 2, -1.5, 1, 0.5, 1, 1.5, -1.5, 0.2, 1]),
    ]


def test_a_root_file_as_uproot_reads_it(tmp_path):
    file = uproot.open(record_file(tmp_path / "a.root", (EVENTS, RECORD), (EVENTS, RECORD)))
    assert TERM.to_xml() in file["arcane"]
    tree = file["Events"].arrays()
    assert tree["weight"].tolist() == 2 * [6, -3, 5]
    assert tree["Particle_pdgId"].tolist() == 2 * [[11, 1], [11, 2, 21], [11, 3, 21]]
    assert tree["arcane_choice_taken"].tolist() == 2 * [1, 2, 0]
    assert tree["arcane_choice_factor"][:2].tolist() == [2, 2]
    assert tree["arcane_choice_f"][:2].tolist() == [[1.5, -0.125], [1.5, -1.5]]


def test_a_large_batch_keeps_each_record_with_its_event(tmp_path):
    index, term = np.arange(20_000), Term("t", ["only"], visible=["index"])
    rows = index[(index % 3 == 0) & (index > 9000)]
    routes = {"only": Route()}
    record = Record(term, routes=routes, taken=0, weight=1, visible={"index": rows}, rows=rows)
    path = record_file(tmp_path / "a.lhe.gz", (Events(index + 1), record), terms=[term])
    events = [e.split() for e in gzip.decompress(path.read_bytes()).split(b"<event>")[1:]]
    assert [float(event[2]) for event in events] == (index + 1).tolist()
    recorded = {i: float(event[14]) for i, event in enumerate(events) if b"#arcane" in event}
    assert recorded == dict(zip(rows, rows, strict=True))


def test_the_factor_of_two_stages_and_of_a_zero_weight(tmp_path):
    terms = [Term("first", ["a", "b"]), Term("second", ["a", "b"])]
    routes = {"a": Route(0.5, 1), "b": Route(0.5, 0)}
    first = Record(terms[0], routes=routes, taken=[0, 1], weight=[2, 0])
    second = Record(terms[1], routes=routes, taken=0, weight=2)
    with pytest.raises(InputError, match="factor cannot be derived"):
        record_file(tmp_path / "a.lhe", (Events([12, 0]), second, first), terms=terms)
    path = record_file(tmp_path / "a.lhe", (Events([12, 0], factor=3), second, first), terms=terms)
    assert [(name, line[1]) for name, line in record_lines(path)] == 2 * [
        ("first", 3),
        ("second", 3),
    ]
    arcane_cli.reweight(path, tmp_path / "b.lhe", unweight=False)
    assert weights_of(read_events(tmp_path / "b.lhe")).tolist() == [3, 3]


def test_an_unknown_f_is_written_as_nan(tmp_path):
    routes = {"a": Route(0.5).weigh(np.nan), "b": Route(1, [np.nan, np.nan])}
    path = record_file(tmp_path / "a.lhe", (EVENTS, replace(RECORD, routes=routes)))
    assert np.isnan(record_lines(path)[0][1][6:8]).all()


def test_no_events_and_empty_batches(tmp_path):
    empty = Events([]), replace(RECORD, routes={"a": Route(), "b": Route()}, taken=0, weight=1)
    empty = empty[0], replace(empty[1], rows=[], visible={"x": []}, latent={"r": []})
    assert read_events(record_file(tmp_path / "a.lhe", empty)) == []
    assert uproot.open(record_file(tmp_path / "a.root", empty))["Events"].num_entries == 0


def test_a_description_stays_text(tmp_path):
    text = 'σ & <init> </header> <arcane version="2"/> <!-- ]]>\n#arcane choice 1\n<event>'
    path = record_file(tmp_path / "a.lhe", (EVENTS, RECORD), description=text + "\0")
    assert ElementTree.parse(path).find("header/description").text.strip() == text + "?"
    assert arcane_cli.stats(path).events == 3


@given(
    st.lists(st.floats(-1e300, 1e300) | st.just(np.nan), min_size=1, max_size=4),
    st.sampled_from([11, 13]),
)
def test_any_number_is_printed_to_its_digits(values, count):
    assert_printed_well(np.array(values), count)


def test_numbers_that_round_up_to_a_power_of_ten():
    powers = 10.0 ** np.arange(-97, 98)
    near = [powers * (1 + shift) for shift in (0, -1e-16, -1e-15, -4e-14, -6e-14, -1e-12, 1e-15)]
    assert_printed_well(np.concatenate([*near, -powers, [0.0]]), 13)


def assert_printed_well(values, count):
    words = np.column_stack([np.broadcast_to(w, len(values)) for w in printing.real(values, count)])
    printed = [float(token) for token in printing.squeeze(words).split()]
    tolerance = 0.51 * 10.0 ** (1 - count)
    assert printed == pytest.approx(values, rel=tolerance, abs=1e-320, nan_ok=True)


def with_particle(place, **changes):
    particles = list(EVENTS.particles)
    particles[place] = replace(particles[place], **changes)
    return {"particles": particles}


def with_b(p, f):
    return {"routes": RECORD.routes | {"b": Route(p, f)}}


@pytest.mark.parametrize("name", ["a.lhe", "a.root"])
@pytest.mark.parametrize(
    ("events", "record", "message"),
    [
        ({"weight": [6, np.nan, 5]}, {}, "the weight is nan"),
        ({"scale": [1, np.inf, 1]}, {}, "scale is inf"),
        ({"process": [1, 2, 1]}, {}, "process 2 is not declared"),
        ({"factor": [2, 3, 1]}, {}, "recorded factor is 3"),
        (with_particle(1, pdg_id=[1, 1.5, 1]), {}, "pdg_id of particle 2 is 1.5"),
        (with_particle(1, mass=[1, np.nan, 1]), {}, "mass of particle 2 is nan"),
        (with_particle(1, mothers=([1, 4, 1], 0)), {}, "has the mother 4"),
        (with_particle(1, present=[True, False, True]), {}, "an earlier one is not"),
        ({}, {"taken": [1, 2]}, "counts from 0 to 1"),
        ({}, {"latent": {"r": [0, 1.1]}}, "latent lies outside"),
        ({}, {"density_ratio": [1, -1]}, "density is -1"),
        ({}, {"weight": [3, 0]}, "stage weight is 0"),
        ({}, with_b([1, 0], 0), "took pathway b, whose p is 0"),
        ({}, with_b([1, -1], 0), "a p is negative"),
    ],
)
def test_a_bad_event_is_named_and_leaves_no_file(tmp_path, name, events, record, message):
    bad = replace(EVENTS, **events), replace(RECORD, **record)
    with pytest.raises(InputError, match=rf"{name}, event 5 \(index 1 of its batch\).*{message}"):
        record_file(tmp_path / name, (EVENTS, RECORD), bad)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("events", "record", "message"),
    [
        ({"weight": 1.0}, {}, "one element per event"),
        ({"weight": [1j, 1, 1]}, {}, "not real numbers"),
        ({"weight": [[1], [1, 2], 1]}, {}, "different lengths"),
        ({"weight": np.ma.masked_less([1, 2, 3], 2)}, {}, "masked"),
        ({"scale": [1.0]}, {}, "an array of 3"),
        ({"variations": {"up": 1}}, {}, "the declared ones are"),
        (with_particle(0, momentum=np.ones((3, 4))), {}, "4 components"),
        ({}, {"weight": [1, 2, 3]}, "weight of term choice has the shape"),
        ({}, {"rows": [1, 0]}, "rising order"),
        ({}, {"rows": [2, 3]}, "among 3 events"),
        ({}, {"routes": {"a": Route()}}, "routes of term choice"),
        ({}, {"visible": {}}, "visible variables of term choice"),
        ({}, {"term": replace(TERM, latent=())}, "not the declared terms"),
    ],
)
def test_arguments_that_do_not_fit(tmp_path, events, record, message):
    with pytest.raises(UsageError, match=f"(?s)batch from event 1: .*{message}"):
        record_file(tmp_path / "a.lhe", (replace(EVENTS, **events), replace(RECORD, **record)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": [TERM, TERM]}, "declared twice"),
        ({"terms": TERM}, "as lists"),
        ({"variations": "up"}, "as lists"),
        ({"variations": ["a'><b"]}, "may misread"),
        ({"variations": ["up", "up"]}, "is taken"),
        ({"variations": ["EXTRA__ARCANE_W_MC"]}, "is taken"),
        ({"beams": (11, -11)}, "two of Beam"),
        ({"processes": {1: 3.0}}, "cross section, error"),
        ({"processes": {1: (np.nan, 0)}}, "cross section, error"),
    ],
)
def test_a_run_that_cannot_be_declared(tmp_path, options, message):
    with pytest.raises(UsageError, match=message):
        record_file(tmp_path / "a.lhe", **options)


def test_records_are_not_given_as_a_list(tmp_path):
    with pytest.raises(UsageError, match="separate arguments"):
        record_file(tmp_path / "a.lhe", (EVENTS, [RECORD]))


def test_a_refused_batch_cannot_be_skipped(tmp_path):
    def carry_on():
        with Recorder(tmp_path / "a.lhe", [TERM], beams=BEAMS) as recorder:
            with pytest.raises(UsageError, match="one Record for each"):
                recorder.write(EVENTS)
            recorder.write(EVENTS, RECORD)

    with pytest.raises(InputError, match="not finished"):
        carry_on()
    assert not list(tmp_path.iterdir())


def test_a_failing_generator_leaves_the_old_file(tmp_path):
    def fail():
        with Recorder(tmp_path / "a.lhe", [TERM], beams=BEAMS) as recorder:
            recorder.write(EVENTS, RECORD)
            raise KeyboardInterrupt

    (tmp_path / "a.lhe").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_recorder_writes_only_inside_one_with_block(tmp_path):
    recorder = Recorder(tmp_path / "a.lhe", [TERM], beams=BEAMS)
    with recorder:
        recorder.write(EVENTS, RECORD)
    with pytest.raises(UsageError, match="not open"):
        recorder.write(EVENTS, RECORD)
    with pytest.raises(UsageError, match="writes once"), recorder:
        pass
    assert len(read_events(tmp_path / "a.lhe")) == 3
