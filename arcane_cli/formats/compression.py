"""The codecs, as streams of bounded pieces."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_XZ_MEMORY_LIMIT = 160 << 20


class StreamCut(Exception):
    """The compressed data stop early; what came before is sound."""


class StreamDamaged(Exception):
    """The compressed data are wrong; what came before may be wrong too."""


@dataclass(frozen=True)
class Codec:
    name: str
    magics: tuple[bytes, ...]
    suffixes: tuple[str, ...]
    module: str
    make_decompressor: Callable[[Any], Any]
    make_compressor: Callable[[Any], Any]
    # The most to compress in one call, during which no signal is heeded.
    piece: int = 1 << 24

    def compressor(self) -> Any:
        return self.make_compressor(importlib.import_module(self.module))

    def decompress(self, pieces: Iterator[bytes], size: int) -> Iterator[bytes]:
        """Decompress every member.

        The libraries' own file classes would stop silently at a damaged second member.
        """
        module = importlib.import_module(self.module)
        data = b""
        while True:
            data = data.lstrip(b"\0")
            while len(data) < 8 and (piece := next(pieces, b"")):
                data = (data + piece).lstrip(b"\0")
            if not data:
                return
            if not data.startswith(self.magics):
                raise StreamCut(f"the {self.name} data are followed by something else")
            member = self.make_decompressor(module)
            while not member.eof:
                try:
                    text = member.decompress(data, max_length=size)
                except Exception as error:  # each library has a class of its own
                    raise StreamDamaged(f"the {self.name} data are damaged ({error})") from None
                data = b""
                if text:
                    yield text
                elif not member.eof and member.needs_input and not (data := next(pieces, b"")):
                    raise StreamCut(f"the {self.name} data end early")
            data = member.unused_data or b""


class _Lz4Compressor:
    def __init__(self, frame: Any) -> None:
        self._compressor = frame.LZ4FrameCompressor(content_checksum=True)
        self._start: bytes = self._compressor.begin()

    def compress(self, data: bytes) -> bytes:
        start, self._start = self._start, b""
        return start + bytes(self._compressor.compress(data))

    def flush(self) -> bytes:
        return self._start + bytes(self._compressor.flush())


# zstd files may open with a skippable frame.
_ZSTD_MAGICS = (b"\x28\xb5\x2f\xfd", *(bytes([0x50 + i]) + b"\x2a\x4d\x18" for i in range(16)))

CODECS = (
    Codec(
        "gzip",
        (b"\x1f\x8b",),
        (".gz", ".gzip"),
        "isal.igzip",
        lambda igzip: igzip.igzip_lib.IgzipDecompressor(flag=igzip.igzip_lib.DECOMP_GZIP),
        lambda igzip: igzip.isal_zlib.compressobj(2, wbits=31),
    ),
    Codec(
        "bzip2",
        (b"BZh",),
        (".bz2",),
        "bz2",
        lambda bz2: bz2.BZ2Decompressor(),
        lambda bz2: bz2.BZ2Compressor(),
        piece=1 << 16,
    ),
    Codec(
        "xz",
        (b"\xfd7zXZ\0",),
        (".xz",),
        "lzma",
        lambda lzma: lzma.LZMADecompressor(memlimit=_XZ_MEMORY_LIMIT),
        lambda lzma: lzma.LZMACompressor(preset=3),
        piece=1 << 16,
    ),
    Codec(
        "zstd",
        _ZSTD_MAGICS,
        (".zst", ".zstd"),
        _ZSTD,
        lambda zstd: zstd.ZstdDecompressor(),
        lambda zstd: zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1}),
    ),
    Codec(
        "lz4",
        (b"\x04\x22\x4d\x18",),
        (".lz4",),
        "lz4.frame",
        lambda frame: frame.LZ4FrameDecompressor(),
        _Lz4Compressor,
    ),
)


def codec_for_content(start: bytes) -> Codec | None:
    return next((codec for codec in CODECS if start.startswith(codec.magics)), None)


def codec_for_name(name: str) -> Codec | None:
    return next((codec for codec in CODECS if name.lower().endswith(codec.suffixes)), None)
