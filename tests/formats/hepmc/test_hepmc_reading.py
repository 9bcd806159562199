import gzip

import numpy as np
import pytest
from helpers.hepmc_files import (
    END,
    event_text,
    listing_text,
    producer_text,
    sample_text,
    some_weights,
)
from helpers.support import arcane, stats_json

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions, UsageError
from arcane_cli.formats.hepmc import source, splitter
from arcane_cli.method.observables import kinematics

versions = pytest.mark.parametrize("version", [2, 3])


@pytest.fixture
def stats(tmp_path):
    def of(text, by=None, **reading):
        (path := tmp_path / "events").write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )
        return arcane_cli.stats(path, by=by, reading=ReadOptions(**reading))

    return of


@versions
@pytest.mark.parametrize("norm", ["trials", "average", "sum", "xsecup"])
def test_each_producers_cross_section(stats, version, norm):
    text, sigma = producer_text(version, norm)
    found = stats(text)
    assert (found.norm, found.events) == (norm, 300)
    assert found.sum_w == pytest.approx(some_weights(300).sum(), rel=1e-12)
    assert found.cross_section == pytest.approx(sigma, rel=1e-8)
    varied = stats(text, weight="MUR=2__MUF=2")
    assert (varied.norm, varied.cross_section) == (norm, pytest.approx(1.25 * sigma, rel=1e-8))


@versions
@pytest.mark.parametrize("sigmas", [None, [0.0] * 3, [-1.0] * 3])
def test_no_cross_section_is_made_up(stats, version, sigmas):
    text = sample_text(version, [1.0, 2.0, 6.0], sigmas=sigmas)
    with pytest.warns(ArcaneWarning, match="cross section is unknown"):
        assert stats(text).cross_section is None
    assert stats(text, norm="average").cross_section == 3


@versions
@pytest.mark.parametrize("names", [(), ("0", "1", "2", "3")])
def test_sherpas_unnamed_fourth_weight_counts_trials(stats, version, names):
    weight, trials = np.array([3.5, 1.25, 8.0]), np.array([2, 7, 1])
    table = np.column_stack([weight, weight / 9, [5.5] * 3, trials])
    found = stats(sample_text(version, table, names, weight.cumsum() / trials.cumsum()))
    assert (found.norm, found.cross_section) == ("trials", 1.275)


@versions
@pytest.mark.parametrize("nominal", ["Weight", "Default", "NOMINAL", "0", "CV"])
def test_the_nominal_weight_is_found_by_name(stats, version, nominal):
    text = sample_text(version, [[1.0, 2.0, 4.0]], ("MUR2", nominal, "EXTRA__x"), [2.0])
    assert stats(text).sum_w == 2
    assert stats(text, weight="MUR2").sum_w == 1


def test_names_may_be_padded_or_empty(stats):
    text = sample_text(2, [[1.0, 2.0, 4.0]], (" a (b ", "Default", ""), [4.0])
    with pytest.warns(ArcaneWarning, match="'Default' as a variation"):
        assert stats(text).sum_w == 4
    assert stats(text, weight="a (b").sum_w == 1


@versions
def test_no_nominal_weight_is_guessed(stats, version):
    text = sample_text(version, [[1.0, 2.0]], ("up", "down"))
    with pytest.raises(InputError, match="--weight, from 'up', 'down'"):
        stats(text)
    with pytest.raises(UsageError, match="has no weight 'side'"):
        stats(text, weight="side")


@versions
def test_events_without_weights_count_once(stats, version):
    found = stats(listing_text(version, [event_text(version, i, [], sigma="7 1") for i in (1, 2)]))
    assert (found.sum_w, found.cross_section) == (2, 7)


@versions
@pytest.mark.parametrize(("name", "value"), [("mll", 90), ("ht", 54), ("multiplicity", 2)])
def test_observables_are_in_gev_whatever_the_unit(tmp_path, version, name, value):
    units = ["GEV", "MEV", "MEV", "GEV"]
    events = [event_text(version, i, [1.0], sigma="1 0", unit=u) for i, u in enumerate(units)]
    (path := tmp_path / "events.hepmc").write_text(listing_text(version, events))
    found = arcane_cli.stats(path, by=name, bins=[value - 0.01, value + 0.01])
    assert found.by.bins[0].events == 4


def test_the_thrust_of_many_particles_is_that_of_the_exact_search(monkeypatch):
    rng, events, count = np.random.default_rng(1), 60, 40
    jets = rng.normal(size=(events, 3, 3)).repeat([20, 14, 6], axis=1)
    p = jets * rng.exponential(size=(events, count, 1)) + 0.3 * rng.normal(size=jets.shape)
    p = (p - p.mean(axis=1, keepdims=True)).reshape(-1, 3)
    momentum = np.column_stack([p, np.linalg.norm(p, axis=1)])
    rows = np.arange(events).repeat(count)
    state = kinematics.FinalState(events, rows, np.full(len(rows), 22), momentum)
    climbed = kinematics.thrust(state)
    monkeypatch.setattr(kinematics, "_MANY", count)
    assert climbed == pytest.approx(kinematics.thrust(state), abs=1e-4)


@versions
def test_neighbours_of_one_number_are_one_event(stats, version, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_SIZE", 700)
    monkeypatch.setattr(splitter, "_FIRST_BYTES", 2000)
    table = np.tile([[100.0, 4], [-90.0, 4], [-8.0, 4]], (40, 1))
    found = stats(sample_text(version, table, ("Weight", "NTrials"), numbers=np.arange(120) // 3))
    assert (found.events, found.negative_events, found.cross_section) == (40, 0, 0.5)


@versions
def test_one_number_for_all_events_means_nothing(stats, version):
    assert stats(sample_text(version, [2.0] * 5, sigmas=[2.0] * 5, numbers=[0] * 5)).events == 5


def test_each_listing_is_read(stats):
    (first, a), (second, b) = producer_text(2, "sum", 300), producer_text(3, "sum", 300, seed=2)
    found = stats(first + "a comment\n" + listing_text(3, []) + second)
    assert (found.events, found.cross_section) == (600, pytest.approx((a + b) / 2))


@versions
@pytest.mark.parametrize(
    "spelling",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", " \n\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.lstrip().encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("a generator's banner\n" * 500 + text).encode(),
        lambda text: text.replace("e+", "E+").encode(),
        lambda text: gzip.compress(gzip.compress(text.encode())),
    ],
)
def test_spellings(stats, version, spelling):
    text, sigma = producer_text(version, "trials", 20)
    assert stats(spelling(text), by="mll").cross_section == pytest.approx(sigma, rel=1e-12)


def test_a_compressed_pipe():
    text, sigma = producer_text(3, "average")
    found = stats_json("-", input=gzip.compress(text.encode()))
    assert found["cross_section"] == pytest.approx(sigma)


@versions
def test_a_cut_at_any_byte_is_refused_or_keeps_whole_events(stats, version):
    text = sample_text(version, [1.0, 2.0, 4.0], sigmas=[5.0] * 3)
    ends = [text.index("E 1 "), text.index("E 2 "), text.index(END[version])]
    for cut in range(ends[0], len(text) - 1, 3):
        with pytest.raises(InputError, match="--allow-truncated"):
            stats(text[:cut])
        with pytest.warns(ArcaneWarning, match="cut short"):
            found = stats(text[:cut], allow_truncated=True)
        assert found.sum_w == 2 ** sum(cut >= end for end in ends) - 1, cut


def test_a_cut_group_is_left_out(stats):
    text = sample_text(3, [1.0, 50.0, -48.0, 9.0], sigmas=[5.0] * 4, numbers=[1, 2, 2, 2])
    with pytest.warns(ArcaneWarning, match="cut short"):
        assert stats(text[: text.rindex("E 2 ")], allow_truncated=True).sum_w == 1


def test_a_cut_listing_before_another(stats):
    text = producer_text(3, "average", 100)[0]
    joined = text[:-60] + producer_text(3, "average", 100, seed=2)[0]
    with pytest.raises(InputError, match=r"event 100 .*another listing begins inside this event"):
        stats(joined)
    with pytest.warns(ArcaneWarning, match="cut short"):
        assert stats(joined, allow_truncated=True).events == 199


def changed(version, old, new):
    """A file in whose third event this text is replaced."""
    names = ("Weight", "up")
    events = [event_text(version, i, [1.0, 2.0], names=names, sigma="1 0") for i in range(5)]
    assert old in events[2]
    events[2] = events[2].replace(old, new, 1)
    return listing_text(version, events, names)


ONE, TWO = " 1.0000000000000000e+00", " 2.0000000000000000e+00"
FAULTS = {
    "fewer weights": (changed(3, TWO, ""), "list of weights changes: here are 1, but 2"),
    "more weights": (changed(2, " 2" + ONE, " 3 5" + ONE), "list of weights changes"),
    "other names": (changed(2, '"up"', '"down"'), "'down' replaces 'up'"),
    "other order": (changed(2, '"Weight" "up"', '"up" "Weight"'), "'up' replaces 'Weight'"),
    "new run info": (changed(3, "P 5", "W a\\|b\nP 5"), "list of weights changes"),
    "wrong count": (changed(2, TWO, ""), "announces 2 weights, but has 1"),
    "nan": (changed(3, ONE, " nan"), "'Weight' is nan"),
    "not a number": (changed(2, ONE, " 1.0.0"), "'1.0.0', which is not a number"),
    "lost particle": (changed(3, "P 3", "#"), "announces 5 particles, but 4"),
    "lost vertex": (changed(2, "V -2", "#"), "announces 2 vertices, but 1"),
    "zeros": (changed(3, "U GEV", "\0\0\0\0"), "not one of HepMC"),
    "short E line": (changed(3, "E 2 2 5", "E 2"), "E line is not that of HepMC3"),
    "stray record": (changed(3, "P 1", "A 0 arcane_x 1\nP 1"), "term 'x', which the run info"),
    "oversized": (changed(3, "P 1", "#" * (8 << 20) + "\nP 1"), "larger than the limit of 8 MiB"),
    "endless": (changed(2, "P 1", "#" * (20 << 20) + "\nP 1"), "within the limit of 8 MiB"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_placed_and_leave_no_output(tmp_path, fault):
    text, message = FAULTS[fault]
    (path := tmp_path / "in.hepmc").write_text(text)
    with pytest.raises(InputError, match=rf"in.hepmc, event 3 \(line \d+\).*{message}"):
        arcane_cli.unweight(path, tmp_path / "out.hepmc")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"hmpb\x0d\x15\0\0", "Protobuf"),
        (b"E       0       2\n       4     -11       0       0       3      11  0.0\n", "HEPEVT"),
        (b"\nHepMC::IO_Ascii-START_EVENT_LISTING\nE 1 0 0\n", "IO_Ascii encoding"),
        (
            sample_text(2, [1.0]) + "HepMC::IO_ExtendedAscii-START_EVENT_LISTING\n",
            "line 15: .* IO_ExtendedAscii",
        ),
        (event_text(3, 1, [1.0]), "no START_EVENT_LISTING"),
        (sample_text(3, [1.0]) + event_text(3, 1, [1.0]), "after END_EVENT_LISTING"),
    ],
)
def test_other_encodings_are_refused_by_name(stats, content, message):
    with pytest.raises(InputError, match=message):
        stats(content)


def test_missing_conversions_are_refused_by_name(tmp_path):
    (path := tmp_path / "in.hepmc").write_text(producer_text(3, "average", 5)[0])
    for name, message in (("o.lhe", "HepMC to LHE"), ("o.root", "HepMC to ROOT")):
        assert message in arcane("unweight", path, tmp_path / name, code=2).stderr
    with pytest.raises(UsageError, match="HepMC3 to HepMC2"):
        arcane_cli.unweight(path, tmp_path / "o.hepmc2.gz")
    assert list(tmp_path.iterdir()) == [path]
