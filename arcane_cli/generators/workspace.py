"""The work folder. A result is named for all that went into it, and never changes once there."""

from __future__ import annotations

import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import accessing
from arcane_cli.formats.inputs import using_temporary_folder
from arcane_cli.generators.programs import Log
from arcane_cli.runtime.stopping import putting_off_stops


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A generator writes where it runs, so each run has a folder of its own."""
    with using_temporary_folder():
        folder = tempfile.mkdtemp(prefix="arcane-generator-")
    try:
        yield Path(folder)
    finally:
        _remove(folder)


def _remove(folder: str | Path) -> None:
    """This can take seconds, and a stop in those would leave the rest on the node."""
    with putting_off_stops():
        shutil.rmtree(folder, ignore_errors=True)


def digest_of(inputs: Iterable[bytes]) -> str:
    parts = (hashlib.sha256(part).digest() for part in inputs)
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


@dataclass(frozen=True)
class Workspace:
    folder: Path
    say: Callable[[str], None]

    def result(
        self, kind: str, inputs: Iterable[bytes], make: Callable[[Path, Log], Iterable[Path]]
    ) -> Path:
        """The folder with what `make` leaves in a scratch folder. Of several jobs, one makes it."""
        done = self.folder / f"{kind}-{digest_of(inputs)}"
        if done.is_dir():
            return done
        with self._locked(done.name), scratch_folder() as scratch:
            if not done.is_dir():
                self._publish(make(scratch, self.new_log(done.name)), scratch, done)
        return done

    def new_log(self, name: str) -> Log:
        """In the temporary folder if the work folder is read-only."""
        try:
            (self.folder / "logs").mkdir(parents=True, exist_ok=True)
            handle, path = tempfile.mkstemp(".log", f"{name}-", self.folder / "logs")
        except OSError:
            with using_temporary_folder():
                handle, path = tempfile.mkstemp(".log", f"arcane-{name}-")
        os.fchmod(handle, 0o644)
        os.close(handle)
        return Log(Path(path))

    @contextmanager
    def _locked(self, name: str) -> Iterator[None]:
        with accessing(f"write in {self.folder}", "Give --work a folder that you can write."):
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = (self.folder / f".{name}.lock").open("a")
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.say(f"Waiting for another job that is preparing {self.folder / name}.")
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _publish(self, paths: Iterable[Path], scratch: Path, done: Path) -> None:
        partial = done.with_name(f".{done.name}.{os.urandom(4).hex()}.part")
        try:
            with accessing(f"write in {self.folder}", "Check the space there, and run again."):
                for path in paths:
                    copy = partial / path.relative_to(scratch)
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    if path.is_dir():
                        shutil.copytree(path, copy, symlinks=True)
                    else:
                        shutil.copy(path, copy)
                # Where locks do not reach across machines, another job may have been faster.
                if not done.is_dir():
                    partial.rename(done)
        finally:
            _remove(partial)
