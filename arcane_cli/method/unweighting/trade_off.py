"""What each choice of W_ref would leave of a sample: more events, or more equal ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from arcane_cli.method.sign_problem import Sums
from arcane_cli.method.unweighting.rejection import Spectrum

SHARES = (0.001, 0.01, 0.03, 0.1)
# The default loses much if another choice gives this many times its N_eff, and this much more.
_MUCH_FACTOR, _MUCH_EVENTS = 3.0, 50.0
# What is advised must not spread the weights so far that simulating them costs much more.
_TOLERATED_SPREAD = 1.25


@dataclass(frozen=True)
class Choice:
    """The expected outcome of one `--overweight`."""

    overweight: float
    w_ref: float
    events: float
    n_eff: float


def trade_off(spectrum: Spectrum, largest: float, sums: Sums) -> list[Choice]:
    """The default first, then each of `SHARES`. Empty if the weights cancel."""
    if not largest or not (cost := sums.cost_factor):
        return []
    w_refs = [largest, *(min(spectrum.w_ref_for_overweight(s), largest) for s in SHARES)]
    events = float(spectrum.counts.sum())
    return [
        Choice(share, w_ref, events * spectrum.efficiency(w_ref), spectrum.spread(w_ref) / cost)
        for share, w_ref in zip((0.0, *SHARES), w_refs, strict=True)
    ]


def better_choice(choices: Sequence[Choice]) -> Choice | None:
    """What to advise in place of the default, if that loses much."""
    if not choices:
        return None
    default, *others = choices
    if others[-1].n_eff < max(_MUCH_FACTOR * default.n_eff, default.n_eff + _MUCH_EVENTS):
        return None
    limit = _TOLERATED_SPREAD * default.events / default.n_eff
    worthwhile = [choice for choice in others if choice.n_eff >= 2 * default.n_eff]
    even = [choice for choice in worthwhile if choice.events / choice.n_eff <= limit]
    best = (even or worthwhile[:1])[-1]
    # The smallest share that comes near the best.
    return next(choice for choice in worthwhile if 3 * choice.n_eff >= 2 * best.n_eff)
