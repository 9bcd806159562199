"""How the command behaves as a process on a grid node: threads, signals and pipes."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable

from arcane_cli.runtime.stopping import Stopped, raise_on_stop_signals

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_as_process(command: Callable[[], object]) -> None:
    # A grid slot is one core, whatever the machine has.
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    # Once glibc has freed a block this large, it reuses memory instead of mapping it afresh.
    bytes(24 << 20)
    # Collecting garbage during imports, and again on the way out, takes a tenth of a short job.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    raise_on_stop_signals()
    try:
        command()
    except Stopped as stopped:
        # Die of the signal, so that shells and batch systems see the cause.
        signal.signal(stopped.number, signal.SIG_DFL)
        os.kill(os.getpid(), stopped.number)
        os._exit(128 + stopped.number)
