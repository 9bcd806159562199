"""Times whole processes side by side: run.py [--repeats N] [SECTION...]. Needs Linux."""

import argparse
import compileall
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from statistics import median

import inputs
from inputs import ARCANE, FOLDER, HERE

EVENTS, SHOWERED_EVENTS = 200_000, 4_000
OUT, OUT_ROOT = FOLDER / "out.lhe", FOLDER / "out.root"
OUT_HEPMC, PYHEPMC = FOLDER / "out.hepmc", HERE / "pyhepmc_peer.py"
PYLHE = [sys.executable, HERE / "pylhe_peer.py"]
INFLATE = "import sys, isal.igzip as z; f = z.open(sys.argv[1])\nwhile f.read(1 << 21): pass"


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def _once(command, cores):
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    for output in (OUT, OUT_ROOT, OUT_HEPMC):
        output.unlink(missing_ok=True)
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    seconds = time.perf_counter() - start
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def race(title, commands, repeats):
    """Run the commands in turn, several times over, and give each one's median.

    The best run would flatter short jobs, which more often fall into a quiet moment.
    """
    runs = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            cores = int(command[command.index("--jobs") + 1]) if "--jobs" in command else 1
            runs[name].append(_once(command, cores))
    print(
        f"\n### {title}\n\n| | median s | best s | median CPU s | peak MB |\n|---|---|---|---|---|"
    )
    medians = {}
    for name, costs in runs.items():
        seconds, peak = [cost.seconds for cost in costs], max(cost.megabytes for cost in costs)
        medians[name] = median(seconds)
        cpu = median(cost.cpu_seconds for cost in costs)
        print(f"| {name} | {medians[name]:.2f} | {min(seconds):.2f} | {cpu:.2f} | {peak:.0f} |")
    print()
    return medians


def ratio(what, value, at_least=None, at_most=None):
    target = f"at least {at_least}" if at_least else f"at most {at_most}" if at_most else None
    met = (at_least or 0) <= value <= (at_most or value)
    note = f" (target: {target}{'' if met else '; MISSED'})" if target else ""
    print(f"- {what}: {value:.2f}×{note}", flush=True)


def reading(repeats):
    plain = inputs.generated(EVENTS)
    packed = inputs.gzipped(plain)
    commands = {
        "`cat`": ["cat", plain],
        "a regular expression, no checks": [sys.executable, HERE / "bare_peer.py", plain],
        "`arcane stats`": [*ARCANE, "stats", plain],
        "LHEF.h": [inputs.lhef_peer(), plain],
        "pylhe": [*PYLHE, plain],
        "`gzip -dc`": ["gzip", "-dc", packed],
        "ISA-L inflate": [sys.executable, "-c", INFLATE, packed],
        "`arcane stats`, gzip": [*ARCANE, "stats", packed],
    }
    _, _, ours, lhef, pylhe, *inflating, ours_packed = race("Reading", commands, repeats).values()
    ratio("faster than LHEF.h", lhef / ours, at_least=8)
    ratio("faster than pylhe", pylhe / ours, at_least=15)
    ratio("gzip, over inflating plus plain", ours_packed / (min(inflating) + ours), at_most=1.5)


def rewriting(repeats):
    plain = inputs.generated(EVENTS)
    commands = {
        "`cp`": ["cp", plain, OUT],
        "`arcane reweight`": [*ARCANE, "reweight", plain, OUT],
        "LHEF.h": [inputs.lhef_peer(), plain, OUT],
        "pylhe": [*PYLHE, plain, OUT],
    }
    _, ours, lhef, pylhe = race("Reading and writing", commands, repeats).values()
    ratio("faster than LHEF.h", lhef / ours, at_least=5)
    ratio("faster than pylhe", pylhe / ours, at_least=10)


def options(repeats):
    plain, plan = inputs.generated(EVENTS), FOLDER / "plan.json"
    reweight = [*ARCANE, "reweight", plain, OUT]
    commands = {
        "`reweight`": reweight,
        "`plan`": [*ARCANE, "plan", plain, "-o", plan],
        "`reweight --plan`": [*reweight, "--plan", plan],
        "`reweight --no-unweight`": [*reweight, "--no-unweight"],
        "`reweight --model`": [*reweight, "--model", inputs.model()],
    }
    one, *_, model = race("Options", commands, repeats).values()
    ratio("time with a model, over that without", model / one)


def jobs(repeats):
    for events in (EVENTS, 10 * EVENTS):
        reweight = [*ARCANE, "reweight", inputs.generated(events), OUT]
        commands = {"`reweight`": reweight, "`reweight --jobs 2`": [*reweight, "--jobs", 2]}
        one, two = race(f"Two cores, {events:,} events", commands, repeats).values()
        ratio("two cores over one", one / two, at_least=1.6)


def variations(repeats):
    for weighted in (False, True):
        source = inputs.many_variations(20_000, weighted)
        commands = {
            "`arcane unweight`": [*ARCANE, "unweight", source, OUT],
            "LHEF.h": [inputs.lhef_peer(), source, OUT],
        }
        kind = "weighted" if weighted else "equal weights"
        title = f"20,000 events with {inputs.VARIATIONS} variations, {kind}"
        ours, lhef = race(title, commands, repeats).values()
        ratio("faster than LHEF.h", lhef / ours, at_least=3)


def root(repeats):
    source = inputs.generated(EVENTS, ".root")
    commands = {
        "uproot copy": [sys.executable, HERE / "root_peer.py", source, OUT_ROOT],
        "`arcane reweight`": [*ARCANE, "reweight", source, OUT_ROOT],
        "`arcane reweight --no-unweight`": [*ARCANE, "reweight", source, OUT_ROOT, "--no-unweight"],
    }
    copy, unweighted, every = race("ROOT", commands, repeats).values()
    ratio("time over the copy's", unweighted / copy, at_most=1.3)
    ratio("the same, keeping every event", every / copy, at_most=1.3)


def hepmc(repeats):
    for version in (3, 2):
        source, peer = inputs.showered(SHOWERED_EVENTS, version), [sys.executable, PYHEPMC]
        commands = {
            "`arcane stats`": [*ARCANE, "stats", source],
            "pyhepmc, reading": [*peer, source],
            "`arcane unweight`": [*ARCANE, "unweight", source, OUT_HEPMC],
            "`arcane unweight --efficiency 0.99`": [
                *(*ARCANE, "unweight", source, OUT_HEPMC),
                *("--efficiency", 0.99),
            ],
            "pyhepmc, reading and writing": [*peer, source, OUT_HEPMC, f"hepmc{version}"],
        }
        title = f"HepMC{version}, {SHOWERED_EVENTS:,} events of {2 * inputs.DECAYS + 1} particles"
        stats, read, half, most, copy = race(title, commands, repeats).values()
        ratio("`stats` faster than pyhepmc", read / stats, at_least=5)
        ratio("`unweight` faster than pyhepmc", copy / half, at_least=3)
        ratio("the same, keeping nearly every event", copy / most, at_least=3)
    commands = {
        f"`{job}`, {events:,} events": [*ARCANE, job, inputs.showered(events), *rest]
        for job, *rest in (["stats"], ["unweight", OUT_HEPMC], ["merge", "-o", OUT_HEPMC])
        for events in (SHOWERED_EVENTS, 10 * SHOWERED_EVENTS)
    }
    race("Ten times the events, HepMC3", commands, 1)


def scaling(_):
    for name, suffix, output in (("LHE", ".lhe", OUT), ("ROOT", ".root", OUT_ROOT)):
        commands = {
            f"`{job}`, {events:,} events": [*ARCANE, job, inputs.generated(events, suffix), *rest]
            for job, *rest in (["stats"], ["reweight", output])
            for events in (EVENTS, 10 * EVENTS)
        }
        *_, small, large = race(f"Ten times the events, {name}", commands, 1).values()
        ratio("time of `reweight`", large / small)


SECTIONS = {
    f.__name__: f for f in (reading, rewriting, options, jobs, variations, root, hepmc, scaling)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("sections", nargs="*", metavar="|".join(SECTIONS))
    arguments = parser.parse_args()
    # As after installing a wheel.
    compileall.compile_dir(HERE.parent.parent / "arcane_cli", quiet=1)
    for section in arguments.sections or SECTIONS:
        SECTIONS[section](arguments.repeats)
