"""Context on its way to the window function. It rides on the fragment that closes the window of its time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from state.context import EMPTY, SIGNATURE, decode_context, encode_context, joined
from state.fragments import Fragment
from state.framing import pack, unpack
from udfs.kernels.hashing import hash_texts

MOST_ROWS = 16_384
"""Of one sensor's context for one window."""
PAST_THE_END = 3_600_000_000
"""Microseconds after an input's last window, up to which context goes into the model, for the next run's flows."""
_HOUR = 3_600_000_000
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def by_sensor(context: pa.Table) -> Iterator[tuple[str, pa.RecordBatch]]:
    """Split a reader's context. Each sensor's rows are in the order of their times."""
    if not len(context):
        return
    sensors = context["sensor"].combine_chunks().dictionary_encode()
    codes = sensors.indices.to_numpy()
    rows = joined(context.drop_columns("sensor").to_batches()).take(np.lexsort((context["time"].to_numpy(), codes)))
    ends = np.cumsum(np.bincount(codes)).tolist()
    for sensor, first, end in zip(sensors.dictionary.to_pylist(), [0, *ends], ends, strict=False):
        yield sensor, rows.slice(first, end - first)


def _keys(context: pa.RecordBatch) -> np.ndarray:
    """Hash all but the time."""
    keys = context["kind"].to_numpy().astype(np.uint64)
    for part in (context["id"].to_numpy(), *(hash_texts(context[name]) for name in ("source", "destination", "text"))):
        keys = (keys + part) * _MULTIPLIER
    return keys


def distinct(context: pa.RecordBatch, window: int = 2**62) -> pa.RecordBatch:
    """Keep what the memory takes of each window: a name's last row, and a signature's first and last of each hour.

    The rows come out in the order of their times.
    """
    times, is_signature = context["time"].to_numpy(), context["kind"].to_numpy() == SIGNATURE
    keys = (_keys(context) + (times // window).astype(np.uint64)) * _MULTIPLIER
    keys += (is_signature * (times // _HOUR)).astype(np.uint64)
    order = np.lexsort((times, keys))
    changes = np.diff(keys[order]) != 0
    kept = order[np.append(changes, True) | (np.append(True, changes) & is_signature[order])]
    return context.take(kept[np.argsort(times[kept], kind="stable")])


def bounded(context: pa.RecordBatch) -> pa.RecordBatch:
    """Keep at most MOST_ROWS of one window's context.

    Addresses and signatures take turns, each with its latest row, so a flood for one of them leaves the others alone.
    """
    if len(context) <= MOST_ROWS or len(context := distinct(context)) <= MOST_ROWS:
        return context
    times, kinds, ids, severities = (context[name].to_numpy() for name in ("time", "kind", "id", "severity"))
    subjects, ties = np.where(kinds == SIGNATURE, ids, hash_texts(context["destination"])), _keys(context)
    order, turns = np.lexsort((ties, -times, kinds, subjects)), np.empty(len(context), np.int64)
    turns[order] = np.arange(len(order)) - np.searchsorted(subjects[order], subjects[order])
    return context.take(np.sort(np.lexsort((ties, -times, severities, kinds != SIGNATURE, turns))[:MOST_ROWS]))


def carrying(fragment: Fragment, context: pa.RecordBatch) -> Fragment:
    """Add context to a fragment that fires its window. Such a fragment is saved only in `state.window_log`."""
    if not len(context):
        return fragment
    encoded = encode_context(bounded(context))
    return fragment._replace(payload=pack({"context": len(encoded)}, encoded, fragment.payload))


class ContextQueue:
    """One sensor's context that is not yet due."""

    def __init__(self) -> None:
        self._rows, self._times = EMPTY, np.zeros(0, np.int64)

    def add(self, context: pa.RecordBatch) -> None:
        rows = joined([self._rows, context])
        if (np.diff(times := rows["time"].to_numpy()) < 0).any():
            rows = rows.take(np.argsort(times, kind="stable"))
        self._rows, self._times = rows, rows["time"].to_numpy()

    def unload(self, fragment: Fragment) -> Fragment:
        """Add what the fragment carries, and return it without that."""
        header, body = unpack(fragment.payload) if fragment.payload else ({}, memoryview(b""))
        if not (length := header.get("context")):
            return fragment
        self.add(decode_context(bytes(body[:length])))
        return fragment._replace(payload=bytes(body[length:]))

    def count_before(self, end: float) -> int:
        return int(self._times.searchsorted(end)) if len(self._times) else 0

    def take_before(self, end: float) -> pa.RecordBatch:
        if not (count := self.count_before(end)):
            return EMPTY
        due, self._rows, self._times = self._rows.slice(0, count), self._rows.slice(count), self._times[count:]
        return due
