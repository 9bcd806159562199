"""Runs the command in a fresh process, forked from one that has done its imports already.

Importing is most of a short command's time, and the tests run hundreds. Those of the manual, of
signals and of start-up itself still begin with a new interpreter.
"""

import atexit
import gc
import importlib
import os
import pickle
import runpy
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache

PRELOADED = """
    cli.common formats.hepmc.sink formats.hepmc.source formats.lhe.sink formats.lhe.source
    generators.ee.run generators.powheg.run jobs.checking jobs.grid.planning jobs.merging.job
    jobs.rewriting.rewrite jobs.savings_text jobs.stats.summary jobs.verdict_text
"""
_LONGEST_REQUEST = 1 << 20


def run(arguments, cwd=None, input=b""):
    """As `subprocess.run` with `capture_output`."""
    (stdin, feed), (out, stdout), (err, stderr) = os.pipe(), os.pipe(), os.pipe()
    request = (arguments, os.path.abspath(cwd or "."), dict(os.environ))
    server = _server(os.environ.get("PYTHONPATH"))
    socket.send_fds(server, [pickle.dumps(request)], [stdin, stdout, stderr])
    for theirs in (stdin, stdout, stderr):
        os.close(theirs)
    child = int(server.recv(16))
    with ThreadPoolExecutor(3) as threads:
        threads.submit(_write, feed, input)
        outputs = threads.map(_read, (out, err))
        try:
            code = int(server.recv(16))
        except BaseException:  # such as a test's timeout
            os.kill(child, 9)
            _server.cache_clear()
            raise
        return subprocess.CompletedProcess(arguments, code, *outputs)


def _write(pipe, data):
    with suppress(BrokenPipeError), open(pipe, "wb") as file:
        file.write(data)


def _read(pipe):
    with open(pipe, "rb") as file:
        return file.read()


@cache
def _server(python_path):
    """One for each search path, which an interpreter reads only as it starts."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        code = f"import runpy; runpy.run_path({__file__!r}, run_name='server')"
        process = subprocess.Popen([sys.executable, "-c", code], stdin=theirs)
    atexit.register(process.wait)
    atexit.register(ours.close)
    return ours


def _serve():
    """Returns in each child, as its command is to start; and exits once the tests have gone."""
    for name in PRELOADED.split():
        importlib.import_module(f"arcane_cli.{name}")
    gc.freeze()
    requests = socket.socket(fileno=os.dup(0))
    while True:
        request, streams, *_ = socket.recv_fds(requests, _LONGEST_REQUEST, 3)
        if not request:
            sys.exit()
        if not (child := os.fork()):
            break
        for stream in streams:
            os.close(stream)
        requests.send(b"%d" % child)
        requests.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    requests.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    # The old objects remember whether their files could seek.
    sys.stdin, sys.stdout = open(0, closefd=False), open(1, "w", closefd=False)  # noqa: SIM115
    sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
    sys.argv[1:], folder, environment = pickle.loads(request)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)


if __name__ == "server":
    _serve()
    runpy.run_module("arcane_cli", run_name="__main__", alter_sys=True)
