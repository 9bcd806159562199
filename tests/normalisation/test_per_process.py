"""Under IDWTUP ±1 and ±2, each process has a normalisation of its own."""

import gzip

import numpy as np
import pylhe
import pytest
import uproot
from helpers import toys
from helpers.process_files import CASES, two_processes
from helpers.support import (
    W_DELTA,
    W_MC,
    arcane,
    event_text,
    file_text,
    read_events,
    stats_json,
    weights_of,
)

import arcane_cli
from arcane_cli import InputError, ReadOptions

FIRST = next(iter(CASES))


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.lhe"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.lhe"


def by_process(events, name=None):
    process = np.array([event.eventinfo.pid for event in events])
    return np.bincount(process, weights_of(events, name))[1:] / len(events)


def equal_weights(weight, counts, lines, idwtup):
    events = [event_text(weight, process=p) for p, n in enumerate(counts, 1) for _ in range(n)]
    return file_text(events, idwtup=idwtup, processes=lines)


@pytest.mark.parametrize("case", CASES)
def test_each_process_keeps_its_cross_section(case, source, out):
    source.write_text(two_processes(case))
    found = arcane_cli.stats(source)
    assert (found.norm, found.cross_section) == ("process", pytest.approx(40))
    assert 0 < found.cross_section_error < 1.5
    assert found.sum_abs_w == pytest.approx(np.abs(weights_of(read_events(source))).sum())

    arcane_cli.unweight(source, out, efficiency=1)
    events = read_events(out)
    np.testing.assert_allclose(by_process(events), [30, 10])
    np.testing.assert_allclose(by_process(events, "up"), [33, 11])
    assert set(weights_of(events, "bias")) == {0.5}
    init = pylhe.LHEFile.fromfile(out).init
    assert abs(init.initInfo.weightingStrategy) == 4
    assert [line.xSection for line in init.procInfo] == pytest.approx([30, 10])

    # Rejection leaves an error of about 1 pb on each; one scale for both is off by 7 or more.
    assert arcane_cli.unweight(source, out).after.unweighting_efficiency == 1
    np.testing.assert_allclose(by_process(read_events(out)), [30, 10], atol=3)


def test_pipes_workers_plans_and_root_agree(source, out, tmp_path):
    source.write_text(text := two_processes(FIRST))
    packed = gzip.compress(text.encode())
    assert stats_json("-", input=packed)["cross_section"] == pytest.approx(40)
    arcane_cli.unweight(source, out)
    assert arcane("unweight", "-", "-", "--jobs", 2, input=packed).stdout == out.read_bytes()

    arcane("plan", source, "-o", plan := tmp_path / "plan.json", "--efficiency", 1)
    arcane("unweight", "-", out, "--plan", plan, input=text.encode())
    np.testing.assert_allclose(by_process(read_events(out)), [30, 10])

    arcane_cli.unweight(source, tmp_path / "out.root", efficiency=1)
    with uproot.open(tmp_path / "out.root") as file:
        found = file["Events"].arrays(["process", "variation_up"], library="np")
    np.testing.assert_allclose(np.bincount(*found.values())[1:] / 2000, [33, 11])


def test_each_part_of_a_concatenation_has_its_own_scales(source):
    plain = equal_weights(40.0, [5], ["40 1 40 1"], 4)
    source.write_text("".join([plain, *map(two_processes, list(CASES)[:2])]))
    found = arcane_cli.stats(source)
    assert [sample.cross_section for sample in found.samples] == pytest.approx([40] * 3)
    piped = stats_json("-", input=source.read_bytes())
    assert [each["cross_section"] for each in piped["files"]] == [40, None, None]


def test_records_go_with_the_scaled_weights(source, out):
    toy = toys.two_pathways(400)
    events = [text.replace("\n4 1 ", f"\n4 {1 + i % 2} ") for i, text in enumerate(toy.events())]
    lines = ["30 .1 9 1", "10 .1 9 2"]
    source.write_text(file_text(events, header=toy.declaration(), idwtup=-2, processes=lines))
    arcane_cli.reweight(source, out, unweight=False, keep_history=True)
    events = read_events(out)
    np.testing.assert_allclose(by_process(events, W_MC), [30, 10])
    scale = weights_of(events, W_MC) / toy.weight
    np.testing.assert_allclose(weights_of(events), scale * (1 + 1.5 * toy.visible[:, 0]))
    np.testing.assert_allclose(
        weights_of(events, W_DELTA), weights_of(events) - scale * toy.weight, atol=1e-8
    )
    records = [line.split() for line in out.read_text().splitlines() if line.startswith("#arcane")]
    np.testing.assert_allclose([float(record[3]) for record in records], scale)


@pytest.mark.parametrize(
    ("weight", "counts", "idwtup", "norm"),
    [
        (40.0, [300, 100], 1, "average"),
        (0.1, [300, 100], 1, "sum"),
        (1.0, [305, 95], 1, "xsecup"),
        (1.0, [305, 95], 2, "xsecup"),
        (1.0, [200, 200], 1, "process"),
    ],
)
def test_the_header_shows_what_a_program_meant(weight, counts, idwtup, norm, source):
    source.write_text(equal_weights(weight, counts, ["30 .1 1 1", "10 .1 1 2"], idwtup))
    found = arcane_cli.stats(source)
    assert (found.norm, found.cross_section) == (norm, pytest.approx(40))


def test_what_fixes_no_scale_is_refused(source, out):
    source.write_text(equal_weights(2.0, [9, 9], ["30 .1 2 1", "0 0 2 2"], 2))
    with pytest.raises(InputError, match="process 2 do not fix a scale"):
        arcane_cli.unweight(source, out)
    source.write_text(equal_weights(7.0, [50, 50], ["300 1 7 1", "100 1 7 2"], 1))
    with pytest.raises(InputError, match=r"(?s)give 14 pb.*--norm xsecup"):
        arcane_cli.unweight(source, out)
    arcane_cli.unweight(source, out, efficiency=1, reading=ReadOptions(norm="xsecup"))
    np.testing.assert_allclose(by_process(read_events(out)), [300, 100])
