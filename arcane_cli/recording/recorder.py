"""The recorder: checks each batch, then writes it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from types import TracebackType

from arcane_cli.errors import InputError, RowFault, UsageError
from arcane_cli.formats.outputs import check_target
from arcane_cli.formats.table import output_format
from arcane_cli.method.records.declaration import Declaration, Term
from arcane_cli.options import PathLike
from arcane_cli.recording.batch import CheckedBatch, check_batch
from arcane_cli.recording.events import Beam, Events
from arcane_cli.recording.lhe_writer import open_lhe
from arcane_cli.recording.record import Record
from arcane_cli.recording.run import Run


class Recorder:
    """Writes one file of events and records; use it in a `with` statement.

    The name of `target` sets the format and the compression, and `-` is standard output. The file
    appears only if every batch was sound and the `with` block ends without an error.

    `terms` declares the hidden choices, and `beams` are the two that collide.
    `processes` maps each process number to its (cross section, error) in pb, or to None if that
    is not known beforehand; by default there is process 1. `variations` names the variation
    weights, and `recorded_variations` those of them whose contributions the records carry, so that
    each gets a correction of its own. `description` is free text for the header. ROOT files
    hold neither that, nor the beams, nor the stated cross sections.

    Example:
        Two pathways, equally likely, contribute 3 pb and −1 pb to every event.

        >>> import numpy as np
        >>> import arcane_cli
        >>> from arcane_cli.recording import Beam, Events, Particle, Record, Recorder, Route, Term
        >>> term, beams = Term("coin", ["plus", "minus"]), (Beam(11, 45.6), Beam(-11, 45.6))
        >>> taken = np.random.default_rng(0).integers(2, size=200)
        >>> weight = np.array([3.0, -1.0])[taken] / 0.5
        >>> events = Events(weight, [Particle(23, (0, 0, 0, 91.2), mass=91.2)])
        >>> routes = {"plus": Route(p=0.5, f=3.0), "minus": Route(p=0.5, f=-1.0)}
        >>> with Recorder("coin.lhe", [term], beams=beams) as recorder:
        ...     recorder.write(events, Record(term, routes=routes, taken=taken, weight=weight))
        >>> after = arcane_cli.reweight("coin.lhe", "out.lhe").after
        >>> after.negative_events, after.mean
        (0, 2.0)
    """

    def __init__(
        self,
        target: PathLike,
        terms: Iterable[Term],
        *,
        beams: tuple[Beam, Beam],
        processes: Mapping[int, tuple[float, float] | None] | None = None,
        variations: Iterable[str] = (),
        description: str = "",
        recorded_variations: Iterable[str] = (),
    ) -> None:
        if (
            isinstance(terms, Term)
            or isinstance(variations, str)
            or isinstance(recorded_variations, str)
        ):
            raise UsageError("terms and variations are given as lists, even if there is only one.")
        terms, variations, recorded = tuple(terms), tuple(variations), tuple(recorded_variations)
        if unknown := [name for name in recorded if name not in variations]:
            raise UsageError(
                f"the recorded variation {unknown[0]!r} is no weight of the file.\n"
                "List it in `variations` too."
            )
        try:
            declaration = Declaration.of(terms, "average", map(str, recorded))
        except ValueError as error:
            raise UsageError(f"the terms do not go together: {error}.") from None
        processes = {1: None} if processes is None else dict(processes)
        self._run = Run(declaration, tuple(beams), processes, variations, description, terms)
        self._target = os.fspath(target)
        self._name = "standard output" if self._target == "-" else self._target
        self._session: AbstractContextManager[None] | None = None
        self._write: Callable[[CheckedBatch], None] | None = None
        self._events = 0
        self._lost_a_batch = False

    def __enter__(self) -> Recorder:
        if self._session is not None:
            raise UsageError(f"{self._name}: a recorder writes once.\nMake a new one.")
        self._session = self._open()
        self._session.__enter__()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        assert self._session is not None
        self._write = None
        self._session.__exit__(kind, error, traceback)

    def write(self, events: Events, *records: Record) -> None:
        """Append a batch, with one record for each declared term.

        Raises `InputError` for an event that breaks a promise of the record format, and
        `UsageError` for arguments that do not fit the declaration or each other.
        """
        if self._write is None:
            raise UsageError(f"{self._name}: the recorder is not open.\nUse it in a `with` block.")
        lost_before, self._lost_a_batch = self._lost_a_batch, True
        try:
            batch = check_batch(self._run, events, records)
        except RowFault as fault:
            raise InputError(
                f"{self._name}, event {self._events + fault.row + 1:,} (index {fault.row:,} of its "
                f"batch): {fault.cause}\n{fault.remedy}"
            ) from None
        except UsageError as error:
            place = f"{self._name}, in the batch from event {self._events + 1:,}"
            raise UsageError(f"{place}: {error}") from None
        if len(batch.weight):
            self._write(batch)
        self._events += len(batch.weight)
        self._lost_a_batch = lost_before

    @contextmanager
    def _open(self) -> Iterator[None]:
        check_target(self._target)
        if (wanted := output_format(self._target, "lhe")) == "root":
            from arcane_cli.recording.root_writer import open_root

            writing = open_root(self._target, self._run)
        elif wanted == "hepmc":
            from arcane_cli.recording.hepmc_writer import open_hepmc

            writing = open_hepmc(self._target, self._run)
        else:
            writing = open_lhe(self._target, self._run)
        with writing as self._write:
            yield
            if self._lost_a_batch:
                raise InputError(
                    f"{self._name} is not finished: a batch was refused, and the others alone may "
                    "be biased.\nCorrect the cause of the first error, and run again."
                )
