"""The cost of recording, beside plain MadGraph and its folding: `make bench-madgraph`.

Times are of the CPU, for the whole command with its start-up.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from helpers.madgraph_runs import PLAIN, WORK, plain_folder, script, set_in_run_card, use_lhapdf
from helpers.support import COMMAND, arcane, stats_json

# Script, events, and whether to run MadGraph's folding too
CASES = {
    "dy": ("dy", 20_000, True),
    "one-subprocess": ("plain_dy", 5000, True),
    "hundred-pdfs": ("hundred_pdfs", 2000, False),
    "top": ("top", 3000, False),
    "fxfx": ("w_fxfx", 3000, False),
    "two-jets": ("two_jets", 5000, False),
}


def measured(command, folder):
    """CPU seconds, and the largest memory of any process in MB."""
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    _, status, usage = os.wait4(subprocess.Popen(map(str, command), cwd=folder, **quiet).pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def report(label, seconds, megabytes, output):
    found = stats_json(output)
    each = 1e3 * seconds / found["events"]
    print(
        f"  {label:24}{100 * found['f_neg']:7.2f} %{found['events']:9,}{seconds:8.1f} s"
        f"{each:8.2f} ms{megabytes:7.0f} MB",
        flush=True,
    )


def plain(label, folder, events):
    set_in_run_card(folder, nevents=events, iseed=1)
    cost = measured([*PLAIN, "--only_generation", "--nocompile"], folder)
    report(label, *cost, folder / "Events/plain/events.lhe.gz")


def ours(label, folder, given, events):
    options = ("-n", events, "--seed", 1, "--work", WORK.absolute())
    generating = measured([*COMMAND, "madgraph", given, "events.lhe.gz", *options], folder)
    reweighting = measured([*COMMAND, "reweight", "events.lhe.gz", "out.lhe.gz"], folder)
    report(label, generating[0] + reweighting[0], generating[1], folder / "out.lhe.gz")


def integration_seconds(folder):
    results = folder.glob("SubProcesses/P*/GF*/res_[01].dat")
    return sum(float(file.read_text().split()[-1]) for file in results)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    use_lhapdf()
    for name in parser.parse_args().cases or CASES:
        given, events, with_folding = script(CASES[name][0]), *CASES[name][1:]
        arcane("madgraph", given, "--prepare", "--work", WORK, "--jobs", 2)
        print(f"{name:26}{'f_neg':>9}{'kept':>9}{'CPU':>10}{'per kept':>11}{'memory':>10}")
        with tempfile.TemporaryDirectory() as scratch:
            folder = plain_folder(given, Path(scratch, "plain"))
            plain("plain", folder, events)
            ours("arcane", Path(scratch), given, events)
            if with_folding:
                ours("arcane, a tenth", Path(scratch), given, events // 10)
                folded = plain_folder(given, Path(scratch, "folded"))
                set_in_run_card(folded, folding="4, 4, 1", nevents=0)
                measured([*PLAIN[:-1], "integration", "--nocompile"], folded)
                plain("folding = 4, 4, 1", folded, events)
                times = map(integration_seconds, (folder, folded))
                print(
                    "  integration: {:.0f} s plain and for arcane, {:.0f} s folded".format(*times)
                )


if __name__ == "__main__":
    main()
