"""The tutorial's plot: the electron pair's p_T in events.lhe.gz and out.lhe.gz, as tutorial.png."""

import matplotlib.pyplot as plt
import numpy as np
import pylhe

edges = np.array([0, 1, 10, 20, 30, 40, 60, 80, 120])
figure, (total, negative) = plt.subplots(2, sharex=True, layout="constrained")
for name, label, offset in (("events", "MadGraph", -0.15), ("out", "after ARCANE", 0.15)):
    pt, weights = [], []
    for event in pylhe.LHEFile.fromfile(f"{name}.lhe.gz").events:
        pair = [particle for particle in event.particles if abs(particle.id) == 11]
        pt.append(np.hypot(pair[0].px + pair[1].px, pair[0].py + pair[1].py))
        weights.append(event.eventinfo.weight)
    w = np.array(weights) / len(weights)  # the weights average to the cross section
    sums, squares, losses = (
        np.histogram(pt, edges, weights=x)[0] for x in (w, w**2, w.clip(max=0))
    )
    places = np.arange(len(sums)) + 0.5 + offset
    total.errorbar(places, sums, np.sqrt(squares), fmt="o", label=label)
    negative.bar(places, -losses, 0.3)
total.set(ylabel="cross section [pb]", yscale="symlog")
negative.set(ylabel="of which negative [pb]", xlabel="$p_T$ of the pair [GeV]")
negative.set_xticks(range(len(edges)), edges)
total.legend()
figure.savefig("tutorial.png")
