"""LHE files with POWHEG's header, as it and the experiments' scripts leave them."""

import numpy as np

from helpers.shard_files import drawn_events
from helpers.support import file_text


def write(path, weights, xsecup, card="", *, named=None, cms=False, seed=1, idwtup=-4):
    """`named` gives each named weight's values by its id."""
    named = named or {}
    header = "<!--\nfile generated with POWHEG-BOX-V2\n" + "Process: hvq\n" * cms
    header += f"Input file powheg.input contained:\nnumevts {len(weights)}\niseed {seed}\nih1 1\n"
    header += f"{card}\nEnd of powheg.input content\n-->\n"
    if named:
        tags = "".join(f"<weight id='{name}'> {name} </weight>\n" for name in named)
        header += f"<initrwgt>\n<weightgroup name='all'>\n{tags}</weightgroup>\n</initrwgt>\n"

    def extra(i):
        tags = "".join(f"<wgt id='{name}'>{each[i]:.10e}</wgt>\n" for name, each in named.items())
        return f"#rwgt 1 1 0.5 {seed} {i} 0\n" + f"<rwgt>\n{tags}</rwgt>\n" * bool(named)

    events = drawn_events(weights, seed, extra=extra)
    line = f"{xsecup} {abs(xsecup) / 1000} 1 1"
    path.write_text(file_text(events, header=header, idwtup=idwtup, processes=[line]))
    return path


def around(mean, size=200, seed=1):
    """Positive weights of exactly this mean."""
    weights = np.random.default_rng(seed).uniform(0.8, 1.2, size)
    return mean * weights / weights.mean()
