"""Noticing that a followed file was emptied in place, as by logrotate's copytruncate, and what that has cost."""

import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from state.errors import UserError
from state.file_positions import FilePosition, FileStart
from udfs.reading.containers.archives import Source
from udfs.reading.containers.blocks import MAX_LINE, Block, as_utf8, split_blocks
from udfs.reading.containers.compression import CutOffError, peek
from udfs.reading.containers.holes import open_past_hole
from udfs.reading.containers.opening import read_chunks
from udfs.reading.rejects import MALFORMED, Reject

_START_BYTES = 1 << 14
"""Enough to reach past any header, to records that differ from one file to the next."""
_SPLIT = "a part of a line that was split when its file was truncated"


class Note(NamedTuple):
    text: str


def start_of(path: Source, length: int = _START_BYTES) -> FileStart | None:
    if isinstance(path, Path):
        with suppress(OSError), open_past_hole(path) as file:
            status, hole, data = os.fstat(file.fileno()), file.tell(), file.read(length)
            is_read_as_written = data[:64].isascii() and b"\0" not in data[:64]
            text_bytes = status.st_size - hole if is_read_as_written else 0
            return FileStart(status.st_ino, hole, len(data), zlib.crc32(data), text_bytes)
    return None


def _are_alike(then: FileStart, now: FileStart | None) -> bool:
    return bool(now and (now.hole, now.length, now.checksum) == (then.hole, then.length, then.checksum))


def starts_as_before(path: Source, then: FileStart | None) -> bool:
    return not then or _are_alike(then, start_of(path, then.length))


def was_truncated(path: Source, then: FileStart | None) -> bool:
    """Tell whether it is the same file with another start. Its size does not tell, since it may have grown again."""
    return bool(then and (now := start_of(path, then.length)) and now.inode == then.inode and not _are_alike(then, now))


def note_on_shrinking(position: FilePosition, now: FileStart | None) -> Iterator[Note]:
    """For a file that is still known by its first record."""
    if (then := position.start) and now and now.inode == then.inode and 0 < now.text_bytes < then.text_bytes:
        yield Note(
            f"{position.path} became shorter but starts as before, so it is taken for the same file: "
            f"its first {position.offset:,} bytes are not read again"
        )


def after_replacement(position: FilePosition, *, has_copy: bool) -> Iterator[Note | Reject]:
    """Call this at each look that finds the position's path gone or with other content, until its `start` is None.

    A loss is told only at the second look, since the first may have listed the folder before the copy was made.
    """
    assert position.start
    if not position.is_truncated and was_truncated(Path(position.path), position.start):
        position.is_truncated = True
        return
    unread, position.start = position.start.text_bytes - position.offset, None
    if position.is_truncated and not has_copy:
        what = f"was truncated after {position.next_line - 1:,} lines were read, and no copy of it is followed"
        if unread > 0:
            detail = f"the file {what}: at least {unread:,} bytes are lost"
            yield Reject(MALFORMED, detail, f"{position.path}:{position.next_line}", "")
        else:
            yield Note(f"{position.path} {what}: any lines that were written since the last look are lost")


def with_split_end(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """For the copy of a truncated file. An unfinished last line could pass for a record with a shorter last value."""
    last = b"\n"
    for chunk in chunks:
        yield chunk
        last = chunk[-1:] or last
    if last != b"\n":
        raise CutOffError(_SPLIT)


def ends_in_first_column(copies: Iterable[tuple[Source, int]], delimiter: str) -> bool:
    """Tell whether the line was split so early that its rest, in the next file, could pass for a record.

    Each copy comes with the offset up to which it has been read.
    """
    for copy, offset in copies:
        with suppress(UserError, CutOffError):
            end = b""
            for chunk in read_chunks(copy, max(offset - _START_BYTES, 0)):
                end = (end + chunk)[-_START_BYTES:]
            unfinished = end.rpartition(b"\n")[2]
            return bool(unfinished.strip()) and delimiter.encode() not in unfinished
    return False


def blocks_with_split_start(path: Source, size: int, *, growing: bool) -> Iterator[Block]:
    first_line = b"".join(peek(read_chunks(path), MAX_LINE)[0].partition(b"\n")[:2])
    yield Block(as_utf8(first_line.rstrip(b"\n")) + b"\n", str(path), 1, _SPLIT, len(first_line))
    yield from split_blocks(read_chunks(path, len(first_line)), str(path), size, 2, growing=growing)
