"""Tables of fixed-width rows. Their columns are saved by name, so that a new column needs no migration."""

from typing import Any

import numpy as np

_NO_SLOTS, _LEAST_SPARE = np.zeros(0, np.intp), 64


def row_type(*columns: tuple[Any, ...]) -> np.dtype:
    """Return the type of a row with these columns, after those that every table has. Each starts at 0."""
    common = [
        ("key", "<u8"),  # The hash of what the row is about.
        ("last", "<u4"),  # The start of the last window that touched it, in seconds on its detector's clock.
        ("activity", "<f4"),  # How many windows touched it, each decayed by its age.
    ]
    padding = -np.dtype(list(columns)).itemsize % 8
    return np.dtype([*common, *columns, *([("padding", "u1", (padding,))] if padding else [])])


def with_columns(saved: np.ndarray, wanted: np.dtype) -> np.ndarray:
    """Return the records with the wanted columns. One that they lack is 0."""
    records = np.zeros(saved.shape, wanted)
    for name in set(saved.dtype.names or ()) & set(wanted.names or ()) - {"padding"}:
        records[name] = saved[name]
    return records


class Rows:
    """One version of a table, which acts as an immutable value and yet is not copied for each change.

    A row is a few 64-bit words, and its position is its slot.

    A write changes the buffer in place and hands it to the new version. The old version keeps the rows that were
    overwritten, and rebuilds its own buffer from them if it is ever read again. Versions of one table must therefore
    be used from one thread.
    """

    def __init__(
        self, row_type: np.dtype, capacity: int, buffer: np.ndarray, count: int, version: int = 0, hand: int = 0
    ) -> None:
        self.row_type, self.capacity = row_type, capacity
        self._buffer, self._words = buffer, buffer[:count]
        self.count = count
        self.version = version
        """How many writes led to it."""
        self.hand = hand
        """The slot at which the next search for rows to evict starts."""
        self.written = _NO_SLOTS
        """The slots in which it differs from the version before."""
        self.index: np.ndarray | None = None
        """The method's hash index of the keys. It is not saved."""
        self._undo: tuple[Rows, np.ndarray] | None = None
        self._writes_since_copy = 0

    @classmethod
    def empty(cls, row_type: np.dtype, capacity: int) -> "Rows":
        return cls(row_type, capacity, np.zeros((0, row_type.itemsize // 8), np.uint64), 0)

    def like(self, other: "Rows") -> "Rows":
        """Return the same rows with another table's columns and capacity."""
        words = with_columns(self.records, other.row_type).view(np.uint64).reshape(-1, other.words.shape[1])
        return Rows(other.row_type, max(other.capacity, self.count), words, self.count, self.version, self.hand)

    @property
    def records(self) -> np.ndarray:
        """The same memory as `words`, with named columns."""
        return np.frombuffer(self.words, self.row_type)

    @property
    def words(self) -> np.ndarray:
        """uint64[count, width]. It is valid until the next write."""
        if self._undo:
            steps, newest = [], self
            while newest._undo:
                newest, overwritten = newest._undo
                steps.append((newest.written, overwritten))
            self._buffer, self._undo = newest._buffer.copy(), None
            for slots, overwritten in reversed(steps):
                self._buffer[slots] = overwritten
            self._words = self._buffer[: self.count]
        return self._words

    def buffer_for(self, rows: int) -> np.ndarray:
        """Return the buffer in which to write that many rows. It starts with `words`, and `after_write` must follow."""
        words, needed = self.words, min(self.count + rows, self.capacity)
        # An occasional copy ends the chain of undo records, so a caller who keeps an old version keeps little else.
        if needed <= len(self._buffer) and self._writes_since_copy <= 4 * needed:
            return self._buffer
        buffer = np.zeros((min(needed + max(needed // 4, _LEAST_SPARE), self.capacity), words.shape[1]), np.uint64)
        buffer[: self.count] = words
        return buffer

    def after_write(
        self, buffer: np.ndarray, slots: np.ndarray, overwritten: np.ndarray, count: int, hand: int
    ) -> "Rows":
        """Return the next version, in which these slots of the buffer have been written."""
        after = Rows(self.row_type, self.capacity, buffer, count, self.version + 1, hand)
        after.written = slots
        if buffer is self._buffer:
            after._writes_since_copy = self._writes_since_copy + len(slots)
            self._undo = after, overwritten
        return after
