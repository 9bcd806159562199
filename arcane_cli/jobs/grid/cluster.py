"""Runs one task per shard on Dask. A task's failure comes back as a value."""

from __future__ import annotations

import logging
import queue
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, Generic, TypeVar

from arcane_cli.errors import ArcaneError, ArcaneWarning, FileAccessError, UsageError, warn
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.runtime.progress import progress_bar
from arcane_cli.runtime.stopping import starting_children
from arcane_cli.version import __version__

_Value = TypeVar("_Value")
# Seconds. The first jobs of a batch system may queue for long.
WAIT_FOR_FIRST_WORKER, WAIT_FOR_NEW_WORKERS = 3600, 300
_POLL_SECONDS, _ANSWER_SECONDS = 1, 30
_AGAIN = "run the same command again; finished shards are not redone"
_LOOPBACK = "127.0.0.1"
# Warnings and plug-ins belong to the whole process, and a worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Answer(Generic[_Value]):
    value: _Value | ArcaneError
    warnings: tuple[str, ...] = ()


def _attempt(version: str, function: Callable[..., _Value], *arguments: Any) -> Answer[_Value]:
    if version != __version__:
        message = f"a worker has arcane {__version__}, not {version}.\nInstall one version on all."
        return Answer(UsageError(message))
    value: _Value | ArcaneError
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ArcaneWarning)
        try:
            value = function(*arguments)
        except ArcaneError as error:
            value = type(error)(str(error))
    return Answer(value, tuple(str(w.message) for w in caught if w.category is ArcaneWarning))


@dataclass(frozen=True)
class Where:
    """A scheduler's address, or else the size of a local cluster; and how long to await workers."""

    scheduler: str | None = None
    jobs: int | None = None
    wait: float | None = None


class Cluster:
    """Starts at the first task, so that a batch with nothing left to do needs no workers."""

    def __init__(self, where: Where, cleanup: ExitStack) -> None:
        self._scheduler, self._jobs, self._wait = where.scheduler, where.jobs, where.wait
        self._place = f"the scheduler {where.scheduler}" if where.scheduler else "the local cluster"
        self._cleanup = cleanup
        self._client: Any = None
        self._had_workers = False
        self._deadline: float | None = None  # while there is no worker

    def run(
        self, label: str, function: Callable[..., _Value], tasks: Mapping[str, tuple[Any, ...]]
    ) -> Iterator[tuple[str, Answer[_Value]]]:
        """Each task's name and answer, as they finish. Dask reruns those of a lost worker."""
        if not tasks:
            return
        client = self._client = self._client or self._connect(len(tasks))
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        names = {
            client.submit(_attempt, __version__, function, *arguments, pure=False): name
            for name, arguments in tasks.items()
        }
        for future in names:
            future.add_done_callback(finished.put)
        with progress_bar(label) as update:
            for done in range(1, len(tasks) + 1):
                left = f"{len(names):,} of {len(tasks):,} shards are left for {label}"
                future = self._next(finished, left)
                update(done / len(tasks), f"{done:,} of {len(tasks):,} shards")
                name = names.pop(future)
                try:
                    answer = future.result()
                except (Exception, CancelledError) as error:
                    if client.status != "running":
                        raise FileAccessError(
                            f"{self._place} has gone, and {left}.\nStart it, and {_AGAIN}."
                        ) from None
                    answer = Answer(
                        FileAccessError(
                            f"{name} was not finished ({type(error).__name__}: {error}).\n"
                            "Check that the workers have arcane and enough memory, and run again."
                        )
                    )
                future.release()
                yield name, answer

    def _next(self, finished: queue.SimpleQueue[Any], left: str) -> Any:
        while True:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self._watch_workers(left)
            else:
                self._had_workers, self._deadline = True, None
                return future

    def _watch_workers(self, left: str) -> None:
        """Say when there are none, and give up when none has come in time."""
        try:
            workers = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        except (Exception, CancelledError):
            workers = None  # a scheduler that is gone has none to offer
        if workers:
            self._had_workers, self._deadline = True, None
            return
        usual = WAIT_FOR_NEW_WORKERS if self._had_workers else WAIT_FOR_FIRST_WORKER
        wait = usual if self._wait is None else self._wait
        if self._deadline is None:
            self._deadline = time.monotonic() + wait
            state = "has no workers left" if self._had_workers else "has no workers yet"
            state = "does not answer" if workers is None else state
            warn(f"{self._place} {state}, and {left}. Waiting up to {wait:g} s (--wait).")
        if time.monotonic() >= self._deadline:
            raise FileAccessError(
                f"{self._place} has had no worker for {wait:g} s, and {left}.\n"
                f"Start workers, and {_AGAIN}. --wait SECONDS waits longer."
            )

    def _connect(self, tasks: int) -> Any:
        from distributed import Client

        # Dask logs tracebacks for what it then recovers from.
        for library in ("distributed", "distributed.client", "tornado", "asyncio"):
            logger = logging.getLogger(library)
            self._cleanup.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client: Any = Client(self._scheduler or self._start_locally(tasks))  # type: ignore[no-untyped-call]
        except ValueError as error:
            raise UsageError(
                f"cannot use the scheduler {self._scheduler}: {error}.\nGive tcp://HOST:PORT."
            ) from None
        except (OSError, RuntimeError) as error:
            raise FileAccessError(
                f"cannot reach {self._scheduler or 'a local Dask cluster'}: {error}.\n"
                "Check the address, and that the scheduler is running."
            ) from None
        self._cleanup.enter_context(client)
        self._had_workers = bool(client.nthreads())
        return client

    def _start_locally(self, tasks: int) -> Any:
        import dask.config
        from dask.system import CPU_COUNT
        from distributed import LocalCluster

        with using_temporary_folder():
            folder = self._cleanup.enter_context(
                tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            )
        self._cleanup.enter_context(dask.config.set({"temporary-directory": folder}))
        # Started any later, it would unblock the signals in the thread that starts the workers.
        with starting_children():
            resource_tracker.ensure_running()
        with starting_children():
            cluster = LocalCluster(  # type: ignore[no-untyped-call]
                n_workers=min(self._jobs or CPU_COUNT, tasks),
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL + 1,
            )
            return self._cleanup.enter_context(cluster)


@contextmanager
def open_cluster(where: Where) -> Iterator[Cluster]:
    with ExitStack() as cleanup:
        yield Cluster(where, cleanup)
