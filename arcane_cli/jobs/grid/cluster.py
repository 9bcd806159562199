"""Runs one task per shard on Dask. A task's failure comes back as a value."""

from __future__ import annotations

import logging
import tempfile
import threading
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


class Cluster:
    """Starts at the first task, so that a batch with nothing left to do needs no workers."""

    def __init__(self, scheduler: str | None, jobs: int | None, cleanup: ExitStack) -> None:
        self._scheduler, self._jobs, self._cleanup = scheduler, jobs, cleanup
        self._client: Any = None

    def run(
        self, label: str, function: Callable[..., _Value], tasks: Mapping[str, tuple[Any, ...]]
    ) -> Iterator[tuple[str, Answer[_Value]]]:
        """Each task's name and answer, as they finish. Dask reruns those of a lost worker."""
        if not tasks:
            return
        from distributed import as_completed

        client = self._client = self._client or self._connect(len(tasks))
        names = {
            client.submit(_attempt, __version__, function, *arguments, pure=False): name
            for name, arguments in tasks.items()
        }
        with progress_bar(label) as update:
            for done, future in enumerate(as_completed(names), 1):  # type: ignore[no-untyped-call]
                update(done / len(tasks), f"{done:,} of {len(tasks):,} shards")
                name = names.pop(future)
                try:
                    answer = future.result()
                except (Exception, CancelledError) as error:
                    answer = Answer(
                        FileAccessError(
                            f"{name} was not finished ({type(error).__name__}: {error}).\n"
                            "Check that the workers have arcane and enough memory, and run again."
                        )
                    )
                future.release()
                yield name, answer

    def _connect(self, tasks: int) -> Any:
        from distributed import Client

        # Dask logs tracebacks for what it then recovers from.
        for library in ("distributed", "tornado", "asyncio"):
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
        if self._scheduler and not client.nthreads():
            warn(f"the scheduler {self._scheduler} has no workers yet; waiting for them.")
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
def open_cluster(scheduler: str | None, jobs: int | None) -> Iterator[Cluster]:
    with ExitStack() as cleanup:
        yield Cluster(scheduler, jobs, cleanup)
