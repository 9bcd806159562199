"""MC@NLO matching with a history record: the worked example of `arcane_cli.recording`.

A q q̄ g event can come from the shower of an S event, off the quark or off the antiquark, or be an
H event. `events` is an ordinary generator. `_record` and `_routes` are all that ARCANE adds: for
the event that was made, they retrace the three pathways, and multiply up what happens along each.
"""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.generators.ee import hard_sampler
from arcane_cli.generators.ee.kinematics import Partons
from arcane_cli.generators.ee.matrix_elements import (
    ALPHA_QED,
    Born,
    alpha_s,
    coupling,
    real_emission,
)
from arcane_cli.generators.ee.settings import FLAVOURS, Setup
from arcane_cli.generators.ee.shower import Shower, dipole_jacobian, kernel, splitting
from arcane_cli.recording import Events, Pathway, Record, Route, Term, Varied

S_QUARK, S_ANTIQUARK, H = range(3)
# Each variation's renormalisation scale, in units of √s.
SCALE_FACTORS = {"mur_half": 0.5, "mur_double": 2.0}


class Matching:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._born, self._shower = setup, Born(setup.s), Shower(setup)
        self.recorded_variations = SCALE_FACTORS if setup.record_variations else {}
        self.variations = SCALE_FACTORS if setup.scale_variations else self.recorded_variations
        hard = Pathway("H", "remainder" if setup.hard_share else "deferred")
        self.term = Term(
            "matching",
            pathways=["S_quark", "S_antiquark", hard],
            visible=["log_y1", "log_y2", "cos_quark", "cos_antiquark", "flavour"],
        )

    @property
    def cross_section(self) -> float:
        """The mean weight that the events have, in pb: without H if that is deferred."""
        a = float(coupling(self._setup, self._setup.s))
        hard = a * (self._shower.dead_zone - self._shower.excess) if self._setup.hard_share else 0
        return self._born.cross_section * (self._k_factor(1) + hard)

    def events(self, rng: np.random.Generator, size: int) -> tuple[Events, Record]:
        setup = self._setup
        hard = rng.random(size) < setup.hard_share
        y1, y2, taken = np.empty(size), np.empty(size), np.full(size, H)
        y1[~hard], y2[~hard], by_antiquark = self._shower.emit(rng, int((~hard).sum()))
        taken[~hard] = np.where(by_antiquark, S_ANTIQUARK, S_QUARK)
        y1[hard], y2[hard] = hard_sampler.sample(setup, rng, int(hard.sum()))
        partons = Partons.oriented(rng, rng.integers(1, FLAVOURS + 1, size), y1, y2)

        weight = self._weight(partons, taken, 1)
        events = Events(
            weight,
            partons.particles(setup.energy),
            # The next shower sees this scale, so it must not betray the pathway.
            scale=np.sqrt(np.maximum(setup.s * y1 * y2, setup.t_cut)),
            alpha_qed=ALPHA_QED,
            alpha_s=alpha_s(setup, setup.s),
            variations={
                name: self._weight(partons, taken, k) for name, k in self.variations.items()
            },
        )
        return events, self._record(partons, taken, weight)

    def _record(self, partons: Partons, taken: IntArray, weight: FloatArray) -> Record:
        # An event without a gluon has one pathway, and needs no record.
        rows = partons.has_gluon
        partons = partons[rows]
        visible = {
            "log_y1": np.log(partons.y1),
            "log_y2": np.log(partons.y2),
            "cos_quark": partons.quark[2],
            "cos_antiquark": partons.antiquark[2],
            "flavour": partons.flavour,
        }
        return Record(
            self.term,
            routes=self._routes(partons, 1),
            taken=taken[rows],
            weight=weight[rows],
            visible=visible,
            rows=rows,
            variations={
                name: Varied(routes=self._routes(partons, k))
                for name, k in self.recorded_variations.items()
            },
        )

    def _routes(self, partons: Partons, scale_factor: float) -> dict[str, Route]:
        setup, y1, y2 = self._setup, partons.y1, partons.y2
        t = setup.s * y1 * y2
        b1, b2 = self._borns(partons)

        # The common variables are the flavour, y₁, y₂ and the orientation.
        start = Route().step(1 / FLAVOURS, contribution=1)
        showered = (
            start.step(1 - setup.hard_share, contribution=self._k_factor(scale_factor))
            .step(self._shower.sudakov(t) * coupling(setup, t))
            .only(t <= setup.t_start)
        )
        # The spectator keeps the direction that it had in the Born event.
        return {
            "S_quark": showered.weigh(b2).step(splitting(y1, y2)).jacobian(dipole_jacobian(y2)),
            "S_antiquark": showered.weigh(b1).step(splitting(y2, y1)).jacobian(dipole_jacobian(y1)),
            "H": start.step(setup.hard_share, contribution=1).step(
                hard_sampler.density(setup, y1, y2),
                contribution=self._remainder(partons, scale_factor),
            ),
        }

    def _weight(self, partons: Partons, taken: IntArray, scale_factor: float) -> FloatArray:
        share = self._setup.hard_share
        b1, b2 = self._borns(partons)
        weight = self._k_factor(scale_factor) * np.where(taken == S_QUARK, b2, b1) / (1 - share)
        hard = partons[taken == H]
        density = share * hard_sampler.density(self._setup, hard.y1, hard.y2)
        weight[taken == H] = self._remainder(hard, scale_factor) / density
        return FLAVOURS * weight

    def _borns(self, partons: Partons) -> tuple[FloatArray, FloatArray]:
        flavour = partons.flavour
        return self._born(flavour, partons.quark[2]), self._born(flavour, -partons.antiquark[2])

    def _k_factor(self, scale_factor: float) -> float:
        """The Born, the virtual correction, and the dipoles where the shower reaches; per Born."""
        a = float(coupling(self._setup, scale_factor**2 * self._setup.s))
        return 1 + a * (2 - self._shower.dead_zone)

    def _remainder(self, partons: Partons, scale_factor: float) -> FloatArray:
        """The real emission, less the shower's approximation of it."""
        setup, y1, y2 = self._setup, partons.y1, partons.y2
        b1, b2 = self._borns(partons)
        dipoles = (kernel(y1, y2) * b2 + kernel(y2, y1) * b1) * (setup.s * y1 * y2 <= setup.t_start)
        a = coupling(setup, scale_factor**2 * setup.s)
        return a * (real_emission(y1, y2, b1, b2) - dipoles)
