"""pyhepmc_peer.py IN [OUT FORMAT]: sum the weights with HepMC3, and copy the events if asked."""

import sys
from contextlib import ExitStack

import pyhepmc

with ExitStack() as files:
    events = files.enter_context(pyhepmc.open(sys.argv[1]))
    out = sys.argv[2:] and files.enter_context(pyhepmc.open(sys.argv[2], "w", format=sys.argv[3]))
    total = 0.0
    for event in events:
        total += event.weights[0]
        if out:
            out.write(event)
print(total)
