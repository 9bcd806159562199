"""Forked workers, each with a socket of its own.

The standard library's pools share one pipe, and wait for ever if a worker is killed halfway
through a message.
"""

from __future__ import annotations

import os
import pickle
import select
import signal
import socket
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from arcane_cli.errors import FileAccessError, accessing
from arcane_cli.runtime.stopping import STOP_SIGNALS, ignore_stop_signals

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Functions = Sequence[Callable[[Any], Any]]

# A worker that has its next task at hand need not wait for the parent to get a core.
_TASKS_EACH = 2
_BUFFER = 1 << 20


class _Ticket:
    def __init__(self, function: int, item: Any) -> None:
        self.function, self.item = function, item
        self.answer: tuple[Any, Exception | None] | None = None


class _Channel:
    """One end of a connection that carries pickles."""

    def __init__(self, end: socket.socket) -> None:
        self.end = end
        self.unsent: deque[memoryview] = deque()
        self.tickets: deque[_Ticket] = deque()
        with suppress(OSError):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)

    def post(self, message: object) -> None:
        """Arrays go beside the pickle, so that neither side copies them."""
        arrays: list[pickle.PickleBuffer] = []
        data = pickle.dumps(message, protocol=5, buffer_callback=arrays.append)
        parts = [memoryview(data), *(array.raw() for array in arrays)]
        sizes = np.array([len(parts), *map(len, parts)], np.int64)
        self.unsent += [sizes.data.cast("B"), *parts]

    def flush(self, flags: int = 0) -> None:
        with suppress(BlockingIOError):
            while self.unsent:
                self.unsent[0] = self.unsent[0][self.end.send(self.unsent[0], flags) :]
                if not self.unsent[0]:
                    self.unsent.popleft()

    def receive(self) -> Any:
        sizes = self._read(self._read(1, np.int64).item(), np.int64)
        data, *arrays = (self._read(size, np.uint8).data for size in sizes)
        return pickle.loads(data, buffers=arrays)

    def _read(self, count: int, kind: DTypeLike) -> NDArray[Any]:
        array = np.empty(count, kind)
        room = array.view(np.uint8).data
        while room:
            if not (size := self.end.recv_into(room, 0, socket.MSG_WAITALL)):
                raise EOFError
            room = room[size:]
        return array


class ForkedWorkers:
    def __init__(self, functions: _Functions, channels: Sequence[_Channel]) -> None:
        self._functions = functions
        self._channels = {channel.end.fileno(): channel for channel in channels}
        self._waiting: deque[_Ticket] = deque()

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, _Result]]:
        index = self._functions.index(function)
        pending: deque[_Ticket] = deque()
        for item in items:
            pending.append(_Ticket(index, item))
            self._waiting.append(pending[-1])
            self._exchange(timeout=0)
            if len(pending) > (_TASKS_EACH + 1) * len(self._channels):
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

    def _exchange(self, timeout: int | None) -> None:
        """Collect answers and hand out tasks. Sending never blocks, since a worker's does."""
        poll = select.poll()
        for descriptor, channel in self._channels.items():
            poll.register(descriptor, select.POLLIN | (select.POLLOUT if channel.unsent else 0))
        try:
            for descriptor, events in poll.poll(timeout):
                if events != select.POLLOUT:
                    answer = self._channels[descriptor].receive()
                    self._channels[descriptor].tickets.popleft().answer = answer
            while self._waiting:
                channel = min(self._channels.values(), key=lambda each: len(each.tickets))
                if len(channel.tickets) == _TASKS_EACH:
                    break
                channel.tickets.append(ticket := self._waiting.popleft())
                channel.post((ticket.function, ticket.item))
            for channel in self._channels.values():
                channel.flush(socket.MSG_DONTWAIT)
        except (EOFError, OSError):
            raise FileAccessError(
                "a worker process died, perhaps for lack of memory.\nRun again with fewer --jobs."
            ) from None


@contextmanager
def fork_workers(jobs: int, functions: _Functions) -> Iterator[ForkedWorkers]:
    channels: list[_Channel] = []
    with ExitStack() as cleanup:
        _flush_streams()
        # Until a worker has handlers of its own, a signal would make it run ours.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            with accessing(f"start {jobs} workers", "Run again with fewer --jobs."):
                for _ in range(jobs):
                    ours, theirs = socket.socketpair()
                    channels.append(_Channel(cleanup.enter_context(ours)))
                    with theirs:
                        if not (worker := os.fork()):
                            _serve(functions, theirs, channels)
                    cleanup.callback(_end, worker)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield ForkedWorkers(functions, channels)


def _flush_streams() -> None:
    """What is buffered at a fork would be written twice, and at a kill never."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError):
            stream.flush()


def _end(worker: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(worker, signal.SIGKILL)
        os.waitpid(worker, 0)


def _serve(functions: _Functions, end: socket.socket, parents: Sequence[_Channel]) -> NoReturn:
    try:
        # The parent alone cleans up; and if it is killed, its ends must close.
        ignore_stop_signals()
        for each in parents:
            each.end.close()
        channel = _Channel(end)
        while True:
            index, item = channel.receive()
            answer: tuple[Any, Exception | None]
            try:
                answer = functions[index](item), None
            except Exception as error:
                answer = None, error
            _flush_streams()
            channel.post(answer)
            channel.flush()
    finally:
        os._exit(1)
