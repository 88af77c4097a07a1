"""The saved form of tables: a log of changed rows, so that a window writes little more than it touched.

A table is saved as up to SEGMENTS map entries. Each holds the rows of one write with their slot numbers, and the newest
copy of a slot counts. When the log grows too long, the segment with the most outdated rows is dropped, and its current
rows join the next write.
"""

import itertools
from collections.abc import Mapping
from typing import NotRequired, TypedDict

import numpy as np

from state.compression import compress, decompress
from state.framing import Arrays, pack, unpack
from state.tables import Rows

SEGMENTS = 128
"""A map entry's key is its segment's number, plus this times its log's."""
MOST_COPIES = 1.3
"""The rows in a log, as a multiple of its table's capacity. It bounds a sensor's saved state."""
_SPARE_ROWS = 1024
_NOWHERE = SEGMENTS
TableName = tuple[str, str]
"""The names of a memory and of its field."""


class SegmentHeader(TypedDict):
    """The rows follow it as 64-bit words, and then their slots as 32-bit integers."""

    write: int
    """The version of the table that the segment was written for."""
    rows: int
    count: int
    hand: int
    """The rows in the segment, the rows in the table, and where the table's next search for rows to evict starts."""
    compressed: NotRequired[bool]
    """Whether the rows and slots have been through `state.compression`."""


class _Journal:
    """Knows which segment holds the current copy of each row of one table."""

    def __init__(self, number: int, row_type: np.dtype) -> None:
        self.number, self.row_type, self._version = number, row_type, 0
        self._homes = np.full(0, _NOWHERE, np.uint8)
        self._saved = np.zeros(SEGMENTS, np.int64)
        self._current = np.zeros(SEGMENTS, np.int64)
        """The rows in each segment, and how many of them are not outdated."""
        self._unsaved: list[np.ndarray] = []
        """The slots that each version since the last record has written."""

    def _move(self, slots: np.ndarray, segment: int) -> None:
        """Note that the current copies of these rows are now in that segment."""
        if (missing := int(slots.max(initial=-1)) + 1 - len(self._homes)) > 0:
            self._homes = np.pad(self._homes, (0, missing + len(self._homes) // 4), constant_values=_NOWHERE)
        self._current -= np.bincount(self._homes[slots], minlength=SEGMENTS)[:SEGMENTS]
        self._homes[slots] = segment
        if segment != _NOWHERE:
            self._saved[segment] = self._current[segment] = len(slots)

    def removals(self) -> dict[int, bytes | None]:
        return dict.fromkeys((self.number * SEGMENTS + np.flatnonzero(self._saved)).tolist())

    def replay(self, entries: Mapping[int, bytes], empty: Rows) -> Rows:
        segments = {key % SEGMENTS: data for key, data in entries.items() if key // SEGMENTS == self.number}
        frames = sorted(((*unpack(data), at) for at, data in segments.items()), key=lambda frame: frame[0]["write"])
        if not frames:
            return empty
        newest, width = frames[-1][0], self.row_type.itemsize // 8
        words = np.zeros((newest["count"], width), np.uint64)
        for header, body, segment in frames:
            arrays = Arrays(memoryview(decompress(body)) if header.get("compressed") else body)
            rows, slots = arrays.take("<u8", header["rows"], width), arrays.take("<i4", header["rows"])
            words[slots] = rows
            self._move(slots, segment)
        self._version = newest["write"]
        return Rows(self.row_type, empty.capacity, words, newest["count"], newest["write"], newest["hand"])

    def _next_to_drop(self, most_rows: float) -> int | None:
        """Choose a segment to drop, if the log holds more than `most_rows` or has no free segment."""
        if self._saved.sum() > most_rows:
            return int(np.argmax((self._saved - self._current) / np.maximum(self._saved, 1)))
        return int(np.argmin(self._current)) if self._saved.all() else None

    def note(self, table: Rows) -> None:
        """Note which rows this version changed. If a version before it was left out, all rows count as changed."""
        if table.version != self._version:
            self._unsaved.append(table.written if table.version == self._version + 1 > 1 else np.arange(table.count))
            self._version = table.version

    def record(self, table: Rows) -> dict[int, bytes | None]:
        """Return the entries to put, and None for those to remove, so that the log holds the last version noted."""
        if not self._unsaved:
            return {}
        slots = self._unsaved[0]
        if len(self._unsaved) > 1:
            slots = np.flatnonzero(np.bincount(np.concatenate(self._unsaved)))
        self._unsaved, changes = [], dict[int, bytes | None]()
        self._move(slots, _NOWHERE)
        most_rows = min(2 * table.count + _SPARE_ROWS, MOST_COPIES * table.capacity)
        while (segment := self._next_to_drop(most_rows - len(slots))) is not None:
            if self._current[segment]:
                slots = np.concatenate([slots, np.flatnonzero(self._homes == segment)])
                self._homes[slots] = _NOWHERE
            self._saved[segment] = self._current[segment] = 0
            changes[self.number * SEGMENTS + segment] = None
        segment = int(np.argmin(self._saved))
        self._move(slots, segment)
        header = SegmentHeader(
            write=table.version, rows=len(slots), count=table.count, hand=table.hand, compressed=True
        )
        words = table.words.take(slots, axis=0).astype("<u8", copy=False)
        data = pack(header, compress(b"".join([words.data, slots.astype("<i4").data]), self.row_type.itemsize))
        return changes | {self.number * SEGMENTS + segment: data}


class Journals:
    """The logs of one sensor's tables, which share one map."""

    def __init__(self, entries: Mapping[int, bytes] | None = None) -> None:
        """`entries` are those of the map. They are kept until `note` is first called."""
        self._entries = entries or {}
        self._journals: dict[TableName, _Journal] = {}
        self._removals: dict[int, bytes | None] = {}

    def __len__(self) -> int:
        return len(self._journals)

    @property
    def numbers(self) -> dict[TableName, int]:
        return {name: journal.number for name, journal in self._journals.items()}

    def replay(self, memory: str, field: str, number: int, empty: Rows) -> Rows:
        """Rebuild a table from the log of that number."""
        journal = self._journals[memory, field] = _Journal(number, empty.row_type)
        return journal.replay(self._entries, empty)

    def note(self, tables: Mapping[TableName, Rows]) -> None:
        """Note a version of each table, even if it is not recorded itself. One with new columns starts a new log."""
        self._entries = {}
        for name, journal in list(self._journals.items()):
            if name not in tables or tables[name].row_type != journal.row_type:
                self._removals |= self._journals.pop(name).removals()
        for name, table in tables.items():
            if name not in self._journals:
                number = next(number for number in itertools.count() if number not in self.numbers.values())
                self._journals[name] = _Journal(number, table.row_type)
            self._journals[name].note(table)

    def record(self, tables: Mapping[TableName, Rows]) -> dict[int, bytes | None]:
        """Return the entries to put, and None for those to remove."""
        self.note(tables)
        changes, self._removals = self._removals, {}
        for name, table in tables.items():
            changes |= self._journals[name].record(table)
        return changes
