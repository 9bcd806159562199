"""Are the weights in the file the ones that POWHEG computed? The first events show it."""

from __future__ import annotations

import html
from dataclasses import replace
from itertools import islice

import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.errors import InputError, listed, quote, warn
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.header import Header
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.grids import Grid
from arcane_cli.generators.powheg.pilot import Pilot
from arcane_cli.generators.powheg.refusals import USE_THE_FIRST_FILE, refuse_other_signs
from arcane_cli.generators.powheg.variations import Variations, described_weights, is_standard

_PRINTED_PRECISION = 2e-5
_WITNESSES = 4


class WeightTrials:
    def __init__(self, header: Header, card: Card, name: str) -> None:
        self._header, self._card, self._name = header, card, name
        self.described = described_weights(header, card)
        self._seen: dict[str, FloatArray] = dict.fromkeys(self.described, np.zeros(0))
        self._has_one_size = False

    def note(self, block: LheBlock, rows: IntArray) -> None:
        """Keeps the named weights of the pilot's events. Those of earlier blocks have rows < 0."""
        if self.described:
            named, rows = block.named_weights, rows[rows >= 0]
            spelt = {html.unescape(each): each for each in named.ids}
            for name, earlier in self._seen.items():
                column = named.column(spelt.get(name, name), block.events)
                values = np.full(len(rows), np.nan) if column is None else column[rows]
                self._seen[name] = np.append(earlier, values)

    def verify_nominal(self, pilot: Pilot, grid: Grid) -> None:
        """A weight from `rwl_add` holds a ratio that depends on the hidden point.

        A factor that depends on the visible event does no harm. A Born suppression is one, and so
        is what a later program puts on all weights alike.
        """
        if not (unequal := self._unequal_sizes(pilot.draws)):
            self._has_one_size = not self._is_suppressed()
            return
        standard = ((name, s) for name, s in self.described.items() if is_standard(s))
        if witnesses := dict(islice(standard, _WITNESSES)):
            if pilot.reproduced_weights(grid, witnesses, self._seen):
                return
            why = f"Nor do its ratios to {listed(list(map(quote, witnesses)))} fit a replay."
        elif self._is_suppressed():
            return
        else:
            why = f"By {self._card.origin} they would be equal."
        raise _not_powhegs_own(unequal, why)

    def check_later(self, draws: Draws) -> None:
        refuse_other_signs(draws, self._name)
        if self._has_one_size and (unequal := self._unequal_sizes(draws)):
            raise _not_powhegs_own(unequal, f"By {self._card.origin} they would be equal.")

    def _is_suppressed(self) -> bool:
        init, card = self._header.init, self._card
        stated = [line.values[0] for line in init.processes] if init else []
        return -1 in stated or any("supp" in key and card.number(key) for key in card.settings)

    def _unequal_sizes(self, draws: Draws) -> str | None:
        size = np.abs(draws.weight)
        larger = size > size.min() * (1 + _PRINTED_PRECISION)
        # Even a poor integration keeps its bound in most events.
        if larger.sum() <= (5 + 0.75 * len(size) if self._card.is_on("ubexcess_correct") else 0):
            return None
        i = int(larger.argmax())
        return (
            f"{self._name}, event {draws.event[i] + 1:,}: the weight has the size {size[i]:g}, "
            f"and another's {size.min():g}."
        )

    def verified(self, wanted: Variations, pilot: Pilot, grid: Grid) -> Variations:
        """Only a weight that a replay reproduces gains from the full treatment."""
        there = {name for name, values in self._seen.items() if not np.isnan(values).any()}
        full, cheap = (
            {name: settings for name, settings in each.items() if name in there}
            for each in (wanted.full, wanted.cheap)
        )
        good = pilot.reproduced_weights(grid, full, self._seen)
        failed = [name for name in wanted.full if name not in good]
        if asked := [quote(name) for name in failed if name in wanted.asked_by_name]:
            raise InputError(
                f"{self._name}: a replay with the settings in their descriptions does not give the "
                f"weights {listed(asked)}.\nLeave them out of --full-weights. They are corrected "
                "exactly without it too."
            )
        if failed:
            warn(
                f"{self._name}: a replay with the settings in their descriptions does not give the "
                f"scale weights {listed(list(map(quote, failed)))}. They stay exact, but keep more "
                "of their negative values."
            )
        return replace(wanted, full=full, cheap=cheap).demoted([n for n in failed if n in full])


def _not_powhegs_own(finding: str, why: str) -> InputError:
    return InputError(
        f"{finding} {why}\n{USE_THE_FIRST_FILE} If files of several runs were joined, mend each "
        "by itself."
    )
