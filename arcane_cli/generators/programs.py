"""Running generators and the compilers: a log, no survivors, and failures in words."""

from __future__ import annotations

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import ArcaneError, FileAccessError, InputError
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.runtime.progress import progress_bar

_SET_PARENT_DEATH_SIGNAL = 1
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_TROUBLE = re.compile(r"(?i)\berror\b|thrown|signal|not found|cannot|exception|terminate")
_COURTESY = re.compile(r"[│┌└├]|LHAPDF.*cite|Eur\.Phys\.J|unsupported development|Exiting Sherpa")
_FULL = "the disk is full, or over its quota"
# Faults of the machine, as programs and shells report them. Another node may not have them.
_OF_THE_NODE = {
    r"No space left on device|Disk quota exceeded|File size limit exceeded|File too large": _FULL,
    r"Cannot allocate memory|MemoryError|bad_alloc|[Oo]ut of memory|Error allocating": (
        "it ran out of memory"
    ),
    r"\b(?:Killed|Terminated)\b|status:? (?:-9|-15|137|143|152)\b|CPU time limit exceeded": (
        "one of its programs was killed, as for its memory or its time"
    ),
    r"Input/output error|Stale file handle|Transport endpoint": "a file system failed",
    r"error while loading shared libraries": "a library is missing on this machine",
}
_LEAST_FREE = 1 << 20
_HEAD, _TAIL = 1 << 20, 1 << 16


@dataclass(frozen=True)
class Log:
    path: Path

    def lines(self) -> list[str]:
        """The last ones only, since a long run's log can be large."""
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - _TAIL))
            text = _COLOUR.sub("", file.read().decode(errors="replace"))
        return [line.strip() for line in text.splitlines() if line.strip()]

    def outline(self) -> str:
        """The start and the end, which are all of a short one."""
        with self.path.open("rb") as file:
            start = file.read(_HEAD)
            file.seek(max(len(start), self.path.stat().st_size - _TAIL))
            return (start + file.read()).decode(errors="replace")

    def kept(self, name: str) -> Log:
        """A copy in the temporary folder, of a log that would go with its scratch folder."""
        with using_temporary_folder():
            handle, path = tempfile.mkstemp(".log", f"arcane-{name}-")
            os.close(handle)
            shutil.copyfile(self.path, path)
        return Log(Path(path))

    def said(self, what: str) -> list[str]:
        """The plug-in's lines that begin with `Arcane <what>:`."""
        start = f"Arcane {what}: ".encode()
        with self.path.open("rb") as file:
            found = [line.removeprefix(start) for line in file if line.startswith(start)]
        return [line.decode(errors="replace").strip() for line in found]

    def refusal(self, card: str) -> InputError | None:
        """What our code inside the generator refused, if anything."""
        if causes := self.said("refuses"):
            return InputError(f"{card}: {causes[-1]}\n{self.said('advises')[-1]}")
        return None

    def node_failure(self, what: str, status: int) -> FileAccessError | None:
        """If the machine is at fault, and not the input. A grid retries that exit code."""
        lines, temporary = self.lines(), tempfile.gettempdir()
        causes = [
            f"{cause}.\n  | {line[:200]}"
            for pattern, cause in _OF_THE_NODE.items()
            for line in lines
            if re.search(pattern, line)
        ]
        # A program that cannot write may be unable to say so, or may not notice.
        causes += [f"{_FULL}: {temporary}."] * (shutil.disk_usage(temporary).free < _LEAST_FREE)
        causes += [f"{_FULL}."] * (status == -signal.SIGXFSZ)
        if not causes:
            return None
        return FileAccessError(
            f"{what} failed, since {causes[0]}\nThe whole log is {self.path}. Mend that, or run "
            "the job again elsewhere."
        )

    def failure(self, what: str, status: int, remedy: str) -> ArcaneError:
        if trouble := self.node_failure(what, status):
            return trouble
        lines = [line for line in self.lines() if not _COURTESY.search(line)]
        marked = [i for i, line in enumerate(lines) if _TROUBLE.search(line)][-4:]
        chosen = sorted({j for i in marked for j in (i, i + 1) if j < len(lines)})
        quoted = "".join(f"\n  | {x[:200]}" for x in [lines[i] for i in chosen] or lines[-6:])
        how = f"was ended by signal {-status}" if status < 0 else "failed"
        message = f"{what} {how}.{quoted}\nThe whole log is {self.path}. {remedy}"
        # A job that was killed, as for its memory, is worth a retry.
        return (FileAccessError if status < 0 else InputError)(message.strip())


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


@contextmanager
def running(
    command: Sequence[str | Path],
    folder: Path,
    environment: dict[str, str],
    log: Log,
    descriptors: Sequence[int] = (),
) -> Iterator[subprocess.Popen[bytes]]:
    """The program and its children end with the block, however that ends."""
    with log.path.open("ab") as file:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            pass_fds=descriptors,
            start_new_session=True,
            preexec_fn=_die_with_parent,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(process: subprocess.Popen[bytes], label: str, log: Log) -> int:
    """Shows the log's latest line meanwhile."""
    with progress_bar(label) as update:
        while True:
            try:
                return process.wait(0.5)
            except subprocess.TimeoutExpired:
                latest = "".join(log.lines()[-1:])
                update(None, "".join(filter(str.isprintable, latest))[:60])
