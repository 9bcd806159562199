"""At most how much of the negative weight in an output of `reweight` would go, if H events of
final-state sectors were joined to the others.

A negative event can cancel only against positive ones of another sector that look the same. So in
any cell of what is visible, the smaller of those two sums bounds the gain. Finer cells give a
tighter bound, until they are so empty that it comes out too low. The file needs MadGraph's
#aMCatNLO lines, which it has if reweight_scale is on.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.madgraph_observables import PARTONS, colour_flow, event_texts, particles_in, weights_in


def distance(a, b):
    rapidities = [np.arctanh(p[8] / p[9]) for p in (a, b)]
    return np.hypot(np.subtract(*rapidities), np.angle(complex(*a[6:8]) / complex(*b[6:8])))


def cell_of(particles):
    """The colour flow; the softest parton's p_T, and its distance from the nearest colour."""
    outer = particles[particles[:, 1] != 2]
    coloured = sorted((p for p in outer[2:] if p[4:6].any()), key=lambda p: np.hypot(*p[6:8]))
    softest = next(p for p in coloured if abs(p[0]) != 6)
    nearest = min(distance(softest, p) for p in coloured if p is not softest)
    bins = np.digitize(np.hypot(*softest[6:8]), [10, 30]), np.digitize(nearest, [1, 2])
    return colour_flow(outer), *bins


def could_share_its_scale(particles, scale):
    """Whether it could to 1 %, and whether it could exactly.

    Below its floor, SCALUP is the ceiling of the sector's own Born point. The floor is a function
    of the massless momenta, and final-state sectors give a quark its mass in another way. So two
    events at the floor agree in both momenta and SCALUP only if their partons are gluons.
    """
    partons = sorted(
        (p for p in particles[2:] if abs(p[0]) in PARTONS), key=lambda p: np.hypot(*p[6:8])
    )
    softer = np.hypot(*partons[0][6:8])
    if len(partons) == 1:
        floor = 2 * np.sqrt(particles[0, 9] * particles[1, 9]) - softer
    elif (apart := distance(*partons)) < 1:
        floor = np.hypot(*(partons[0] + partons[1])[6:8]) - softer * apart / 2
    else:
        floor = np.hypot(*partons[1][6:8]) - softer / 2
    nearly = scale > 0.99 * floor
    return nearly, nearly and (scale > 1.01 * floor or all(p[0] == 21 for p in partons))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    events, negative = [], 0
    for text in event_texts(parser.parse_args().file):
        weight = weights_in(text)["Weight"]
        negative += max(0, -weight)
        kind, _, emitter = map(int, text.partition("#aMCatNLO")[2].split()[:3])
        if kind == 2:
            particles, scale = particles_in(text), float(text.split("\n")[1].split()[3])
            shares = (True, True, True, *could_share_its_scale(particles, scale))
            events.append((cell_of(particles), emitter > 2, weight, shares))
    labels = ("colour flow", "p_T", "distance", "SCALUP to 1 %", "SCALUP exactly")
    for depth, label in enumerate(labels, 1):
        sums = Counter()
        for cell, final, weight, shares in events:
            if shares[depth - 1]:
                sums[cell[:depth], final, weight > 0] += abs(weight)
        gain = sum(
            min(size, sums[cell, True, True] + (sums[cell, False, True] if final else 0))
            for (cell, final, positive), size in sums.items()
            if not positive
        )
        print(f"alike in {label}{' too' * (depth > 1)}: at most {100 * gain / negative:.0f} %")


if __name__ == "__main__":
    main()
