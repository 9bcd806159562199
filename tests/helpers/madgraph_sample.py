"""MadGraph's events for the closure test, at the LHE event and after Pythia's shower."""

import numpy as np

from helpers.closure import UnweightedSample
from helpers.madgraph_observables import EDGES, after_shower, before_shower, event_texts, weights_in
from helpers.support import W_MC, arcane

# TimeShower:nPartonsInBorn for each script
BORN_PARTONS = {"top": 2, "gg_top": 2, "wjet": 1, "w_fxfx": -1, "small_fxfx": -1}
BORN_PARTONS |= {"one_jet": -1, "two_jets": -1}


class Sample(UnweightedSample):
    edges = EDGES

    @classmethod
    def of(cls, events, born_partons=None, seed=1, showers=1):
        """Reweights as a user would. Showers too, if given the number of partons."""
        out = events.with_name("reweighted.lhe")
        arcane("reweight", events, out, "--no-unweight", "--force")
        names = list(weights_in(next(event_texts(events))))
        before, after = (
            np.array([[w[n] for n in names] for w in map(weights_in, event_texts(path))])
            for path in (events, out)
        )
        # Weights that sum to the cross section come out as ones that average to it.
        before *= round(weights_in(next(event_texts(out)))[W_MC] / before[0, 0])
        values = {f"{name}, hard": column for name, column in before_shower(out).items()}
        for shower in range(showers if born_partons is not None else 0):
            showered, shown = after_shower(out, seed * showers + shower, born_partons)
            for name, column in showered.items():
                values.setdefault(name, np.full((len(before), showers), np.nan))
                values[name][shown, shower] = column
        return cls(values, names, before, after)

    def by_jets(self):
        """The parts of an FxFx sample, by their number of jets."""
        jets = self.values["npNLO, hard"]
        return {int(count): self.where(jets == count) for count in np.unique(jets[jets >= 0])}

    def soft_f_neg(self, weight=0):
        """The part of f_neg that S and virtual events have after the correction."""
        weights = self.after[:, weight]
        negative = np.maximum(-weights, 0)[self.values["is H, hard"] == 0]
        return negative.sum() / np.abs(weights).sum()
