"""The compression of an output: the input's algorithm, with quicker encoders for two of them."""

from __future__ import annotations

import lzma
from typing import Any

import uproot
from isal import isal_zlib


class _QuickZlib(uproot.ZLIB):  # type: ignore[misc]
    """ISA-L writes the same format, about as small as zlib's low levels and much faster."""

    # uproot would look the algorithm up by exact class.
    code_pair = property(lambda self: (uproot.const.kZLIB, self.level))

    def compress(self, data: bytes) -> bytes:
        return isal_zlib.compress(data, 2)


class _FittedLzma(uproot.LZMA):  # type: ignore[misc]
    """Level 9 would set up a dictionary of 64 MiB for every basket, however small."""

    code_pair = property(lambda self: (uproot.const.kLZMA, self.level))

    def compress(self, data: bytes) -> bytes:
        window = max(len(data), 4096)
        chain = [{"id": lzma.FILTER_LZMA2, "preset": self.level, "dict_size": window}]
        return lzma.compress(data, check=lzma.CHECK_CRC32, filters=chain)


def default_compression() -> Any:
    return _QuickZlib(1)


def compression_like(file: Any) -> Any:
    # The header holds 100 × algorithm + level. Algorithm 0 is ROOT's default, zlib.
    algorithm, level = divmod(file.fCompress, 100)
    level = min(level, 9)
    if level <= 0:
        return None
    if algorithm == uproot.const.kLZMA:
        return _FittedLzma(level)
    if algorithm in (uproot.const.kLZ4, uproot.const.kZSTD):
        return uproot.compression.Compression.from_code_pair(algorithm, level)
    return _QuickZlib(level) if level <= 3 else uproot.ZLIB(level)
