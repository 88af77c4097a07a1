"""Keeping live context in the late-data filter until the window of its time closes.

A name is written minutes before its flows' window is scored. Passed on at once, it would cost the window operator an
element for each sensor and micro-batch, and in a backlog the names of later hours would push out those of this one.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, MutableMapping

import pyarrow as pa

from state.context import decode_context, encode_context, joined
from state.description import Model
from state.fragments import CLOSING, CONTEXT, END, FORGET, JOINED, Fragment, WindowKey
from udfs.kernels.ordering import runs
from udfs.transport.context import PAST_THE_END, bounded, by_sensor, carrying, distinct
from udfs.transport.fragments import separate

_WORTH_THINNING = 4 << 10
"""Bytes. A window's rows are thinned each time that they pass another power of two from here on."""


class WaitingContext:
    """That of one group of sensors. Context is never late: what its own window has missed goes with the next."""

    def __init__(self, saved: MutableMapping[WindowKey, bytes], model: Model, most_bytes: int) -> None:
        self._saved, self._model, self._window, self._most_bytes = saved, model, model.window, most_bytes
        self._size = sum(map(len, saved.values()))
        self._starts: defaultdict[str, set[int]] = defaultdict(set)
        for sensor, start in saved:
            self._starts[sensor].add(start)

    def add(self, context: pa.Table) -> None:
        for sensor, rows in by_sensor(context):
            numbers = rows["time"].to_numpy() // self._window
            for first, end in runs(numbers):
                start = int(numbers[first]) * self._window // 1000
                earlier = self._saved.get((sensor, start), b"")
                value = encode_context(rows.slice(first, end - first), earlier)
                if len(value) >= _WORTH_THINNING and len(value).bit_length() > len(earlier).bit_length():
                    value = encode_context(bounded(distinct(decode_context(value))))
                self._saved[sensor, start] = value
                self._starts[sensor].add(start)
                self._size += len(value) - len(earlier)

    def _take(self, sensor: str, start: int) -> pa.RecordBatch:
        self._starts[sensor].remove(start)
        if not self._starts[sensor]:
            del self._starts[sensor]
        self._size -= len(value := self._saved.pop((sensor, start)))
        return decode_context(value)

    def _take_up_to(self, sensor: str, last_start: float) -> pa.RecordBatch:
        return joined([self._take(sensor, start) for start in sorted(self._starts[sensor]) if start <= last_start])

    def _separate(self, fragments: Iterable[Fragment]) -> Iterator[Fragment]:
        for fragment in fragments:
            has_context = fragment.kind == JOINED and fragment.sensor in self._starts
            yield from separate(fragment, self._model) if has_context else [fragment]

    def carried_by(self, fragments: Iterable[Fragment]) -> Iterator[Fragment]:
        """Have each fragment that closes a window carry the context up to that window's end."""
        last_starts: dict[str, int] = {}
        for fragment in self._separate(fragments):
            sensor, start, kind, _ = fragment
            last_starts[sensor] = max(last_starts.get(sensor, 0), start)
            if sensor in self._starts and kind in CLOSING:
                fragment = carrying(fragment, self._take_up_to(sensor, start))
            elif sensor in self._starts and kind == END:
                fragment = carrying(fragment, self._take_up_to(sensor, last_starts[sensor] + PAST_THE_END // 1000))
            elif sensor in self._starts and kind == FORGET:
                self._take_up_to(sensor, math.inf)
            yield fragment

    def make_room(self, sensors: Collection[str]) -> tuple[list[Fragment], int]:
        """If too much waits, free half of the room. Return the fragments that pass context on before its time.

        `sensors` are those that have sent flows. The context of any other has nowhere to go, since nothing would ever
        forget it. It is dropped if need be, and the number of those rows is returned too.
        """
        fragments, dropped = list[Fragment](), 0
        if self._size > self._most_bytes:
            for sensor, start in sorted(self._saved, key=lambda window: (window[0] not in sensors, window[1])):
                rows = self._take(sensor, start)
                if sensor in sensors:
                    fragments.append(carrying(Fragment(sensor, start, CONTEXT), rows))
                else:
                    dropped += len(rows)
                if self._size <= self._most_bytes // 2:
                    break
        return fragments, dropped
