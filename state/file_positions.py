"""How far each followed file has been read, and the saved form of that."""

from dataclasses import dataclass
from typing import TypedDict

from state.records import RecordSchema


@dataclass
class FilePosition:
    event_time: int
    """How far its flows have come, in microseconds."""
    offset: int = 0
    """The bytes that have been read, counted after decompression."""
    next_line: int = 1
    column_names: list[str] | None = None
    """The header that holds at the offset, if the file is delimited text."""
    is_damaged: bool = False
    """Whether it has been reported as cut off or unreadable, which is done only once."""
    last_seen: float = 0.0
    """The start of the hour in which it last existed, in seconds of wall-clock time."""


class SavedPosition(TypedDict):
    bytes: int
    line: int
    names: list[str] | None
    time: int
    damaged: bool
    seen: float


def _to_saved(position: FilePosition) -> SavedPosition:
    return SavedPosition(
        bytes=position.offset,
        line=position.next_line,
        names=position.column_names,
        time=position.event_time,
        damaged=position.is_damaged,
        seen=position.last_seen,
    )


def _from_saved(saved: SavedPosition) -> FilePosition:
    return FilePosition(
        event_time=saved["time"],
        offset=saved["bytes"],
        next_line=saved["line"],
        column_names=saved["names"],
        is_damaged=saved["damaged"],
        last_seen=saved["seen"],
    )


FILE_POSITIONS = RecordSchema("positions", _to_saved, _from_saved)
"""By a hash of the file's content up to its first record."""
