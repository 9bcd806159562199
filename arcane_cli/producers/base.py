"""What may be known of a producer. One that says nothing follows the standards."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.events import Role
from arcane_cli.method.weight_units import WeightUnit
from arcane_cli.normalisation.evidence import Divisor, Evidence
from arcane_cli.producers.cards import canonical, shortened

Span = tuple[int, int]
MU_R, MU_F = "μR", "μF"


class RunHeader(NamedTuple):
    """All before the first event of an LHE file."""

    text: str
    weight_ids: Sequence[str]
    beams: tuple[float, ...]


class Totals(NamedTuple):
    """Of an output, for a producer that repeats them in its header."""

    cross_section: float
    max_weight: float
    events: int
    converted: bool  # the mean weight has become the cross section


class Description(NamedTuple):
    """What a header says of a named weight."""

    text: str | None = None
    order_tag: int | None = None  # if it is only the part of one order in the couplings

    @classmethod
    def of(cls, settings: Mapping[str, str], order_tag: int | None = None) -> Description:
        """From values as they are written, under `μR`, `μF` and any other names."""
        words = (
            f"{name} {'× ' * (name in (MU_R, MU_F))}{canonical(value)}"
            for name, value in settings.items()
        )
        return cls(shortened(", ".join(words), 80), order_tag)


class FirstWeights(NamedTuple):
    """Those of the first events of a HepMC listing: a row each, and a column for each name."""

    names: Sequence[str]
    values: FloatArray
    nominal: int
    principal: int  # the file's own nominal weight, if --weight chose another
    usual: Sequence[int]  # those that have a nominal weight's name
    counts_trials: bool
    cross_section: float | None  # as stated after these events

    def ratios(self, place: int, other: int) -> FloatArray:
        pairs = self.values[:, [place, other]]
        pairs = pairs[((pairs != 0) & np.isfinite(pairs)).all(axis=1)]
        return np.divide(*pairs.T)  # type: ignore[no-any-return]

    def constant_ratio(self, place: int, other: int) -> float:
        """That of one weight to another; 0 if it varies."""
        ratios = self.ratios(place, other)
        constant = len(ratios) and np.allclose(ratios, ratios[0], rtol=1e-4, atol=0)
        return float(np.median(ratios)) if constant else 0.0


class Producer:
    name = "another generator"  # in messages, and in any case on a HepMC3 tool line
    signs: tuple[str, ...] = ()  # words in an LHE header
    recording: str | None = None  # how a user gets history records
    roles: Mapping[Role, str] = {}  # patterns for the names of its weights
    slicing: Mapping[str, str] = {}  # by card, the settings that cut a process into parts of a sum

    count_sign: bytes | None = None  # marks an LHE header whose event count must be kept true
    kept_element: bytes | None = None  # one of the few that its tools keep in a header
    pathway_tags: tuple[bytes, ...] = ()  # elements of an event that hold for W_mc alone
    seed_line: tuple[bytes, int] | None = None  # a comment from which it replays, and the word
    group_weight: str | None = None  # ends the name of a HepMC weight that marks event groups
    squares_scale = False  # in HepMC
    card_attribute: bytes | None = None  # in HepMC3's run info, for the LHE element of this name

    def card(self, header: str) -> Mapping[str, list[str] | dict[str, str]]:
        """Lists that name the process or its cuts, and by card all settings that may matter."""
        return {}

    def explain(self, evidence: Evidence, header: RunHeader) -> Evidence:
        """Add what its weights and its stated cross section mean."""
        return evidence

    def describe_weight(self, tag: str, text: str) -> Description | None:
        """From the opening tag and the text of a `<weight>`, if it wrote them."""
        return None

    def incomplete_weight(self, header: RunHeader) -> str | None:
        """Why the nominal weight is not XWGTUP, but the first named one."""
        return None

    def restate(self, header: bytes, totals: Totals) -> Iterable[tuple[Span, bytes]]:
        """The edits that make its part of a header describe an output."""
        return ()

    def name_weights(self, values: FloatArray, last: float | None, own: bool) -> list[str] | None:
        """For unnamed HepMC weights that the file says, or the values show, to be its `own`."""
        return None

    def divisor(self, first: FirstWeights, place: int) -> Divisor | None:
        """The number by which a later program may have divided this weight."""
        return None

    def other_unit(self, first: FirstWeights) -> tuple[set[int], WeightUnit] | None:
        """The places of the weights that are not in the nominal one's unit, and theirs."""
        return None
