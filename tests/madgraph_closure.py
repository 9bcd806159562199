"""The closure test for MadGraph's records, at the LHE event and after Pythia's shower."""

import numpy as np
import sherpa_closure
from madgraph_observables import EDGES, after_shower, before_shower, event_texts, weights_in
from support import W_MC, arcane

# TimeShower:nPartonsInBorn for each script
BORN_PARTONS = {"top": 2, "gg_top": 2, "wjet": 1, "w_fxfx": -1, "small_fxfx": -1}


class Sample(sherpa_closure.Sample):
    edges = EDGES

    @classmethod
    def of(cls, events, born_partons=None, seed=1):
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
        if born_partons is not None:
            showered, shown = after_shower(out, seed, born_partons)
            for name, column in showered.items():
                values[name] = np.full(len(before), np.nan)
                values[name][shown] = column
        return cls(values, names, before, after)

    @staticmethod
    def variance(before, after):
        """Where one sign is rare, one large correction makes up for many tiny ones.

        A sample may lack it. But among weights of one size, a new weight is the mean of the old
        ones, so the fall in their squares gives the variance all the same.
        """
        scatter = sherpa_closure.Sample.variance(before, after)
        of_one_size = np.ptp(np.abs(before)) < 1e-6 * np.abs(before).max()
        return max(scatter, (before**2 - after**2).sum() * of_one_size)

    def soft_f_neg(self, weight=0):
        """The part of f_neg that S and virtual events have after the correction."""
        weights = self.after[:, weight]
        negative = np.maximum(-weights, 0)[self.values["is H, hard"] == 0]
        return negative.sum() / np.abs(weights).sum()
