"""The raw bytes of an input: a file, or a pipe that can be spooled."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import IO

from arcane_cli.errors import FileAccessError, MissingInputError, UsageError, accessing

_PIPE_READ = 1 << 16


def is_address(path: str) -> bool:
    return bool(re.match(r"([A-Za-z][\w+.-]*::)*[A-Za-z][\w+.-]+://", path))


def using_temporary_folder() -> AbstractContextManager[None]:
    import tempfile

    return accessing(
        f"write to the temporary folder {tempfile.tempdir or os.environ.get('TMPDIR', '/tmp')}",
        "Free some space there, or point TMPDIR at a larger folder.",
    )


class RawInput:
    """Reads by offset where it can, so that forked workers share no file position."""

    def __init__(self, name: str, file: IO[bytes], cleanup: ExitStack) -> None:
        self.name, self.file, self._cleanup = name, file, cleanup
        self._status = os.fstat(file.fileno())
        self.seekable = stat.S_ISREG(self._status.st_mode) and file.tell() == 0
        self._unread = b""
        self._kept: list[bytes] | None = None
        self.magic = self.peek(8)

    @property
    def size(self) -> int | None:
        return self._status.st_size if self.seekable else None

    def peek(self, size: int) -> bytes:
        """The first bytes, which stay unread. On a pipe, only before anything else is read."""
        start = self.read_at(0, size)
        self._unread = b"" if self.seekable else start + self._unread
        return start

    def read_at(self, offset: int, size: int) -> bytes:
        """Read up to `size` bytes. A pipe ignores `offset`, so it must be read in order."""
        with accessing(f"read {self.name}"):
            if self.seekable:
                return os.pread(self.file.fileno(), size, offset)
            pieces, self._unread = [self._unread[:size]], self._unread[size:]
            size -= len(pieces[0])
            # One read at a time: a buffered one could sit on a signal while the pipe is stalled.
            while size and (piece := os.read(self.file.fileno(), min(size, _PIPE_READ))):
                pieces.append(piece)
                size -= len(piece)
            if self._kept is not None:
                self._kept += pieces
            return b"".join(pieces)

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """Meanwhile, a pipe that is read from its start can still be spooled whole."""
        self._kept = []
        try:
            yield
        finally:
            self._kept = None

    def spool(self) -> None:
        """Copy a pipe to a file with no name, which cannot be left behind."""
        if self.seekable:
            return
        import tempfile

        self._unread, self._kept = b"".join([*(self._kept or ()), self._unread]), None
        with using_temporary_folder():
            spool = self._cleanup.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            while data := self.read_at(0, 1 << 20):
                write_all(spool.fileno(), data)
        spool.seek(0)
        self.file, self.seekable, self._status = spool, True, os.fstat(spool.fileno())

    def check_unchanged(self) -> None:
        now = os.fstat(self.file.fileno())
        if self.seekable and (now.st_size, now.st_mtime_ns) != (
            self.size,
            self._status.st_mtime_ns,
        ):
            raise FileAccessError(
                f"{self.name} changed while it was being read.\nRun again when it is complete."
            )


def write_all(descriptor: int, data: bytes | memoryview) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


@contextmanager
def open_input(path: str) -> Iterator[RawInput]:
    with ExitStack() as cleanup:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise UsageError("- means standard input, but nothing is piped in.")
            yield RawInput("standard input", sys.stdin.buffer, cleanup)
            return
        yield RawInput(path, cleanup.enter_context(open_file(path)), cleanup)


def open_file(path: str) -> IO[bytes]:
    with accessing(f"read {path}"):
        try:
            return open(path, "rb")
        except (FileNotFoundError, NotADirectoryError):
            raise MissingInputError(f"{path}: no such file.") from None
        except IsADirectoryError:
            raise MissingInputError(f"{path} is a folder.\nName the files in it.") from None
