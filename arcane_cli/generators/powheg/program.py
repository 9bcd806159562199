"""The user's `pwhg_main`, run on copies of the run folder, several replays at a time."""

from __future__ import annotations

import re
import signal
import subprocess
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import ArcaneError, InputError, accessing
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.formats.text.numbers import BadNumber
from arcane_cli.generators.powheg.card import FILE_NAME, Card
from arcane_cli.generators.powheg.draws import Draws, Rows, batches
from arcane_cli.generators.powheg.grid_files import grid_files
from arcane_cli.generators.powheg.grids import Grid
from arcane_cli.generators.powheg.protocols import WEIGHT_FILE, Protocol, Settings
from arcane_cli.generators.powheg.run_folder import RunFolder
from arcane_cli.generators.powheg.spill import Spill, Table
from arcane_cli.generators.programs import Log, running

_EVENTS, _RESULTS, _COUNTERS, _LOG = "pwgevents.lhe", "pwgevents-rwgt.lhe", "pwgcounters.dat", "log"
# POWHEG sets itself up during its first evaluations, which can spoil them. These go first.
# POWHEG-BOX-RES takes longer, since it learns from them which amplitudes are alike.
_WARM_UP = Draws.of_table(np.array([[n, 1, 1, 1, 7, 0, 1000 * (n + 1)] for n in range(32)], float))
_WARM_UP_OF_V2 = 4
_NOT_FINITE = re.compile(r"(?:NaN|Inf) exception =\s*(\S+)")
_LOADED = re.compile(r"grids successfully loaded|Opened file pwgfullgrid-btl")
_CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE, signal.SIGBUS, signal.SIGILL)
# With a list of weights, POWHEG is silent until it has computed them all.
_EVALUATIONS_IN_ONE_PATIENCE = 10_000


@dataclass(frozen=True)
class Replay:
    """The contributions of these draws on this grid, with these changes to the card.

    They are those of the nominal weight, or one for each of `weights`.
    """

    draws: Rows
    grid: Grid
    changes: Mapping[str, str] = field(default_factory=dict)
    weights: Sequence[Settings] = ()


@dataclass(frozen=True)
class Result:
    values: Table
    not_finite: int  # how often POWHEG met a NaN or an infinity, in setting itself up too


@dataclass(frozen=True)
class Program:
    path: Path
    run_folder: RunFolder
    card: Card
    scratch: Path
    jobs: int
    patience: float  # seconds without any output, after which it counts as hung

    def replay(
        self, replays: Iterable[Replay], spill: Spill, tick: Callable[[int], None] = lambda _: None
    ) -> list[Result]:
        """In order. `tick` is told again and again how many are done."""
        waiting, active, results = enumerate(replays), deque[_Running](), list[Result]()
        try:
            while True:
                for number, replay in islice(waiting, self.jobs - len(active)):
                    active.append(_Running(self, self._folder(number % self.jobs), replay))
                    active[-1].start()
                if not active:
                    return results
                while not active[0].has_ended():
                    tick(len(results))
                active[0].stop()
                results.append(active.popleft().result(spill))
        finally:
            for each in active:
                each.stop()

    def last_log(self) -> str:
        """Its start and its end, for the latest call of `replay` with one replay."""
        return Log(self._folder(0) / _LOG).outline()

    def _folder(self, slot: int) -> Path:
        folder = self.scratch / f"replay-{slot}"
        if not folder.exists():
            self.run_folder.copy_inputs(folder)
        return folder


class _Running:
    def __init__(self, program: Program, folder: Path, replay: Replay) -> None:
        self._program, self._folder, self._replay = program, folder, replay
        self._log, self._cleanup = Log(folder / _LOG), ExitStack()
        self._protocol = Protocol(replay.weights or [()] * replay.grid.is_res)
        self._warm_up = _WARM_UP if replay.grid.is_res else _WARM_UP[:_WARM_UP_OF_V2]
        evaluations = len(replay.draws) * len(self._protocol.weights)
        self._patience = program.patience * max(1, evaluations / _EVALUATIONS_IN_ONE_PATIENCE)
        self._output, self._last_output = 0, time.monotonic()
        self._process: subprocess.Popen[bytes]

    def start(self) -> None:
        folder, program, protocol = self._folder, self._program, self._protocol
        settings = protocol.settings(len(self._warm_up) + len(self._replay.draws))
        files = grid_files(self._replay.grid) | {
            FILE_NAME: program.card.for_replay({**settings, **self._replay.changes}),
            WEIGHT_FILE: protocol.weight_file,
        }
        with using_temporary_folder():
            for name in (_RESULTS, _COUNTERS, _LOG):
                (folder / name).unlink(missing_ok=True)
            for name, data in files.items():
                (folder / name).write_bytes(data)
            with (folder / _EVENTS).open("wb") as file:
                before, after = protocol.around_events
                file.writelines([before, *self._warm_up.as_events()])
                for _, draws in batches(self._replay.draws):
                    file.writelines(draws.in_order()[0].as_events())
                file.write(after)
        with accessing(f"run {program.path}"):
            self._process = self._cleanup.enter_context(
                running([program.path], folder, program.run_folder.environment(), self._log)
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
        elif time.monotonic() - self._last_output > self._patience:
            raise InputError(
                f"{self._program.path} wrote nothing for {self._patience:g} s, so we "
                f"ended it. Its log is {self._log.kept('powheg').path}.\nIf the process is that "
                "slow, raise --patience. Else check that this program made the events."
            )
        return False

    def result(self, spill: Spill) -> Result:
        said, status = self._log.outline(), self._process.returncode
        if status != 0:
            raise self._failure(status, "")
        if not _LOADED.search(said):
            raise self._failure(
                1,
                f"It did not load {self._replay.grid.name}, and we do not let it integrate. The "
                f"grid must be of the same process as the program, and of the same beams as "
                f"{self._program.card.origin}.",
            )
        values = spill.table(self._values(), self._protocol.columns)
        counters = self._folder / _COUNTERS
        counts = _NOT_FINITE.findall(counters.read_text("latin-1") if counters.exists() else said)
        return Result(values, round(sum(map(float, counts))))

    def _values(self) -> Iterator[FloatArray]:
        """For each batch of the draws, in their own order."""
        printed, columns = self._printed(), self._protocol.columns
        held, start = np.zeros(0), len(self._warm_up) * columns
        for rows, draws in batches(self._replay.draws):
            distinct, among = draws.in_order()
            stop, parts = start + len(distinct) * columns, [held]
            while (count := sum(map(len, parts))) < stop:
                if (more := next(printed, None)) is None:
                    done = rows.start + max(0, count - start) // columns
                    raise self._failure(
                        1, f"It replayed {done:,} of {len(self._replay.draws):,} events."
                    )
                parts.append(more)
            held = np.concatenate(parts)
            yield held[start:stop].reshape(-1, columns)[among]
            held, start = held[stop:], 0

    def _printed(self) -> Iterator[FloatArray]:
        with suppress(FileNotFoundError, BadNumber), (self._folder / _RESULTS).open("rb") as file:
            yield from self._protocol.results(file)

    def _failure(self, status: int, cause: str) -> ArcaneError:
        remedy = cause or (
            "Check that this program made the events, and that it finds its libraries and PDF "
            "sets here."
        )
        if self._replay.weights:
            remedy += (
                " This replay was for the scale or PDF weights; to do without, give "
                "--full-weights none --cheap-weights none."
            )
        # A crash would come again, unlike a kill by the batch system.
        return self._log.kept("powheg").failure(
            f"Replaying events with {self._program.path}",
            1 if -status in _CRASHES else status,
            remedy,
        )
