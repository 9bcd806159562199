"""pylhe: `pylhe_peer.py IN` sums the weights, and `pylhe_peer.py IN OUT` copies the file."""

import sys

import pylhe

file = pylhe.LHEFile.fromfile(sys.argv[1])
if len(sys.argv) == 2:
    print(sum(event.eventinfo.weight for event in file.events))
else:
    file.tofile(sys.argv[2])
