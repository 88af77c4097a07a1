"""Cutting a sensor's flows into window fragments, and joining fragments into a window."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from state.description import Model
from state.fragments import (
    CLOSE,
    CLOSE_SPILLED,
    JOINED,
    PART,
    SPILL,
    SPILL_BYTES,
    WHOLE,
    Fragment,
    compress_payload,
    decode_payload,
    encode_payload,
    encode_series,
    is_plain,
    payload_schema,
)
from udfs.kernels.ordering import runs
from udfs.method.window import Window

_FRAGMENT_BYTES = 4 << 20
_SERIES_WINDOWS = 64
"""A checkpoint waits for the elements before it, so one element must not take long to score."""
_SMALL_WINDOW_FLOWS = 500
_WORTH_COMPRESSING = 8 << 10
"""Bytes, or about 100 flows."""


def _payload(flows: pa.Table, model: Model) -> bytes:
    batches = flows.to_batches()
    return encode_payload(batches[0] if len(batches) == 1 else flows.combine_chunks().to_batches()[0], model)


def by_window(flows: pa.Table, numbers: np.ndarray) -> tuple[pa.Table, np.ndarray]:
    """Sort flows, and the numbers of their windows, by those numbers."""
    if (numbers[1:] < numbers[:-1]).any():
        order = np.argsort(numbers, kind="stable")
        flows, numbers = flows.take(order), numbers[order]
    return flows, numbers


def cut(sensor: str, flows: pa.Table, model: Model, numbers: np.ndarray | None = None) -> Iterator[Fragment]:
    """Cut one sensor's flows into fragments, in the order of their windows. The table has no column for the sensor.

    `numbers` are those of the flows' windows, if the caller has them already.
    """
    if not len(flows):
        return
    numbers = flows["time"].to_numpy() // model.window if numbers is None else numbers
    flows, numbers = by_window(flows, numbers)
    most = len(flows)
    if flows.get_total_buffer_size() > _FRAGMENT_BYTES:  # This bound is far cheaper than the exact size.
        most = max(len(flows) * _FRAGMENT_BYTES // flows.nbytes, 1)
    for first, end in runs(numbers):
        for at in range(first, end, most):
            payload = _payload(flows.slice(at, min(most, end - at)), model)
            yield Fragment(sensor, int(numbers[first]) * model.window // 1000, PART, payload)


def with_spills(parts: list[Fragment], earlier_bytes: int) -> tuple[list[Fragment], int]:
    """Mark the fragments at which a window passes a multiple of SPILL_BYTES. Also return its new size."""
    marked, size = [], earlier_bytes
    for part in parts:
        spills = (size + len(part.payload)) // SPILL_BYTES > size // SPILL_BYTES
        marked.append(part._replace(kind=SPILL) if spills else part)
        size += len(part.payload)
    return marked, size


def close_window(sensor: str, start: int, last_parts: list[Fragment], size: int, *, is_new: bool) -> list[Fragment]:
    """Return a window's last fragments, and the control record that closes it unless one fragment holds it whole."""
    if is_new and len(last_parts) == 1:
        return [last_parts[0]._replace(kind=WHOLE)]
    return [*last_parts, Fragment(sensor, start, CLOSE_SPILLED if size >= SPILL_BYTES else CLOSE)]


def cut_whole(sensor: str, flows: pa.Table, model: Model) -> Iterator[Fragment]:
    """Cut flows into windows and close each. The table must hold all the flows of those windows."""
    for start, parts in itertools.groupby(cut(sensor, flows, model), lambda fragment: fragment.start):
        yield from close_window(sensor, start, *with_spills(list(parts), 0), is_new=True)


def cut_joined(sensor: str, flows: pa.Table, model: Model) -> Iterator[Fragment]:
    """Do as `cut_whole`, but leave successive small windows in one payload."""
    flows, numbers = by_window(flows, flows["time"].to_numpy() // model.window)
    most_flows = len(flows) * _FRAGMENT_BYTES // max(flows.nbytes, 1)
    for is_small, windows in itertools.groupby(runs(numbers), lambda run: run[1] - run[0] <= _SMALL_WINDOW_FLOWS):
        while series := list(itertools.islice(windows, _SERIES_WINDOWS)):
            first, end = series[0][0], series[-1][1]
            if is_small and len(series) > 1 and end - first <= most_flows:
                start = int(numbers[first]) * model.window // 1000
                yield Fragment(sensor, start, JOINED, _payload(flows[first:end], model))
            else:
                yield from cut_whole(sensor, flows[first:end], model)


def separate(joined: Fragment, model: Model) -> Iterator[Fragment]:
    """Give each window of a JOINED fragment one of its own."""
    return cut_whole(joined.sensor, pa.Table.from_batches([decode_payload(joined.payload, model)[0]]), model)


def _successive(fragments: Iterable[Fragment], kinds: tuple[int, ...], most_bytes: int) -> Iterator[list[Fragment]]:
    """Yield each sensor's successive fragments of these kinds together, up to a JOINED one. Any other is alone."""
    waiting, size = list[Fragment](), 0
    for fragment in fragments:
        size += len(fragment.payload)
        has_room = size <= most_bytes and 0 < len(waiting) < _SERIES_WINDOWS and waiting[-1].kind != JOINED
        if waiting and not (has_room and fragment.kind in kinds and fragment.sensor == waiting[0].sensor):
            yield waiting
            waiting, size = [], len(fragment.payload)
        if fragment.kind in kinds:
            waiting.append(fragment)
        else:
            size = 0
            yield [fragment]
    if waiting:
        yield waiting


def in_series(fragments: Iterable[Fragment], most_bytes: int = _FRAGMENT_BYTES) -> Iterator[Fragment]:
    """Join each sensor's successive whole windows. They then share one call of the window function, and one save."""
    for windows in _successive(fragments, (WHOLE,), most_bytes):
        yield encode_series(windows) if len(windows) > 1 else windows[0]


def in_live_series(fragments: Iterable[Fragment], model: Model, most_bytes: int) -> Iterator[Fragment]:
    """Do the same, but put the windows in one payload if all are small and carry no context."""
    for parts in _successive(fragments, (WHOLE, JOINED), most_bytes):
        if len(parts) > 1 and all(is_plain(part.payload, model) for part in parts):
            flows = _joined([decode_payload(part.payload, model)[0] for part in parts])
            yield parts[0]._replace(kind=JOINED, payload=_payload(flows, model))
        else:
            yield from in_series(parts, most_bytes)


def compressed(fragment: Fragment, model: Model) -> Fragment:
    """Compress a fragment. It crosses between Python and the JVM up to four times, and a live one waits in RocksDB.

    Joined windows are left as they are, since earlier ones may yet be added to them.
    """
    if len(fragment.payload) < _WORTH_COMPRESSING or fragment.kind == JOINED:
        return fragment
    return fragment._replace(payload=compress_payload(fragment.payload, model))


def _joined(batches: Sequence[pa.RecordBatch]) -> pa.Table:
    """Flows that an older release has saved have no ids, and get empty ones beside flows that do."""
    widest = max(batch.num_columns for batch in batches)
    return pa.Table.from_batches(
        batch if batch.num_columns == widest else batch.append_column("id", pa.repeat("", len(batch)))
        for batch in batches
    )


def join_payloads(first: bytes, second: bytes, model: Model) -> bytes:
    return _payload(_joined([decode_payload(payload, model)[0] for payload in (first, second)]), model)


def assemble(start: int, payloads: Iterable[bytes], model: Model) -> Window:
    """Join the payloads of the window that starts at `start` milliseconds."""
    batches, guessed = zip(*(decode_payload(payload, model) for payload in payloads), strict=True)
    if len(batches) == 1:
        columns = batches[0].columns
    else:
        columns = [column.combine_chunks() for column in _joined(batches).columns]
    ids = columns.pop() if len(columns) > len(payload_schema(model)) else None
    times, sources, destinations, *attributes, marks = columns
    categories, continuous = attributes[: len(model.categorical)], attributes[len(model.categorical) :]
    values = np.empty((len(continuous), len(times)))
    for m, column in enumerate(continuous):
        values[m] = column.to_numpy()
    ends = marks.to_numpy()
    local = ends.copy() if np.count_nonzero(ends) else None  # Arrow's memory is read-only, which kernels do not take.
    return Window(start * 1000, times.to_numpy(), categories, values, sources, destinations, any(guessed), local, ids)
