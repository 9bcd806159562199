"""Opens a ROOT file or an address with uproot, and explains what uproot raises."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import uproot

from arcane_cli.errors import (
    ArcaneError,
    FileAccessError,
    InputError,
    MissingInputError,
    UsageError,
)
from arcane_cli.formats.inputs import RawInput

COPY_AGAIN = "Nothing in it can be trusted; copy or write the file again."
_PLUG_INS = {
    "root": "fsspec-xrootd and xrootd",
    "http": "aiohttp and requests",
    "https": "aiohttp and requests",
    "s3": "s3fs",
}


class _OffsetReader:
    """A file object with a position of its own, so that forked workers do not disturb it."""

    def __init__(self, raw: RawInput) -> None:
        self._raw, self._position = raw, 0

    def seek(self, position: int) -> None:
        self._position = int(position)

    def read(self, size: int) -> bytes:
        # A damaged file can ask for any offset and any size.
        size = min(int(size), (self._raw.size or 0) - self._position)
        return self._raw.read_at(self._position, size) if size > 0 <= self._position else b""


class RootInput:
    """Where a ROOT file is. It can be opened more than once."""

    def __init__(self, origin: RawInput | str) -> None:
        self._origin = origin
        self.is_address = isinstance(origin, str)
        self.name = origin if isinstance(origin, str) else origin.name

    def open(self, **options: Any) -> Any:
        """The top directory. There are no caches, since they would grow with the file."""
        options |= {"object_cache": None, "array_cache": None}
        if isinstance(self._origin, str):
            _require_plug_ins(self._origin)
        with self.reading("its header"):
            if isinstance(self._origin, str):
                file = uproot.ReadOnlyFile(self._origin, **options)
                size = file.source.num_bytes
            else:
                file = uproot.ReadOnlyFile(
                    _OffsetReader(self._origin), use_threads=False, **options
                )
                size = self._origin.size
            if size is not None and size < file.fEND:
                raise InputError(
                    f"{self.name} is cut short: it has {size:,} of its {file.fEND:,} bytes.\n"
                    "Copy or write it again. --allow-truncated cannot help, since ROOT keeps its "
                    "index at the end."
                )
            return file.root_directory

    def check_unchanged(self) -> None:
        if not isinstance(self._origin, str):
            self._origin.check_unchanged()

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Damage makes uproot and the codecs raise almost anything, so this catches it all."""
        try:
            yield
        except (ArcaneError, MemoryError):
            raise
        except Exception as error:
            raise self._explained(what, error) from error

    def _explained(self, what: str, error: Exception) -> ArcaneError:
        cause = next(iter(str(error).strip().splitlines()), type(error).__name__)[:200]
        if self.is_address and isinstance(error, FileNotFoundError):
            return MissingInputError(f"{self.name}: no such file.")
        if self.is_address and cause.startswith("not a ROOT file"):
            return InputError(
                f"{self.name} is not a ROOT file, and only those are read from addresses.\n"
                "Copy it here first, or pipe it in."
            )
        if self.is_address and _is_transfer_failure(error):
            return FileAccessError(
                f"cannot read {self.name}: {cause}.\nCheck the address and your access, and retry."
            )
        if isinstance(error, ImportError | NotImplementedError):
            return InputError(
                f"{self.name}: uproot cannot read {what} ({cause}).\n"
                "If the file is not damaged, write it again without that feature."
            )
        return InputError(f"{self.name} is damaged: cannot read {what} ({cause}).\n{COPY_AGAIN}")


def _is_transfer_failure(error: Exception) -> bool:
    # uproot reports a read beyond the end of the file as an OSError too.
    if isinstance(error, OSError):
        return not str(error).startswith("expected Chunk")
    return type(error).__module__.split(".")[0] in ("aiohttp", "asyncio", "botocore", "fsspec")


def _require_plug_ins(address: str) -> None:
    import fsspec

    for protocol in re.split("::", address.partition("://")[0]):
        try:
            fsspec.get_filesystem_class(protocol)
        except (ImportError, ValueError):
            packages = _PLUG_INS.get(protocol, "the package that provides it")
            raise UsageError(
                f"{address}: fsspec has no working plug-in for {protocol}:// addresses.\n"
                f"Install {packages}, or copy the file here first."
            ) from None
