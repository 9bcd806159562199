"""Counts how often `check` fails an honest file: false_alarms.py [FILES PER KIND [MOST EVENTS]]"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.honest_files import KINDS, margins


def main(files=20_000, largest=10_000, seed=1):
    print("| Kind of file | Files | False alarms | Worst score / limit |\n|---|---|---|---|")
    for kind in KINDS:
        found = margins(kind, files, largest, seed)
        print(f"| {kind} | {files:,} | {(found > 1).sum()} | {found.max():.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
