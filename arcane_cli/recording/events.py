"""The visible side of a batch, in the terms of the Les Houches accord (hep-ph/0109068)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Beam:
    """One beam. `energy` is in GeV, and `pdf` is the LHAPDF number of its parton densities."""

    pdg_id: int
    energy: float
    pdf: int = 0


@dataclass(frozen=True, eq=False)
class Particle:
    """One place in the particle list. Values are numbers, or arrays with one element per event.

    `momentum` is (px, py, pz, e) in GeV; `mothers` count places from 1; `colours` is (colour,
    anticolour). `present` is a mask for a particle that only some events have. Such particles come
    last, and their values in the other events are ignored.
    """

    pdg_id: ArrayLike
    momentum: Sequence[ArrayLike] | NDArray[Any]
    _: KW_ONLY
    status: ArrayLike = 1
    mothers: tuple[ArrayLike, ArrayLike] = (0, 0)
    colours: tuple[ArrayLike, ArrayLike] = (0, 0)
    mass: ArrayLike = 0.0
    lifetime: ArrayLike = 0.0
    spin: ArrayLike = 9.0
    present: ArrayLike = True


@dataclass(frozen=True, eq=False)
class Events:
    """A batch of events. `weight` is an array, whose mean over the file is the cross section in pb.

    The other values are numbers, or arrays like it. `variations` are absolute weights, by name.
    `factor`, the weight divided by the recorded stage weights, is worked out for you; give it if
    a stage weight can be 0.
    """

    weight: ArrayLike
    particles: Sequence[Particle] = ()
    _: KW_ONLY
    scale: ArrayLike = -1.0
    alpha_qed: ArrayLike = -1.0
    alpha_s: ArrayLike = -1.0
    process: ArrayLike = 1
    variations: Mapping[str, ArrayLike] = field(default_factory=dict)
    factor: ArrayLike | None = None
