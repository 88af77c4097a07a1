"""A file as a stream of chunks, whatever its compression."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from io import BufferedReader
from itertools import chain

import zstandard

CHUNK, SNIFF = 1 << 20, 1 << 12
_ZSTD_FEED = 256
"""Few enough bytes that even the densest frame cannot blow them up past some megabytes."""


class CutOffError(Exception):
    """The rest of a compressed file cannot be read."""


def _unzstd(file: BufferedReader) -> Iterator[bytes]:
    frame = None
    while data := file.read(_ZSTD_FEED):
        while data:
            frame = frame or zstandard.ZstdDecompressor().decompressobj()
            text = frame.decompress(data)
            yield from (text[at : at + CHUNK] for at in range(0, len(text), CHUNK))
            data, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError("the last frame is not whole")


def decompressed(opened: BufferedReader) -> Iterator[bytes]:
    """Yield a file's content in chunks, and close it."""
    try:
        with opened as file:
            magic = file.peek(10)[:10]
            stream: BufferedReader | gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile = file
            if magic.startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=file)
            elif magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
                stream = bz2.BZ2File(file)
            elif magic.startswith(b"\xfd7zXZ"):
                stream = lzma.LZMAFile(file)  # noqa: SIM115
            is_zstd = magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18"
            yield from _unzstd(file) if is_zstd else iter(lambda: stream.read1(CHUNK), b"")
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError, zipfile.BadZipFile) as error:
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
