"""A file as a stream of UTF-8 bytes, whatever its compression and encoding."""

import codecs
import gzip
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from state.errors import UserError

_CHUNK = 1 << 20


class CutOffError(Exception):
    """The rest of a compressed file cannot be read."""


def _decompressed(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file, gzip.open(file) if file.peek(2)[:2] == b"\x1f\x8b" else file as stream:
        try:
            while chunk := stream.read1(_CHUNK):
                yield chunk
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise CutOffError(f"the rest of the file is cut off or damaged ({error})") from None


def _as_utf8(chunks: Iterator[bytes]) -> Iterable[bytes]:
    first = next(chunks, b"")
    return chain([first.removeprefix(codecs.BOM_UTF8)], chunks)


def _is_plain(path: Path) -> bool:
    """Tell whether the file's bytes are its text."""
    with path.open("rb") as file:
        start = file.read(64)
    return next(read_chunks(path), b"").startswith(start)


def read_chunks(path: Path, skip: int = 0) -> Iterator[bytes]:
    """Yield the file's text in chunks of any size, without its first `skip` bytes."""
    try:
        if skip and _is_plain(path):
            with path.open("rb") as file:
                file.seek(skip)
                yield from iter(lambda: file.read(_CHUNK), b"")
            return
        for chunk in _as_utf8(_decompressed(path)):
            if len(chunk) > skip:
                yield chunk[skip:]
            skip = max(skip - len(chunk), 0)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror or error}") from None
