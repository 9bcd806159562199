"""Rewrites the weights and records in a chunk of events. `totals` does the running numbers."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, TextArray
from arcane_cli.formats.base import OutputSpec
from arcane_cli.formats.hepmc.attributes import number_attributes
from arcane_cli.formats.hepmc.block import HepmcBlock
from arcane_cli.formats.hepmc.cross_sections import Stated, value_places
from arcane_cli.formats.hepmc.draft import (
    KEEP,
    CrossSectionLines,
    Draft,
    Edit,
    Spans,
    printed,
    spaced,
)
from arcane_cli.formats.hepmc.run_info import DECLARATION
from arcane_cli.formats.hepmc.weight_list import WeightList
from arcane_cli.method.events import MAX_WEIGHT, Outcome, Role
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.declaration import W_DELTA_ID, W_MC_ID, part_id


def added_names(spec: OutputSpec) -> list[str]:
    parts = map(part_id, spec.variation_parts.values())
    return [W_MC_ID, W_DELTA_ID, *parts] if spec.reweighted else []


def remaining_columns(weights: WeightList, spec: OutputSpec) -> IntArray:
    """The output's weights, as places among the input's followed by the added ones."""
    stays = weights.roles(spec.roles) != Role.DROPPED
    return np.append(stays, np.ones(len(added_names(spec)), bool)).nonzero()[0]


def principal_column(weights: WeightList, spec: OutputSpec) -> int:
    stays = weights.principal in remaining_columns(weights, spec)
    return weights.principal if stays else weights.nominal


def output_names(weights: WeightList, spec: OutputSpec) -> list[str] | None:
    """None if the list stays as it is."""
    names = (*weights.names, *added_names(spec))
    remaining = [names[column] for column in remaining_columns(weights, spec)]
    return None if tuple(remaining) == weights.names else remaining


class EventWriter:
    def __init__(self, block: HepmcBlock, outcome: Outcome, spec: OutputSpec) -> None:
        self._block, self._outcome, self._spec = block, outcome, spec
        self._lines, self._list = block.lines, block.listing.weights
        self._roles = self._list.roles(spec.roles)
        self._added = len(added_names(spec))
        self._rows = outcome.keep.nonzero()[0]
        self._kept = block.batch.first_rows(outcome.keep)
        self._event_of_row = block.batch.spread(self._kept.cumsum() - 1)
        self._edits: list[Edit] = []

    def draft(self) -> Draft:
        lines, outcome, batch = self._lines, self._outcome, self._block.batch
        self._remove(lines.row_bounds[:-1][~outcome.keep], lines.row_bounds[1:][~outcome.keep])
        self._update_records()
        self._update_attributes()
        absolute = self._update_weights() / self._units()
        stated = Stated.of(lines)
        attempted = np.full(lines.rows, np.nan)
        attempted[stated.found.rows] = stated.counts[:, 1]
        attempted[attempted < 0] = np.nan
        changed = ~outcome.keep | (outcome.weight != outcome.w_mc)
        trial_words = [] if self._list.trials is None else [self._list.trials]
        return Draft(
            data=lines.original,
            edits=self._edits,
            listing=(self._block.listing.info.name, self._block.listing_number),
            kept=self._kept,
            changed=batch.event_sums(changed.astype(np.float64)) > 0,
            unrejected=batch.event_sums(outcome.w_mc + outcome.delta),
            trials=np.ones(batch.events) if batch.trials is None else batch.trials,
            attempted=batch.first_rows(attempted),
            weights=batch.event_sums(absolute)[self._kept],
            event_numbers=batch.first_rows(lines.event_numbers)[self._kept],
            number_spans=Spans(
                self._event_of_row[self._rows],
                *lines.heads.spans(lines.heads.column(0)[self._rows]),
            ),
            trial_spans=Spans(
                self._event_of_row[self._rows].repeat(len(trial_words)),
                *lines.weights[0].spans(self._block.weight_index(trial_words)[self._rows].ravel()),
            ),
            cross_sections=self._cross_sections(stated),
            last_body=int(lines.body_starts[self._rows[-1]]) if len(self._rows) else 0,
        )

    def _replace(self, starts: IntArray, ends: IntArray, texts: TextArray | bytes) -> None:
        if len(starts):
            texts = np.full(len(starts), texts) if isinstance(texts, bytes) else texts
            self._edits.append(Edit(starts, ends, texts))

    def _remove(self, starts: IntArray, ends: IntArray) -> None:
        self._replace(starts, ends, b"")

    def _remove_lines(self, rows: IntArray, numbers: IntArray) -> None:
        numbers = numbers[self._outcome.keep[rows]]
        self._remove(self._lines.starts[numbers], self._lines.starts[numbers + 1])

    def _update_records(self) -> None:
        lines, outcome = self._lines, self._outcome
        # The sums of an earlier planned step move to the new last event.
        self._remove_lines(*lines.attribute(DECLARATION)[:2])
        for found in self._block.record_lines.values():
            if not self._spec.keep_history:
                self._remove_lines(found.rows, found.lines)
                continue
            tokens, scale = lines.tokens(found), outcome.scale[found.rows]
            factor = tokens.numbers(tokens.column(1))
            moved = outcome.keep[found.rows] & (scale != 1) & ~np.isnan(factor)
            self._replace(*tokens.spans(tokens.column(1)[moved]), printed((factor * scale)[moved]))

    def _update_attributes(self) -> None:
        """They change only if they were given a role, and never go."""
        roles = Roles(self._spec.roles.given)
        if any(pattern.startswith("<") for pattern in roles.given):
            numbers, starts, ends = number_attributes(self._lines, self._lines.rows)
            new = roles.new_values(numbers, self._outcome)
            changed = self._outcome.keep[numbers.rows] & (new != numbers.values)
            self._replace(starts[changed], ends[changed], printed(new[changed]))

    def _units(self) -> FloatArray:
        """What brings each new weight to the unit of the nominal one, for its cross section."""
        units, known = np.ones(len(self._list) + self._added), self._block.listing.info.units
        for place, name in enumerate(self._list.meanings if self._outcome.units else ()):
            unit = self._outcome.units.get(name)
            if unit and (unit.sums is not None or name in known):
                units[place] = unit.size * unit.factor
        return units

    def _update_weights(self) -> FloatArray:
        """Returns the absolute weights of each row, in the columns of `Draft.weights`."""
        outcome, roles, count = self._outcome, self._spec.roles, len(self._list)
        old, new = np.zeros((2, self._lines.rows, count + self._added))
        for numbers in self._block.named_numbers(roles):
            values = np.array([numbers.values, roles.new_values(numbers, outcome)])
            values[:, ~(np.abs(values[0]) < MAX_WEIGHT)] = 0  # no variations; they keep their text
            old[:, self._list.others], new[:, self._list.others] = values.reshape(2, len(old), -1)
        old[:, self._list.nominal], new[:, self._list.nominal] = outcome.w_mc, outcome.weight
        if self._added:
            parts = outcome.variation_parts(self._spec.variation_parts).values()
            ours = (outcome.scale * outcome.w_mc, outcome.scale * outcome.delta, *parts)
            new[:, count:] = np.column_stack(ours)
        if self._list.written:
            self._replace_weights(outcome.keep[:, None] & (new != old)[:, :count], new)
        else:
            self._add_weights(new[self._rows])
        new[:, (self._roles == Role.RATIO).nonzero()[0]] *= outcome.weight[:, None]
        return new

    def _replace_weights(self, changed: BoolArray, new: FloatArray) -> None:
        tokens, first, _ = self._lines.weights
        count, dropped = len(self._list), self._roles == Role.DROPPED
        index = self._block.weight_index(np.arange(count))
        self._replace(*tokens.spans(index[changed]), printed(new[:, :count][changed]))
        starts, ends = tokens.spans(index[self._rows][:, dropped].ravel())
        self._remove(starts - 1, ends)
        if self._spec.reweighted:
            ends = tokens.spans(index[self._rows, -1])[1]
            self._replace(ends, ends, spaced(printed(new[self._rows, count:])))
        names = output_names(self._list, self._spec)
        if self._lines.version == 2 and names is not None:
            self._replace(*tokens.spans(first[self._rows] - 1), b"%d" % len(names))
            found = self._lines.find("N")
            kept = self._outcome.keep[found.rows]
            text = f" {len(names)}" + "".join(f' "{name}"' for name in names)
            ends = self._lines.content_ends(found.lines[kept])
            self._replace(found.values[kept], ends, text.encode("latin-1"))

    def _add_weights(self, new: FloatArray) -> None:
        """To a file that has none, unless they are all still 1."""
        lines, after = self._lines, self._spec.after
        if after and after.equal_magnitudes and after.max_abs_w == 1 and not self._spec.reweighted:
            return
        texts = spaced(printed(new))
        if lines.version == 2:
            spans = lines.heads.spans(lines.weights[1][self._rows] - 1)
            self._replace(*spans, np.strings.add(b"1", texts))
        else:
            texts = np.strings.add(np.strings.add(b"W", texts), self._block.listing.run.newline)
            # Right after the E line, since HepMC3 sizes a cross section by the weights.
            where = lines.starts[lines.event_lines[self._rows] + 1]
            self._replace(where, where, texts)

    def _cross_sections(self, stated: Stated) -> CrossSectionLines:
        found, weights = stated.found, self._list
        kept = self._outcome.keep[found.rows]
        first = stated.tokens.first[:-1][kept]
        listed = (stated.tokens.counts[kept] == 2 * len(weights) + 2) & (len(weights) > 1)
        remaining = remaining_columns(weights, self._spec)
        principal = principal_column(weights, self._spec)
        slots = len(remaining) if listed.any() else 1
        values, errors = (stated.numbers[first + i, None].repeat(slots, 1) for i in (0, 1))
        columns = np.full(values.shape, principal)
        if listed.any():
            index = first[listed, None] + value_places(len(weights))
            padding = [(0, 0), (0, self._added)]
            old, old_errors = (np.pad(stated.numbers[index + i], padding) for i in (0, 1))
            # Rivet takes either of these lists to mean that only the first σ is known.
            repeated = (old[:, : len(weights)] == old[:, :1]).all(axis=1)
            padded = ~old[:, 1:].any(axis=1) & ~repeated
            own, rows = ~repeated & ~padded, listed.nonzero()[0]
            values[rows[own]], errors[rows[own]] = (x[own][:, remaining] for x in (old, old_errors))
            columns[rows[own]] = self._described(old[own], principal)[:, remaining]
            values[rows[padded], 1:] = errors[rows[padded], 1:] = 0
            columns[rows[padded], 1:] = KEEP
        ends = self._lines.content_ends(found.lines[kept])
        spans = Spans(self._event_of_row[found.rows[kept]], found.values[kept], ends)
        reshaped = output_names(weights, self._spec) is not None
        return CrossSectionLines(
            spans, stated.counts[kept], listed, values, errors, columns, reshaped
        )

    def _described(self, old: FloatArray, principal: int) -> IntArray:
        """Each weight gets its own σ. Other numbers keep theirs, or go on repeating the nominal."""
        weights, places = self._list, np.arange(old.shape[1])
        roles = np.append(self._roles, [Role.ABSOLUTE] * self._added)
        is_weight = np.isin(roles, (Role.ABSOLUTE, Role.RATIO)) | np.isin(places, weights.ours)
        repeats = (old == old[:, [weights.principal]]) & (old != 0)
        own = is_weight | (np.isin(roles, (Role.SCALED, Role.FOLLOW)) & (old != 0) & ~repeats)
        return np.where(own, places, np.where(repeats, principal, KEEP))
