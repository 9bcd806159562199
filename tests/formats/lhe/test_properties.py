"""Properties that hold for any block size, any foreign text and any damage."""

import gzip
import re
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from helpers import toys
from helpers.support import event_text, file_text
from hypothesis import given, settings
from hypothesis import strategies as st
from test_lhe_spellings import CLEAN, SPELLINGS

import arcane_cli
from arcane_cli import ArcaneError, ReadOptions
from arcane_cli.formats.lhe import source as lhe_source
from arcane_cli.formats.lhe import splitter
from arcane_cli.method.unweighting.rejection import Rejection

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=120)
# Longer than the part of a file that seeds its random numbers.
LONG = toys.two_pathways(150).text(extra=lambda i: f"<!-- <event> {'.' * i} -->\n").encode()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def reweighted(folder, content, block_size=lhe_source.BLOCK_SIZE, **options):
    (folder / "in.lhe").write_bytes(content)
    with (
        patch.object(lhe_source, "BLOCK_SIZE", block_size),
        patch.object(splitter, "LOOK_AHEAD", 1),
    ):
        arcane_cli.reweight(folder / "in.lhe", folder / "out.lhe", **options)
    return (folder / "out.lhe").read_bytes()


reweighted_whole = cache(reweighted)


@pytest.mark.slow
@seeded
@given(st.sampled_from(list(SPELLINGS)), st.integers(1, 3000))
def test_any_block_boundary_gives_the_same_bytes(folder, spelling, size):
    content = SPELLINGS[spelling]
    whole = reweighted_whole(folder, content, unweight=False)
    assert reweighted(folder, content, size, unweight=False) == whole


def _unweighted_in_blocks(folder, content, size):
    with patch.object(lhe_source.LheSource, "fingerprint", lambda self: b""):
        return reweighted(folder, content, size)


@pytest.mark.slow
@settings(seeded, max_examples=20)
@given(st.integers(200, 30_000), st.booleans())
def test_any_batch_size_keeps_the_same_events(folder, size, packed):
    content = gzip.compress(LONG) if packed else LONG
    assert _unweighted_in_blocks(folder, content, size) == _unweighted_in_blocks(
        folder, LONG, 1 << 20
    )


def test_that_comparison_sees_numbers_that_restart_in_each_batch(folder):
    honest = Rejection.accepts
    with patch.object(Rejection, "accepts", lambda self, _, *rest: honest(self, 0, *rest)):
        in_blocks = _unweighted_in_blocks(folder, LONG, 5000)
        assert in_blocks != _unweighted_in_blocks(folder, LONG, 1 << 20)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1000, 70_001, 1 << 22])
def test_the_fingerprint_does_not_depend_on_the_block_size(folder, size):
    (folder / "in.lhe").write_text(toys.two_pathways(3000).text())
    arcane_cli.reweight(folder / "in.lhe", folder / "whole.lhe")
    with patch.object(lhe_source, "BLOCK_SIZE", size):
        arcane_cli.reweight(folder / "in.lhe", folder / "out.lhe")
    assert (folder / "out.lhe").read_bytes() == (folder / "whole.lhe").read_bytes()


foreign = st.binary(max_size=40).map(lambda b: re.sub(rb"[\r\n<]", b"&", b).decode("latin-1"))


@seeded
@given(foreign, st.lists(foreign, min_size=3, max_size=3), foreign)
def test_untouched_bytes_survive(folder, in_header, in_events, trailer):
    events = [event_text(i + 1, extra=f"# {t}\n<x>{t}</x>\n") for i, t in enumerate(in_events)]
    text = (file_text(events, header=f"a{in_header}\n") + trailer).encode("latin-1")
    (folder / "in.lhe").write_bytes(text)
    arcane_cli.unweight(folder / "in.lhe", folder / "out.lhe", w_ref=0.5)
    output = (folder / "out.lhe").read_bytes()
    output = re.sub(rb"(?s)<arcane .*</arcane>\n", b"", output)
    assert re.sub(rb"\n\S+ \S+ \S+ 1\n</init>", b"\n-1 -1 1 1\n</init>", output) == text


PIECES = [b"<event>", b"</event>", b"<!--", b"-->", b"<eventgroup>", b"</rwgt>", b"<wgt", b"\n"]
PIECES += [b"#", b"<", b">", b"nan", b"-", b"e9", b" ", b"#arcane toy", b"</LesHouchesEvents>"]
mutations = st.lists(
    st.tuples(
        st.integers(0, len(CLEAN)),
        st.sampled_from([0, 0, 1, 5, 60, 10_000]),
        st.sampled_from(PIECES) | st.binary(max_size=2),
    ),
    min_size=1,
    max_size=3,
)


@settings(seeded, max_examples=400)
@given(mutations, st.booleans())
def test_a_mutated_file_gives_a_result_or_a_clean_refusal(folder, edits, lenient):
    content = CLEAN
    for start, length, new in edits:
        content = content[:start] + new + content[start + length :]
    (folder / "in.lhe").write_bytes(content)
    (output := folder / "out.lhe").unlink(missing_ok=True)
    reading = ReadOptions(allow_truncated=lenient)
    try:
        arcane_cli.stats(folder / "in.lhe", reading=reading)
        result = arcane_cli.reweight(folder / "in.lhe", output, reading=reading)
    except ArcaneError:
        assert not output.exists()
    else:
        found = arcane_cli.stats(output)
        assert found.events == result.after.events
        np.testing.assert_allclose(found.sum_w, result.after.sum_w, rtol=1e-9)
