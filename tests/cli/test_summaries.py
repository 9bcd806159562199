"""What the commands print, against sums that the tests make themselves."""

import re

import numpy as np
import pytest
from helpers import toys
from helpers.support import PROJECT, SAMPLE, arcane, plain_text, read_events, weights_of

from arcane_cli import check, reweight
from arcane_cli.jobs.tables import number, percent

DRELL_YAN = SAMPLE.with_name("drell_yan.lhe.gz")


def costs(text):
    rows = re.findall(r"(?m)^(as \w+|after \w+).*%\s+([\d,]+)$", text)
    return {label: float(cost.replace(",", "")) for label, cost in rows}


def changes(text):
    """Each step's change of the cross section, and its error, as fractions."""
    return np.array(re.findall(r": ([+-][\d.]+) ± ([\d.]+) %", text), float) / 100


def test_the_summary_and_the_preview_set_unweighted_against_unweighted(tmp_path):
    toy = toys.two_pathways(3000)
    path, old, new = toy.write(tmp_path / "in.lhe"), toy.weight, toy.f.sum(axis=1)
    alone = (abs(old).mean() / old.mean()) ** 2
    expected = {
        "as generated": round(1000 * (old**2).mean() / old.mean() ** 2),
        "after unweighting": round(1000 * alone),
        "after ARCANE": 1000,
    }
    said = arcane("reweight", path, tmp_path / "out.lhe").stderr
    stats = [arcane("stats", each).stdout.decode() for each in (path, tmp_path / "out.lhe")]
    for text in (said, *stats):
        assert costs(text) == expected
        assert f" {100 * (1 - 1 / alone):.0f} % of the events to simulate" in text
    said = arcane("reweight", path, tmp_path / "out.lhe", "--no-unweight").stderr
    assert costs(said) == expected | {"as written": round(1000 * (new**2).mean() / new.mean() ** 2)}


def test_the_summary_has_the_f_neg_that_stats_finds_in_the_output(tmp_path):
    said = arcane("reweight", DRELL_YAN, out := tmp_path / "out.lhe").stderr
    f_neg = r"[\d.]+ ± [\d.]+ %"
    in_table = re.compile(rf"after ARCANE and unweighting +({f_neg})")
    kept = re.search(rf"output's f_neg is ({f_neg}); the table's is from before", said)[1]
    assert kept == in_table.search(arcane("stats", out).stdout.decode())[1]
    weights = weights_of(read_events(out))
    assert float(kept.split()[0]) == pytest.approx(100 * (weights < 0).mean(), abs=0.005)
    every = arcane("reweight", DRELL_YAN, out, "--no-unweight").stderr
    assert "output's f_neg" not in every
    assert in_table.search(said)[1] == in_table.search(every)[1] != kept


def test_no_gain_is_quoted_against_weights_that_lack_a_deferred_part(tmp_path):
    path, output = toys.deferred(300).write(tmp_path / "in.lhe"), tmp_path / "out.lhe"
    said = arcane("reweight", path, output).stderr
    assert "no gain can be quoted" in said
    for text in (said, arcane("stats", output).stdout.decode()):
        assert "saves" not in text
        assert "in place" not in text


def test_the_readme_shows_what_its_example_prints(tmp_path):
    blocks = re.search(
        r"(?s)```sh\narcane (reweight .*?)\n```\s+```text\n(.*?)```",
        (PROJECT / "README.md").read_text(),
    )
    (tmp_path / "sample_data").symlink_to(SAMPLE.parent)
    assert arcane(*blocks[1].split(), cwd=tmp_path).stderr == blocks[2]


def test_the_two_changes_of_the_cross_section_add_up(tmp_path):
    said = arcane("reweight", DRELL_YAN, tmp_path / "out.lhe", "--overweight", 0.01).stderr
    assert "Warning" not in said
    reweight(DRELL_YAN, tmp_path / "all.lhe", unweight=False)
    events = read_events(DRELL_YAN)
    before = weights_of(events).sum() / sum(float(e.attributes["trials"]) for e in events)
    corrected, kept = (weights_of(read_events(tmp_path / n)).mean() for n in ("all.lhe", "out.lhe"))
    steps = [corrected / before - 1, (kept - corrected) / before]
    assert changes(said)[:, 0] == pytest.approx(steps, abs=6e-4)
    # Some events have a record of one term only; each term's share is still of the whole.
    closures = [each for term in check(DRELL_YAN)[0].terms for each in term.closures]
    moved = sum(each.bias for each in closures if each.name != "hard-remainder")
    assert moved == pytest.approx(steps[0], rel=1e-6)


def test_a_biased_correction_is_not_said_to_leave_the_cross_section_in_place(tmp_path):
    toy = toys.with_wrong_density(toys.two_pathways(5000), lambda v: 2 + 0 * v)
    said = arcane("reweight", toy.write(tmp_path / "in.lhe"), "-", "--force").stderr
    assert re.search("The correction moves (it|the cross section) by", said)
    assert "in place" not in said


def test_a_planned_shard_tells_how_far_its_correction_moved_it(tmp_path):
    arcane("plan", DRELL_YAN, "-o", plan := tmp_path / "plan.json")
    said = arcane("reweight", DRELL_YAN, "-", "--plan", plan).stderr
    assert "\nThe correction leaves the cross section in place, within errors: -2.6 ± 1.6 %" in said


@pytest.mark.slow
def test_a_batch_tells_what_one_run_tells(tmp_path):
    alone = arcane("reweight", DRELL_YAN, tmp_path / "out.lhe").stderr
    for _ in ("first run", "from the receipts"):
        said = arcane("batch", DRELL_YAN, "-o", tmp_path / "out").stderr
        assert costs(said) == costs(alone)
        assert changes(said)[0].tolist() == changes(alone)[0].tolist()


def test_a_new_meaning_of_the_weights_is_still_a_warning(tmp_path):
    text = plain_text([1.0, -2.0, 3.0], processes=("2 0.1 1 1",))
    (tmp_path / "in.lhe").write_text(text)
    done = arcane("unweight", tmp_path / "in.lhe", "-", "--norm", "sum", "--quiet")
    assert "its mean weight is the cross section" in done.stderr


@pytest.mark.parametrize(
    ("command", "always", "detail"),
    [
        (["stats"], ["f_neg", "SP"], "Normalisation"),
        (["check"], ["passed", "could have revealed"], "density is not p"),
        (["plan", "-o", "plan.json"], ["keeps"], "W_ref"),
        (["reweight", "out.lhe"], ["Kept"], "W_ref"),
    ],
)
def test_details_wait_for_verbose(tmp_path, command, always, detail):
    name, *rest = command
    runs = [arcane(*words, DRELL_YAN, *rest, cwd=tmp_path) for words in ([name], [name, "-v"])]
    short, long = (done.stdout.decode() + done.stderr for done in runs)
    assert all(word in short and word in long for word in always)
    assert detail in long
    assert detail not in short


def test_ordinary_numbers_have_no_exponent():
    assert [percent(1.23, 2), percent(25.0), percent(0.0)] == ["120 %", "2,500 %", "0 %"]
    assert [number(123456.0), number(0.00012345, 2), number(3e-12)] == [
        "123,500",
        "0.00012",
        "3e-12",
    ]
