"""A batch of history records as columns, and the promises that can be checked event by event."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, first_true
from arcane_cli.errors import RowFault, quote
from arcane_cli.manual import manual_page
from arcane_cli.method.records.declaration import Term

FACTOR_TOLERANCE = 1e-4
MEND_RECORD = f"Correct the generator's records; {manual_page('record-format')} gives the rules."
_STACKED_ROWS = 1 << 15


@dataclass(frozen=True)
class Records:
    """The records of one term. `rows` are the rows of the batch that have one.

    `shift` and `shift_variance` are 0 if the term declares no shift. `density` is negative only
    in a signed term.
    """

    term: Term
    rows: IntArray
    taken: IntArray  # counted from 0
    factor: FloatArray
    weight: FloatArray
    density: FloatArray
    p: FloatArray
    f: FloatArray
    visible: FloatArray
    latent: FloatArray
    shift: FloatArray
    shift_variance: FloatArray  # nan where the generator does not know it
    variations: FloatArray  # the numbers of all full variations, as on the line
    ratios: FloatArray  # one for each of the other variations
    under: tuple[str, ...] = ()  # for the records that `varied` makes: whose f and shift they have

    @classmethod
    def from_table(cls, term: Term, rows: IntArray, table: FloatArray) -> Records:
        """Build and validate records from one row of numbers each, in the order of the format."""
        k = len(term.pathways)
        # Column-major, since sums over a few pathways are slow along the contiguous axis.
        table = np.asfortranarray(table)
        taken, factor, weight, density = table[:, :4].T
        columns = term.columns
        p, f, visible, latent, variations, ratios = (
            table[:, columns.get(name, slice(0))]
            for name in ("p", "f", "visible", "latent", "variations", "ratios")
        )
        shift, variance = (
            table[:, columns[name]] if term.shift else np.zeros(len(rows))
            for name in ("shift", "shift_variance")
        )
        valid = (taken >= 1) & (taken <= k) & (taken == np.floor(taken))
        index = np.where(valid, taken, 1).astype(np.int64) - 1
        records = cls(
            term,
            rows,
            index,
            factor,
            weight,
            density,
            p,
            f,
            visible,
            latent,
            shift,
            variance,
            variations,
            ratios,
        )
        records.refuse(~valid, lambda i: f"taken is {taken[i]:g}, not one of 1 to {k}")
        records._validate()
        return records

    def as_table(self) -> FloatArray:
        scalars = (self.taken + 1, self.factor, self.weight, self.density)
        arrays = (self.p, self.f, self.visible, self.latent)
        shifts = (self.shift, self.shift_variance) if self.term.shift else ()
        return np.column_stack([*scalars, *arrays, *shifts, self.variations, self.ratios])

    def nominal(self) -> Records:
        """These records, as a file that declares no variations would have them."""
        none = self.variations[:, :0]
        return replace(self, term=self.term.with_variations(()), variations=none, ratios=none)

    @property
    def varied_shift(self) -> FloatArray:
        """Record, full variation."""
        if not self.term.shift:
            return np.zeros((len(self), len(self.term.full_variations)))
        step = self.term.numbers_per_variation
        return self.variations[:, step - 1 :: step]

    def varied(self) -> Iterator[Records]:
        """The records with each full variation's f and shift, several of them end to end.

        One call then serves many variations, in a bounded amount of memory.
        """
        term, step = self.term, self.term.numbers_per_variation
        at_once = max(1, _STACKED_ROWS // max(1, len(self)))
        for start in range(0, len(term.full_variations), at_once):
            names = term.full_variations[start : start + at_once]
            numbers = self.variations[:, start * step : (start + len(names)) * step]
            stacked = numbers.T.reshape(len(names), step, len(self)).transpose(1, 0, 2)
            own = np.ascontiguousarray(stacked).reshape(step, len(names) * len(self)).T
            same = {
                field: np.tile(values.T, len(names)).T
                for field, values in vars(self.nominal()).items()
                if isinstance(values, np.ndarray)
            }
            if term.varies_f:
                same["f"] = own[:, : len(term.pathways)]
            if term.shift:
                same["shift"] = own[:, -1]
            yield Records(term.with_variations(()), **same, under=names)

    def describe(self, index: int) -> str:
        """Which term, and which variation, a record belongs to."""
        if not self.under:
            return f"term {self.term.name}"
        name = self.under[index * len(self.under) // len(self)]
        return f"term {self.term.name}, for the variation {quote(name)}"

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _taken_cells(self) -> IntArray:
        return self.taken * len(self) + np.arange(len(self))

    def of_taken(self, per_pathway: FloatArray) -> FloatArray:
        return per_pathway.T.take(self._taken_cells)

    @property
    def deferred_f(self) -> FloatArray:
        total: FloatArray = self.f[:, self.term.deferred].sum(axis=1)
        return total

    def refuse(
        self, bad: BoolArray, cause: str | Callable[[int], str], remedy: str = MEND_RECORD
    ) -> None:
        """Raise for the first record with anything marked in `bad`."""
        if np.count_nonzero(bad):
            i = int((bad if bad.ndim == 1 else bad.any(axis=1)).argmax())
            text = cause if isinstance(cause, str) else cause(i)
            raise RowFault(self.rows[i], f"in {self.describe(i)}, {text}.", remedy, self.term.name)

    def _validate(self) -> None:
        p, deferred = self.p, np.array(self.term.deferred)
        self.refuse(np.isinf(self.factor), "factor is infinite")
        self.refuse(~np.isfinite(self.weight), lambda i: f"weight is {self.weight[i]}")
        size = np.abs(self.density) if self.term.signed else self.density
        rule = "finite and not 0" if self.term.signed else "positive and finite"
        self.refuse(
            ~(np.isfinite(size) & (size > 0)),
            lambda i: f"density is {self.density[i]:g}, but must be {rule}",
        )
        self.refuse(~(np.isfinite(p) & (p >= 0)), "a p is negative or not finite")
        self.refuse(p[:, deferred] != 0, "a deferred pathway has a p that is not 0")
        self.refuse(
            self.of_taken(p) == 0,
            lambda i: f"the event took pathway {self.term.names[self.taken[i]]}, whose p is 0",
        )
        self._validate_contributions()
        self.refuse(np.isnan(self.visible), "a visible variable is nan")
        self.refuse(~((self.latent >= 0) & (self.latent <= 1)), "a latent lies outside [0, 1]")
        self.refuse(
            (self.shift_variance < 0) | np.isinf(self.shift_variance),
            lambda i: (
                f"shift_variance is {self.shift_variance[i]:g}, but must be 0 or more "
                "and finite, or nan"
            ),
        )
        self.refuse(~np.isfinite(self.ratios), "a variation's ratio is not finite")
        if self.variations.size:
            for varied in self.varied():
                varied._validate_contributions()

    def _validate_contributions(self) -> None:
        p, f, deferred = self.p, self.f, np.array(self.term.deferred)
        self.refuse(np.isinf(f), "an f is infinite")
        unknown = np.isnan(f)
        self.refuse(unknown[:, deferred], "a deferred pathway's f is nan, but must be exact")
        self.refuse(
            unknown.any(axis=1, keepdims=True) & ~unknown & (p > 0),
            "f is nan for some pathways only",
        )
        self.refuse(
            (p == 0) & (f != 0) & ~unknown & ~deferred,
            "a pathway that is not deferred has p = 0 but an f that is not 0",
        )
        self.refuse(~np.isfinite(self.shift), lambda i: f"shift is {self.shift[i]}")


@dataclass(frozen=True)
class History:
    """All records of a batch, tied to the event weights."""

    weight: FloatArray
    records: tuple[Records, ...]
    recorded: BoolArray
    stage_weights: dict[str, FloatArray]  # 1 where the stage has no record
    product: FloatArray
    factor: FloatArray

    @classmethod
    def of(cls, weight: FloatArray, records: Sequence[Records]) -> History:
        """Derive each event's factor, refusing records that contradict its weight."""
        stages: dict[str, FloatArray] = {}
        stated = np.full(len(weight), np.nan)
        recorded = np.zeros(len(weight), bool)
        for term in records:
            stage = stages.setdefault(term.term.stage, np.full(len(weight), np.nan))
            _merge(stage, term, term.weight, f"the weight of stage {term.term.stage}")
            _merge(stated, term, term.factor, "factor")
            recorded[term.rows] = True
        stages = {name: np.where(np.isnan(w), 1.0, w) for name, w in stages.items()}
        product = np.ones(len(weight))
        with np.errstate(all="ignore"):
            for stage in stages.values():
                product *= stage
            factor = np.where(product != 0, weight / product, stated)
        _check_factor(weight, product, factor, stated)
        return cls(weight, tuple(records), recorded, stages, product, factor)


def _differs(a: FloatArray, b: FloatArray) -> BoolArray:
    """False wherever either is nan."""
    return np.abs(a - b) > FACTOR_TOLERANCE * np.abs(b)


def _merge(column: FloatArray, records: Records, values: FloatArray, what: str) -> None:
    earlier = column[records.rows]
    records.refuse(
        _differs(values, earlier),
        lambda i: f"{what} is {values[i]:.9g}, but {earlier[i]:.9g} in the event's other record",
    )
    column[records.rows] = np.where(np.isnan(earlier), values, earlier)


def _check_factor(
    weight: FloatArray, product: FloatArray, factor: FloatArray, stated: FloatArray
) -> None:
    if (i := first_true((product == 0) & (weight != 0))) is not None:
        cause = f"a recorded stage weight is 0, but the event weight is {weight[i]:.9g}."
        raise RowFault(i, cause, MEND_RECORD)
    if (i := first_true((product == 0) & np.isnan(stated))) is not None:
        cause = "factor is nan and a stage weight is 0, so the factor cannot be derived."
        raise RowFault(i, cause, MEND_RECORD)
    if (i := first_true(~np.isfinite(factor) | ~np.isfinite(product))) is not None:
        raise RowFault(i, "the recorded stage weights overflow.", MEND_RECORD)
    if (i := first_true(_differs(stated, factor))) is not None:
        raise RowFault(
            i,
            f"the recorded factor is {stated[i]:.9g}, but the event weight over the stage "
            f"weights is {factor[i]:.9g}.",
            "A program that rescales weights must rescale factor too, or write it as nan.",
        )
