"""POWHEG's events for the closure test, and the faults that it must see."""

import gzip
import itertools
import re
import subprocess
import sys

import numpy as np

from helpers.closure import UnweightedSample
from helpers.support import arcane

_MOMENTUM = [0, 1, 2, 3, 5, 8, 12, 20, 30, 45, 70, 120]
_RAPIDITY = [-20, -3, -2, -1, 0, 1, 2, 3]
_EVERY_VALUE = list(range(-6, 40))
EDGES = {
    "scale": _MOMENTUM,
    "boson p_T": _MOMENTUM,
    "boson y": _RAPIDITY,
    "boson mass": [0, 60, 80, 88, 90, 92, 94, 100, 120, 160],
    "lepton p_T": [0, 20, 30, 40, 45, 50, 60],
    "jet p_T": _MOMENTUM,
    "jet y": _RAPIDITY,
    "second jet p_T": _MOMENTUM,
    "jets": [0, 1, 2, 3],
    "H_T": [0, 5, 10, 20, 40, 80, 160, 320],
    "partons": [0, 1, 2, 3, 5, 8, 12, 20, 30],
    "first beam": _EVERY_VALUE,
    "second beam": _EVERY_VALUE,
}
# The columns that vetoed_shower.cc writes, after the event's number
SHOWERED = (
    *("boson p_T", "boson y", "lepton p_T", "jet p_T", "jet y", "second jet p_T"),
    *("jets", "H_T", "partons"),
)
# Each replaces `Lattice.signs`. Neither changes the event's own pathway, so no refusal sees it.
FAULTS = {
    "no-sign": "1.0",
    "no-jacobian": "honest(self, cells, pathway) * self.grid.hidden_volumes(cells) "
    "/ self.mirrored_product(cells, self.grid.widths)[:, pathway]",
}


def mend_with_fault(fault, *arguments):
    """`arcane powheg`, with a mistake planted in its code."""
    code = (
        "from arcane_cli.cli import run\n"
        "from arcane_cli.generators.powheg.lattice import Lattice\n"
        "honest = Lattice.signs\n"
        f"Lattice.signs = lambda self, cells, pathway: {FAULTS[fault]}\n"
        "run()"
    )
    subprocess.run([sys.executable, "-c", code, "powheg", "-q", *map(str, arguments)], check=True)


def _events(path):
    """The numbers of the first line, the particles' lines, the draw, and the named weights."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        for line in file:
            if line.startswith("<event>"):
                first = [float(word) for word in next(file).split()]
                particles = list(itertools.islice(file, int(first[0])))
                rest = "".join(itertools.takewhile(lambda text: "</event>" not in text, file))
                draw = re.search(r"#rwgt(?: +\S+){3} +-?(\d+) +(\d+) +(\d+)", rest).groups()
                block = re.search(r"(?s)<(rwgt|weights)>(.*)</\1>", rest)
                named = re.sub("<[^>]*>", " ", block[2]).split() if block else []
                yield first, particles, draw, list(map(float, named))


def _shown(first, particles):
    rows = [line.split() for line in particles]
    final = [(abs(int(row[0])), *map(float, row[6:10])) for row in rows if row[1] == "1"]
    # A top quark stands in for the boson.
    leptons = [p[1:] for p in final if p[0] in (6, 11, 13)]
    partons = sorted((-np.hypot(*p[1:3]), *p[3:]) for p in final if p[0] not in (6, 11, 13))
    px, py, pz, energy = map(sum, zip(*leptons, strict=True))
    return (
        first[3],
        np.hypot(px, py),
        np.arctanh(pz / energy),
        np.sqrt(abs(energy**2 - px**2 - py**2 - pz**2)),
        max(np.hypot(*p[:2]) for p in leptons),
        *([-p[0] for p in partons] + [0, 0])[:2],
        *(int(row[0]) for row in rows[:2]),
    )


def weights_after(source, mended):
    """Event, weight: in POWHEG's file, and after `reweight`, which leaves out the events of 0."""
    out = mended.with_name("reweighted.lhe")
    arcane("reweight", mended, out, "--no-unweight", "--force")
    old, new = (
        {draw: [first[2], *named] for first, _, draw, named in _events(p)} for p in (source, out)
    )
    out.unlink()
    before = np.array(list(old.values()))
    # The last two are W_mc and W_Δ.
    after = np.array([new.get(draw, [0] * (before.shape[1] + 2)) for draw in old])
    # Fewer events raise the mean weight, which `reweight` has made up for.
    kept = np.flatnonzero(after[:, 0])[0]
    after = after[:, :-2] * before[kept, 0] / after[kept, -2]
    return before, np.where(np.isclose(before, after, rtol=1e-9), before, after)


def shown_in(source, showered=None):
    """`showered` is the file that vetoed_shower.cc made of the same events."""
    names = ("scale", "boson p_T", "boson y", "boson mass", "lepton p_T", "jet p_T")
    names += ("second jet p_T", "first beam", "second beam")
    table = np.array([_shown(first, particles) for first, particles, *_ in _events(source)])
    values = {f"{name}, hard": column for name, column in zip(names, table.T, strict=True)}
    if showered:
        rows = np.fromfile(showered).reshape(-1, 1 + len(SHOWERED))
        for name, column in zip(SHOWERED, rows.T[1:], strict=True):
            values[name] = np.full(len(table), np.nan)
            values[name][rows[:, 0].astype(int)] = column
    return values


class Sample(UnweightedSample):
    edges = EDGES

    @classmethod
    def of(cls, source, mended, values=None):
        values = shown_in(source) if values is None else values
        before, after = weights_after(source, mended)
        ids = re.findall(r"<weight id='(.*?)'", source.read_text().partition("<init>")[0])
        return cls(
            values, ["Weight", *ids[1 - before.shape[1] :]][: before.shape[1]], before, after
        )

    def band_noise(self, unweighted=False):
        """The noise of each variation's ratio to the nominal weight, over POWHEG's own.

        `unweighted` allows for a rejection at the size of POWHEG's lightest event.
        """

        def squares(weights):
            ratios = weights.sum(axis=0) / weights[:, 0].sum()
            return (weights - ratios * weights[:, :1])[:, 1:] ** 2

        size, unit = np.abs(self.after[:, :1]), np.abs(self.before[:, 0]).min()
        inflation = np.divide(unit, size, np.ones(size.shape), where=(size > 0) & (size < unit))
        ours = (squares(self.after) * (inflation if unweighted else 1)).sum(axis=0)
        theirs = squares(self.before).sum(axis=0)
        return np.sqrt(np.divide(ours, theirs, np.zeros(len(ours)), where=theirs > 0))
