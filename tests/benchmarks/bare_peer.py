"""The least that Python can do: sum the weights of a clean file, and check nothing."""

import os
import re
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

WEIGHT = re.compile(rb"<event>\s*\S+\s+\S+\s+(\S+)")

total, rest = 0.0, b""
with open(sys.argv[1], "rb") as file:
    while piece := file.read(1 << 20):
        data = rest + piece
        end = data.rfind(b"</event>")
        total += np.array(WEIGHT.findall(data, 0, end), float).sum()
        rest = data[end:]
print(total)
