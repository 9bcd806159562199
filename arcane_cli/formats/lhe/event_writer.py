"""Rewrites the weights in a chunk of events."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import BoolArray, ByteArray, FloatArray, IntArray
from arcane_cli.formats.base import OutputSpec
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.named_weights import WEIGHTS, WGT, Elements, find_elements
from arcane_cli.formats.lhe.other_numbers import find_other_numbers
from arcane_cli.formats.printing import print_weights
from arcane_cli.formats.text.edits import Edits
from arcane_cli.formats.text.text import CLOSE, SPACE
from arcane_cli.formats.text.tokens import Tokens
from arcane_cli.method.events import Outcome, Role
from arcane_cli.method.named_weights.roles import Roles
from arcane_cli.method.records.declaration import W_DELTA_ID, W_MC_ID, part_id
from arcane_cli.producers.table import PRODUCERS


class EventWriter:
    def __init__(self, block: LheBlock, outcome: Outcome, spec: OutputSpec, newline: bytes) -> None:
        self._block, self._outcome, self._spec, self._newline = block, outcome, spec, newline
        self._keep, starts = outcome.keep, block.layout.starts
        self._events_kept = self._keep if starts is None else self._keep[starts]
        self._edits = Edits(block.layout.original)

    def render(self) -> ByteArray:
        block, outcome = self._block, self._outcome
        self._remove_rejected()
        replaced = block.info.by_variation
        changed = np.flatnonzero(self._keep & ((outcome.weight != outcome.w_mc) | replaced))
        heads = block.first_line_tokens(changed)
        self._set_numbers(heads, heads.first[:-1] + 2, outcome.weight[changed])
        self._update_records()
        # A generator's tools would apply to the new weight what holds for its own alone.
        for producer in PRODUCERS if self._spec.reweighted or replaced else ():
            for tag in producer.pathway_tags:
                self._remove_elements(tag)
            if producer.seed_line:
                self._negate_seeds(*producer.seed_line)
        self._update_named_weights()
        self._update_other_numbers()
        if self._spec.converted:
            self._reset_trials()
        return self._edits.apply()

    def _set_numbers(self, tokens: Tokens, index: IntArray, values: FloatArray) -> None:
        if len(index):
            self._edits.replace(*tokens.spans(index), print_weights(values))

    def _remove_rejected(self) -> None:
        layout = self._block.layout
        gone = ~self._events_kept
        starts = layout.event_start[gone]
        before = layout.original.skip(starts - 1, SPACE, -1)
        after_tag = (before < 0) | (layout.original.at(before) == CLOSE)
        self._edits.remove(np.where(after_tag, before + 1, starts), layout.event_end[gone])

    def _update_records(self) -> None:
        block, scale = self._block, self._outcome.scale
        if not self._spec.keep_history:
            starts = block.record_starts[self._keep[block.layout.rows_of(block.record_starts)[0]]]
            self._edits.remove_with_line(starts, block.text.line_end(starts))
            return
        for starts, tokens in block.record_tokens.values():
            rows = block.layout.rows_of(starts)[0]
            factor = tokens.numbers(tokens.column(1))
            moved = np.flatnonzero(self._keep[rows] & (scale[rows] != 1) & ~np.isnan(factor))
            self._set_numbers(tokens, tokens.first[moved] + 1, (factor * scale[rows])[moved])

    def _remove_elements(self, tag: bytes) -> None:
        lists = find_elements(self._block.layout, tag)
        kept = self._keep[lists.row]
        self._edits.remove_with_line(lists.start[kept], lists.end[kept])

    def _negate_seeds(self, comment: bytes, place: int) -> None:
        text = self._block.text
        starts = text.hash_lines[text.reads(text.hash_lines, comment)]
        if not len(starts):
            return
        rows, inside = self._block.layout.rows_of(starts)
        starts = starts[inside & self._keep[rows]]
        words = Tokens(text, starts, text.line_end(starts))
        seeds = words.spans(words.column(place)[words.counts > place])[0]
        seeds = seeds[~np.isin(text.at(seeds), list(b"-<"))]
        self._edits.replace(seeds, seeds + (text.at(seeds) == ord("+")), np.full(len(seeds), b"-"))

    def _update_named_weights(self) -> None:
        named, roles = self._block.named_weights, self._spec.roles
        used = named.uncopied(roles)
        numbers = named.numbers(used)
        new = roles.new_values(numbers, self._outcome)
        changed = np.flatnonzero(self._keep[numbers.rows] & (new != numbers.values))
        self._set_numbers(named.tokens, used[changed], new[changed])
        dropped = named.roles(roles) == Role.DROPPED
        if self._spec.reweighted or dropped.any():
            self._reshape_blocks(dropped & self._keep[named.rows])

    def _update_other_numbers(self) -> None:
        """Those in comments and unknown tags change only on the user's word, and never go."""
        block, roles = self._block, Roles(self._spec.roles.given)
        if not any(pattern.startswith(("#", "<")) for pattern in roles.given):
            return
        found = find_other_numbers(block.layout, block.particle_counts)
        new = roles.new_values(found.numbers, self._outcome)
        changed = self._keep[found.numbers.rows] & (new != found.numbers.values)
        if changed.any():
            texts = print_weights(new[changed])
            self._edits.replace(found.starts[changed], found.ends[changed], texts)

    def _reshape_blocks(self, dropped: BoolArray) -> None:
        """Remove the dropped variations, add W_mc and W_Δ, and leave no emptied block."""
        named, edits = self._block.named_weights, self._edits
        elements, counts = named.elements, named.tokens.counts
        left = counts - np.bincount(named.element[dropped], minlength=len(counts))
        emptied = (left == 0) & (counts > 0)
        blocks = find_elements(self._block.layout, b"rwgt")
        in_block = (named.style == WGT) & (len(blocks.row) > 0)
        parent = blocks.start.searchsorted(elements.start) - 1
        in_block[in_block] = (parent >= 0)[in_block] & (
            elements.start[in_block] < blocks.closing[parent[in_block]]
        )
        held = np.bincount(parent[in_block], minlength=len(blocks.row))
        if self._spec.reweighted:
            ours = (W_MC_ID, W_DELTA_ID, *map(part_id, self._spec.variation_parts.values()))
            lines = b"".join(b"<wgt id='%s'> {} </wgt>\n" % name.encode() for name in ours)
            # A positional block can take ours only if all declared weights come before them.
            complete = (named.style == WEIGHTS) & (counts == len(self._block.info.weight_ids))
            complete &= self._keep[elements.row] & (counts > 0)
            emptied &= ~complete
            # Old aMC@NLO files have <rwgt> blocks that hold other data.
            blank = self._block.text.skip(blocks.content, SPACE) >= blocks.closing
            usable = np.flatnonzero(((held > 0) | blank) & self._keep[blocks.row])
            usable = usable[np.diff(blocks.row[usable], append=-1) != 0]
            self._add_ours(elements.row[complete], elements.closing[complete], b"{}\n" * len(ours))
            self._add_ours(blocks.row[usable], blocks.closing[usable], lines)
            lacking = self._keep.copy()
            lacking[elements.row[complete]] = lacking[blocks.row[usable]] = False
            rows = np.flatnonzero(lacking)
            closing = self._block.layout.closing.start
            self._add_ours(rows, closing[rows], b"<rwgt>\n" + lines + b"</rwgt>\n")
        if not dropped.any():
            return
        singly = dropped & ~emptied[named.element]
        edits.remove_with_line(*named.tokens.spans(singly.nonzero()[0]))
        if not self._spec.reweighted:
            void = (held > 0) & (
                held == np.bincount(parent[in_block & emptied], minlength=len(held))
            )
            void &= _count_inside(blocks, self._block.layout.tags.starts) == 2 * held
            void &= _count_inside(blocks, self._block.record_starts) == 0
            edits.remove_with_line(blocks.start[void], blocks.end[void])
            emptied[in_block] &= ~void[parent[in_block]]
        edits.remove_with_line(elements.start[emptied], elements.end[emptied])

    def _add_ours(self, rows: IntArray, before: IntArray, template: bytes) -> None:
        if not len(rows):
            return
        scale, outcome = self._outcome.scale[rows], self._outcome
        parts = [scale * outcome.w_mc[rows], scale * outcome.delta[rows]]
        parts += [
            each[rows] for each in outcome.variation_parts(self._spec.variation_parts).values()
        ]
        *leads, tail = template.replace(b"\n", self._newline).split(b"{}")
        join = np.strings.add
        pieces = [join(lead, print_weights(part)) for lead, part in zip(leads, parts, strict=True)]
        # In pairs, so that many parts are not copied over and over.
        while len(pieces) > 1:
            pieces = [*map(join, pieces[::2], pieces[1::2]), *pieces[len(pieces) // 2 * 2 :]]
        self._edits.insert_lines(before, join(pieces[0], tail), self._newline)

    def _reset_trials(self) -> None:
        """The weights are now a plain average, so every event counts once."""
        kept = self._events_kept
        for _, found in self._block.trial_tags():
            spans = np.array([m.span(2) for m in found if m and m[2] != b"1"], np.int64).reshape(
                -1, 2
            )
            spans = spans[kept[self._block.layout.event_start.searchsorted(spans[:, 0]) - 1]]
            self._edits.replace(spans[:, 0], spans[:, 1], np.full(len(spans), b"1"))


def _count_inside(elements: Elements, positions: IntArray) -> IntArray:
    return positions.searchsorted(elements.closing) - positions.searchsorted(elements.content)
