"""The visible event: a flavour, y₁ and y₂, and an orientation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray
from arcane_cli.recording import Particle


@dataclass(frozen=True)
class Partons:
    """y_i = 1 − 2 E_i / √s, of quark (1) and antiquark (2); both are 0 if there is no gluon."""

    flavour: IntArray
    y1: FloatArray
    y2: FloatArray
    quark: FloatArray  # unit vectors, with x, y and z along the first axis
    antiquark: FloatArray

    @classmethod
    def oriented(
        cls, rng: np.random.Generator, flavour: IntArray, y1: FloatArray, y2: FloatArray
    ) -> Partons:
        """Turn each event by a uniformly random rotation.

        That is also what a uniform Born direction and a uniform azimuth of the emission give,
        whichever parton keeps that direction, so no pathway has a Jacobian for the angles.
        """
        cos_theta = rng.uniform(-1, 1, len(flavour))
        phi, psi = rng.uniform(0, 2 * np.pi, (2, len(flavour)))
        sin_theta, cos_phi, sin_phi = np.sqrt(1 - cos_theta**2), np.cos(phi), np.sin(phi)
        along = np.array([sin_theta * cos_phi, sin_theta * sin_phi, cos_theta])
        polar = np.array([cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta])
        azimuthal = np.array([-sin_phi, cos_phi, np.zeros(len(flavour))])
        across = np.cos(psi) * polar + np.sin(psi) * azimuthal
        # sin² of half the angle by which the quark and the antiquark miss being back to back.
        miss = np.minimum(y1 * y2 / ((1 - y1) * (1 - y2)), 1.0)
        antiquark = (2 * miss - 1) * along + 2 * np.sqrt(miss * (1 - miss)) * across
        return cls(flavour, y1, y2, along, antiquark)

    def __getitem__(self, rows: BoolArray) -> Partons:
        return Partons(*(values[..., rows] for values in vars(self).values()))

    @property
    def has_gluon(self) -> BoolArray:
        return self.y1 > 0

    def particles(self, energy: float) -> list[Particle]:
        beam = energy / 2
        e1, e2, e3 = beam * (1 - self.y1), beam * (1 - self.y2), beam * (self.y1 + self.y2)
        p1, p2 = e1 * self.quark, e2 * self.antiquark
        gluon = self.has_gluon
        anticolour = np.where(gluon, 502, 501)
        return [
            Particle(11, (0, 0, beam, beam), status=-1),
            Particle(-11, (0, 0, -beam, beam), status=-1),
            Particle(self.flavour, (*p1, e1), mothers=(1, 2), colours=(501, 0)),
            Particle(-self.flavour, (*p2, e2), mothers=(1, 2), colours=(0, anticolour)),
            Particle(21, (*(-p1 - p2), e3), mothers=(1, 2), colours=(502, 501), present=gluon),
        ]
