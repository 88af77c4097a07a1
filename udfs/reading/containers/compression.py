"""A file as a stream of chunks, whatever its compression."""

import bz2
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from io import BufferedReader
from itertools import chain
from typing import Any

import zstandard
from isal import isal_zlib

CHUNK, SNIFF = 1 << 20, 1 << 12
_ZSTD_FEED, _GZIP_FEED = 256, 1 << 15
"""Few enough bytes that even the densest data cannot blow them up past some tens of megabytes."""
_DAMAGED: tuple[Any, ...] = (
    EOFError,
    OSError,
    zlib.error,
    isal_zlib.IsalError,
    lzma.LZMAError,
    zstandard.ZstdError,
    zipfile.BadZipFile,
)


class CutOffError(Exception):
    """The rest of a compressed file cannot be read."""


def _unpack_frames(
    file: BufferedReader, feed: int, decompressor: Callable[[], Any], cut_off: str, padding: bytes = b""
) -> Iterator[bytes]:
    """Read files that were joined as one, `feed` bytes at a time. `cut_off` is the error if the last is not whole."""
    frame = None
    while data := file.read(feed):
        while data := data if frame else data.lstrip(padding):
            frame = frame or decompressor()
            text = frame.decompress(data)
            yield from (text[at : at + CHUNK] for at in range(0, len(text), CHUNK))
            data, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError(cut_off)


def decompressed(opened: BufferedReader) -> Iterator[bytes]:
    """Yield a file's content in chunks, and close it."""
    try:
        with opened as file:
            magic = file.peek(10)[:10]
            if magic.startswith(b"\x1f\x8b"):
                gzip = partial(isal_zlib.decompressobj, 16 + zlib.MAX_WBITS)
                yield from _unpack_frames(file, _GZIP_FEED, gzip, "it ends before its end marker", padding=b"\0")
            elif magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
                zstd = zstandard.ZstdDecompressor().decompressobj
                yield from _unpack_frames(file, _ZSTD_FEED, zstd, "the last frame is not whole")
            else:
                is_bzip2 = magic.startswith(b"BZh") and magic[4:] == b"1AY&SY"
                stream = bz2.open(file) if is_bzip2 else lzma.open(file) if magic.startswith(b"\xfd7zXZ") else file  # noqa: SIM115
                yield from iter(lambda: stream.read1(CHUNK), b"")
    except _DAMAGED as error:
        if getattr(error, "errno", None):
            raise
        raise CutOffError(f"the rest of the file is cut off or damaged ({error})") from None


def peek(chunks: Iterator[bytes], size: int = SNIFF) -> tuple[bytes, Iterator[bytes]]:
    """Return the start of a stream, and the whole stream."""

    def failing(error: CutOffError) -> Iterator[bytes]:
        yield from taken
        raise error

    taken: list[bytes] = []
    try:
        while sum(map(len, taken)) < size and (chunk := next(chunks, None)) is not None:
            taken.append(chunk)
    except CutOffError as error:
        return b"".join(taken)[:size], failing(error)
    return b"".join(chunk[:size] for chunk in taken)[:size], chain(taken, chunks)
