"""One file: its events are held back in rounds, replayed, and written with their records."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from arcane_cli.errors import InputError, MissingInputError, warn
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.formats.lhe.source import LheSource
from arcane_cli.formats.table import open_source
from arcane_cli.generators.interface import Write, Written
from arcane_cli.generators.powheg import pilot, refusals
from arcane_cli.generators.powheg.card import Card
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.grids import candidate_grids
from arcane_cli.generators.powheg.lattice import Lattice, Points
from arcane_cli.generators.powheg.program import Program
from arcane_cli.generators.powheg.records import Records, declared, with_lines
from arcane_cli.generators.powheg.rounds import Round, read_rounds
from arcane_cli.generators.powheg.run_folder import find_program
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

    def write_events(self, folder: Path, write: Write) -> Written:
        events, missed, recorded = 0, 0, Counter[Points]()
        reading = ReadOptions(allow_truncated=self.allow_truncated)
        with open_source(self.source, reading) as first:
            if not isinstance(first, LheSource):
                raise InputError(
                    f"{first.info.name} is not an LHE file.\nName the one that POWHEG wrote."
                )
            if not self.run_folder.is_dir():
                raise MissingInputError(f"--run {self.run_folder}: no such folder.")
            source: LheSource | None = first
            while source:
                part = _Part(self, source, folder, write)
                points = part.mend()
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
        return Written("POWHEG", events, cures)


class _Part:
    """A file, or one of several that were concatenated."""

    def __init__(self, asked: Mending, source: LheSource, scratch: Path, write: Write) -> None:
        self._asked, self._source, self._scratch, self._write = asked, source, scratch, write
        self._name, self._header = source.info.name, source.header
        self._setup: pilot.Setup | None = None
        self.events = self.recorded = self.missed = 0

    def mend(self) -> Points:
        """Returns the lattice that it used."""
        refusals.refuse_recorded(self._header, self._name)
        with self._temporary_file() as held:
            for each in read_rounds(self._source, held, self._verify_early):
                setup = self._verified(each)
                self._write_round(each, setup)
        self._write(self._source.trailer)
        return setup.lattice.points

    def _temporary_file(self) -> IO[bytes]:
        from tempfile import TemporaryFile

        with using_temporary_folder():
            return TemporaryFile(buffering=0, dir=self._scratch)

    def _verify_early(self, first: Round) -> None:
        if self._setup is None and len(first) >= pilot.EVENTS:
            self._verified(first)

    def _verified(self, first: Round) -> pilot.Setup:
        """The header is written only once the first events are known to replay."""
        if self._setup is None:
            if not len(first):
                raise InputError(
                    f"{self._name} has no event that POWHEG made from a Born point.\n"
                    "There is nothing to mend; use the file as it is."
                )
            self._setup = self._pilot(first.draws)
            self._write(declared(self._header, self._setup.lattice))
        return self._setup

    def _pilot(self, draws: Draws) -> pilot.Setup:
        asked, header, name = self._asked, self._header, self._name
        card = Card.find(header.text, name, asked.run_folder)
        refusals.refuse_card(card, header, name)
        refusals.refuse_other_weights(draws, card, header, name)
        grids = candidate_grids(asked.run_folder, card)
        Lattice.of(grids[0], asked.points)  # to refuse wrong points before anything runs
        path = find_program(asked.program, asked.run_folder)
        program = Program(path, asked.run_folder, card, self._scratch, asked.jobs, asked.patience)
        stated = sum(line.values[0] for line in header.init.processes) if header.init else 0
        return pilot.verified_setup(program, grids, asked.points, draws, name, max(stated, 0))

    def _write_round(self, events: Round, setup: pilot.Setup) -> None:
        self.events += events.events
        if not len(events):
            for text, _, _ in events.release():
                self._write(text)
            return
        draws = events.draws
        refusals.refuse_other_weights(draws, setup.program.card, self._header, self._name)
        with self._temporary_file() as table:
            records = Records.replayed(setup, draws, table, self._name)
            self.missed += int((~records.reproduced).sum())
            for text, rows, ends in events.release():
                kept, lines = records.lines(rows)
                self._write(with_lines(text, ends[kept], lines, self._header))
                self.recorded += len(lines)
