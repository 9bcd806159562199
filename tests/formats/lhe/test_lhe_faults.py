"""A faulty file is refused with its place and cause, and nothing is written."""

import gzip
import lzma
import tracemalloc

import pytest
from helpers import toys
from helpers.support import arcane, event_text, file_text, plain_text, read_events

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions

TOY = toys.two_pathways(5)
CLEAN = TOY.text()
THIRD = CLEAN.index(TOY.events()[2])
FIRST_LINE = CLEAN.count("\n", 0, THIRD) + 1
LENIENT = ReadOptions(allow_truncated=True)


def third_event(weight="2", record="toy 1 1 2 .5 .5 .5 1 -.25 .3", extra=""):
    events = TOY.events()
    events[2] = event_text(weight, extra=f"#arcane {record}\n{extra}")
    return file_text(events, header=TOY.declaration())


def in_third(old, new):
    return CLEAN[:THIRD] + CLEAN[THIRD:].replace(old, new, 1)


def record(text):
    return third_event(record="toy " + text)


# The text, the line of the fault within the third event, and its cause.
EVENT_FAULTS = [
    (third_event("NaN"), 1, "weight is nan"),
    (third_event("-Infinity"), 1, "weight is -inf"),
    (third_event("**********"), 1, "Fortran writes"),
    (third_event("2.0junk"), 1, "not a number"),
    (third_event("1e200"), 1, "too large"),
    (third_event(extra="<rwgt><wgt id='a'> nan </wgt></rwgt>\n"), 7, "weight 'a' is 'nan'"),
    (third_event(extra="<rwgt><wgt id='a'> 1 </rwgt>\n"), 7, "<wgt> is never closed"),
    (third_event(extra="<rwgt><wgt id='a' 1 </wgt></rwgt>\n"), 7, "wgt tag does not end"),
    (in_third("<event>", "<event"), 0, "event tag does not end"),
    (in_third("</event>\n", ""), 0, "<event> is never closed"),
    (in_third("<event>\n", ""), 6, "has no <event>"),
    (in_third("\n4 1 ", "\n9 1 "), 1, "NUP is 9"),
    (third_event(extra="<x>\n</x>\n").replace("4 1 2 ", "5 1 2 "), 1, "NUP is 5"),
    (record("1 1 2 .5 .5 .5 1 -.25 .3<x>1"), 6, "'.3<x>1', which is not a number"),
    (in_third(" 0.0078 0.118", ""), 1, "4 numbers, not 6"),
    (CLEAN[: THIRD + 70], 0, "ends inside this event"),
    (CLEAN[:THIRD], -1, "no closing tag"),
    (record("1 1 2 .5 .5 .5 1 -.25"), 6, "8 numbers, but its declaration calls for 9"),
    (record("3 1 2 .5 .5 .5 1 -.25 .3"), 6, "taken is 3"),
    (record("0 1 2 .5 .5 .5 1 -.25 .3"), 6, "taken is 0"),
    (record("1.5 1 2 .5 .5 .5 1 -.25 .3"), 6, "taken is 1.5"),
    (record("1 1 2 0 .5 .5 1 -.25 .3"), 6, "density is 0"),
    (record("1 1 2 .5 0 .5 0 -.25 .3"), 6, "whose p is 0"),
    (record("1 1 2 .5 .5 -.5 1 -.25 .3"), 6, "negative"),
    (record("1 1 2 .5 .5 0 1 -.25 .3"), 6, "p = 0 but an f"),
    (record("1 1 2 .5 .5 .5 1 nan .3"), 6, "some pathways only"),
    (record("1 1 2 .5 .5 .5 1 -.25 x"), 6, "not a number"),
    (record("1 1.001 2 .5 .5 .5 1 -.25 .3"), 1, "recorded factor is 1.001"),
    (record("1 1 0 .5 .5 .5 0 -.25 .3"), 1, "stage weight is 0"),
    (third_event("0", "toy 1 nan 0 .5 .5 .5 0 1 .3"), 1, "cannot be derived"),
    (third_event(record="other 1 2 3"), 6, "does not declare"),
    (third_event(extra="#arcane toy 1 1 2 .5 .5 .5 1 -.25 .3\n"), 7, "second record"),
]


def refusal(content, folder, job=arcane_cli.reweight, **options):
    source, output = folder / "in.lhe", folder / "out.lhe"
    source.write_bytes(content.encode() if isinstance(content, str) else content)
    output.write_text("earlier")
    with pytest.raises(InputError) as caught:
        job(source, output, **options)
    assert output.read_text() == "earlier"
    assert sorted(path.name for path in folder.iterdir()) == ["in.lhe", "out.lhe"]
    message = str(caught.value)
    assert message.startswith(str(source))
    assert "\n" in message, "a second line gives the way out"
    return message


def test_the_unspoilt_event_is_accepted(tmp_path):
    (tmp_path / "in.lhe").write_text(third_event())
    assert arcane_cli.reweight(tmp_path / "in.lhe", tmp_path / "out.lhe").before.events == 5


@pytest.mark.parametrize(("text", "line", "cause"), EVENT_FAULTS, ids=[f[2] for f in EVENT_FAULTS])
def test_a_fault_in_an_event(text, line, cause, tmp_path):
    message = refusal(text, tmp_path)
    assert f"event 3 (line {FIRST_LINE + line})" in message
    assert cause in message


ENTITIES = '<arcane version="1"><!DOCTYPE x [<!ENTITY a "b">]>'
FILE_FAULTS = [
    ("", "is empty"),
    ("name,weight\na,1\n", "not an LHE"),
    (CLEAN[:60], "ends inside its header"),
    (CLEAN.replace("<header>", "<header><!--"), "never closed"),
    (CLEAN.replace('version="1"', 'version="99"'), "format version 99"),
    (CLEAN.replace('<arcane version="1">', ENTITIES), "never expanded"),
    (CLEAN.replace('name="c0"', 'name="&a;"'), "undefined entity"),
    (CLEAN.replace('name="c0"', 'name="c1"'), "declared twice"),
    (CLEAN.replace('"remainder"', '"rest"'), "the role 'rest'"),
    (CLEAN.replace(" -4 1\n", "\n"), "needs 10 finite numbers"),
    (CLEAN.replace("#arcane", "#other"), "no event has one"),
]


@pytest.mark.parametrize(("text", "cause"), FILE_FAULTS, ids=[f[1] for f in FILE_FAULTS])
def test_a_fault_in_the_file(text, cause, tmp_path):
    assert cause in refusal(text, tmp_path)


@pytest.mark.parametrize("cut", [THIRD, THIRD + 3, THIRD + 70, THIRD + len(TOY.events()[2]) - 3])
def test_allow_truncated_keeps_the_complete_events(cut, tmp_path):
    assert "--allow-truncated to keep the 2 complete events" in refusal(CLEAN[:cut], tmp_path)
    with pytest.warns(ArcaneWarning, match="its 2 complete events"):
        arcane_cli.reweight(
            tmp_path / "in.lhe", tmp_path / "out.lhe", unweight=False, reading=LENIENT
        )
    assert len(read_events(tmp_path / "out.lhe")) == 2


@pytest.mark.parametrize("codec", [gzip, lzma])
def test_broken_compressed_streams(codec, tmp_path):
    packed = codec.compress(toys.two_pathways(2000).text().encode())
    assert "end early" in refusal(packed[:-3], tmp_path)
    assert "end early" in refusal(packed[: len(packed) // 2], tmp_path)
    assert 900 < arcane_cli.stats(tmp_path / "in.lhe", reading=LENIENT).events < 1100
    # A wrong checksum may stand for a wrong digit anywhere.
    flipped = packed[:-6] + bytes([packed[-6] ^ 1]) + packed[-5:]
    assert "damaged" in refusal(flipped, tmp_path, reading=LENIENT)


def test_real_sizes_are_within_the_limits(tmp_path):
    weights = "<rwgt>\n" + "".join(f"<wgt id='{i}'> 2.0 </wgt>\n" for i in range(5000))
    events = [event_text(w, extra=weights + "</rwgt>\n") for w in (2, 3)]
    (tmp_path / "in.lhe").write_text(file_text(events, header="some run card\n" * 600_000))
    assert arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe").before.events == 2


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("<LesHouchesEvents>\n<header>\n", "limit of 32 MiB"),
        (plain_text([1]).partition("</event>")[0], "limit of 8 MiB"),
        (plain_text([1]), "limit of 32 MiB follows"),
    ],
)
def test_a_gigabyte_beyond_a_limit_is_refused_in_bounded_memory(start, cause, tmp_path):
    bomb = gzip.compress(start.encode()) + gzip.compress(b"0 " * (1 << 19)) * 1024
    tracemalloc.start()
    try:
        assert cause in refusal(bomb, tmp_path, arcane_cli.unweight)
        assert tracemalloc.get_traced_memory()[1] < 150 << 20
    finally:
        tracemalloc.stop()


def test_exit_codes(tmp_path):
    (tmp_path / "bad.lhe").write_text(third_event("NaN"))
    (tmp_path / "in.lhe").write_text(CLEAN)
    for code, arguments in (
        (65, ("stats", "bad.lhe")),
        (66, ("stats", "missing.lhe")),
        (66, ("stats", ".")),
        (2, ("reweight", "in.lhe")),
        (74, ("reweight", "in.lhe", "no/such/folder.lhe")),
    ):
        done = arcane(*arguments, code=code, cwd=tmp_path)
        assert "Error" in done.stderr
        assert not done.stdout
