"""The cost of `arcane powheg`, beside POWHEG's own folding: `make bench-powheg POWHEG=DIR`.

Times are of the CPU, for whole commands with their start-up. `reweight` unweights to POWHEG's own
unit, and leaves heavier events as they are.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.powheg_runs import copy_of, integrated, program, weights, with_weights, write_card
from helpers.support import COMMAND, stats_json


@dataclass(frozen=True)
class Case:
    process: str
    folding: dict
    folded_events: int
    events: int
    lattices: tuple
    descriptions: dict = field(default_factory=dict)


_SINGLE_TOP = "single_top", {"foldcsi": 5, "foldy": 5}
CASES = {
    "single-top": Case(*_SINGLE_TOP, 2500, 10_000, ("1,5,1", "1,5,5")),
    "single-top-weights": Case(*_SINGLE_TOP, 400, 1500, ("1,5,1", "1,5,5"), weights(range(43))),
    "z-minnlo": Case("z_minnlo", {"foldcsi": 5, "foldy": 2, "foldphi": 2}, 600, 3000, ("5,5,1",)),
}
_POINTS_OF_INTEGRATION = 100, 500


def measured(command, folder):
    """CPU seconds of the program itself, and of those that it started."""
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(map(str, command), cwd=folder, **quiet) as process:
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    assert process.returncode == 0, command
    ticks = [int(word) / os.sysconf("SC_CLK_TCK") for word in fields[11:15]]
    return sum(ticks[:2]), sum(ticks[2:])


def generate(folder, process, grids, events, descriptions=None, **settings):
    settings |= {"numevts": events, "iseed": 1}
    write_card(copy_of(grids, folder), settings | with_weights(folder, descriptions))
    return sum(measured([program(process)], folder))


def mend(folder, process, points):
    """Our own seconds, and those of the replays."""
    options = ["--program", program(process), "--points", points]
    own, replays = measured([*COMMAND, "powheg", "pwgevents.lhe", "events.lhe", *options], folder)
    with (folder / "pwgevents.lhe").open() as file:
        sizes = re.findall(r"<event>\n *\S+ +\S+ +-?(\S+)", file.read(1 << 20))
    unit = ["--w-ref", min(map(float, sizes))]
    return own + sum(
        measured([*COMMAND, "reweight", "events.lhe", "out.lhe", *unit], folder)
    ), replays


def report(label, seconds, output):
    found = stats_json(output)
    each = 1e3 * seconds / found["events"]
    f_neg = f"{100 * found['f_neg']:.1f} ± {100 * found['f_neg_error']:.1f} %"
    print(f"  {label:10}{f_neg:>14}{found['events']:9,}{seconds:8.1f} s{each:8.1f} ms", flush=True)
    return each


def integration(folder, process, grids):
    """Milliseconds for each point of the stage that is folded, without the program's start."""
    seconds = []
    for points in _POINTS_OF_INTEGRATION:
        (place := folder / f"{grids.name}-{points}").mkdir()
        for name in ("pwgxgrid.dat", "pwgubound.dat"):
            shutil.copyfile(grids / name, place / name)
        settings = {"numevts": 0, "ncall2": points, "itmx2": 1, "ncall2rm": 10, "storemintupb": 0}
        write_card(place, settings, grids / "powheg.input")
        seconds.append(sum(measured([program(process)], place)))
    return 1e3 * (seconds[1] - seconds[0]) / (_POINTS_OF_INTEGRATION[1] - _POINTS_OF_INTEGRATION[0])


def compare(case, scratch):
    process, (folded, plain) = case.process, (scratch / "folded", scratch / "plain")
    grids = integrated(process, **case.folding), integrated(process)
    seconds = generate(folded, process, grids[0], case.folded_events, case.descriptions)
    theirs = report("folded", seconds, folded / "pwgevents.lhe")
    seconds = generate(plain, process, grids[1], case.events, case.descriptions)
    report("plain", seconds, plain / "pwgevents.lhe")
    for points in case.lattices:
        own, replays = mend(plain, process, points)
        ours = report(points, total := seconds + own + replays, plain / "out.lhe")
        print(f"  {ours / theirs:.2f} of the folding's time, {own / total:.1%} of it in arcane")
    if not case.descriptions:
        each = [integration(scratch, process, folder) for folder in grids]
        print("  integration, for each point: {:.1f} ms folded, {:.2f} ms plain".format(*each))


def growth(scratch):
    """Z is the quickest process, so there the skipping of random numbers weighs most."""
    for start in (0, 999_000_000):
        each = []
        for events in (20_000, 200_000):
            generate(
                folder := scratch / f"{start}-{events}", "z", integrated("z"), events, rand1=start
            )
            each.append(1e3 * sum(mend(folder, "z", "2,1,1")) / events)
            shutil.rmtree(folder)
        print(f"  {start:,}: {each[0]:.3f} ms for each event; with 10 times more, {each[1]:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join([*CASES, "growth"]))
    for name in parser.parse_args().cases or [*CASES, "growth"]:
        print(f"{name:21}f_neg{'kept':>9}{'CPU':>10}{'per kept':>11}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            if name == "growth":
                growth(Path(scratch))
            else:
                compare(CASES[name], Path(scratch))


if __name__ == "__main__":
    main()
