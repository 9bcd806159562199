"""How the command behaves as a process on a grid node: threads, signals and pipes."""

from __future__ import annotations

import io
import os
import signal
import sys
from collections.abc import Callable
from types import FrameType

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopped(BaseException):
    """Unwinds the stack, so that every half-written file is removed."""

    def __init__(self, number: int) -> None:
        self.number = number


def _stop(number: int, frame: FrameType | None) -> None:
    for each in _STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise Stopped(number)


def run_as_process(command: Callable[[], object]) -> None:
    # A grid slot is one core, whatever the machine has.
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    # Once glibc has freed a block this large, it reuses memory instead of mapping it afresh.
    bytes(24 << 20)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    try:
        command()
    except Stopped as stopped:
        # Die of the signal, so that shells and batch systems see the cause.
        signal.signal(stopped.number, signal.SIG_DFL)
        os.kill(os.getpid(), stopped.number)
        os._exit(128 + stopped.number)
