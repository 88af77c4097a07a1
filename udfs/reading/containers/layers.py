"""Compression inside compression, and the limit on what a file unpacks to."""

import io
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any, cast

import numpy as np

from udfs.reading.containers.compression import CutOffError, decompressed, peek

MOST_LAYERS = 4
MOST_RATIO, ALWAYS_ALLOWED = 500, 256 << 20
"""Logs shrink some tens of times. With gzip, not even one record that is repeated for ever reaches this ratio."""
MOST_LINES_PER_BYTE, LINES_ALWAYS_ALLOWED = 4, 2_000_000
"""A record takes some bytes however well it is packed. Each line that is none takes microseconds to reject."""
PAST_LIMIT = "past the limit of"
_MAGIC_BYTES = 10


class LimitError(CutOffError):
    """The rest of a file is not read, although it may be whole."""

    def __init__(self, limit: str) -> None:
        super().__init__(f"it is {PAST_LIMIT} {limit}")


def allowance_for(size: int) -> int:
    """Return the bytes that a file of this size on disk may unpack to, with all that is inside it."""
    return max(MOST_RATIO * size, ALWAYS_ALLOWED)


def lines_allowed_for(size: int) -> int:
    """Return the lines that a file of this size on disk may unpack to."""
    return max(MOST_LINES_PER_BYTE * size, LINES_ALWAYS_ALLOWED)


def too_much_unpacked() -> LimitError:
    return LimitError(f"what a file may unpack to ({MOST_RATIO} times its size, or {ALWAYS_ALLOWED >> 20} MiB)")


def is_compressed(start: bytes) -> bool:
    """Tell from a file's first bytes whether `decompressed` would change it."""
    magic = start[:_MAGIC_BYTES]
    return peek(decompressed(io.BufferedReader(cast(Any, io.BytesIO(magic)))))[0] != magic


class _Stream(io.RawIOBase):
    """Chunks as a file. If they are cut off, it ends there, so that a buffer on top of it loses nothing."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")
        self.cut_off: CutOffError | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            while len(self._rest) < _MAGIC_BYTES and (chunk := next(self._chunks, None)) is not None:
                self._rest = memoryview(bytes(self._rest) + chunk)
        except CutOffError as error:
            self.cut_off = error
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def _next_layer(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """If the outer layer is cut off, so is this one, and the outer one knows why."""
    stream = _Stream(chunks)
    try:
        yield from decompressed(io.BufferedReader(stream))
    except CutOffError as error:
        raise stream.cut_off or error from None
    if stream.cut_off:
        raise stream.cut_off


def _up_to(allowance: int, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk[:allowance]
        if (allowance := allowance - len(chunk)) < 0:
            raise too_much_unpacked()


def up_to_lines(allowed: int, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        data = np.frombuffer(chunk, np.uint8)
        line_ends = data == ord("\n" if b"\n" in chunk else "\r")
        if (lines := int(np.count_nonzero(line_ends))) > allowed:
            yield chunk[: np.flatnonzero(line_ends)[allowed - 1] + 1] if allowed else b""
            limit = f"{MOST_LINES_PER_BYTE} for each of its bytes, or {LINES_ALWAYS_ALLOWED:,}"
            raise LimitError(f"the lines that a file may unpack to ({limit})")
        allowed -= lines
        yield chunk


def unpacked(file: io.BufferedReader, allowance: int) -> Generator[bytes, None, None]:
    """Yield what is under all of a file's compression, and close it. No layer may hold over `allowance` bytes."""
    with closing(cast(Any, decompressed(file))) as chunks:
        for _ in range(MOST_LAYERS):
            start, chunks = peek(_up_to(allowance, chunks), _MAGIC_BYTES)
            if not is_compressed(start):
                yield from chunks
                return
            chunks = _next_layer(chunks)
    raise LimitError(f"{MOST_LAYERS} layers of compression")
