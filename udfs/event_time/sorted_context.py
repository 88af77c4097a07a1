"""Merging a finite input's context into its sorted windows, so that no name is known late, or long before its time."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from state.context import EMPTY, joined
from state.description import Model
from state.fragments import CLOSING, JOINED, Fragment, decode_payload
from udfs.transport.context import MOST_ROWS, ContextQueue, bounded, carrying
from udfs.transport.fragments import separate

_MOST_DUE = 8 * MOST_ROWS
"""Rows that may pile up for one window before they are thinned."""


class SortedContext:
    """One sensor's context. A run is read only when it is nearly due."""

    def __init__(self, runs: Iterator[tuple[int, pa.Table]], model: Model) -> None:
        """The runs come in the order of their first times, each after that time."""
        self._runs, self._next, self._queue, self._model = runs, next(runs, None), ContextQueue(), model

    def _fill(self, end: int) -> bool:
        """Queue the rows before `end`, but stop at more than MOST_ROWS. Return whether they are all there."""
        while self._queue.count_before(end) <= MOST_ROWS:
            if not self._next or self._next[0] >= end:
                return True
            self._queue.add(joined(self._next[1].to_batches()))
            self._next = next(self._runs, None)
        return False

    def take_before(self, end: int) -> pa.RecordBatch:
        due, is_complete = EMPTY, False
        while not is_complete:
            is_complete = self._fill(end)
            due = joined([bounded(due) if len(due) > _MOST_DUE else due, self._queue.take_before(end)])
        return due

    def carried_by(self, fragments: Iterable[Fragment]) -> Iterator[Fragment]:
        """Have each fragment that closes windows carry the context up to their end."""
        window = self._model.window
        for fragment in fragments:
            if fragment.kind == JOINED:
                end = (decode_payload(fragment.payload, self._model)[0]["time"][-1].as_py() // window + 1) * window
                if self._fill(end):
                    yield carrying(fragment, self.take_before(end))
                else:  # The bound is for each window, and not for them all.
                    yield from self.carried_by(separate(fragment, self._model))
            elif fragment.kind in CLOSING:
                yield carrying(fragment, self.take_before(fragment.start * 1000 + window))
            else:
                yield fragment
