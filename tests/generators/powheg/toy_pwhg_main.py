"""A stand-in for POWHEG's program: the same files and random numbers, and a toy integrand.

It shares no code with arcane, and imports little, since it is started hundreds of times. Keys that
begin with `toy_` make it misbehave as real programs do. It tells of what it must never be made to
do in the file that TOY_DIARY names.
"""

import math
import os
import re
import struct
import sys
import time
from bisect import bisect

CELLS, DIMENSIONS, FLAVOURS = 50, 5, 3
REMNANT_SHARE = 0.03


def born(x, flavour, pdf=1):
    return flavour * (0.5 + x[0]) * (1 + 0.01 * (pdf - 1) * x[1])


def loop(x):
    return x[1] - 0.3


def real(x, flavour):
    """Its integral over the last three variables is 0."""
    emission = 1.5 * math.cos(math.pi * x[2]) + 4 * (x[3] - 0.5) * x[2]
    return (0.4 + 0.6 * x[0] * flavour) * (emission + math.cos(2 * math.pi * x[4]))


def varied(x, settings):
    """What the scales and the PDF add to the loop, and their factor on the real emission."""
    ren, fac = (math.log(settings.get(key, 1)) for key in ("renscfact", "facscfact"))
    member = settings.get("lhapdf", settings["lhans1"]) - 1
    return 0.3 * ren - 0.2 * fac, 1 - 0.4 * ren + (0.5 * fac + 0.002 * member) * x[2]


def note(text):
    if path := os.environ.get("TOY_DIARY"):
        with open(path, "a") as file:
            file.write(text + "\n")


def stop(message, status=255):
    print(message)
    sys.exit(status)


class Random:
    """Marsaglia and Zaman's generator with 48 bits, one term after the other."""

    def __init__(self, seed):
        self.seed, self.drawn, self.terms = seed, 0, []

    def start(self):
        ij, kl = divmod(self.seed, 30082)
        i, j, k, m = ij // 177 % 177 + 2, ij % 177 + 2, kl // 169 % 178 + 1, kl % 169
        bits = ""
        for _ in range(97 * 48):
            i, j, k, m = j, k, i * j * k % 179, (53 * m + 1) % 169
            bits += "1" if m * k & 32 else "0"
        self.terms = [int(bits[at : at + 48], 2) / 2**48 for at in range(96 * 48, -1, -48)]

    def __call__(self):
        if not self.terms:
            self.start()
        terms = self.terms
        while len(terms) <= 97 + self.drawn:
            terms += [(a - b) % 1 for a, b in zip(terms[-97:-64], terms[-33:], strict=True)]
        self.drawn += 1
        return (terms[96 + self.drawn] - (362436 - 7654321 * self.drawn) % 16777213 / 2**24) % 1


def read_card():
    card = {}
    with open("powheg.input") as file:
        for words in (line.split("!")[0].split() for line in file):
            if words and words[0] in card:
                stop(f"powheginput: keyword {words[0]} appears more than once in powheg.input")
            if words:
                is_text = words[1].startswith("'")
                card[words[0]] = words[1][1:-1] if is_text else float(words[1].replace("d", "e"))
    return card


def read_weights(card):
    """The list's text, and each weight's settings by its id."""
    if "rwl_file" not in card:
        return "", {}
    with open(card["rwl_file"]) as file:
        text = file.read()
    return text, {
        name: {k: float(v.replace("d", "e")) for k, v in re.findall(r"(\w+)=(\S+)", described)}
        for name, described in re.findall(r"<weight id='(.*?)' *>(.*?)</weight>", text)
    }


def read_records(name):
    with open(name, "rb") as file:
        while marker := file.read(4):
            yield file.read(struct.unpack("i", marker)[0])
            file.read(4)


def columns(record):
    numbers = struct.unpack(f"{len(record) // 8}d", record)
    return [list(numbers[at::DIMENSIONS]) for at in range(DIMENSIONS)]


class Toy:
    def __init__(self):
        self.card = read_card()
        self.random = Random(int(self.card.get("iseed", 54217137)))
        self.not_finite, self.previous, self.loop_is_set_up = 2, 0.0, False
        if not self.on("toy_silent"):
            print(f"  **** Number of born graphs: {FLAVOURS}")
        self.weight_list, self.weights = read_weights(self.card)
        self.settings, self.histories = self.card, [1]
        if self.on("toy_res"):
            self.load_res()
        else:
            self.load()
        self.running = []
        for bounds, fold in zip(self.bounds, self.folds, strict=True):
            sums = [sum(bounds[: cell + 1]) for cell in range(CELLS // fold)]
            self.running.append([each / sums[-1] for each in sums])

    def on(self, key, default=0):
        return self.card.get(key, default) == 1

    def load(self):
        kind = "fullgrid" if self.on("storemintupb") else "grid"
        names = sorted(name for name in os.listdir() if name.startswith(f"pwg{kind}-"))
        if os.path.exists(f"pwg{kind}.dat"):
            names = names[:1] if self.on("toy_numbered_only") else [f"pwg{kind}.dat"]
        files = [list(read_records(name)) for name in names]
        if not files or struct.unpack("d", files[0][9][:8])[0] != 4 * self.card["ebeam1"] ** 2:
            if self.card["ncall2"] * self.card["itmx2"] > 0:
                note("integrated")
            stop("Cannot continue", 0)
        print(" upper bound grids successfully loaded")
        self.edges = columns(files[0][0])
        self.folds = struct.unpack(f"{DIMENSIONS}i", files[0][6])
        self.bounds, self.ratios = (
            [
                [max(cell) for cell in zip(*column, strict=True)]
                for column in zip(*(columns(file[record]) for file in files), strict=True)
            ]
            for record in (1, 2)
        )
        self.totals = struct.unpack("16d", files[0][10])
        has_limit = kind == "fullgrid" and len(files[0]) > 11
        self.limit = struct.unpack("2d", files[0][11])[0] if has_limit else math.inf
        if self.is_replay and self.limit < math.inf:
            self.limit = 0  # only the generation sets it

    def load_res(self):
        """As POWHEG-BOX-RES has it: each table runs through one dimension after the other."""
        if self.on("compute_rwgt"):
            stop(" dead feature! exiting ...")
        print(" Opened file pwgfullgrid-btl.dat")
        _, folds, *tables = read_records("pwgfullgrid-btl.dat")
        self.folds = struct.unpack(f"{DIMENSIONS}i", folds)
        edges, _, self.histories, _, bounds, ratios, _, net, size, *_ = (
            struct.unpack(f"{len(table) // 8}d", table[: len(table) // 8 * 8]) for table in tables
        )
        self.edges, self.bounds, self.ratios = (
            [list(table[at : at + step]) for at in range(0, len(table), step)]
            for table, step in ((edges, CELLS + 1), (bounds, CELLS), (ratios, CELLS))
        )
        self.totals, self.limit = [0] * 12 + [size[0], 0, net[0], net[0] / 100], math.inf

    @property
    def is_replay(self):
        return self.on("compute_rwgt") or self.on("rwl_add")

    def points(self, cells, offsets):
        """With their volumes, for each of the cells that the folding joins."""
        found = [([], 1.0)]
        for edges, fold, cell, offset in zip(self.edges, self.folds, cells, offsets, strict=True):
            count = CELLS // fold
            spans = [(edges[at], edges[at + 1] - edges[at]) for at in range(cell, CELLS, count)]
            found = [
                ([*x, low + offset * width], volume * width * count)
                for x, volume in found
                for low, width in spans
            ]
        return found

    def evaluate(self, points):
        """Each flavour's contribution, and the sum of their Born terms."""
        switches = (self.on(f"btilde{part}", 1) for part in ("born", "virt", "real"))
        with_born, with_loop, with_real = (each or self.on("toy_old") for each in switches)
        first = points[0][0]
        virtual = loop(first) if with_loop else 0
        if with_loop:
            if self.on("toy_memory") and first[1] > 0.97:
                virtual += self.previous
            if not self.loop_is_set_up:
                virtual, self.loop_is_set_up = 5, True
            self.previous = first[0]
        totals, born_total = [0.0] * FLAVOURS, 0.0
        for x, volume in points:
            if self.on("toy_nan") and with_real and x[0] < 0.5 and x[2] > 0.8:
                return [math.nan], math.nan
            spike = self.card.get("toy_spike", 0) * (x[2] > 0.9 and x[3] > 0.9)
            suppression = x[0] if self.on("bornsuppfact") else 1
            logarithms, strength = varied(x, self.settings)
            pdf = self.settings.get("lhapdf", self.card["lhans1"])
            for flavour in range(1, FLAVOURS + 1):
                term = born(x, flavour, pdf) * volume * suppression
                emission = strength * real(x, flavour) - spike if with_real else 0
                corrections = virtual + logarithms * with_loop + emission
                totals[flavour - 1] += term * (with_born + corrections)
                born_total += term
        return totals, abs(born_total)

    def draw(self):
        """A point that is NaN or an outlier is drawn again."""
        while True:
            place, cells, offsets = self.random.drawn, [], []
            for running in self.running:
                chosen = self.random()
                cells.append(bisect(running, chosen))
                offsets.append(self.random())
            if len(self.histories) > 1:
                self.random()
            chance, points = self.random(), self.points(cells, offsets)
            totals, born_total = self.evaluate(points)
            size = sum(map(abs, totals))
            self.not_finite += math.isnan(size)
            if size <= self.limit:
                return place, cells, points[0][0], chance, totals, born_total

    def accepted(self):
        while True:
            place, cells, x, chance, totals, born_total = self.draw()
            size = sum(map(abs, totals))
            envelope = bound = math.prod(b[at] for b, at in zip(self.bounds, cells, strict=True))
            if self.on("fastbtlbound"):
                ratio = math.prod(r[at] for r, at in zip(self.ratios, cells, strict=True))
                bound = min(bound, born_total * ratio)
            if chance * envelope <= min(size, bound):
                return place, x, totals, max(1, size / bound)

    def new_weights(self, flavour, place):
        """The contribution of the draw at this place, under each weight's settings."""
        saved, found = self.random.drawn, []
        for settings in self.weights.values():
            self.settings, self.random.drawn = self.card | settings, place
            found.append(self.draw()[4][flavour - 1])
        self.settings, self.random.drawn = self.card, saved
        return found

    def weight_block(self, values):
        if self.on("rwl_format_rwgt"):
            named = zip(self.weights, values, strict=True)
            return "<rwgt>\n{}</rwgt>\n".format(
                "".join(f"<wgt id='{name}'>{value:.4E}</wgt>\n" for name, value in named)
            )
        numbers = "".join(f"{value:.4E}\n" for value in values)
        return f"<weights>\n{numbers}</weights>\n" * bool(values)

    def event(self):
        weight, ratios = self.totals[12], [1] * len(self.weights)
        if self.random() < REMNANT_SHARE:
            x, flavour = [self.random(), self.random()], 1
            line = f"2 1 1.0 {self.random.seed} {self.random.drawn} 0"
        else:
            place, x, totals, excess = self.accepted()
            chosen = self.random() * sum(map(abs, totals))
            flavour = next(n for n in (1, 2, 3) if chosen < sum(map(abs, totals[:n])))
            weight = math.copysign(weight, totals[flavour - 1])
            weight *= excess if self.on("ubexcess_correct") else 1
            weight /= x[0] if self.on("bornsuppfact") else 1
            line = f"1 {flavour} {totals[flavour - 1]!r} {self.random.seed} {place} 0"
            line += " 1 0" * self.on("toy_res")
            ratios = [new / totals[flavour - 1] for new in self.new_weights(flavour, place)]
        for _ in range(int(self.card.get("toy_radiation", 0))):
            self.random()
        energy = 10 + 100 * x[0]
        pt, pz = (energy * f(math.pi * x[1]) for f in (math.sin, math.cos))
        return (
            f"<event>\n 4 1 {weight:.5E} {energy:.5E} -1.0 0.118\n"
            f" {flavour} -1 0 0 501 0 0.0 0.0 {energy:.9E} {energy:.9E} 0.0 0.0 9.0\n"
            f" {-flavour} -1 0 0 0 501 0.0 0.0 {-energy:.9E} {energy:.9E} 0.0 0.0 9.0\n"
            f" 11 1 1 2 0 0 {pt:.9E} 0.0 {pz:.9E} {energy:.9E} 0.0 0.0 9.0\n"
            f" -11 1 1 2 0 0 {-pt:.9E} 0.0 {-pz:.9E} {energy:.9E} 0.0 0.0 9.0\n"
            f"#rwgt {line}\n{self.weight_block([weight * each for each in ratios])}</event>\n"
        )

    def generate(self):
        stated = "-1 -1" if self.on("bornsuppfact") else "{:.5E} {:.5E}".format(*self.totals[14:])
        energy = self.card["ebeam1"]
        header = f"<header>\n{self.weight_list}</header>\n" * bool(self.weights)
        with open("powheg.input") as card, open("pwgevents.lhe", "w") as file:
            file.write(
                '<LesHouchesEvents version="3.0">\n<!--\nfile generated with POWHEG-BOX-V2\n'
                f"Input file powheg.input contained:\n{card.read()}End of powheg.input content\n"
                f"-->\n{header}<init>\n 2212 2212 {energy} {energy} -1 -1 -1 -1 -4 1\n"
                f" {stated} 1.0 1\n</init>\n"
            )
            file.writelines(self.event() for _ in range(int(self.card["numevts"])))
            file.write("</LesHouchesEvents>\n #Random number generator exit values: 0\n")

    def go_to(self, seed, place):
        if seed <= 0:
            stop(f" ERROR: setrandom called with {seed}")
        if seed == self.random.seed and place < self.random.drawn:
            note("went back")
        if seed != self.random.seed:
            self.random = Random(seed)
        self.random.drawn = place

    def replay(self):
        with open("pwgevents.lhe") as source, open("pwgevents-rwgt.lhe", "w") as file:
            for line in source:
                file.write(line)
                if line.startswith("#rwgt"):
                    _, _, flavour, old, seed, n1, n2 = line.split()
                    self.go_to(int(seed), int(n1) + 10**9 * int(n2))
                    if self.weights:
                        file.write(self.weight_block(self.new_weights(int(flavour), int(n1))))
                        continue
                    new = self.draw()[4][int(flavour) - 1] / float(old)
                    file.write(f"#new weight,renfact,facfact,pdf1,pdf2  {new!r} 1 1 1 1 lha\n")

    def run(self):
        if not self.is_replay:
            return self.generate()
        if trouble := os.environ.get("TOY_TROUBLE"):
            print("Error: the toy was told to fail", flush=True)
            note(f"running {os.getpid()}")
            if trouble == "hang":
                time.sleep(1000)
            if trouble == "ask":
                input()
            if trouble.isdigit():
                os.kill(os.getpid(), int(trouble))
            sys.exit(trouble == "fail")
        self.replay()
        with open("pwgcounters.dat", "w") as file:
            return file.write(f" NaN exception =    {self.not_finite:.6f}\n")


if __name__ == "__main__":
    Toy().run()
