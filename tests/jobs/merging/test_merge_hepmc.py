"""HepMC files as one listing, which HepMC3 itself reads back."""

import numpy as np
import pytest
from helpers import producer_files as files
from helpers.hepmc_files import producer_text, read, sample_text
from helpers.support import arcane

import arcane_cli
from arcane_cli import InputError, UsageError
from arcane_cli.jobs.merging.job import merge_files
from arcane_cli.options import ReadOptions

SIZES = (300, 700)


@pytest.fixture
def merge(tmp_path):
    def of(texts, combine=None, name="merged.hepmc"):
        paths = [tmp_path / f"{i}.hepmc" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        merged = merge_files([*map(str, paths)], str(tmp_path / name), ReadOptions(), combine)
        found, seen = arcane_cli.stats(tmp_path / name), read(tmp_path / name)
        assert (found.norm, found.events) == (merged.norm, merged.sums.events)
        assert found.cross_section == pytest.approx(merged.cross_section)
        return merged, seen

    return of


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("norm", ["trials", "average", "sum", "xsecup"])
def test_unequal_shards(merge, version, norm):
    texts, sigmas = zip(*(producer_text(version, norm, n, seed=n) for n in SIZES), strict=True)
    merged, seen = merge(texts, "average")
    assert seen.numbers.tolist() == list(range(1, 1001))
    assert seen.indices.tolist() == [*range(300), *range(700)]
    assert seen["MUR=2__MUF=2"] == pytest.approx(1.25 * seen["Weight"])
    sizes, count = SIZES, np.arange(1, 1001)
    if norm == "trials":
        sizes = [part.sum() for part in np.split(seen["EXTRA__NTrials"], [300])]
        count = seen["EXTRA__NTrials"].cumsum()
    sigma = np.average(sigmas, weights=sizes)
    assert (merged.norm, seen.last_cross_section) == (norm, pytest.approx(sigma))
    assert merged.rescaled == (norm == "sum")
    if norm != "xsecup":
        running = seen["Weight"].cumsum() / (1 if norm == "sum" else count)
        assert [each[0][0] for each in seen.cross_sections] == pytest.approx(running)


@pytest.mark.parametrize("norm", ["trials", "average", "sum", "xsecup"])
def test_processes_add(merge, norm):
    texts = []
    for size, sigma in zip(SIZES, (90, 10), strict=True):
        mean = {"trials": 2 * sigma, "average": sigma, "sum": sigma / size, "xsecup": 1}[norm]
        table = np.column_stack([files.spread(size, mean, size), [2] * size])
        names = ("Weight", "NTrials" if norm == "trials" else "IRREG_two")
        texts.append(sample_text(3, table, names, files.stated([sigma] * size)))
    with pytest.raises(InputError, match="--combine add"):
        merge(texts)
    _, seen = merge(texts, "add")
    assert seen.last_cross_section == pytest.approx(100)
    assert seen["Weight"][:300].sum() / seen["Weight"].sum() == pytest.approx(0.9)


def test_counts_of_events_go_on_and_groups_stay_whole(merge):
    texts = []
    for seed in (1, 2):
        weight = np.column_stack([files.spread(50, 20, seed), [-10] * 50]).ravel()
        sigmas = [f"3 0.1 {i // 2 + 1} {4 * (i // 2 + 1)}" for i in range(100)]
        texts.append(sample_text(3, weight, sigmas=sigmas, numbers=np.arange(100) // 2))
    _, seen = merge(texts)
    assert seen.numbers.tolist() == np.arange(1, 101).repeat(2).tolist()
    assert seen.cross_sections[-1][2:] == (100, 400)


def test_each_producers_cross_section_stays(merge):
    _, seen = merge([files.two_scales(size, seed=size) for size in SIZES])
    assert (seen["0"].sum(), seen["Weight"].mean()) == pytest.approx((30, 30))

    shards = [files.merged((size,), lhe_weight=True, seed=size) for size in SIZES]
    _, seen = merge([text for text, _ in shards])
    for name in shards[0][1]:
        sigma = np.average([sigmas[name] for _, sigmas in shards], weights=SIZES)
        assert seen[name].sum() == pytest.approx(sigma)
    assert seen.last_cross_section == pytest.approx(seen[files.CENTRAL].sum())
    assert seen["Weight"].mean() == pytest.approx(800)

    _, seen = merge([files.cmssw(size, seed=size)[0] for size in SIZES])
    sigma = 24_000 * seen["Weight"].sum() / seen["NTrials"].sum()
    assert seen.last_cross_section == pytest.approx(sigma)

    texts = [files.nuhepmc("fb", total=t, running=False, seed=int(100 * t)) for t in (4.0, 4.1)]
    assert merge(texts)[0].cross_section == pytest.approx(0.00405)


@pytest.mark.parametrize("way", ["merge", "cat"])
def test_planned_outputs_keep_their_past(tmp_path, way):
    shards = [tmp_path / f"{size}.hepmc" for size in SIZES]
    outputs, joined = [path.with_suffix(".out.hepmc") for path in shards], tmp_path / "all.hepmc"
    for size, path in zip(SIZES, shards, strict=True):
        path.write_text(producer_text(3, "average", size, seed=size)[0])
    arcane("plan", *shards, "-o", plan := tmp_path / "plan.json", "--overweight", 0.1)
    for path, output in zip(shards, outputs, strict=True):
        arcane_cli.unweight(path, output, plan=plan)
    if way == "merge":
        assert "Warning" not in arcane("merge", *outputs, "-o", joined).stderr
    else:
        piped = b"".join(path.read_bytes() for path in outputs)
        arcane("unweight", "-", joined, "--efficiency", 1, input=piped)
    assert not arcane("stats", joined).stderr
    assert arcane_cli.stats(joined).before.events == 1000
    apart = arcane_cli.stats(outputs).cross_section
    assert read(joined).last_cross_section == pytest.approx(apart)


def test_what_cannot_be_merged(merge, tmp_path):
    first, weight = producer_text(3, "average")[0], files.spread(9, 8)
    for other, cause in (
        (first, "count double"),
        (producer_text(2, "average", seed=2)[0], "HepMC version"),
        (sample_text(3, np.c_[weight, weight], ("MUR=2__MUF=2", "Weight"), [8] * 9), "of weights"),
        (sample_text(3, np.c_[weight, weight], ("Weight", "MUR=2__MUF=2")), "--norm"),
    ):
        with pytest.raises(InputError, match=cause):
            merge([first, other])
    with pytest.raises(UsageError, match="does not convert"):
        merge([first], name="merged.lhe")
    assert not list(tmp_path.glob("*merged*"))
