"""The closure test for POWHEG's records. None of it uses arcane's readers.

The rule: a bin is judged if at least 1,000 of its events change their weight, and fails if their
corrections sum to more than 4 σ. The variance is the larger of Σ W_Δ² and Σ (W_mc² − W²). The
second knows of rare large corrections that the sample happens to lack.
"""

import gzip
import itertools
import re
import subprocess
import sys

import numpy as np
import sherpa_closure
from support import arcane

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
    """The numbers of the first line, the particles' lines, and the place of the draw."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        for line in file:
            if line.startswith("<event>"):
                first = [float(word) for word in next(file).split()]
                particles = list(itertools.islice(file, int(first[0])))
                yield first, particles, tuple(next(file).split()[-2:])


def _shown(first, particles):
    rows = [line.split() for line in particles]
    final = [(abs(int(row[0])), *map(float, row[6:10])) for row in rows if row[1] == "1"]
    leptons = [p[1:] for p in final if p[0] in (11, 13)]
    partons = sorted((-np.hypot(*p[1:3]), *p[3:]) for p in final if p[0] not in (11, 13))
    px, py, pz, energy = map(sum, zip(*leptons, strict=True))
    return (
        first[3],
        np.hypot(px, py),
        np.arctanh(pz / energy),
        np.sqrt(energy**2 - px**2 - py**2 - pz**2),
        max(np.hypot(*p[:2]) for p in leptons),
        *([-p[0] for p in partons] + [0, 0])[:2],
        *(int(row[0]) for row in rows[:2]),
    )


def weights_after(source, mended):
    """Each event's weight in POWHEG's file, and after `reweight`, which leaves out those of 0."""
    out = mended.with_name("reweighted.lhe")
    arcane("reweight", mended, out, "--no-unweight", "--force")
    new = {place: first[2] for first, _, place in _events(out)}
    w_mc = float(re.search(r"ARCANE_W_MC'> *(\S+) *<", out.open().read(1 << 17))[1])
    pairs = np.array([(first[2], new.get(place, 0)) for first, _, place in _events(source)])
    out.unlink()
    # Fewer events raise the mean weight, which `reweight` has made up for.
    pairs[:, 1] *= pairs[np.flatnonzero(pairs[:, 1])[0], 0] / w_mc
    return pairs[:, :1], np.where(np.isclose(*pairs.T, rtol=1e-9), *pairs.T)[:, None]


def shown_in(source, showered=None):
    """`showered` is the file that vetoed_shower.cc made of the same events."""
    names = ("scale", "boson p_T", "boson y", "boson mass", "lepton p_T", "jet p_T")
    names += ("second jet p_T", "first beam", "second beam")
    table = np.array([_shown(first, particles) for first, particles, _ in _events(source)])
    values = {f"{name}, hard": column for name, column in zip(names, table.T, strict=True)}
    if showered:
        rows = np.fromfile(showered).reshape(-1, 1 + len(SHOWERED))
        for name, column in zip(SHOWERED, rows.T[1:], strict=True):
            values[name] = np.full(len(table), np.nan)
            values[name][rows[:, 0].astype(int)] = column
    return values


class Sample(sherpa_closure.Sample):
    edges = EDGES

    @classmethod
    def of(cls, source, mended, values=None):
        values = shown_in(source) if values is None else values
        return cls(values, ["Weight"], *weights_after(source, mended))

    @staticmethod
    def variance(before, after):
        return max(((after - before) ** 2).sum(), (before**2 - after**2).sum())
