"""The NULs at the start of a log that was truncated under a writer which does not append, but keeps its own offset."""

import os
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader
from pathlib import Path

from udfs.reading.containers.compression import CHUNK

HOLE = bytes(4)
"""Text in UTF-16 or UTF-32 begins with fewer."""


def open_past_hole(path: Path) -> BufferedReader:
    """A hole is as long as all that the writer has ever written, so the file system is asked where it ends."""
    file = path.open("rb")
    if file.peek(len(HOLE)).startswith(HOLE):
        start = os.fstat(file.fileno()).st_size
        with suppress(OSError):  # There is nothing but the hole.
            start = file.seek(0, os.SEEK_DATA)
        file.seek(start)
        text = next(without_hole(iter(lambda: file.read(CHUNK), b"")), b"")
        file.seek(-len(text), os.SEEK_CUR)
    return file


def without_hole(chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        if chunk != bytes(len(chunk)):
            yield chunk.lstrip(b"\0")
            yield from chunks
