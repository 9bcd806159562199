"""LHE files of two processes, of 30 and 10 pb, each with a normalisation of its own."""

import numpy as np

from helpers.support import event_text, file_text

# IDWTUP, then for each process: its events, its mean weight and its XSECUP.
CASES = {
    "IDWTUP 1, events in proportion to XMAXUP": (1, (1500, 30, 0), (500, 10, 0)),
    "IDWTUP 1, with XSECUP": (1, (500, 30, 30), (1500, 10, 10)),
    "IDWTUP -1": (-1, (1000, 30, 0), (1000, 10, 0)),
    "IDWTUP 2": (2, (1000, 5, 30), (1000, 5, 10)),
    "IDWTUP 2, one process with tiny weights": (2, (1000, 40, 30), (1000, 1e-6, 10)),
    "IDWTUP -2": (-2, (400, 0.1, 30), (1600, 7, 10)),
}


def two_processes(case):
    """Each event has the variation `up`, 1.1 times its weight, and the factor `bias`."""
    idwtup, *processes = CASES[case]
    rng, rows, lines = np.random.default_rng(1), [], []
    for number, (events, mean, xsecup) in enumerate(processes, 1):
        weights = rng.uniform(-0.3 if idwtup < 0 else 0.5, 1.5, events)
        weights *= mean / weights.mean()
        rows += [(number, weight) for weight in weights]
        lines.append(f"{xsecup} {xsecup / 100} {weights.max():.9e} {number}")
    extra = "<rwgt>\n<wgt id='up'> {:.12e} </wgt>\n<wgt id='bias'> 0.5 </wgt>\n</rwgt>\n"
    events = [
        event_text(rows[i][1], index=0, process=rows[i][0], extra=extra.format(1.1 * rows[i][1]))
        for i in rng.permutation(len(rows))
    ]
    return file_text(events, idwtup=idwtup, processes=lines)
