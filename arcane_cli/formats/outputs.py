"""Outputs that appear under their name only when complete, and never replace an input."""

from __future__ import annotations

import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from arcane_cli.errors import FileAccessError, UsageError, accessing
from arcane_cli.formats.compression import codec_for_name
from arcane_cli.formats.inputs import is_address, using_temporary_folder, write_all

_STDIN, _STDOUT = 0, 1


def check_target(target: str, inputs: Iterable[str] = ()) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    if is_address(target):
        raise UsageError(f"{target}: outputs are local files.\nWrite one, then copy it there.")
    if target != "-":
        if os.path.isdir(target) or not os.path.basename(target):
            raise UsageError(f"the output {target!r} is a folder.\nName a file.")
        if not is_stream(target) and not (folder := Path(target).resolve().parent).is_dir():
            raise FileAccessError(f"cannot write {target}: there is no folder {folder}.")
    if (written := _identity(target, _STDOUT)) is None:
        return
    for path in inputs:
        if _identity(path.removeprefix("file://"), _STDIN) == written:
            raise UsageError(f"the output {target} is the input {path}.\nGive it another name.")


def _identity(path: str, standard: int) -> tuple[int, int] | None:
    try:
        status = os.stat(standard if path == "-" else path)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def is_stream(target: str) -> bool:
    if target == "-" or target.startswith(("/dev/stdout", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(target) and not os.path.isfile(target)


def _writing(target: str) -> AbstractContextManager[None]:
    return accessing(
        f"write {'standard output' if target == '-' else target}",
        "Check the space and the permissions there, and run again.",
    )


def partial_files(folder: Path, names: Iterable[str]) -> list[Path]:
    """What processes that were killed outright may have left of these outputs."""
    stems = {name[:100] for name in names}
    return [p for p in folder.glob(".*.part") if p.name[1 : -len(".12345678.part")] in stems]


@contextmanager
def output_path(target: str) -> Iterator[Path]:
    """A path to write, for libraries that need one; its content becomes `target` at the end."""
    if is_stream(target):
        with using_temporary_folder(), tempfile.TemporaryDirectory() as folder:
            yield (path := Path(folder, "output"))
            with output_stream(target, compress=False) as write, path.open("rb") as file:
                while data := file.read(1 << 20):
                    write(data)
        return
    final = Path(target).resolve()
    partial = final.with_name(f".{final.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with _writing(target):
            partial.touch(exist_ok=False)
            yield partial
            # Network file systems may report a full disk no earlier than this.
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            if final.exists():
                shutil.copymode(final, partial)
            partial.replace(final)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def _descriptor(target: str) -> Iterator[int]:
    if target == "-":
        yield _STDOUT
    elif is_stream(target):
        with _writing(target), open(target, "ab", buffering=0) as file:
            yield file.fileno()
    else:
        with output_path(target) as path, path.open("wb", buffering=0) as file:
            yield file.fileno()


@contextmanager
def output_stream(
    target: str, compress: bool = True
) -> Iterator[Callable[[bytes | memoryview], None]]:
    """A function that writes bytes, compressed as the name asks."""
    codec = codec_for_name(target) if compress else None
    with _descriptor(target) as descriptor:

        def write_raw(data: bytes | memoryview) -> None:
            with _writing(target):
                write_all(descriptor, data)

        if codec is None:
            yield write_raw
            return
        compressor = codec.compressor()

        def write(data: bytes | memoryview) -> None:
            view = memoryview(data)
            for start in range(0, len(view), codec.piece):
                write_raw(compressor.compress(view[start : start + codec.piece]))

        yield write
        write_raw(compressor.flush())
