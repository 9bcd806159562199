"""Reading, printing and moving text in whole columns, against Python doing so one by one."""

import re
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arcane_cli.formats import printing
from arcane_cli.formats.text import decimals
from arcane_cli.formats.text.character_bits import TILE, Marks
from arcane_cli.formats.text.edits import Edits
from arcane_cli.formats.text.numbers import BadNumber, parse_numbers
from arcane_cli.formats.text.text import NEWLINE, Text
from arcane_cli.formats.text.tokens import Tokens

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


def numbers_in(words):
    data = b" ".join(words)
    return Tokens(Text(data), np.array([0]), np.array([len(data)])).numbers()


def values_over(decades, count=20_000):
    rng = np.random.default_rng(1)
    return rng.choice([-1, 1], count) * 10 ** rng.uniform(*decades, count)


def misread(words):
    expected = np.array([float(word.replace(b"D", b"e")) for word in words])
    return np.count_nonzero(numbers_in(words).view(np.int64) != expected.view(np.int64))


@pytest.mark.parametrize(
    "form", [b"%.12e", b"%+.7E", b"%.14e", b"%.15e", b"%.0e", b"%.6f", b"%#.0f", b"%d", b"%r"]
)
@pytest.mark.parametrize("decades", [(0, 1), (-3, 17), (-40, 40), (-320, -90)])
def test_numbers_are_read_to_the_last_bit(form, decades):
    assert not misread([form % value for value in values_over(decades).tolist()])


def test_that_comparison_sees_a_second_rounding():
    words = [b"%.12e" % value for value in values_over((-3, 3)).tolist()]
    with (
        patch.object(decimals, "_TIMES", decimals._TIMES / decimals._OVER),
        patch.object(decimals, "_OVER", np.ones_like(decimals._OVER)),
    ):
        assert misread(words) > 1000


def test_mixed_spellings_need_no_python_object_for_each():
    words = [b"3", b"-1.250e-03", b"+7.000e+11", b".5D+002", b"-0", b"-.1D-002"] * 200
    with patch("arcane_cli.formats.text.tokens.parse_numbers", side_effect=AssertionError):
        assert not misread(words)


@pytest.mark.parametrize("usual", [b"-1.25e+03", b"12", b"0.5"])
def test_any_changed_byte_is_read_or_refused_as_it_is_alone(usual):
    others = {
        usual[:at] + bytes([byte]) + usual[at + 1 :]
        for at in range(len(usual) + 1)
        for byte in set(range(256)) - set(b" \t\n\r\v\f")
    }
    for other in others | {usual[:-1]}:
        words = [usual] * 20 + [other] + [usual] * 20
        try:
            expected = parse_numbers(words)
        except BadNumber:
            with pytest.raises(BadNumber) as refusal:
                numbers_in(words)
            assert (refusal.value.token, refusal.value.index) == (other, 20)
        else:
            assert numbers_in(words).tolist() == expected.tolist()


def misprinted(values):
    expected = [printing.WEIGHT_FORMAT % value for value in values.tolist()]
    return np.count_nonzero(printing.print_weights(values) != np.array(expected))


def awkward_values():
    """Ties and powers of ten, with their neighbours."""
    rng = np.random.default_rng(2)
    ties = zip(rng.integers(10**12, 10**13, 5000), rng.integers(-110, 90, 5000), strict=True)
    texts = [f"{digits}.5e{power}" for digits, power in ties]
    texts += [f"{lead}e{power}" for lead in (1, 9.9999999999995) for power in range(-110, 110)]
    values = np.array(texts, float)
    return np.concatenate([values * (1 + step * 2.0**-52) for step in range(-3, 4)])


def test_weights_are_printed_as_python_prints_them():
    assert not misprinted(values_over((-320, 308)))
    assert not misprinted(awkward_values())
    assert not misprinted(np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324]))


def test_that_comparison_sees_ties_that_are_guessed():
    with patch.object(printing, "_CLEAR_OF_TIE", 0.51):
        assert misprinted(awkward_values()) > 1000


runs = st.tuples(
    st.sampled_from([b"\n", b" ", b"\t", b"a", b"\x1f"]), st.integers(0, 3) | st.integers(0, 700)
)
texts = st.lists(runs, max_size=12).map(lambda parts: b"".join(byte * n for byte, n in parts))


@seeded
@given(texts)
def test_line_ends_are_found_from_every_position(data):
    text, positions = Text(data), np.arange(len(data) + 1)
    expected = [(data + b"\n").index(b"\n", at) for at in positions]
    assert text.line_end(positions).tolist() == expected
    assert text.newlines.position(text.newlines.before(positions)).tolist() == expected
    assert text.newlines.positions().tolist() == [m.start() for m in re.finditer(b"\n", data)]


@pytest.mark.parametrize("size", [TILE - 1, TILE, TILE + 1, 2 * TILE + 64])
def test_tiles_join_up(size):
    data = np.random.default_rng(3).integers(0, 20, size, np.uint8)
    expected = np.flatnonzero(data == NEWLINE)
    assert np.array_equal(Marks.of(data, NEWLINE).positions(), expected)
    assert np.array_equal(Text(data.tobytes()).find_all(NEWLINE), expected)


def spans_of(data, draw):
    edges = draw(st.lists(st.integers(0, len(data)), unique=True, max_size=12))
    return np.sort(np.array(edges[: len(edges) // 2 * 2], np.int64)).reshape(-1, 2)


@seeded
@given(texts, st.data())
def test_spans_have_the_words_that_split_finds(data, source):
    spans = spans_of(data, source.draw)
    tokens, expected = Tokens(Text(data), *spans.T), [data[a:b].split() for a, b in spans]
    assert tokens.counts.tolist() == list(map(len, expected))
    found = Text(data).slices(*tokens.spans(np.arange(tokens.first[-1])))
    assert found == [word for words in expected for word in words]


@seeded
@given(st.binary(max_size=600), st.data())
def test_edits_equal_splicing(data, source):
    spans = spans_of(data, source.draw)
    news = [b"%d" % i * source.draw(st.integers(0, 70)) for i in range(len(spans))]
    edits, expected = Edits(Text(data)), bytearray(data)
    for half in (slice(1, None, 2), slice(0, None, 2)):
        edits.replace(*spans[half].T, np.array(news[half], bytes))
    for (start, end), new in zip(spans[::-1], news[::-1], strict=True):
        expected[start:end] = new
    assert edits.apply().tobytes() == expected
