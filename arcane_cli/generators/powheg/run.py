"""One file: its events are held back in rounds, replayed, and written with their records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError, warn
from arcane_cli.formats.lhe.block import LheBlock
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.formats.table import open_source
from arcane_cli.generators.interface import Write, Written
from arcane_cli.generators.powheg import pilot, refusals
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.draws import batches
from arcane_cli.generators.powheg.grid_files import candidate_grids
from arcane_cli.generators.powheg.lattice import Lattice, Points
from arcane_cli.generators.powheg.program import Program
from arcane_cli.generators.powheg.records import Records, declared, with_lines
from arcane_cli.generators.powheg.rounds import Round, read_rounds
from arcane_cli.generators.powheg.run_folder import RunFolder
from arcane_cli.generators.powheg.spill import new_spill
from arcane_cli.generators.powheg.variations import SCALES, Variations
from arcane_cli.generators.powheg.weight_trials import WeightTrials
from arcane_cli.options import ReadOptions


@dataclass(frozen=True)
class Mending:
    source: str
    run_folder: Path
    program: str | None
    points: Points | None
    jobs: int
    patience: float
    allow_truncated: bool
    full_weights: Sequence[str] = (SCALES,)
    cheap_weights: Sequence[str] = ("*",)

    def write_events(self, folder: Path, write: Write) -> Written:
        events, missed, recorded, varied = 0, 0, Counter[Points](), Variations()
        reading = ReadOptions(allow_truncated=self.allow_truncated)
        with open_source(self.source, reading) as first:
            if not isinstance(first, LheSource):
                raise InputError(
                    f"{first.info.name} is not an LHE file.\nName the one that POWHEG wrote."
                )
            run_folder = RunFolder.opened(self.run_folder, folder)
            source: LheSource | None = first
            while source:
                part = _Part(self, source, run_folder, folder, write)
                points, varied = part.mend(), part.variations
                events, missed = events + part.events, missed + part.missed
                recorded[points] += part.recorded
                if source.truncated:
                    warn(f"{source.info.name} ends early, so only its complete events are kept.")
                source = source.next_part()
            first.check_unchanged()
        if missed:
            warn(
                f"POWHEG does not reproduce the #rwgt line of {missed:,} of the {events:,} events, "
                "so those have no record."
            )
        cures = [
            f"average {count:,} of them over {' × '.join(map(str, points))} points in ξ, y and φ"
            for points, count in recorded.items()
        ]
        for names, cure in (
            (varied.full, "do the same for {} of the other weights"),
            (varied.cheap, "scale that correction by the Born term for {} of the other weights"),
        ):
            cures += [cure.format(f"{len(names):,}")] * bool(names)
        return Written("POWHEG", events, cures)


class _Part:
    """A file, or one of several that were concatenated."""

    def __init__(
        self, asked: Mending, source: LheSource, run_folder: RunFolder, scratch: Path, write: Write
    ) -> None:
        self._asked, self._source, self._write = asked, source, write
        self._run_folder, self._scratch = run_folder, scratch
        self._name, self._header = source.info.name, source.header
        refusals.refuse_recorded(self._header, self._name)
        self._card = Card.find(self._header.text, self._name, run_folder.path)
        refusals.refuse_card(self._card, self._header, self._name)
        self._weights = WeightTrials(self._header, self._card, self._name)
        self.variations = Variations.chosen(
            self._weights.described, asked.full_weights, asked.cheap_weights
        )
        self._setup: pilot.Setup | None = None
        self.events = self.recorded = self.missed = 0

    def mend(self) -> Points:
        """Returns the lattice that it used."""
        for each in read_rounds(self._source, self._scratch, self._verify_early):
            setup = self._verified(each)
            self._write_round(each, setup)
        self._write(self._source.trailer)
        return setup.lattice.points

    def _verify_early(self, first: Round, block: LheBlock, events_before: int) -> None:
        if self._setup is None:
            self._weights.note(block, first[: pilot.EVENTS].event - events_before)
            if len(first) >= pilot.EVENTS:
                self._verified(first)

    def _verified(self, first: Round) -> pilot.Setup:
        """The header is written only once the first events are known to replay."""
        if self._setup is None:
            if not len(first):
                raise InputError(
                    f"{self._name} has no event that POWHEG made from a Born point.\n"
                    "There is nothing to mend; use the file as it is."
                )
            self._setup = self._pilot(first)
            self._write(declared(self._header, self._setup.lattice, self.variations))
        return self._setup

    def _pilot(self, first: Round) -> pilot.Setup:
        asked, init, folder = self._asked, self._header.init, self._run_folder
        draws = first[: pilot.EVENTS]
        refusals.refuse_other_signs(draws, self._name)
        grids = candidate_grids(folder.path, self._card, folder.given)
        Lattice.of(grids[0], asked.points)  # to refuse wrong points before anything runs
        path = folder.program(asked.program)
        program = Program(path, folder, self._card, self._scratch, asked.jobs, asked.patience)
        stated = sum(line.values[0] for line in init.processes) if init else 0
        with new_spill(self._scratch) as spill:
            trial = pilot.Pilot(program, draws, spill, self._name, max(stated, 0))
            setup = trial.verified_setup(grids, asked.points)
            self._weights.verify_nominal(trial, setup.lattice.grid)
            self.variations = self._weights.verified(self.variations, trial, setup.lattice.grid)
        return setup

    def _write_round(self, events: Round, setup: pilot.Setup) -> None:
        self.events += events.events
        if not len(events):
            for text, _, _ in events.release():
                self._write(text)
            return
        for _, draws in batches(events):
            self._weights.check_later(draws)
        with new_spill(self._scratch) as spill:
            records = Records.replayed(setup, self.variations, events, spill, self._name)
            self.missed += len(records.missed)
            for text, rows, ends in events.release():
                kept, lines = records.lines(rows)
                self._write(with_lines(text, ends[kept], lines, self._header))
                self.recorded += len(lines)
