"""The benchmark's inputs and its C++ peer. Each is made when first needed, and kept."""

import gzip
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
FOLDER = HERE.parent.parent / "build" / "bench"
ARCANE = [sys.executable, "-m", "arcane_cli", "--quiet"]
VARIATIONS = 145
DECAYS = 300


def _made(name, make):
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        print(f"making {name}", file=sys.stderr)
        make(partial := FOLDER / f"partial-{name}")
        partial.rename(path)
    return path


def _run(*command):
    subprocess.run(list(map(str, command)), check=True, stdout=sys.stderr)


def generated(events, suffix=".lhe", seed=1):
    """MC@NLO events with records and two variations."""
    options = ("-n", events, "--seed", seed, "--scale-variations")
    return _made(f"{events}-{seed}{suffix}", lambda out: _run(*ARCANE, "generate", out, *options))


def gzipped(source):
    def make(path):
        with source.open("rb") as plain, gzip.open(path, "wb", 6) as packed:
            shutil.copyfileobj(plain, packed)

    return _made(source.name + ".gz", make)


def many_variations(events, weighted):
    """As MadGraph writes them: no records, and 145 weights of eight digits to an event."""
    rng, ids = random.Random(1), range(1, VARIATIONS + 1)
    declared = "".join(f'<weight id="{i}"> member {i} </weight>\n' for i in ids)

    def make(path):
        with generated(events).open() as source, path.open("w") as out:
            while not next(source).startswith("<init>"):
                pass
            out.write('<LesHouchesEvents version="3.0">\n<header>\n<initrwgt>\n')
            out.write(f'<weightgroup name="pdf">\n{declared}</weightgroup>\n')
            out.write("</initrwgt>\n</header>\n<init>\n")
            for line in source:
                if line.startswith("<event"):
                    fields = next(source).split()
                    weight = float(fields[2]) if weighted else 44_138.0
                    out.write(f"{line}{fields[0]} 1 {weight:+.7e} {' '.join(fields[3:])}\n")
                elif line.startswith("<rwgt"):
                    out.write(line)
                    for i in ids:
                        out.write(f"<wgt id='{i}'> {weight * rng.gauss(1, 0.05):+.7e} </wgt>\n")
                elif not re.match("#|<wgt", line):
                    out.write(line)

    return _made(f"{events}-{VARIATIONS}-{'weighted' if weighted else 'equal'}.lhe", make)


def showered(events, version=3):
    """As Sherpa writes them: weighted, with trial counts, and 600 particles to an event."""
    rng, names = random.Random(1), ["Weight", *(f"MUR={i}" for i in range(7)), "EXTRA__NTrials"]
    encoding = "Asciiv3" if version == 3 else "IO_GenEvent"
    bodies = [_decay_tree(rng, version) for _ in range(50)]

    def make(path):
        total = trials = 0
        with path.open("w") as out:
            out.write(f"HepMC::Version 3.02.05\nHepMC::{encoding}-START_EVENT_LISTING\n")
            out.write("W " + "\\|".join(names) + "\n" if version == 3 else "")
            for number in range(events):
                weight, tried = rng.uniform(-10, 100), rng.randint(1, 9)
                total, trials = total + weight, trials + tried
                weights = [weight, *(weight * rng.gauss(1, 0.1) for _ in names[2:]), tried]
                values = " ".join(f"{value:.16e}" for value in weights)
                sigma = f"{total / trials:.8e} {abs(total) / trials / (number + 1) ** 0.5:.8e}"
                if version == 3:
                    out.write(f"E {number} {DECAYS} {2 * DECAYS + 1}\nU GEV MM\nW {values}\n")
                    out.write(f"A 0 GenCrossSection {sigma} -1 -1\n")
                else:
                    out.write(f"E {number} -1 0 0 0 0 0 {DECAYS} 1 0 0 {len(names)} {values}\n")
                    out.write(f"N {len(names)} " + " ".join(f'"{name}"' for name in names))
                    out.write(f"\nU GEV MM\nC {sigma}\n")
                out.write(rng.choice(bodies))
            out.write(f"HepMC::{encoding}-END_EVENT_LISTING\n")

    return _made(f"{events}.hepmc{version}", make)


def _decay_tree(rng, version):
    """Particle n decays into 2n and 2n + 1, at the vertex −n."""
    lines = []
    for n in range(1, 2 * DECAYS + 2):
        numbers = " ".join(f"{rng.gauss(0, 10):.16e}" for _ in range(5))
        status, end = (2, -n) if n <= DECAYS else (1, 0)
        if version == 3:
            lines.append(f"P {n} {n // 2} 211 {numbers} {status}\n")
            continue
        if n == 1 or (n > 2 and n % 2 == 0):
            lines.append(f"V {-max(n // 2, 1)} 0 0 0 0 0 {int(n == 1)} 2 0\n")
        lines.append(f"P {n} 211 {numbers} {status} 0 0 {end} 0\n")
    return "".join(lines)


def model():
    pilot = generated(20_000, seed=2)
    return _made("model.onnx", lambda out: _run(*ARCANE, "train", pilot, "-o", out))


def lhef_peer():
    include, source = Path(sys.prefix, "include"), HERE / "lhef_peer.cc"
    return _made("lhef_peer", lambda out: _run("c++", "-O2", "-I", include, source, "-o", out))
