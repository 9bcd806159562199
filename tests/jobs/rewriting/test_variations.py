"""Variation weights get W_Δ added; other named numbers are copied."""

import re

import numpy as np
import pytest
from helpers import toys
from helpers.support import (
    W_DELTA,
    W_MC,
    event_text,
    file_text,
    indices_of,
    read_events,
    weights_of,
)

import arcane_cli
from arcane_cli import ArcaneWarning, InputError

DECLARED = (
    '<initrwgt>\n<weightgroup name="scale">\n<weight id="up"> x </weight>\n'
    '<weight id="bias"> x </weight>\n</weightgroup>\n</initrwgt>\n'
)
STYLES = {
    "rwgt": "<rwgt>\n<wgt id='up'> {0:.12e} </wgt>\n<wgt id='bias'> 0.125 </wgt>\n</rwgt>\n",
    "positional": "<weights> {0:.12e} 0.125 </weights>\n",
}


def _write(toy, folder, values, style="rwgt"):
    return toy.write(
        folder / "in.lhe", header=DECLARED, extra=lambda i: STYLES[style].format(values[i])
    )


@pytest.mark.parametrize("style", STYLES)
def test_the_correction_is_added_in_the_files_own_style(style, tmp_path):
    toy = toys.two_pathways(200)
    varied = 1.3 * toy.weight + 0.2
    arcane_cli.reweight(_write(toy, tmp_path, varied, style), tmp_path / "out.lhe")
    events = read_events(tmp_path / "out.lhe")
    kept = indices_of(events)
    new = 1 + 1.5 * toy.visible[kept, 0]
    scale, delta = weights_of(events) / new, new - toy.weight[kept]
    np.testing.assert_allclose(weights_of(events, "up"), scale * (varied[kept] + delta))
    np.testing.assert_allclose(weights_of(events, W_DELTA), scale * delta, atol=1e-10)
    np.testing.assert_allclose(weights_of(events, W_MC), scale * toy.weight[kept])
    assert set(weights_of(events, "bias")) == {0.125}
    text = (tmp_path / "out.lhe").read_text()
    assert ("<rwgt>" in text) == (style == "rwgt")
    assert re.findall(r'<weight id="(\w+)"', text) == ["up", "bias", W_MC, W_DELTA]


def test_ratios_stay_ratios_and_are_not_guessed(tmp_path):
    toy = toys.two_pathways(200)
    toy.factor = toy.factor * 500
    source = _write(toy, tmp_path, np.full(200, 1.1))
    with pytest.raises(InputError, match="--variations ratio"):
        arcane_cli.reweight(source, tmp_path / "out.lhe")
    arcane_cli.reweight(source, tmp_path / "out.lhe", variations="ratio")
    events = read_events(tmp_path / "out.lhe")
    absolute = 1.1 * weights_of(events, W_MC) + weights_of(events, W_DELTA)
    np.testing.assert_allclose(weights_of(events, "up") * weights_of(events), absolute)


@pytest.mark.parametrize("style", STYLES)
def test_hard_remainder_is_refused_unless_variations_are_dropped(style, tmp_path):
    toy = toys.two_pathways(50)
    source, output = _write(toy, tmp_path, 1.3 * toy.weight, style), tmp_path / "out.lhe"
    with pytest.raises(InputError, match=r"channel-average.*--variations drop"):
        arcane_cli.reweight(source, output, strategy="hard-remainder")
    arcane_cli.reweight(source, output, strategy="hard-remainder", variations="drop")
    events = read_events(output)
    assert list(events[0].weights) == ["bias", W_MC, W_DELTA]
    np.testing.assert_allclose(
        weights_of(events, W_MC) + weights_of(events, W_DELTA), weights_of(events)
    )


@pytest.mark.parametrize(
    ("other", "left"),
    [
        ("", ""),
        ("<weights>1</weights>\n", "<rwgt>\n</rwgt>\n"),
        ("<weight id='bias'>1</weight>\n", "<rwgt>\n{}</rwgt>\n"),
        ("#arcane toy 1 1 2 .5 .5 .5 1 -.25 .3\n", "<rwgt>\n{}</rwgt>\n"),
    ],
)
def test_dropping_variations_spares_what_else_their_block_holds(other, left, tmp_path):
    event = event_text(2, extra=f"<rwgt>\n{other}<wgt id='up'> 3 </wgt>\n</rwgt>\n")
    header = toys.two_pathways(1).declaration() + DECLARED
    (tmp_path / "in.lhe").write_text(file_text([event], header=header))
    arcane_cli.unweight(tmp_path / "in.lhe", tmp_path / "out.lhe", variations="drop")
    assert event_text(2, extra=left.format(other)) in (tmp_path / "out.lhe").read_text()


def test_a_deferred_contribution_is_not_varied(tmp_path):
    toy = toys.deferred(20)
    with pytest.warns(ArcaneWarning, match="not varied"):
        arcane_cli.reweight(_write(toy, tmp_path, 1.3 * toy.weight), tmp_path / "out.lhe")


def test_a_later_unweighting_scales_every_weight_alike(tmp_path):
    toy = toys.two_pathways(200)
    source = _write(toy, tmp_path, 1.3 * toy.weight)
    arcane_cli.reweight(source, tmp_path / "all.lhe", unweight=False)
    arcane_cli.unweight(tmp_path / "all.lhe", tmp_path / "out.lhe")
    before, after = read_events(tmp_path / "all.lhe"), read_events(tmp_path / "out.lhe")
    for name in ("up", W_MC, W_DELTA):
        share = (weights_of(before, name) / weights_of(before))[indices_of(after)]
        np.testing.assert_allclose(weights_of(after, name) / weights_of(after), share, atol=1e-10)
