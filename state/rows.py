"""A table of fixed-width rows that acts as an immutable value, and yet is not copied for each change."""

from collections.abc import Callable

import numpy as np

_NO_SLOTS = np.zeros(0, np.intp)
Exchange = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Takes a buffer, slots and rows. Puts the rows in the slots, and returns those that were there. The method passes a
kernel, which is several times faster than NumPy's indexing."""


class Rows:
    """One version of a table. A row is a few 64-bit words, and its position is its slot.

    `write` changes the buffer in place and hands it to the new version. The old version keeps the rows that were
    overwritten, and rebuilds its own buffer from them if it is ever read again. Versions of one table must therefore
    be used from one thread.
    """

    def __init__(self, buffer: np.ndarray, count: int, version: int = 0, hand: int = 0) -> None:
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
    def empty(cls, row_type: np.dtype) -> "Rows":
        return cls(np.zeros((0, row_type.itemsize // 8), np.uint64), 0)

    @property
    def words(self) -> np.ndarray:
        """uint64[count, width]. It is valid until the next `write`."""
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

    def write(self, slots: np.ndarray, words: np.ndarray, count: int, hand: int, exchange: Exchange) -> "Rows":
        """Return the next version, with these rows in these slots. They must fill every slot that `count` adds."""
        before, buffer = self.words, self._buffer
        # An occasional copy ends the chain of undo records, so a caller who keeps an old version keeps little else.
        if count > len(buffer) or self._writes_since_copy > 4 * count:
            buffer = np.zeros((count + count // 4, before.shape[1]), np.uint64)
            buffer[: self.count] = before
        after, overwritten = Rows(buffer, count, self.version + 1, hand), exchange(buffer, slots, words)
        after.written = slots
        if buffer is self._buffer:
            after._writes_since_copy = self._writes_since_copy + len(slots)
            self._undo = after, overwritten
        return after
