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


def model():
    pilot = generated(20_000, seed=2)
    return _made("model.onnx", lambda out: _run(*ARCANE, "train", pilot, "-o", out))


def lhef_peer():
    include, source = Path(sys.prefix, "include"), HERE / "lhef_peer.cc"
    return _made("lhef_peer", lambda out: _run("c++", "-O2", "-I", include, source, "-o", out))
