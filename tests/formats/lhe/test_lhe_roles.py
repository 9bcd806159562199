"""Every number of an LHE event that depends on the weight is handled rightly, or named."""

import gzip
import re
import warnings

import numpy as np
import pytest
import uproot
from helpers import toys
from helpers.support import (
    W_DELTA,
    W_MC,
    arcane,
    event_text,
    file_text,
    indices_of,
    read_events,
    shared,
    weights_of,
)

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions, UsageError
from arcane_cli.formats.lhe import source as lhe_source

RNG = np.random.default_rng(1)
WEIGHTS = RNG.uniform(100, 300, 200)
FACTORS = RNG.uniform(0.3, 1.3, 200)
COMMENT = "#new weight,renfact,facfact,pdf1,pdf2 {:.9E} 0.5 0.5 11000 11000 lha\n"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.lhe"


def rwgt(**columns):
    def text(i):
        lines = (f"<wgt id='{name}'> {values[i]:.9e} </wgt>\n" for name, values in columns.items())
        return f"<rwgt>\n{''.join(lines)}</rwgt>\n"

    return text


def write(folder, extra, weights=WEIGHTS, **options):
    events = [event_text(w, index=i, extra=extra(i)) for i, w in enumerate(weights)]
    (folder / "in.lhe").write_text(file_text(events, **options))
    return folder / "in.lhe"


def said(function, *arguments, **options):
    """The warnings of a run that are about named numbers."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return "\n".join(str(w.message) for w in caught if "--named-weight" in str(w.message))


def roles(**given):
    return ReadOptions(named_weights=given)


def after(path, name):
    """Which events were kept, their weights, and their values of one id."""
    events = read_events(path)
    return indices_of(events), weights_of(events), weights_of(events, name)


def numbers_after(pattern, path):
    return np.array(re.findall(pattern + r"\s*(\S+)", path.read_text()), float)


@pytest.mark.parametrize("name", ["sudakovwgt", "bias", "enhancement"])
def test_a_factor_is_copied_and_an_unknown_one_is_named(name, tmp_path, out):
    source = write(tmp_path, rwgt(up=1.2 * WEIGHTS, **{name: FACTORS}))
    told = said(arcane_cli.unweight, source, out)
    kept, weight, factor = after(out, name)
    np.testing.assert_allclose(factor, FACTORS[kept], rtol=1e-9)
    np.testing.assert_allclose(after(out, "up")[2], 1.2 * weight)
    assert (f"'{name}': copied" in told) == (name == "enhancement")
    assert "'up'" not in told


def test_an_output_remembers_what_equal_weights_no_longer_show(tmp_path, out):
    arcane_cli.unweight(write(tmp_path, rwgt(k=FACTORS, up=WEIGHTS)), tmp_path / "once.lhe")
    arcane_cli.unweight(tmp_path / "once.lhe", out, reading=ReadOptions(norm="sum"))
    kept, weight, factor = after(out, "k")
    assert weight.min() > 1e4
    np.testing.assert_allclose(factor, FACTORS[kept], rtol=1e-9)


def test_an_output_remembers_that_its_variations_are_ratios(tmp_path, out):
    source = write(tmp_path, rwgt(k=FACTORS), np.full(200, 1.0))
    arcane_cli.unweight(source, tmp_path / "once.lhe", variations="ratio")
    arcane_cli.unweight(tmp_path / "once.lhe", out, reading=ReadOptions(norm="sum"))
    np.testing.assert_allclose(after(out, "k")[2], FACTORS, rtol=1e-9)


def test_a_plan_passes_the_roles_on(tmp_path, out):
    source = write(tmp_path, rwgt(k=WEIGHTS))
    arcane("plan", source, "-o", tmp_path / "plan.json", "--named-weight", "k=copy")
    arcane_cli.unweight(source, out, plan=tmp_path / "plan.json")
    kept, _, values = after(out, "k")
    np.testing.assert_allclose(values, WEIGHTS[kept])


def test_the_size_of_blocks_does_not_change_a_role(tmp_path, out, monkeypatch):
    weights = np.where(np.arange(200) < 100, 200.0, WEIGHTS)
    source = write(tmp_path, rwgt(k=FACTORS), weights)
    arcane_cli.unweight(source, tmp_path / "whole.lhe")
    monkeypatch.setattr(lhe_source, "BLOCK_SIZE", 8192)
    arcane_cli.unweight(source, out)
    assert out.read_bytes() == (tmp_path / "whole.lhe").read_bytes()


def test_what_equal_weights_cannot_show_is_named_only_if_it_matters(tmp_path, out):
    source = write(tmp_path, rwgt(k=FACTORS / 10), np.full(200, 50.0))
    assert not said(arcane_cli.unweight, source, out)
    assert "'k': scaled" in said(arcane_cli.unweight, source, out, reading=ReadOptions(norm="sum"))
    source = write(tmp_path, rwgt(k=FACTORS / 10 + 1), np.full(200, 50.0))
    with pytest.raises(InputError, match=r"(?s)'k': the values are near 1.*--named-weight"):
        arcane_cli.unweight(source, out, reading=ReadOptions(norm="sum"))


def test_each_role_takes_the_correction_in_its_own_way(tmp_path, out):
    toy = toys.two_pathways(200)
    columns = {"a": 1.3 * toy.weight, "r": 1 + FACTORS, "c": FACTORS, "f": 7 * toy.weight}
    source = toy.write(tmp_path / "in.lhe", extra=rwgt(sudakovwgt=FACTORS, **columns))
    with pytest.raises(InputError, match=r"(?s)weights 'r', 'c': .*--named-weight 'r=ROLE'"):
        arcane_cli.reweight(source, out)
    assert not out.exists()
    pairs = ("r=ratio", "c=copy", "f=follow")
    arcane("reweight", source, out, *(f"--named-weight={pair}" for pair in pairs))
    events = read_events(out)
    kept, weight = indices_of(events), weights_of(events)
    w_mc, delta = weights_of(events, W_MC), weights_of(events, W_DELTA)
    np.testing.assert_allclose(weights_of(events, "a"), 1.3 * w_mc + delta, atol=1e-7)
    np.testing.assert_allclose(
        weights_of(events, "r") * weight, (1 + FACTORS[kept]) * w_mc + delta, atol=1e-7
    )
    np.testing.assert_allclose(weights_of(events, "f"), 7 * weight)
    for name in ("c", "sudakovwgt"):
        np.testing.assert_allclose(weights_of(events, name), FACTORS[kept], rtol=1e-9)


def test_unweighting_first_does_not_settle_factor_or_ratio(tmp_path, out):
    source = toys.two_pathways(200).write(tmp_path / "in.lhe", extra=rwgt(k=FACTORS))
    arcane_cli.unweight(source, tmp_path / "once.lhe")
    with pytest.raises(InputError, match="weight 'k'"):
        arcane_cli.reweight(tmp_path / "once.lhe", out)
    arcane_cli.reweight(tmp_path / "once.lhe", out, reading=roles(k="copy"))


def test_the_most_exact_pattern_holds_and_a_stray_one_is_named(tmp_path, out):
    source = write(tmp_path, rwgt(k_1=FACTORS, k_2=FACTORS, bias=FACTORS))
    reading = ReadOptions(named_weights={"k_1": "copy", "*": "absolute", "nope": "ratio"})
    assert "'nope'" in said(arcane_cli.unweight, source, out, reading=reading)
    for name, scaled in (("k_1", False), ("k_2", True), ("bias", True)):
        kept, weight, values = after(out, name)
        expected = FACTORS[kept] * (weight / WEIGHTS[kept] if scaled else 1)
        np.testing.assert_allclose(values, expected, rtol=1e-8)


def test_a_wrong_role_is_a_usage_error(tmp_path, out):
    for option in ("k", "k=factor", "=copy"):
        assert (
            "ID=absolute" in arcane("unweight", "x", out, "--named-weight", option, code=2).stderr
        )
    with pytest.raises(UsageError, match="absolute, ratio, copy"):
        roles(k="factor")


def test_dropping_variations_spares_known_factors_and_names_the_others(tmp_path, out):
    source = write(tmp_path, rwgt(up=WEIGHTS, sudakovwgt=FACTORS, k=FACTORS))
    assert "'k': dropped" in said(arcane_cli.unweight, source, out, variations="drop")
    assert list(read_events(out)[0].weights) == ["sudakovwgt"]


def test_an_id_that_comes_late_gets_no_benefit_of_the_doubt(tmp_path, out):
    weights, late = np.tile(WEIGHTS, 4), rwgt(k=np.tile(FACTORS, 4))
    source = write(tmp_path, lambda i: late(i) if i >= 600 else "", weights)
    with pytest.raises(InputError, match=r"event 601 .*'k' first appears far into"):
        arcane_cli.unweight(source, out)
    arcane_cli.unweight(source, out, reading=roles(k="copy"))


def test_ids_that_change_order_keep_their_roles(tmp_path, out):
    one, other = rwgt(bias=FACTORS, down=WEIGHTS), rwgt(down=WEIGHTS, bias=FACTORS)
    arcane_cli.unweight(write(tmp_path, lambda i: (other if i % 7 == 3 else one)(i)), out)
    kept, weight, factor = after(out, "bias")
    np.testing.assert_allclose(factor, FACTORS[kept], rtol=1e-9)
    np.testing.assert_allclose(after(out, "down")[2], weight)


def test_powhegs_comments_are_variations(tmp_path, out):
    toy = toys.two_pathways(200)

    def extra(i):
        lines = (COMMENT.format(ratio * toy.weight[i]) for ratio in (1.1, 0.8))
        return f"#rwgt 1 1 {toy.weight[i]:.9E} 1 14 0\n{' '.join(lines)}"

    source = toy.write(tmp_path / "in.lhe", extra=extra)
    assert not said(arcane_cli.reweight, source, out)
    kept, _, delta = after(out, W_DELTA)
    expected = np.outer(after(out, W_MC)[2], [1.1, 0.8]) + delta[:, None]
    np.testing.assert_allclose(numbers_after("pdf2", out), expected.ravel(), atol=1e-7)
    # POWHEG divides by this one, so it must not follow.
    np.testing.assert_allclose(numbers_after("#rwgt 1 1", out), toy.weight[kept])
    assert out.read_text().count(" 0.5 0.5 11000 11000 lha\n") == expected.size

    arcane_cli.reweight(source, tmp_path / "out.root")
    branches = ["variation_new_weight", "variation_new_weight_1"]
    with uproot.open(tmp_path / "out.root") as file:
        stored = file["Events"].arrays(branches, library="np", how=tuple)
    np.testing.assert_allclose(np.transpose(stored), expected, atol=1e-7)
    arcane_cli.unweight(source, out, variations="drop")
    assert "new weight" not in out.read_text()


@pytest.mark.parametrize(
    ("template", "name", "pattern"),
    [
        ("# 5 34 {:.9E} 35.7\n", "#[2]", "# 5 34"),
        ("#xs {:.9E}\n", "#xs[0]", "#xs"),
        ("<mine> 3 {:.9E} </mine>\n", "<mine>[1]", "<mine> 3"),
        ("<mine a='1' b=' {:.9E} '/>\n", "<mine b>", "b='"),
        ("7 7 {:.9E}\n", "<event>[2]", "\n7 7"),
    ],
)
def test_a_weight_in_disguise_is_named_and_can_follow(template, name, pattern, tmp_path, out):
    source = write(tmp_path, lambda i: template.format(WEIGHTS[i] / 8))
    assert f"{name}: copied unchanged" in said(arcane_cli.unweight, source, out)
    assert not said(arcane_cli.unweight, source, out, reading=roles(**{name: "follow"}))
    np.testing.assert_allclose(numbers_after(pattern, out), numbers_after("\n4 1", out) / 8)


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ("<rwgt><wgt id='b'> 2 > </wgt></rwgt>\n", "the weight 'b' holds '>'"),
        ("<weight name='b'> 2 3 NaN </weight>\n", "the weight 'b' holds 'NaN'"),
        ("<weights> NaN </weights>\n", "the weight 'a' is"),
        ("<weights> 2 NaN </weights>\n", "number 2 in <weights> is"),
        ("#new weight,renfact,facfact,pdf1,pdf2 NaN 1 1\n", "the weight '#new weight' is 'NaN'"),
    ],
)
def test_a_refusal_names_a_weight_as_the_file_does(extra, named, tmp_path, out):
    source = write(tmp_path, lambda _: extra, header="<initrwgt><weight id='a'/></initrwgt>\n")
    with pytest.raises(InputError, match=re.escape(named)):
        arcane_cli.unweight(source, out)


def test_roles_survive_the_conversion_to_root(tmp_path):
    source = write(tmp_path, rwgt(up=WEIGHTS, r=FACTORS, k=FACTORS, f=WEIGHTS))
    once, twice = tmp_path / "once.root", tmp_path / "twice.root"
    arcane_cli.unweight(source, once, reading=roles(r="ratio", f="follow"))
    arcane_cli.unweight(once, twice, w_ref=600, reading=ReadOptions(norm="sum"))
    with uproot.open(twice) as file:
        found = file["Events"].arrays(library="np")
    assert found["weight"].min() == pytest.approx(600)
    for name in ("variation_r", "info_k"):
        np.testing.assert_allclose(found[name], FACTORS[found["scale"].astype(int) - 1], rtol=1e-9)
    for name in ("variation_up", "info_f"):
        np.testing.assert_allclose(found[name], found["weight"])


@pytest.mark.parametrize("name", ["sudakovwgt", "renamed"])
def test_powhegs_real_factor_is_copied(name, tmp_path, out):
    text = gzip.decompress(shared("corpus/powheg_directphoton_factor.lhe.gz").read_bytes())
    (source := tmp_path / "in.lhe").write_bytes(text.replace(b"sudakovwgt", name.encode()))
    told = said(arcane_cli.unweight, source, out, efficiency=0.5)
    assert set(numbers_after(f"'{name}'>", out)) < set(numbers_after(f"'{name}'>", source))
    assert (f"weight '{name}': copied" in told) if name == "renamed" else not told


def test_gibuus_copy_of_the_weight_follows_it(out):
    with pytest.warns(ArcaneWarning, match=re.escape("'#[2]': kept equal to the event weight")):
        arcane_cli.unweight(shared("corpus/gibuu.lhe"), out, reading=ReadOptions(norm="sum"))
    events = re.findall(r"(?s)<event>\s*\S+ +\S+ +(\S+).*?# +\S+ +\S+ +(\S+)", out.read_text())
    weight, copy = np.array(events, float).T
    assert len(weight) > 5
    assert copy == pytest.approx(weight, rel=1e-4)
