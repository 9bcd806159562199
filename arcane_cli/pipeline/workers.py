"""Runs functions over items in order, in this process or in forked ones.

Each worker has a pipe of its own. The standard library's pools share one, and wait for ever if a
worker is killed halfway through a message.
"""

from __future__ import annotations

import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from arcane_cli.errors import FileAccessError
from arcane_cli.stopping import STOP_SIGNALS, ignore_stop_signals

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Functions = Sequence[Callable[[Any], Any]]


@dataclass
class _Ticket:
    function: int
    item: Any
    answer: tuple[Any, Exception | None] | None = None


class Workers:
    def __init__(self, functions: _Functions = (), pipes: Sequence[Connection] = ()) -> None:
        self._functions, self._ahead = functions, 2 * len(pipes)
        self._idle = list(pipes)
        self._busy: dict[Any, _Ticket] = {}
        self._waiting: deque[_Ticket] = deque()

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, _Result]]:
        """Each item with its result. Only a few are under way at a time."""
        if not self._ahead:
            yield from ((item, function(item)) for item in items)
            return
        index = self._functions.index(function)
        pending: deque[_Ticket] = deque()
        for item in items:
            pending.append(_Ticket(index, item))
            self._waiting.append(pending[-1])
            self._exchange(timeout=0)
            if len(pending) > self._ahead:
                yield self._redeem(pending.popleft())
        while pending:
            yield self._redeem(pending.popleft())

    def _redeem(self, ticket: _Ticket) -> tuple[Any, Any]:
        while ticket.answer is None:
            self._exchange(timeout=None)
        result, error = ticket.answer
        if error is not None:
            raise error
        return ticket.item, result

    def _exchange(self, timeout: float | None) -> None:
        """Collect answers, and hand out tasks: one to a worker, so that neither side can block."""
        from multiprocessing.connection import wait

        try:
            ready: list[Any] = wait(self._busy, timeout) if self._busy else []
            for pipe in ready:
                self._busy.pop(pipe).answer = pipe.recv()
                self._idle.append(pipe)
            while self._idle and self._waiting:
                pipe = self._idle.pop()
                ticket = self._busy[pipe] = self._waiting.popleft()
                pipe.send((ticket.function, ticket.item))
        except (EOFError, OSError):
            raise FileAccessError(
                "a worker process died, perhaps for lack of memory.\nRun again with fewer --jobs."
            ) from None


@contextmanager
def start_workers(jobs: int, *functions: Callable[[Any], Any]) -> Iterator[Workers]:
    """Workers inherit the functions by forking, so closures and plug-ins need not pickle."""
    if jobs == 1:
        yield Workers()
        return
    import multiprocessing

    context = multiprocessing.get_context("fork")
    pipes: list[Connection] = []
    with ExitStack() as cleanup:
        # Until a worker has handlers of its own, a signal would make it run ours.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            for _ in range(jobs):
                ours, theirs = context.Pipe()
                pipes.append(cleanup.enter_context(ours))
                worker = context.Process(target=_serve, args=(functions, theirs, pipes))
                with theirs:
                    worker.start()
                cleanup.callback(worker.join)
                cleanup.callback(worker.kill)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield Workers(functions, pipes)


def _serve(functions: _Functions, pipe: Connection, parents_ends: Sequence[Connection]) -> None:
    # The parent alone cleans up; and if it is killed, its pipes must close.
    ignore_stop_signals()
    for end in parents_ends:
        end.close()
    with suppress(EOFError, OSError):
        while True:
            index, item = pipe.recv()
            answer: tuple[Any, Exception | None]
            try:
                answer = functions[index](item), None
            except Exception as error:
                answer = None, error
            pipe.send(answer)
