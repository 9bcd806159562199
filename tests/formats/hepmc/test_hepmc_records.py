"""Records as attributes. The same generated events as LHE give the right answers."""

import numpy as np
import pyhepmc
import pytest
from helpers.hepmc_files import event_text, listing_text, read
from helpers.support import W_DELTA, W_MC, arcane, read_events, stats_json, weights_of

import arcane_cli
from arcane_cli import InputError, UsageError
from arcane_cli.recording import Beam, Events, Particle, Recorder

BEAMS = (Beam(2212, 6500.0), Beam(2212, 6500.0))


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    for name in ("events.hepmc", "events.lhe"):
        arcane("generate", folder / name, "-n", 1500, "--seed", 3, "--scale-variations")
    return folder / "events.hepmc", folder / "events.lhe"


def test_the_recorder_writes_the_same_events_as_in_lhe(generated):
    seen, events = read(generated[0]), read_events(generated[1])
    assert seen["Weight"] == pytest.approx(weights_of(events), rel=1e-12)
    assert seen.last_cross_section == pytest.approx(seen["Weight"].mean())
    for particles, event in zip(seen.particles, events, strict=True):
        expected = [(p.id, 1, p.px, p.py, p.pz, p.e) for p in event.particles if p.status == 1]
        assert [p for p in particles if p[1] == 1] == expected


def test_reweighting_gives_the_weights_that_lhe_gets(generated, tmp_path):
    outputs = [tmp_path / path.name for path in generated]
    for path, output in zip(generated, outputs, strict=True):
        result = arcane_cli.reweight(path, output, unweight=False)
    seen, events = read(outputs[0]), read_events(outputs[1])
    assert seen.names == ["Weight", "mur_half", "mur_double", W_MC, W_DELTA]
    assert seen["Weight"] == pytest.approx(weights_of(events), rel=1e-11)
    for name in seen.names[1:]:
        assert seen[name] == pytest.approx(weights_of(events, name), rel=1e-11)
    assert seen.last_cross_section == pytest.approx(result.cross_section_after[0])
    assert seen["Weight"].min() > 0 > seen[W_MC].min()
    assert "arcane_matching" not in outputs[0].read_text()
    with pytest.raises(InputError, match="already reweighted"):
        arcane_cli.reweight(outputs[0], tmp_path / "twice.hepmc")


def test_each_recorded_variation_gets_its_own_correction(tmp_path):
    outputs = [tmp_path / "out.hepmc", tmp_path / "out.lhe"]
    for output in outputs:
        path = output.with_stem("in")
        arcane("generate", path, "-n", 500, "--seed", 3, "--record-variations")
        options = {"strategy": "hard-remainder", "keep_history": True, "unweight": False}
        arcane_cli.reweight(path, output, **options)
    seen, events = read(outputs[0]), read_events(outputs[1])
    assert seen.names[1:] == list(events[0].weights)
    assert len(seen.names) == 7
    for name in seen.names[1:]:
        assert seen[name] == pytest.approx(weights_of(events, name), rel=1e-11)


def test_a_variation_of_a_file_with_records_can_be_measured(generated):
    found = stats_json(generated[0], "--weight", "mur_half")
    assert found["cross_section"] == pytest.approx(read(generated[0])["mur_half"].mean())
    assert found["preview"] is None


def test_records_survive_hepmc3_and_rejection(generated, tmp_path):
    copy, unweighted = tmp_path / "copy.hepmc", tmp_path / "unweighted.hepmc.zst"
    with pyhepmc.open(generated[0]) as events, pyhepmc.open(copy, "w") as out:
        for event in events:
            out.write(event)
    arcane_cli.unweight(copy, unweighted, efficiency=0.7)
    assert arcane_cli.check(unweighted)[0].passed
    result = arcane_cli.reweight(unweighted, tmp_path / "out.hepmc", unweight=False)
    assert result.after.negative_events == 0 < result.before.negative_events
    assert arcane_cli.stats(tmp_path / "out.hepmc").before.events == 1500


def test_a_planned_steps_sums_outlive_the_last_event(generated, tmp_path):
    arcane("plan", generated[0], "-o", plan := tmp_path / "plan.json")
    arcane_cli.reweight(generated[0], first := tmp_path / "first.hepmc", plan=plan)
    arcane_cli.unweight(first, second := tmp_path / "second.hepmc", efficiency=0.02)
    assert len(read(second).weights) == arcane_cli.stats(second).events
    assert arcane_cli.stats(second).before.events == 1500


DECLARATION = (
    'A arcane <arcane version="1"><term name="t"><pathway name="a"/><pathway name="b"/></term>'
    "</arcane>\n"
)


def sherpa_like(size=400):
    """Pathways of p = 3/4 and 1/4, f = 3 and −1, and two trials to an event: σ = 1 pb."""
    events = []
    for i in range(size):
        taken, weight, p = (2, -4, 0.25) if i % 4 == 3 else (1, 4, 0.75)
        record = f"A 0 arcane_t {taken} 1 {weight} {p} 0.75 0.25 3 -1"
        sigma = "1 0.1 -1 -1 1.5 0.1 0 0 0 0"
        events.append(event_text(3, i, [weight, 1.5 * weight, 7, 2], sigma=sigma, extra=record))
    names = ("Weight", "MUR=2__MUF=2", "EXTRA__MEWeight", "EXTRA__NTrials")
    return listing_text(3, events, names, DECLARATION)


def test_a_file_like_sherpas(tmp_path):
    (path := tmp_path / "in.hepmc").write_text(sherpa_like())
    result = arcane_cli.reweight(path, output := tmp_path / "out.hepmc", keep_history=True)
    seen = read(output)
    assert (result.norm_after, result.cross_section_after[0]) == ("trials", pytest.approx(1))
    assert seen.weights[[0, 3]].tolist() == [[2, 4, 7, 2, 4, -2], [2, 0, 7, 2, -4, 6]]
    assert seen.cross_sections[-1][0] == pytest.approx([1, 1.5, 0, 0, 1, 0])
    assert output.read_text().count("arcane_t") == 400


@pytest.mark.parametrize(
    ("new", "message"),
    [(" 3", "has 7 numbers"), (" 3 x", "'x', which is not"), (" 3 inf", "an f is infinite")],
)
def test_a_faulty_record_is_placed(tmp_path, new, message):
    (path := tmp_path / "in.hepmc").write_text(sherpa_like().replace(" 3 -1\n", new + "\n", 1))
    with pytest.raises(InputError, match=rf"event 1 \(line 10\).*{message}"):
        arcane_cli.reweight(path, tmp_path / "out.hepmc")


def test_the_recorder_builds_vertices_from_mothers(tmp_path):
    momentum, second = (1.0, 2.0, 3.0, 9.0), np.array([False, True])
    particles = [
        *[Particle(21, momentum, status=-1)] * 2,
        Particle(23, momentum, status=2, mothers=(1, 2)),
        Particle(13, momentum, mothers=(3, 3)),
        Particle(-13, momentum, mothers=(3, 0)),
        Particle(22, momentum, mothers=(2, 0), present=second),
    ]
    with Recorder(path := tmp_path / "a.hepmc", [], beams=BEAMS, description="é\\\nE 1") as out:
        out.write(Events(np.array([1.0, 3.0]), particles))
        out.write(Events(np.array([5.0])))
    with pyhepmc.open(path) as file:
        events = list(file)
    parents = [[[parent.id for parent in p.parents] for p in e.particles] for e in events]
    assert parents[1] == [[], [], [1], [2], [3, 4], [5], [5], [3, 4]]
    assert parents[0] == parents[1][:-1]
    assert events[0].run_info.tools[0].description == "é\\\nE 1"
    assert [event.cross_section.xsec() for event in events] == [1, 2]
    assert arcane_cli.stats(path).cross_section == 3  # pyhepmc stops at an empty event


def test_the_recorder_writes_no_hepmc2(tmp_path):
    with (
        pytest.raises(UsageError, match="HepMC3 to HepMC2"),
        Recorder(tmp_path / "a.hepmc2", [], beams=BEAMS),
    ):
        pass
