"""Each record's x in every test: a number with mean 0 at each visible event, if all is well.

The tests are ordered: one per pathway, the closures, the shift, one per latent.
"""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.records.declaration import Term
from arcane_cli.method.records.history import History, Records

CHANNEL_AVERAGE, HARD_REMAINDER, SHIFT = "channel-average", "hard-remainder", "shift"
SAME = 1e-4
_LARGE = 1e140


def closures_of(term: Term) -> tuple[str, ...]:
    """The built-in functions whose W_Δ is tested."""
    emptied = "remainder" in term.roles and "standard" in term.roles
    return (CHANNEL_AVERAGE, HARD_REMAINDER)[: 1 + emptied]


def _stage_weights(p: FloatArray, f: FloatArray) -> FloatArray:
    return np.where((p > 0) & ~np.isnan(f), f / p, 0.0)


def _surplus(share: FloatArray, weight: FloatArray) -> FloatArray:
    """What channel averaging adds on each pathway; those are the second axis from the end."""
    surplus = (share * weight).sum(axis=-2, keepdims=True) - weight
    return np.where((np.abs(surplus) <= 1e-9 * np.abs(weight)) | (share == 0), 0.0, surplus)


def _emptying(share: FloatArray, weight: FloatArray, roles: tuple[str, ...]) -> FloatArray:
    """What `hard-remainder` adds on each pathway."""
    standard = (np.array(roles) == "standard")[:, None] & (share > 0)
    receiving = (share * standard).sum(axis=0)
    emptied = np.where(~standard & (receiving > 0), weight, 0.0)
    return np.where(standard, (share * emptied).sum(axis=0) / receiving, -emptied)


class Residuals:
    """`x`, and what the records predict of x². Records are the last axis of every array."""

    def __init__(self, history: History, records: Records) -> None:
        term, p = records.term, records.p.T
        self._records, self.taken, self.k = records, records.taken, len(term.pathways)
        # r undoes earlier rejection; u also undoes the difference between p and the true density.
        self.r = r = np.abs(history.factor[records.rows])
        self.mismatch = records.of_taken(records.p) / records.density
        self.u = u = (r * self.mismatch).clip(-_LARGE, _LARGE)
        self.share = share = p / p.sum(axis=0)
        self.took = records.taken == np.arange(self.k)[:, None]
        self.size = np.abs(history.weight[records.rows])
        self.floor = float(self.size.min(initial=np.inf, where=self.size > 0))

        weight = _stage_weights(p, records.f.T)
        others = np.abs(history.product / history.stage_weights[term.stage])[records.rows]
        self.boost = self._boost(weight * (r * others))
        moves = [_surplus(share, weight)]
        if HARD_REMAINDER in closures_of(term):
            moves.append(_emptying(share, weight, term.roles))
        shift, shift_variance = [], []
        if term.shift:
            shift.append(r * records.shift)
            shift_variance.append(r * r * np.nan_to_num(records.shift_variance))
        tilt = r * (2 * records.latent.T - 1)
        closures = [u * records.of_taken(move.T) for move in moves]
        self.x = np.vstack([u * (self.took - share), *closures, *shift, tilt])

        # These lack one factor of p / density, which may differ from one pathway to the next.
        # For each frequency they are split into its own pathway and the rest; else by pathway.
        self._spread = spread = share * self.boost * np.abs(u * r)
        own, rest = spread * (1 - share) ** 2, np.abs(spread.sum(axis=0) - spread) * share**2
        moved = [spread * move**2 for move in moves]
        exact = (np.abs(self.mismatch - 1) <= SAME).all()
        self.linear = None if exact else np.vstack([own, rest, *moved])
        variance = np.vstack([own + rest, *(each.sum(axis=0) for each in moved)])
        self.predicted = np.vstack(
            [
                variance * np.abs(self.mismatch),
                *shift_variance,
                np.broadcast_to(r * r / 3, tilt.shape),
            ]
        )

    def _boost(self, weight: FloatArray) -> FloatArray:
        """Had the file been unweighted, a pathway below the floor would be rare but heavy."""
        boost = self.floor / np.abs(weight)
        possible = ~self.took & (boost > 1 + SAME) & (boost < _LARGE)
        if len(self.r) and self.r.max() <= (1 + SAME) * self.r.min():
            # One factor for all shows that no pathway here was thinned out.
            possible &= ~self.took.any(axis=1, keepdims=True)
        return np.where(possible, boost, 1.0)

    def varied(self) -> tuple[FloatArray, FloatArray]:
        """Each variation's x: (closure, shift), variation, record. And its `linear`, summed."""
        records, term = self._records, self._records.term
        x = np.zeros((2, len(term.variations), len(records)))
        linear = np.zeros((len(term.variations), self.k))
        if (full := len(term.full_variations)) and term.varies_f:
            shape = full, term.numbers_per_variation, len(records)
            f = records.variations.T.reshape(shape)[:, : self.k]
            surplus = _surplus(self.share, _stage_weights(records.p.T, f))
            x[0, :full] = self.u * surplus[:, records.taken, np.arange(len(records))]
            linear[:full] = np.vecdot(surplus * surplus, self._spread)
        if term.shift:
            x[1, :full] = self.r * records.varied_shift.T
        if term.by_ratio:
            ratios = records.ratios.T
            surplus = _surplus(self.share, _stage_weights(records.p.T, records.f.T))
            x[:, full:] = ratios * self.x[self.k], ratios * (self.r * records.shift)
            linear[full:] = ratios**2 @ (surplus**2 * self._spread).T
        return x, linear
