"""A generator of format-2 records with known answers, written without the package.

V is v, uniform. The S pathway contributes a (2 + v) and the H pathway b (v / 2 − 1), where (a, b)
depends on the variation. An S weight also has the noise c (2u − 1) of a hidden number u, which
the shift takes out again. So with everything corrected, dσ/dv = a (2 + v) + b (v / 2 − 1).
"""

from html import escape

import numpy as np

from helpers.support import event_text, file_text

NOMINAL = (1.0, 1.0, 3.0)
# The last two get one label, and have characters that XML escapes.
VARIATIONS = {"MUR=2__MUF=2": (1.2, 1.5, 4.0), "k&α=+1": (0.8, 0.3, 2.5), "k&α=-1": (1.0, 0.0, 0.0)}


class Folded:
    def __init__(self, events, seed=0, variations=VARIATIONS, share=0.25, signed=False):
        rng = np.random.default_rng(seed)
        self.v, self.u, dice = rng.random((3, events))
        self.variations, self.share = variations, share
        self.p = np.column_stack([1 - share * (0.5 + self.v), share * (0.5 + self.v)])
        self.hard = dice < self.p[:, 1]
        self.p_taken = np.where(self.hard, self.p[:, 1], self.p[:, 0])
        # An estimate of 1 / density that is right on average, and at times negative.
        estimate = np.where(rng.random(events) < 0.1, -0.8, 1.2) if signed else 1.0
        self.density = self.p_taken / estimate

    def f(self, a, b, _):
        return np.column_stack([a * (2 + self.v), b * (self.v / 2 - 1)])

    def shift(self, a, b, c):
        return np.where(self.hard, 0.0, -c * (2 * self.u - 1) / self.p[:, 0])

    def weight(self, *parameters):
        f = self.f(*parameters)
        return np.where(self.hard, f[:, 1], f[:, 0]) / self.p_taken - self.shift(*parameters)

    def averaged(self, *parameters):
        return self.f(*parameters).sum(axis=1)

    def emptied(self, *parameters):
        return np.where(self.hard, 0.0, self.averaged(*parameters) / self.p[:, 0])

    def declaration(self):
        role = "remainder" if self.share else "deferred"
        return (
            '<arcane version="2">\n'
            + "".join(f'<variation name="{escape(name)}"/>\n' for name in self.variations)
            + '<term name="matching" stage="event"><pathway name="S"/>'
            f'<pathway name="H" role="{role}"/><visible name="v"/></term>\n'
            '<term name="fold" stage="event"><pathway name="S"/><visible name="v"/><shift/>'
            "</term>\n</arcane>\n"
        )

    def tables(self):
        ones, weight, each = np.ones(len(self.v)), self.weight(*NOMINAL), self.variations.values()
        matching = [self.hard + 1, ones, weight, self.density, self.p, self.f(*NOMINAL), self.v]
        variance = (NOMINAL[2] / self.p[:, 0]) ** 2 / 3
        fold = [ones, ones, weight, ones, ones, weight, self.v, self.shift(*NOMINAL), variance]
        return (
            np.column_stack(matching + [self.f(*parameters) for parameters in each]),
            np.column_stack(fold + [self.shift(*parameters) for parameters in each]),
        )

    def write(self, path, positional=False, ratios=False, others=None, tables=None):
        """The file lists the weights in the reverse of the declared order, after any `others`."""
        weight, (matching, fold) = self.weight(*NOMINAL), tables or self.tables()
        named = {name: self.weight(*each) for name, each in reversed(self.variations.items())}
        named = {
            escape(name): w / weight if ratios else w
            for name, w in ((others or {}) | named).items()
        }
        events = []
        for i in range(len(weight)):
            extra = f"#arcane matching {_numbers(matching[i])}\n"
            extra += "" if self.hard[i] else f"#arcane fold {_numbers(fold[i])}\n"
            if positional:
                extra += f"<weights> {_numbers(w[i] for w in named.values())} </weights>\n"
            elif named:
                lines = (f"<wgt id='{name}'> {w[i]:.12g} </wgt>\n" for name, w in named.items())
                extra += f"<rwgt>\n{''.join(lines)}</rwgt>\n"
            events.append(event_text(weight[i], index=i, extra=extra))
        declared = "".join(f'<weight id="{name}"> x </weight>\n' for name in named)
        group = f'<initrwgt>\n<weightgroup name="g">\n{declared}</weightgroup>\n</initrwgt>\n'
        header = self.declaration() + group * bool(named)
        path.write_text(file_text(events, header=header), encoding="utf-8")
        return path


def _numbers(values):
    return " ".join(f"{x:.12g}" for x in values)
