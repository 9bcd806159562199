"""The user's `pwhg_main`, run on copies of the run folder, several replays at a time."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import ArcaneError, InputError, accessing
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.formats.text.numbers import BadNumber, parse_numbers
from arcane_cli.generators.powheg.card import FILE_NAME, Card
from arcane_cli.generators.powheg.draws import Draws
from arcane_cli.generators.powheg.grids import Grid
from arcane_cli.generators.powheg.run_folder import copy_inputs
from arcane_cli.generators.programs import Log, running

_EVENTS, _RESULTS, _COUNTERS, _LOG = "pwgevents.lhe", "pwgevents-rwgt.lhe", "pwgcounters.dat", "log"
# POWHEG sets itself up during its first evaluations, which can spoil them. These go first.
_WARM_UP = Draws(
    np.arange(4), np.ones(4), np.ones(4, int), np.ones(4), np.full(4, 7), 1000 * np.arange(1, 5)
)
_RESULT = re.compile(rb"#new weight,\S*\s+(\S+)")
_NOT_FINITE = re.compile(r"(?:NaN|Inf) exception =\s*(\S+)")
_CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE, signal.SIGBUS, signal.SIGILL)


@dataclass(frozen=True)
class Replay:
    """The contributions of these draws on this grid, with these changes to the card."""

    draws: Draws
    grid: Grid
    changes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    values: FloatArray
    not_finite: int  # how often POWHEG met a NaN or an infinity, in setting itself up too
    said: str  # the start and the end of its log


@dataclass(frozen=True)
class Program:
    path: Path
    run_folder: Path
    card: Card
    scratch: Path
    jobs: int
    patience: float  # seconds without any output, after which it counts as hung

    def replay(self, *replays: Replay) -> list[Result]:
        return list(self.replay_each(replays))

    def replay_each(
        self, replays: Iterable[Replay], tick: Callable[[int], None] = lambda done: None
    ) -> Generator[Result]:
        """In order. `tick` is told again and again how many are done. Closing ends the programs."""
        waiting, active = enumerate(replays), deque[_Running]()
        try:
            for done in count():
                for number, replay in islice(waiting, self.jobs - len(active)):
                    active.append(_Running(self, self._folder(number % self.jobs), replay))
                    active[-1].start()
                if not active:
                    return
                while not active[0].has_ended():
                    tick(done)
                active[0].stop()
                yield active.popleft().result()
        finally:
            for each in active:
                each.stop()

    def _folder(self, slot: int) -> Path:
        folder = self.scratch / f"replay-{slot}"
        if not folder.exists():
            copy_inputs(self.run_folder, folder)
        return folder


class _Running:
    def __init__(self, program: Program, folder: Path, replay: Replay) -> None:
        self._program, self._folder, self._replay = program, folder, replay
        self._log, self._cleanup = Log(folder / _LOG), ExitStack()
        self._draws, self._among = replay.draws.in_order()
        self._output, self._last_output = 0, time.monotonic()
        self._process: subprocess.Popen[bytes]

    def start(self) -> None:
        folder, program = self._folder, self._program
        with using_temporary_folder():
            for name in (_RESULTS, _COUNTERS, _LOG):
                (folder / name).unlink(missing_ok=True)
            (folder / FILE_NAME).write_bytes(program.card.for_replay(self._replay.changes))
            # Which of the two a build looks for depends on a flag that it never sets.
            for name in ("pwggrid.dat", "pwggrid-0001.dat"):
                (folder / name).write_bytes(self._replay.grid.as_file())
            with (folder / _EVENTS).open("wb") as file:
                file.writelines(Draws.joined([_WARM_UP, self._draws]).as_events())
        with accessing(f"run {program.path}"):
            self._process = self._cleanup.enter_context(
                running([program.path], folder, dict(os.environ), self._log)
            )

    def stop(self) -> None:
        self._cleanup.close()

    def has_ended(self) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0.25)
            return True
        paths = (self._folder / _RESULTS, self._log.path)
        output = sum(path.stat().st_size for path in paths if path.exists())
        if output != self._output:
            self._output, self._last_output = output, time.monotonic()
        elif time.monotonic() - self._last_output > self._program.patience:
            raise InputError(
                f"{self._program.path} wrote nothing for {self._program.patience:g} s, so we "
                f"ended it. Its log is {self._log.kept('powheg').path}.\nIf the process is that "
                "slow, raise --patience. Else check that this program made the events."
            )
        return False

    def result(self) -> Result:
        said, status = self._log.outline(), self._process.returncode
        if status != 0:
            raise self._failure(status, "")
        if "grids successfully loaded" not in said:
            raise self._failure(
                1,
                f"It did not load {self._replay.grid.name}, and we do not let it integrate. The "
                f"grid must be of the same process as the program, and of the same beams as "
                f"{self._program.card.origin}.",
            )
        values = self._values()[len(_WARM_UP) :]
        if len(values) != len(self._draws):
            raise self._failure(1, f"It replayed {len(values):,} of {len(self._draws):,} events.")
        counters = self._folder / _COUNTERS
        counts = _NOT_FINITE.findall(counters.read_text("latin-1") if counters.exists() else said)
        return Result(values[self._among], round(sum(map(float, counts))), said)

    def _values(self) -> FloatArray:
        values = [np.zeros(0)]
        with suppress(FileNotFoundError, BadNumber), (self._folder / _RESULTS).open("rb") as file:
            while piece := file.read(1 << 20) + file.readline():
                values.append(parse_numbers(_RESULT.findall(piece)))
        return np.concatenate(values)

    def _failure(self, status: int, cause: str) -> ArcaneError:
        # A crash would come again, unlike a kill by the batch system.
        return self._log.kept("powheg").failure(
            f"Replaying events with {self._program.path}",
            1 if -status in _CRASHES else status,
            cause
            or "Check that this program made the events, and that it finds its libraries "
            "and PDF sets here.",
        )
