"""Runs functions over items in order, in this process or in forked ones."""

from __future__ import annotations

import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from arcane_cli.errors import FileAccessError

if TYPE_CHECKING:
    from concurrent.futures import Future, ProcessPoolExecutor

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_inherited: Sequence[Callable[[Any], Any]] = ()


class Workers:
    def __init__(
        self,
        functions: Sequence[Callable[[Any], Any]] = (),
        pool: ProcessPoolExecutor | None = None,
        jobs: int = 1,
    ) -> None:
        self._functions, self._pool, self._ahead = functions, pool, 2 * jobs

    @property
    def parallel(self) -> bool:
        return self._pool is not None

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, _Result]]:
        """Each item with its result. Only a few are under way at a time."""
        if self._pool is None:
            yield from ((item, function(item)) for item in items)
            return
        index = self._functions.index(function)
        pending: deque[tuple[_Item, Future[_Result]]] = deque()
        for item in items:
            pending.append((item, self._pool.submit(_call, index, item)))
            if len(pending) > self._ahead:
                done, future = pending.popleft()
                yield done, future.result()
        yield from ((done, future.result()) for done, future in pending)


@contextmanager
def start_workers(jobs: int, *functions: Callable[[Any], Any]) -> Iterator[Workers]:
    """Workers inherit the functions by forking, so closures and plug-ins need not pickle."""
    if jobs == 1:
        yield Workers()
        return
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _start, (functions,))
    try:
        yield Workers(functions, pool, jobs)
    except BrokenProcessPool:
        raise FileAccessError(
            "a worker process died, perhaps for lack of memory.\nRun again with fewer --jobs."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(functions: Sequence[Callable[[Any], Any]]) -> None:
    global _inherited
    _inherited = functions
    # The parent alone cleans up.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def _call(index: int, item: Any) -> Any:
    return _inherited[index](item)
