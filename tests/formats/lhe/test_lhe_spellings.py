"""Each way of writing an LHE file gives the result of the clean one."""

import bz2
import gzip
import lzma
import re
import sys

import lz4.frame
import numpy as np
import pytest
from helpers import toys
from helpers.support import (
    W_DELTA,
    W_MC,
    arcane,
    event_text,
    file_text,
    plain_text,
    read_events,
    weights_of,
)

import arcane_cli
from arcane_cli import ArcaneWarning, InputError
from arcane_cli.formats.text.numbers import BadNumber, parse_numbers

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

TOY = toys.two_pathways(12, seed=4)
NEW = 1 + 1.5 * TOY.visible[:, 0]
GROUP = '<weightgroup name="g">\n<weight id="up"> x </weight>\n</weightgroup>\n'
CLEAN = TOY.text(
    header=f"<initrwgt>\n{GROUP}</initrwgt>\n",
    extra=lambda i: f"<rwgt>\n<wgt id='up'> {2 * TOY.weight[i]:+.12e} </wgt>\n</rwgt>\n",
).encode()
FAKE = event_text(1e6).encode()
CODECS = {"gz": gzip, "bz2": bz2, "xz": lzma, "zst": zstd, "lz4": lz4.frame}


def in_header(text):
    return CLEAN.replace(b"<header>\n", b"<header>\n" + text + b"\n")


def swap(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def exponents(template):
    return re.sub(rb"(\d)e([+-])(\d\d)", template, CLEAN)


SPELLINGS = {
    "clean": CLEAN,
    "bare & and <": in_header(b"cuts: a & b, pt < 20, x<y, <3"),
    "escape characters": in_header(b"\x1b[1;32m bold \x1b[0m \x00 \x0c"),
    "Latin-1": in_header(b"Universit\xe9 \xb5"),
    "-- in a comment": in_header(b"<!-- a -- b ---- c --->"),
    "tags in a comment": in_header(b"<!-- </header> <init>\n" + FAKE + b"</LesHouchesEvents> -->"),
    "tags in CDATA": in_header(b"<![CDATA[ <!-- <arcane version='9'/>\n" + FAKE + b"]]>"),
    "tags in prose": in_header(b"each <event> follows the <init> block"),
    "XML prolog": b'<?xml version="1.0"?>\n' + CLEAN,
    "no header tags": swap(b"<header>\n", b"").replace(b"</header>\n", b""),
    "attributes on init": swap(b"<init>", b"<init a='1' b=\"2\" >"),
    "fewer process lines": swap(b" -4 1\n", b" -4 3\n"),
    "undeclared process": swap(b"\n4 1 ", b"\n4 77 "),
    "undeclared weight": swap(GROUP.encode(), b""),
    "weight outside a group": swap(GROUP.encode(), b'<weight id="up"> x </weight>\n'),
    "group never closed": swap(b"</weightgroup>\n", b""),
    "group closed twice": swap(b"</weightgroup>\n", b"</weightgroup>\n" * 2),
    "nested groups": swap(GROUP.encode(), b"<weightgroup>" + GROUP.encode() + b"</weightgroup>"),
    "indented": CLEAN.replace(b"\n", b"\n \t "),
    "spaced tags": re.sub(rb"<(/?)(event|rwgt|wgt|init)\b([^>]*)>", rb"< \1 \2\3 >", CLEAN),
    "attributes": swap(b"<event>", b"<event npLO=' -1 ' npNLO=\"2\">"),
    "other quotes": swap(b"id='up'", b'id = "up"'),
    "tags on one line": swap(b"</event>\n<event>", b"</event><event>").replace(b">\n<w", b"><w"),
    "blank lines": CLEAN.replace(b"\n", b"\n\n \n"),
    "commented-out event": swap(b"</init>\n", b"</init>\n<!--\n" + FAKE + b"-->\n"),
    "hashed-out event": swap(b"</init>\n", b"</init>\n" + re.sub(rb"(?m)^(?=.)", b"#", FAKE)),
    "comment in an event": swap(b"<rwgt>", b"<!-- </event> -->\n# <event>\n<rwgt>"),
    "empty weights": swap(b"</rwgt>", b"</rwgt>\n<weights></weights>\n<weights/>"),
    "groups of one": swap(b"<event>", b"<eventgroup n='1'>\n<event>").replace(
        b"</event>", b"</event>\n</eventgroup>"
    ),
    "D exponents": exponents(rb"\1D\2\3"),
    "three-digit exponents": exponents(rb"\1E\g<2>0\3"),
    "exponents without a letter": exponents(rb"\1\g<2>0\3"),
    "CRLF": CLEAN.replace(b"\n", b"\r\n"),
    "CR": CLEAN.replace(b"\n", b"\r"),
    "byte-order mark": b"\xef\xbb\xbf" + CLEAN,
    **{name: CLEAN.decode().encode(name) for name in ("utf-16", "utf-16-be", "utf-32")},
    "no final newline": CLEAN.rstrip(),
    "text after the end": CLEAN + b"#Random number generator exit values: 1 2\nmore & more\n",
    **{name: codec.compress(CLEAN) for name, codec in CODECS.items()},
    **{
        f"{name} members": codec.compress(CLEAN[:1000]) + codec.compress(CLEAN[1000:])
        for name, codec in CODECS.items()
    },
}


def _numbers(pattern, text):
    return np.array(re.findall(pattern + rb"\s*([-+][\d.]+e[-+]\d+)", text), float)


@pytest.mark.filterwarnings("error::arcane_cli.errors.ArcaneWarning", "ignore:.*Pythia cannot read")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_gives_the_clean_result(spelling, tmp_path):
    source, output = tmp_path / "any name.root", tmp_path / "out.lhe"
    source.write_bytes(SPELLINGS[spelling])
    found = arcane_cli.stats(source)
    assert (found.events, found.norm) == (12, "average")
    assert found.sum_w == pytest.approx(TOY.weight.sum(), rel=1e-11)

    arcane_cli.reweight(source, output, unweight=False)
    text = output.read_bytes().replace(FAKE, b"")
    delta = NEW - TOY.weight
    for pattern, expected in (
        (rb"\n\s*4 \d+", NEW),
        (rb"up['\"] ?>", 2 * TOY.weight + delta),
        (W_MC.encode() + b"'>", TOY.weight),
        (W_DELTA.encode() + b"'>", delta),
    ):
        np.testing.assert_allclose(_numbers(pattern, text), expected, atol=1e-10)
    assert arcane_cli.stats(output).cross_section == pytest.approx(NEW.mean())

    result = arcane_cli.reweight(source, output)
    assert arcane_cli.stats(output).sum_w == pytest.approx(result.after.sum_w)


def test_both_weight_blocks_at_once(tmp_path):
    both = re.sub(rb"> (\S+) </wgt>\n</rwgt>", rb"\g<0>\n<weights> \1 </weights>", CLEAN)
    (tmp_path / "in.lhe").write_bytes(both)
    arcane_cli.reweight(tmp_path / "in.lhe", tmp_path / "out.lhe", unweight=False)
    text = (tmp_path / "out.lhe").read_bytes()
    for pattern in (rb"'up'>", rb"<weights>"):
        np.testing.assert_allclose(_numbers(pattern, text), NEW + TOY.weight, atol=1e-10)


def test_only_event_blocks(tmp_path):
    (tmp_path / "in.lhe").write_text("".join(event_text(w) for w in (1, -2, 3)))
    assert arcane_cli.stats(tmp_path / "in.lhe").sum_w == 2
    with pytest.raises(InputError, match="--norm"):
        arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
    arcane("unweight", tmp_path / "in.lhe", tmp_path / "out.lhe", "--norm", "sum")
    after = arcane_cli.stats(tmp_path / "out.lhe")
    assert (after.norm, after.max_abs_w, after.sum_abs_w) == ("sum", 3, 3 * after.events)


@pytest.mark.parametrize(
    ("token", "value"),
    {
        "-.53E+04": -5300,
        "1.": 1,
        "1.0D+03": 1e3,
        "2.E+003": 2e3,
        "1.0-100": 1e-100,
        "+7": 7,
    }.items(),
)
def test_numbers_as_fortran_writes_them(token, value, tmp_path):
    (tmp_path / "in.lhe").write_text(plain_text([token]))
    assert arcane_cli.stats(tmp_path / "in.lhe").sum_w == value


@pytest.mark.parametrize(
    "token",
    ["1.0x", "1,5", "1_0", "0x10", "1e", "1.0-1", "1-100", "1.2.3", "--1", ".", "١", "1.0E+03-2"],
)
def test_a_token_is_parsed_whole_or_refused(token):
    with pytest.raises(BadNumber):
        parse_numbers([b"1", token.encode()])


def test_a_misspelt_closing_tag_warns_and_is_mended(tmp_path):
    (tmp_path / "in.lhe").write_bytes(swap(b"</LesHouchesEvents>", b"</LesHoucheEvents>"))
    with pytest.warns(ArcaneWarning, match="misspelt"):
        arcane_cli.reweight(tmp_path / "in.lhe", tmp_path / "out.lhe", unweight=False)
    np.testing.assert_allclose(weights_of(read_events(tmp_path / "out.lhe")), NEW)


@pytest.mark.parametrize("suffix", CODECS)
def test_the_name_chooses_the_compression(suffix, tmp_path):
    (tmp_path / "in.lhe").write_bytes(CLEAN)
    for name in ("out.lhe", f"out.lhe.{suffix}"):
        arcane_cli.reweight(tmp_path / "in.lhe", tmp_path / name)
    unpacked = CODECS[suffix].decompress((tmp_path / f"out.lhe.{suffix}").read_bytes())
    assert unpacked == (tmp_path / "out.lhe").read_bytes()


@pytest.mark.parametrize("weights", [[], [1, -1], [0, 0]])
def test_no_events_and_sums_of_zero(weights, tmp_path):
    (tmp_path / "in.lhe").write_text(plain_text(weights))
    arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
    assert weights_of(read_events(tmp_path / "out.lhe")).tolist() == [w for w in weights if w]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_concatenated_files_are_read_whole_or_refused(pack, tmp_path):
    parts = [plain_text([1, 2]), file_text([]), plain_text([3]).rstrip(), plain_text([4, 5])]
    (tmp_path / "in.lhe").write_bytes(b"".join(pack(part.encode()) for part in parts))
    found = arcane_cli.stats(tmp_path / "in.lhe")
    assert (found.events, found.sum_w, found.cross_section) == (5, 15, 3)
    with pytest.raises(InputError, match="concatenated"):
        arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe")
    assert not (tmp_path / "out.lhe").exists()
