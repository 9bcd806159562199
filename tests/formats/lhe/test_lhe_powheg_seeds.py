"""POWHEG must not add variations to reweighted events: its `#rwgt` line gets a negative seed."""

import re

import pytest
from helpers import toys
from helpers.support import arcane, event_text, file_text

LINES = (
    "#rwgt            1           3   20.283100000000001           17     4021           0\n",
    "  #rwgt 2 11 -1.5E-003 +17 96 1 \n",
    "#rwgt 1 3 0.25 -17 96 1\n",
    "#rwgt 1 3\n",
    "#rwgtx 1 3 0.25 17 96 1\n",
    "",
)
NEGATED = (LINES[0].replace(" 17 ", " -17 "), LINES[1].replace("+17", "-17"), *LINES[2:])


def write(path, seed=0):
    """The last event has no record."""
    toy = toys.two_pathways(300, seed)
    events = toy.events(lambda i: LINES[i % 6])
    events.append(event_text(1.5, index=300, extra=LINES[0]))
    path.write_text(file_text(events, header=toy.declaration()))
    return path


def lines_by_event(path):
    events = re.findall(r"(?s)<event>\n4 1 \S+ (\d+)\.0 (.*?)</event>", path.read_text())
    return {int(scale) - 1: "".join(re.findall(r" *#rwgt.*\n", rest)) for scale, rest in events}


@pytest.mark.parametrize("how", ["--no-unweight", "--keep-history", "--plan"])
def test_reweight_negates_every_seed_and_changes_nothing_else_on_the_line(tmp_path, how):
    source, options = write(tmp_path / "in.lhe"), [how]
    if how == "--plan":
        options.append(tmp_path / "plan.json")
        arcane("plan", source, "-o", options[1])
    arcane("reweight", source, tmp_path / "out.lhe", *options)
    found = lines_by_event(tmp_path / "out.lhe")
    assert len(found) == 301 if how == "--no-unweight" else 100 < len(found) < 301
    assert found == {i: NEGATED[i % 6] for i in found}


def test_unweight_and_merge_leave_the_line_alone(tmp_path):
    first, second = write(tmp_path / "a.lhe"), write(tmp_path / "b.lhe", seed=1)
    arcane("unweight", first, tmp_path / "unweighted.lhe")
    arcane("merge", first, second, "-o", tmp_path / "merged.lhe")
    for name in ("unweighted.lhe", "merged.lhe"):
        found = lines_by_event(tmp_path / name)
        assert len(found) > 100
        assert found == {i: LINES[i % 6] for i in found}
