"""Signals as an exception, so that the stack unwinds and every half-written file is removed."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number


def ignore_stop_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def raise_on_stop_signals() -> None:
    """Those that the caller ignores, as `nohup` does, stay ignored."""
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)


@contextmanager
def putting_off_stops() -> Iterator[None]:
    """Until the block ends. Only the main thread is ever interrupted, so others need nothing."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    heeded = [n for n in STOP_SIGNALS if is_main and signal.getsignal(n) != signal.SIG_IGN]
    handlers = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in heeded}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def starting_children() -> Iterator[None]:
    """Put off a stop until the children can be shut down, and shield them from the terminal.

    They inherit the blocked signals, so that only this process answers Ctrl-C.
    """
    with putting_off_stops():
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGHUP))
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def raise_stop_behind(error: BaseException | None) -> None:
    """A library that is stopped halfway may fail in its own cleaning up, and hide the stop."""
    while error:
        if isinstance(error, Stopped):
            raise error
        error = error.__context__


def _stop(number: int, frame: FrameType | None) -> None:
    ignore_stop_signals()
    raise Stopped(number)
