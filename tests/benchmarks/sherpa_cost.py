"""What recording adds to Sherpa's time, against the same run and file without records.

The plug-in clocks its own share, so both times come from one run, and a machine's load drops out.
"""

import argparse
import re
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.sherpa_runs import (
    COMPLETE,
    HUNDRED_VARIATIONS,
    LEADING_COLOUR,
    UNWEIGHTED,
    generate,
    write_card,
)

# Card, events, and changes to the card. Without any, the shower is all that follows the matching.
CASES = {
    "dy": ("dy", 8000),
    "dy-unweighted": ("dy", 4000, UNWEIGHTED),
    "dy-complete": ("dy", 1000, COMPLETE),
    "dy-100-variations": ("dy", 600, HUNDRED_VARIATIONS),
    "dy-100-variations-complete": ("dy", 600, HUNDRED_VARIATIONS, COMPLETE),
    "w": ("w", 6000),
    "higgs": ("higgs", 4000),
    "ee": ("ee", 20_000),
    "dis": ("dis", 10_000),
    "zjets-lo": ("zjets_lo", 1500),
    "zjets-lo-complete": ("zjets_lo", 1000, COMPLETE, UNWEIGHTED),
    "zjet-complete": ("zjet", 400, COMPLETE),
    "zjets-complete": ("zjets", 1000, COMPLETE),
    "zjets-leading-colour-complete": ("zjets", 1000, LEADING_COLOUR, COMPLETE),
    "wjets-complete": ("wjets", 1000, COMPLETE),
    "hjets-complete": ("hjets", 600, COMPLETE),
}


def measure(folder, name, events, *changes):
    """Milliseconds per event, without and with records, and the records' bytes per event."""
    card, target = write_card(folder, name, *changes), folder / "events.hepmc"
    (spent,) = generate(card, target, events, 1).said("spent")
    records, whole = map(float, re.match(r"(\S+) of (\S+)", spent).groups())
    seconds = whole - records, whole
    with target.open("rb") as file:
        size = sum(len(line) for line in file if line.startswith(b"A 0 arcane_"))
    return *(1e3 * each / events for each in seconds), size / events, target.stat().st_size / events


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    names = parser.parse_args().cases or CASES
    print(f"{'per event':32}{'bare ms':>9}{'records':>9}{'ratio':>7}{'bytes':>7}{'of':>8}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            plain, ours, added, size = measure(Path(folder), *CASES[name])
        figures = f"{plain:9.2f}{ours:9.2f}{ours / plain:7.2f}{added:7.0f}{size:8.0f}"
        print(f"{name:32}{figures}", flush=True)


if __name__ == "__main__":
    main()
