"""Sherpa's events for the closure test, after Pythia's shower or its own."""

from helpers import closure
from helpers.sherpa_observables import EDGES, after_pythia, after_sherpa
from helpers.sherpa_runs import generate
from helpers.support import arcane


class Sample(closure.Sample):
    edges = EDGES

    @classmethod
    def made(cls, card, target, events, seed, *options, fault=None):
        """Generates, reweights as a user would, and observes."""
        generate(card, target, events, seed, fault)
        out = target.with_stem("reweighted")
        arcane("reweight", target, out, "--no-unweight", *options, *["--force"] * bool(fault))
        seen = after_pythia(out, seed) if target.suffix == ".lhe" else after_sherpa(target, out)
        return cls(*seen)
