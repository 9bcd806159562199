"""The figures of a report. Names from files are drawn as they are, never as mathematics."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import mplhep
import numpy as np
from hist import Hist, axis, storage
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from arcane_cli.arrays import FloatArray
from arcane_cli.jobs.reporting.findings import Findings, Kind
from arcane_cli.jobs.reporting.histograms import Comparison
from arcane_cli.method.sign_problem import SumsByKey

BEFORE, AFTER, GREY, PALE = "#d55e00", "#0068ad", "#666666", "#e9e9e9"
FEWEST_EVENTS = 10
_STYLE = {
    "font.size": 9.5,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "svg.hashsalt": "arcane",
    "xaxis.labellocation": "right",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Starts from matplotlib's defaults, so that a user's settings, such as TeX, do not apply."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Without SciPy, mplhep warns about the error bars that it was told not to draw.
        warnings.filterwarnings("ignore", "Integer weights indicate poissonian data")
        yield


def as_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    return buffer.getvalue()


def series_names(findings: Findings) -> list[str]:
    if not findings.paired:
        return ["this sample"]
    return ["stored W_mc" if findings.kind is Kind.OUTPUT else "before", "after"]


def weights_figure(findings: Findings) -> Figure:
    figure = Figure((5.4, 3), layout="constrained")
    draw_weights(figure.subplots(), findings)
    return figure


def draw_weights(panel: Axes, findings: Findings) -> None:
    spectra, names = findings.spectra, series_names(findings)
    edges = spectra.before.axes[0].edges
    plain = {"ax": panel, "yerr": False, "flow": "none"}
    mplhep.histplot(
        spectra.before, histtype="fill", color=BEFORE, alpha=0.55, label=names[0], **plain
    )
    if findings.paired:
        mplhep.histplot(spectra.after, color=AFTER, linewidth=1.5, label=names[1], **plain)
    panel.axvspan(edges[0], 0, color=PALE, zorder=0, linewidth=0)
    if spectra.wide:
        panel.set_xscale("asinh")
        ticks = _spaced_decades(edges[0], edges[-1])
        panel.set_xticks(ticks, [_decade_label(tick) for tick in ticks])
        panel.xaxis.set_minor_locator(NullLocator())
    top = max(spectra.before.values().max(), spectra.after.values().max())
    panel.set(yscale="log", ylim=(0.5, 3 * top**1.25), xlim=(edges[0], edges[-1]), ylabel="events")
    panel.set_xlabel(f"event weight / mean |weight|{' before' if findings.paired else ''}")
    if findings.paired:
        panel.legend(loc="upper right", ncols=2)


def _decade_label(tick: float) -> str:
    if abs(tick) < 1000:
        return f"{tick:g}".replace("-", "−")
    return f"${'-' * (tick < 0)}10^{{{np.log10(abs(tick)):.0f}}}$"


def _spaced_decades(low: float, high: float) -> list[float]:
    """0 and signed powers of ten, far enough apart on an asinh axis for their labels."""
    room, ticks = (np.arcsinh(high) - np.arcsinh(low)) / 12, [0.0]
    for sign, end in ((-1, -low), (1, high)):
        last = 0.0
        for power in range(int(np.log10(end)) + 1 if end >= 1 else 0):
            if (place := np.arcsinh(10.0**power)) - last >= room:
                ticks.append(sign * 10.0**power)
                last = place
    return sorted(ticks)


class Panels:
    """Draws one variable. Underflow and overflow, where filled, are shaded bins at the ends."""

    def __init__(self, comparison: Comparison, findings: Findings) -> None:
        self.data, self.findings, bins = comparison, findings, comparison.bins
        self._series = list(
            zip(
                series_names(findings),
                (comparison.before, comparison.after),
                (BEFORE, AFTER),
                strict=False,
            )
        )
        inner = np.array(bins.edges or np.arange(bins.count + 1) - 0.5)
        self._limits = inner[0], inner[-1]
        steps = np.log(inner) if bins.logarithmic else inner
        width = (steps[-1] - steps[0]) / max(bins.count, 1)
        steps = np.concatenate([[steps[0] - width], steps, [steps[-1] + width]])
        first = 0 if 0 in comparison.before else 1
        last = bins.count + (2 if bins.count + 1 in comparison.before else 1)
        self._slots, steps = slice(first, last), steps[first : last + 1]
        centres = (steps[1:] + steps[:-1]) / 2
        self._edges: FloatArray = np.exp(steps) if bins.logarithmic else steps
        self._x: FloatArray = np.exp(centres) if bins.logarithmic else centres

    def _column(self, sums: SumsByKey, measure: str) -> FloatArray:
        return self.data.column(sums, measure)[self._slots]

    def _measure(self, sums: SumsByKey, measure: str) -> FloatArray:
        """Without the bins whose few events would give a misleading value or error."""
        enough = self._column(sums, "events") >= FEWEST_EVENTS
        return np.where(enough, self._column(sums, measure), np.nan)

    def _points(self, panel: Axes, y: FloatArray, error: FloatArray | None, **style: Any) -> None:
        panel.errorbar(self._x, y, error, fmt="o", markersize=3.5, elinewidth=0.9, **style)

    def _band(self, panel: Axes, centre: FloatArray, error: FloatArray, colour: str) -> None:
        # Each bin has both its corners, so that it does not vanish with an empty neighbour.
        low, high = (np.repeat(y, 2) for y in (centre - error, centre + error))
        corners = np.repeat(self._edges, 2)[1:-1]
        panel.fill_between(corners, low, high, color=colour, alpha=0.2, lw=0)

    def spectrum(self, panel: Axes) -> None:
        """The last series is a line, and one before it is points."""
        contents = [self._column(sums, "sum_w") for _, sums, _ in self._series]
        for (name, sums, colour), content in zip(self._series, contents, strict=True):
            variance = self._column(sums, "sum_w2")
            if content is not contents[-1]:
                self._points(panel, content, np.sqrt(variance), color=colour, label=name)
                continue
            histogram = Hist(axis.Variable(self._edges), storage=storage.Weight())
            histogram[...] = np.column_stack([content, variance])
            mplhep.histplot(histogram, ax=panel, yerr=False, flow="none", color=colour, label=name)
            self._band(panel, content, np.sqrt(variance), colour)
        self._scale_spectrum(panel, contents)
        panel.set(xlabel="", ylabel="σ per bin [pb]" if self.findings.in_pb else "Σw per bin")
        if self.findings.paired:
            panel.legend(loc="upper center", ncols=2, borderaxespad=0.3, reverse=True)

    def _scale_spectrum(self, panel: Axes, contents: list[FloatArray]) -> None:
        positive = np.concatenate([content[content > 0] for content in contents])
        mostly_positive = np.sum(contents[-1] < 0) <= len(self._x) / 5
        if not (len(positive) and mostly_positive and positive.max() > 50 * positive.min()):
            low, high = min(panel.dataLim.y0, 0), max(panel.dataLim.y1, 0)
            panel.set_ylim(1.1 * low, high + (0.25 * (high - low) or 1))
            return
        bottom, top = max(positive.min() / 3, 1e-7 * positive.max()), positive.max()
        panel.set(yscale="log", ylim=(bottom, top * (top / bottom) ** 0.22))
        for content, (_, _, colour) in zip(contents, self._series, strict=True):
            below = self._x[(content < bottom) & (content != 0)]
            height, where = np.full(len(below), 0.04), panel.get_xaxis_transform()
            panel.plot(below, height, "v", color=colour, markersize=4, transform=where)

    def change(self, panel: Axes) -> None:
        """After less before, like the pull, and as a share of after."""
        data = self.data
        before, after = (data.column(sums, "sum_w") for sums in (data.before, data.after))
        change, error, own = (
            100 * data.over_after(values)[self._slots]
            for values in (
                after - before,
                data.moved_error,
                np.sqrt(data.column(data.after, "sum_w2")),
            )
        )
        error, own = np.abs(error), np.abs(own)
        panel.axhline(0, color=AFTER, linewidth=0.8)
        self._band(panel, np.zeros(len(own)), own, AFTER)
        self._points(panel, change, error, color="black")
        reach = 1.15 * np.nanmax([1.0, *(np.abs(change) + error), *own])
        panel.set(ylim=(-reach, reach), ylabel="change\n[%]")
        panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], prune="both"))

    def pulls(self, panel: Axes) -> None:
        pulls = np.nan_to_num(self.data.pulls[self._slots])
        panel.stairs(pulls, self._edges, fill=True, color=GREY)
        for level in (-2, 2):
            panel.axhline(level, color=GREY, linewidth=0.6, linestyle=":")
        panel.axhline(0, color=GREY, linewidth=0.6)
        reach = max(4.0, 1.1 * np.abs(pulls).max())
        panel.set(ylim=(-reach, reach), yticks=np.array([-1, 0, 1]) * (reach // 2), ylabel="pull")

    def f_neg(self, panel: Axes) -> None:
        tops = [1.0]
        for name, sums, colour in self._series:
            value, error = (100 * self._measure(sums, key) for key in ("f_neg", "f_neg_error"))
            self._points(panel, value, error, color=colour, label=name)
            tops += (value + error).tolist()
        top = min(np.nanmax(tops), 100)
        if top > 50:
            panel.axhline(50, color=GREY, linewidth=0.6, linestyle=":")
        panel.set(ylim=(-0.06 * top, 1.1 * top), ylabel="local f_neg [%]")

    def gain(self, panel: Axes) -> None:
        gains = {"both unweighted": self.data.unweighted_gain}
        # After rejection, the stored W_mc have a spread that the generator's weights had not.
        if not (self.findings.kind is Kind.OUTPUT and self.findings.was_applied("w_ref")):
            gains["as weighted"] = self.data.weighted_gain
        values = [1.0]
        for (name, gain), face in zip(gains.items(), (AFTER, "white"), strict=False):
            self._points(panel, gain[self._slots], None, color=AFTER, mfc=face, label=name)
            values += gain[self._slots].tolist()
        low, high = np.nanmin(values), np.nanmax(values)
        span = max(high - low, 0.1)
        panel.axhline(1, color=GREY, linewidth=0.6)
        panel.set(ylim=(low - 0.1 * span, low + 1.4 * span), ylabel="gain in N_eff")
        panel.legend(loc="upper center", ncols=2, borderaxespad=0.2, handletextpad=0)

    def effective_share(self, panel: Axes) -> None:
        events, n_eff = (self._measure(self.data.before, key) for key in ("events", "n_eff"))
        self._points(panel, 100 * n_eff / events, None, color=BEFORE)
        panel.set(ylim=(-5, 105), ylabel="N_eff / N [%]")

    def share_axis(self, panels: list[Axes]) -> None:
        """Finish panels that stand one above another."""
        bins = self.data.bins
        for panel in panels:
            if bins.logarithmic:
                panel.set_xscale("log")
                panel.xaxis.set_major_formatter("{x:g}")
                panel.tick_params(axis="x", which="minor", labelbottom=False)
            panel.set_xlim(self._edges[0], self._edges[-1])
            for inner, outer in zip(self._limits, self._edges[[0, -1]], strict=True):
                panel.axvspan(inner, outer, color=PALE, zorder=0, linewidth=0)
            if not bins.edges:
                every = bins.count // 12 + 1
                panel.set_xticks(self._x[::every], bins.labels()[self._slots][::every])
            panel.tick_params(labelbottom=panel is panels[-1])
        panels[-1].set_xlabel(self.data.variable.axis_label, parse_math=False)


def observable_figure(comparison: Comparison, findings: Findings) -> Figure:
    draw = Panels(comparison, findings)
    left = [draw.spectrum, *[draw.change] * findings.paired, *[draw.pulls] * findings.has_pulls]
    compares = findings.paired and not findings.deferred
    right = [draw.f_neg, draw.gain if compares else draw.effective_share]
    figure = Figure((10, 4 if findings.paired else 3.2))
    halves = figure.add_gridspec(1, 2, left=0.095, right=0.98, top=0.95, bottom=0.14, wspace=0.21)
    for half, drawers, ratios in ((halves[0], left, [3, 1.2, 1]), (halves[1], right, [1.2, 1])):
        grid = half.subgridspec(len(drawers), 1, hspace=0.07, height_ratios=ratios[: len(drawers)])
        panels = [figure.add_subplot(grid[row]) for row in range(len(drawers))]
        for drawer, panel in zip(drawers, panels, strict=True):
            drawer(panel)
        draw.share_axis(panels)
        figure.align_ylabels(panels)
    return figure


def flow_figure(flow: Comparison, findings: Findings) -> Figure:
    """Each pathway's positive weight to the right, and its negative weight to the left."""
    names, slots = flow.bins.names, slice(1, flow.bins.count + 1)
    figure = Figure((10, min(1.0 + 0.5 * len(names), 20)), layout="constrained")
    panel, y = figure.subplots(), np.arange(len(names))
    whole = findings.whole.after.total.sum_abs_w / 100 or 1.0
    series = zip(series_names(findings), (flow.before, flow.after), (BEFORE, AFTER), strict=False)
    for (name, sums, colour), offset in zip(series, (-0.19, 0.19), strict=False):
        negative = flow.column(sums, "sum_negative_w")[slots] / whole
        size = flow.column(sums, "sum_abs_w")[slots] / whole
        panel.barh(y + offset * findings.paired, size, 0.36, -negative, color=colour, label=name)
    panel.axvline(0, color="black", linewidth=0.8)
    panel.set_yticks(y, names, parse_math=False)
    panel.yaxis.set_minor_locator(NullLocator())
    panel.tick_params(axis="y", length=0)
    panel.invert_yaxis()
    panel.use_sticky_edges = False
    panel.set_xlabel(f"negative and positive weight [% of Σ|W|{' after' * findings.paired}]")
    if findings.paired:
        figure.legend(loc="outside right upper")
    return figure
