"""Tarballs, as experiments keep their gridpacks."""

from __future__ import annotations

import lzma
import tarfile
import zlib
from contextlib import suppress
from pathlib import Path

from arcane_cli.errors import InputError, UsageError
from arcane_cli.formats.inputs import using_temporary_folder


def unpacked(tarball: Path, target: Path) -> Path:
    """The folder with its files. Entries that would lie or point outside it are left out."""
    if not hasattr(tarfile, "data_filter"):
        raise UsageError(f"this Python cannot unpack {tarball} safely.\nUnpack it with tar.")

    def inside(member: tarfile.TarInfo, path: str) -> tarfile.TarInfo | None:
        with suppress(tarfile.FilterError):
            return tarfile.data_filter(member, path)
        return None

    with using_temporary_folder():
        target.mkdir()
        try:
            with tarfile.open(tarball, "r|*") as archive:
                archive.extractall(target, filter=inside)
        except (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"{tarball} is neither a folder nor a whole tarball ({error}).\n"
                "Copy it again, or unpack it yourself and name the folder."
            ) from None
    entries = list(target.iterdir())
    return entries[0] if len(entries) == 1 and entries[0].is_dir() else target
