"""How far each followed file has been read, and the saved form of that."""

from dataclasses import dataclass
from typing import NamedTuple, NotRequired, TypedDict

from state.records import RecordSchema


class FileStart(NamedTuple):
    """What shows that a file on disk has been truncated. It is saved as a list, in this order."""

    inode: int
    hole: int
    """The NULs before its first bytes."""
    length: int
    checksum: int
    """The CRC-32 of the first `length` bytes."""
    text_bytes: int
    """Its size without the hole, or 0 if the size of its text differs from that."""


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
    path: str = ""
    """Where it was first seen."""
    has_header: bool = False
    """Whether `column_names` are from a header, so that they may stand for the one that the log's next file lacks."""
    is_zeeks: bool = False
    """Whether that header is in Zeek's syntax."""
    start: FileStart | None = None
    """As at the last look, for as long as it is written under `path`."""
    is_truncated: bool = False
    """Whether it was emptied in place, so that only a copy can hold the rest."""


class SavedPosition(TypedDict):
    bytes: int
    line: int
    names: list[str] | None
    time: int
    damaged: bool
    seen: float
    path: NotRequired[str]
    header: NotRequired[bool]
    zeek: NotRequired[bool]
    start: NotRequired[list[int]]
    truncated: NotRequired[bool]


def _to_saved(position: FilePosition) -> SavedPosition:
    saved = SavedPosition(
        bytes=position.offset,
        line=position.next_line,
        names=position.column_names,
        time=position.event_time,
        damaged=position.is_damaged,
        seen=position.last_seen,
    )
    if position.path:
        saved["path"], saved["truncated"] = position.path, position.is_truncated
        saved["header"], saved["zeek"] = position.has_header, position.is_zeeks
    if position.start:
        saved["start"] = list(position.start)
    return saved


def _from_saved(saved: SavedPosition) -> FilePosition:
    return FilePosition(
        event_time=saved["time"],
        offset=saved["bytes"],
        next_line=saved["line"],
        column_names=saved["names"],
        is_damaged=saved["damaged"],
        last_seen=saved["seen"],
        path=saved.get("path", ""),
        has_header=saved.get("header", False),
        is_zeeks=saved.get("zeek", False),
        start=FileStart(*saved["start"]) if "start" in saved else None,
        is_truncated=saved.get("truncated", False),
    )


FILE_POSITIONS = RecordSchema("positions", _to_saved, _from_saved)
"""By a hash of the file's content up to its first record."""
