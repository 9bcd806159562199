"""A named weight keeps its own sum or mean, whichever the nominal one has."""

import re

import numpy as np
import pytest
from helpers import producer_files as files
from helpers import toys
from helpers.hepmc_files import event_text as hepmc_event
from helpers.hepmc_files import listing_text, read
from helpers.support import arcane, event_text, file_text, read_events, weights_of

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions
from arcane_cli.jobs.passes import named_weights


@pytest.fixture
def paths(tmp_path):
    return tmp_path / "in.hepmc", tmp_path / "out.hepmc"


PRODUCERS = {
    "aMC@NLO": {},
    "by its running sum": {"names": ("part", "up", "Weight"), "version": 3},
    "by the number of events": {"names": ("part", "up", "Weight"), "running": "mean"},
}


@pytest.mark.parametrize("chosen", [False, True], ids=["averaging", "summing"])
@pytest.mark.parametrize("producer", PRODUCERS)
def test_sums_stay_sums_and_means_stay_means(paths, producer, chosen):
    paths[0].write_text(files.two_scales(**PRODUCERS[producer]))
    reading = ReadOptions(weight=read(paths[0]).names[0] if chosen else None)
    assert arcane_cli.stats(paths[0], reading=reading).cross_section == pytest.approx(30)
    again = paths[1].with_stem("again")
    # The second rejection must know the two scales from the output alone.
    for source, target, efficiency in ((*paths, 0.5), (paths[1], again, 0.7)):
        result = arcane_cli.unweight(source, target, efficiency=efficiency, reading=reading)
        seen, (value, error) = read(target), result.cross_section_after
        summing, varied, averaging = seen.weights.T
        assert [summing.sum(), varied.mean() / 0.9, averaging.mean()] == pytest.approx([value] * 3)
        assert seen.last_cross_section == pytest.approx(value)
        assert value == pytest.approx(30, abs=3 * error)


def test_the_users_word_puts_a_weight_on_the_nominal_scale(paths):
    text = files.two_scales()
    paths[0].write_text(text)
    arcane_cli.unweight(*paths, reading=ReadOptions(named_weights={"0": "absolute"}))
    assert read(paths[1])["0"].mean() == pytest.approx(30 / 600)


def test_under_a_plan(tmp_path):
    shards = [tmp_path / f"{size}.hepmc" for size in (400, 900, 600)]
    for size, path in zip((400, 900, 600), shards, strict=True):
        path.write_text(files.two_scales(size, seed=size, **PRODUCERS["by the number of events"]))
    arcane("plan", *shards[:2], "-o", plan := tmp_path / "plan.json")
    for path in shards[:2]:
        arcane_cli.unweight(path, out := tmp_path / "out.hepmc", plan=plan)
        assert read(out)["part"].sum() == pytest.approx(30, rel=0.12)
    with pytest.raises(InputError, match="this file among its shards"):
        arcane_cli.unweight(shards[2], out, plan=plan)


@pytest.mark.parametrize("strategy", ["channel-average", "hard-remainder"])
def test_the_correction_is_added_on_each_weights_own_scale(paths, strategy):
    toy = toys.two_pathways(400)
    events = []
    for i, (weight, record) in enumerate(zip(toy.weight, toy.table(), strict=True)):
        extra = f"A 0 arcane_toy {' '.join(map(str, record))}\nA 0 weight {weight}"
        sigma = f"{toy.weight[: i + 1].mean()} 0.1 -1 -1"
        events.append(hepmc_event(3, i, [weight, weight / 400], sigma=sigma, extra=extra))
    declaration = f"A arcane {toy.declaration().replace(chr(10), '')}\n"
    paths[0].write_text(listing_text(3, events, ("Weight", "0"), declaration))
    arcane_cli.reweight(*paths, strategy=strategy)
    seen = read(paths[1])
    assert seen["Weight"].min() > 0
    assert seen["0"] == pytest.approx(seen["Weight"] / len(seen.weights))
    twice = re.findall(r"A 0 weight (\S+)", paths[1].read_text())
    assert np.array(twice, float) == pytest.approx(seen["Weight"])


def lhe(path, weights, varied, name="v", **options):
    events = [
        event_text(w, index=i, extra=f"<rwgt><wgt id='{name}'>{v}</wgt></rwgt>\n")
        for i, (w, v) in enumerate(zip(weights, varied, strict=True))
    ]
    header = f"<initrwgt><weight id='{name}'/></initrwgt>\n"
    path.write_text(file_text(events, header=header, **options))
    return path


def test_a_vetoed_lhe_event_stays_for_its_variation(tmp_path):
    weights = [2.0, 2.0, 0.0, 0.0] * 25
    varied = [2.0, 2.0, 5.0, 0.0] * 25
    source = lhe(tmp_path / "in.lhe", weights, varied, idwtup=3, processes=["1.001 0.1 2 1"])
    # Under IDWTUP 3, a shower would give the vetoed events the weight 1.
    with pytest.warns(ArcaneWarning, match="IDWTUP 4"):
        arcane_cli.unweight(source, tmp_path / "out.lhe")
    events = read_events(tmp_path / "out.lhe")
    assert len(events) == 75
    assert (weights_of(events).mean(), weights_of(events, "v").mean()) == pytest.approx((1, 2.25))


@pytest.mark.parametrize("spelling", ["c<1&d", "c&lt;1&amp;d", "c<*"])
def test_an_id_with_xml_entities_can_be_named(tmp_path, spelling):
    weights = files.spread(50, 10)
    source = lhe(tmp_path / "in.lhe", weights, weights, "c&lt;1&amp;d")
    arcane("unweight", source, tmp_path / "out.lhe", "--named-weight", f"{spelling}=copy")
    assert set(weights_of(read_events(tmp_path / "out.lhe"), "c<1&d")) < set(weights)


@pytest.mark.parametrize("declared", [True, False])
def test_too_many_weights_are_refused_before_any_work(tmp_path, monkeypatch, declared):
    monkeypatch.setattr(named_weights, "MAX_NAMED_WEIGHTS", 3)
    header = "<initrwgt>" + "".join(f"<weight id='{i}'/>" for i in range(4)) + "</initrwgt>\n"
    extra = "<rwgt>" + "".join(f"<wgt id='{i}'>5</wgt>" for i in range(4)) + "</rwgt>\n"
    # The second event is faulty, and is not reached.
    events = [event_text(5.0, extra=extra), event_text("nan" if declared else 5.0)]
    (tmp_path / "in.lhe").write_text(file_text(events, header=header * declared))
    with pytest.raises(InputError, match="4 named weights, and the limit is 3"):
        arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
