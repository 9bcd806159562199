"""`stats --parts`, against toys whose parts are known integrals."""

import numpy as np
import pytest
from helpers import toys
from helpers.support import SAMPLE, arcane, event_text, file_text, plain_text, shared, stats_json

from arcane_cli import ArcaneWarning, InputError, reweight, stats, unweight

NAMES = ("sp_visible", "sp_hidden", "spread_hidden", "spread_visible")
GRID = (np.arange(20_000) + 0.5) / 20_000


def densities(v):
    """The contributions sum to 4v − 1, so a quarter of the range is truly negative."""
    return np.column_stack([0.8 - 0.4 * v, 0.2 + 0.4 * v]), np.column_stack([3 * v, v - 1])


def signed_toy(events, seed=0):
    rng = np.random.default_rng(seed)
    v = rng.random(events)
    return toys.sample(rng, v, *densities(v))


def by_integration(p, f):
    sigma, size = f.sum(axis=1).mean(), abs(f).sum(axis=1)
    floor = (abs(f.sum(axis=1)).mean() / sigma) ** 2 - 1
    within = ((f**2 / p).sum(axis=1) - size**2).mean()
    return [floor, (size.mean() / sigma) ** 2 - 1 - floor, within / sigma**2, size.var() / sigma**2]


def values(parts):
    return [getattr(parts, name) for name in NAMES]


def test_the_parts_are_the_integrals_and_add_up(tmp_path):
    total = stats(signed_toy(30_000).write(tmp_path / "in.lhe"), parts=True, preview=True)
    parts, expected = total.parts, by_integration(*densities(GRID))
    assert expected[0] == pytest.approx(9 / 16)
    assert values(parts) == pytest.approx(expected, rel=0.07)
    assert abs(parts.sp_visible - 9 / 16) < 3 * parts.sp_visible_error < 0.05
    assert sum(values(parts)) == pytest.approx(total.cv2, rel=1e-12)
    assert parts.sp_visible == pytest.approx(total.preview.after.sp, rel=1e-9)
    assert (parts.estimated, parts.notes) == (False, ())


def test_two_stages_multiply(tmp_path):
    rng = np.random.default_rng(3)
    v = rng.random(20_000)
    first, second = (toys.sample(rng, v, *densities(x)) for x in (v, 0.5 + v / 2))
    terms = first.declaration().replace("</arcane>\n", "") + second.declaration().replace(
        '<arcane version="1">', ""
    ).replace('"toy"', '"two"')
    events = [
        event_text(a[2] * b[2], extra=f"#arcane toy {_line(a)}\n#arcane two {_line(b)}\n")
        for a, b in zip(first.table(), second.table(), strict=True)
    ]
    (tmp_path / "in.lhe").write_text(file_text(events, header=terms))
    pairs = zip(densities(GRID), densities(0.5 + GRID / 2), strict=True)
    joint = [(a[:, :, None] * b[:, None, :]).reshape(-1, 4) for a, b in pairs]
    parts = stats(tmp_path / "in.lhe", parts=True).parts
    assert values(parts) == pytest.approx(by_integration(*joint), rel=0.1)
    assert parts.estimated


def _line(numbers):
    return " ".join(f"{x:.13g}" for x in numbers)


def test_unweighting_removes_the_last_two_parts_only(tmp_path):
    unweight(signed_toy(30_000).write(tmp_path / "in.lhe"), tmp_path / "out.lhe")
    parts = stats(tmp_path / "out.lhe", parts=True).parts
    floor, hidden, *_ = by_integration(*densities(GRID))
    # Events that rejection made rare and heavy make the floor a noisy estimate.
    assert abs(parts.sp_visible - floor) < 3 * parts.sp_visible_error < 0.2
    assert values(parts)[1:] == pytest.approx([hidden, 0, 0], rel=0.15)


def test_estimated_contributions_give_no_parts(tmp_path):
    toy = signed_toy(1000)
    toy.f = toy.f * [1.1, 0.9]
    path = toy.write(tmp_path / "in.lhe")
    parts = stats(path, parts=True).parts
    assert (values(parts), parts.estimated) == ([None] * 4, True)


def test_sherpas_approximate_records_give_only_the_bound_that_reweighting_reaches(tmp_path):
    source = SAMPLE.with_name("drell_yan.lhe.gz")
    reached = reweight(source, tmp_path / "out.lhe", unweight=False).after.sp
    parts = stats(source, parts=True).parts
    assert (parts.sp_visible, parts.sp_visible_at_most) == (None, pytest.approx(reached))
    assert f"at most {reached:.2g}" in arcane("stats", source, "--parts").stdout.decode()


def test_unknown_contributions_give_no_parts(tmp_path):
    toy = signed_toy(200)
    toy.f = toy.f * np.nan
    parts = stats_json(toy.write(tmp_path / "in.lhe"), "--parts")["parts"]
    assert [parts[name] for name in NAMES] == [None] * 4
    assert "f is nan in 200 records" in parts["notes"][0]


def test_wrong_densities_give_no_parts(tmp_path):
    toy = toys.with_wrong_density(signed_toy(5000), lambda v: 1.5 + 0 * v)
    with pytest.warns(ArcaneWarning, match="fail the exactness tests"):
        parts = stats(toy.write(tmp_path / "in.lhe"), parts=True).parts
    assert (values(parts), parts.records_pass) == ([None] * 4, False)


def test_negative_events_without_a_record_raise_the_floor(tmp_path):
    toy = toys.two_pathways(1000)
    text = file_text([*toy.events(), *[event_text(-1.0)] * 100], header=toy.declaration())
    (tmp_path / "in.lhe").write_text(text)
    parts, positive = stats(tmp_path / "in.lhe", parts=True).parts, toy.f.sum()
    assert parts.sp_visible == pytest.approx(((positive + 100) / (positive - 100)) ** 2 - 1)
    assert parts.notes[0].startswith("100 negative events have no record")


def test_the_example_of_the_paper_is_all_hidden_sign():
    parts = stats(shared("samples/paper_example.lhe"), parts=True).parts
    assert values(parts) == pytest.approx([0, (1 - 2 * 0.3) ** -2 - 1, 0, 0])


def test_terms_in_one_stage_give_the_floor_but_no_split_of_the_spread():
    total = stats(shared("samples/two_terms.lhe.gz"), parts=True)
    assert values(total.parts) == [0, total.sp, None, None]


def test_files_without_usable_records_are_refused(tmp_path):
    (tmp_path / "plain.lhe").write_text(plain_text([1.0, -1.0, 2.0]))
    with pytest.raises(InputError, match="has no history records"):
        stats(tmp_path / "plain.lhe", parts=True)
    reweight(SAMPLE, tmp_path / "out.lhe", keep_history=True)
    with pytest.raises(InputError, match="already reweighted"):
        stats(tmp_path / "out.lhe", parts=True)
