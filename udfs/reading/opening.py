"""A file as a stream of UTF-8 lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections.abc import Iterator
from io import BufferedReader
from itertools import chain
from pathlib import Path

import zstandard

from state.errors import UserError
from udfs.reading.spread_json import is_spread, one_record_a_line

_CHUNK, _SNIFF = 1 << 20, 1 << 12
_ZSTD_FEED = 256
"""Few enough bytes that even the densest frame cannot blow them up past some megabytes."""
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook: save it as CSV",
    b"\x0c\xa5\x01\x00": "an nfcapd file: export it with nfdump -o csv",
    **dict.fromkeys(
        [b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n"],
        "a packet capture: make flows of it first, with Zeek for one",
    ),
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class CutOffError(Exception):
    """The rest of a compressed file cannot be read."""


class UnknownFormatError(UserError):
    """A file holds no flows that can be recognised. In a folder, it is passed over with a note."""


def _unzstd(file: BufferedReader) -> Iterator[bytes]:
    frame = None
    while data := file.read(_ZSTD_FEED):
        while data:
            frame = frame or zstandard.ZstdDecompressor().decompressobj()
            text = frame.decompress(data)
            yield from (text[at : at + _CHUNK] for at in range(0, len(text), _CHUNK))
            data, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError("the last frame is not whole")


def _decompressed(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        magic = file.peek(10)[:10]
        stream: BufferedReader | gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile = file
        if magic.startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=file)
        elif magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
            stream = bz2.BZ2File(file)
        elif magic.startswith(b"\xfd7zXZ"):
            stream = lzma.LZMAFile(file)  # noqa: SIM115
        is_zstd = magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18"
        try:
            yield from _unzstd(file) if is_zstd else iter(lambda: stream.read1(_CHUNK), b"")
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
            if getattr(error, "errno", None):
                raise
            raise CutOffError(f"the rest of the file is cut off or damaged ({error})") from None


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return the start of a stream, and the whole stream."""

    def failing(error: CutOffError) -> Iterator[bytes]:
        yield from taken
        raise error

    taken: list[bytes] = []
    try:
        while sum(map(len, taken)) < _SNIFF and (chunk := next(chunks, None)) is not None:
            taken.append(chunk)
    except CutOffError as error:
        return b"".join(taken)[:_SNIFF], failing(error)
    return b"".join(chunk[:_SNIFF] for chunk in taken)[:_SNIFF], chain(taken, chunks)


def _wide_encoding(start: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _text(path: Path) -> tuple[Iterator[bytes], bool]:
    """Return the file's text, and whether decompressing is all that was done to it."""
    start, chunks = _peek(_decompressed(path))
    raw = start
    if start[:4] in _NOT_TEXT:
        raise UnknownFormatError(f"{path} is {_NOT_TEXT[start[:4]]}")
    if encoding := _wide_encoding(start):
        start, chunks = _peek(text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    if start.startswith(codecs.BOM_UTF8):
        start, chunks = _peek(_without_first(chunks, len(codecs.BOM_UTF8)))
    if b"\r" in start[:-1] and b"\n" not in start:
        start, chunks = _peek(chunk.replace(b"\r", b"\n") for chunk in chunks)
    return (one_record_a_line(chunks), False) if is_spread(start) else (chunks, start == raw)


def _without_first(chunks: Iterator[bytes], count: int) -> Iterator[bytes]:
    for chunk in chunks:
        if len(chunk) > count:
            yield chunk[count:]
        count = max(count - len(chunk), 0)


def read_chunks(path: Path, skip: int = 0) -> Iterator[bytes]:
    """Yield the file's text in chunks of any size, without its first `skip` bytes."""
    try:
        chunks, unchanged = _text(path)
        if skip and unchanged:
            start, chunks = _peek(chunks)
            with path.open("rb") as file:
                if file.read(len(start)) == start:
                    file.seek(skip)
                    yield from iter(lambda: file.read(_CHUNK), b"")
                    return
        yield from _without_first(chunks, skip)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror or error}") from None
