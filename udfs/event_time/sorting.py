"""An external sort of one sensor's flows by window, so that finite input may come in any order and be of any size."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from state.description import Model
from state.fragments import END, LAST_WINDOWS, Fragment, by_size
from state.ipc import from_bytes, to_bytes
from udfs.event_time.sorted_context import SortedContext
from udfs.kernels.ordering import runs
from udfs.reading.columns.times import LAST_TIME
from udfs.transport.context import PAST_THE_END, by_sensor, carrying, distinct
from udfs.transport.fragments import compressed, cut_joined, cut_whole

_RUN_FLOWS = 1 << 12
_STEP_FLOWS = 1 << 17
SortedRun = tuple[str, int, int, bytes]
"""A sensor, the starts in microseconds of the run's first and last window, and its flows."""
_OF_CONTEXT = -1
"""It stands for the last window in a run that holds context."""


def sorted_runs(flows: pa.Table, model: Model) -> Iterator[SortedRun]:
    """Sort a table by sensor and window, and cut it into runs."""
    if not len(flows):
        return
    sensors = flows["sensor"].combine_chunks().dictionary_encode()
    names, codes, numbers = (
        sensors.dictionary.to_pylist(),
        sensors.indices.to_numpy(),
        flows["time"].to_numpy() // model.window,
    )
    order = np.lexsort((numbers, codes))
    flows = flows.drop_columns("sensor").combine_chunks()
    for first, end in runs(codes[order]):
        for at in range(first, end, _RUN_FLOWS):
            rows = order[at : min(at + _RUN_FLOWS, end)]
            start, last_start = (int(number) * model.window for number in numbers[rows[[0, -1]]])
            yield names[codes[rows[0]]], start, last_start, to_bytes(flows.take(rows))


def context_runs(context: pa.Table, model: Model) -> Iterator[SortedRun]:
    """Do the same for context, of which each window needs no row twice."""
    for sensor, rows in by_sensor(context):
        rows = distinct(rows, model.window)
        for at in range(0, len(rows), _RUN_FLOWS):
            run = rows.slice(at, _RUN_FLOWS)
            yield sensor, run["time"][0].as_py(), _OF_CONTEXT, to_bytes(pa.Table.from_batches([run]))


def _split_at(flows: pa.Table, time: int) -> tuple[pa.Table, pa.Table]:
    """Return the flows before that time, and the others."""
    is_before = flows["time"].to_numpy() < time
    count = int(is_before.sum())
    flows = flows if is_before[:count].all() else flows.take(np.argsort(~is_before, kind="stable"))
    return flows[:count], flows[count:]


class Sorter:
    """Keeps sorted runs in a temporary file, and merges each sensor's runs in steps of bounded size."""

    def __init__(self, model: Model, lateness: int = 0) -> None:
        """The windows within `lateness` of a sensor's last one are those that a later input may add flows to."""
        self._model, self._lateness = model, lateness
        self._last_starts: dict[str, int] = {}
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._spilled: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        self._context: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        self._merging: dict[str, Iterator[list[Fragment]]] = {}

    def __contains__(self, sensor: str) -> bool:
        return sensor in self._spilled or sensor in self._context

    def add(self, sensor: str, start: int, last_start: int, data: bytes) -> None:
        if last_start != _OF_CONTEXT:
            self._last_starts[sensor] = max(self._last_starts.get(sensor, 0), last_start)
        (self._context if last_start == _OF_CONTEXT else self._spilled)[sensor].append(
            (start, self._file.tell(), len(data))
        )
        self._file.write(data)

    def _read(self, offset: int, size: int) -> pa.Table:
        self._file.flush()
        return from_bytes(os.pread(self._file.fileno(), size, offset))

    def _merge(self, sensor: str) -> Iterator[pa.Table]:
        """Read the runs in the order of their starts. Every window before the next run's start is then complete."""
        spilled, tables = sorted(self._spilled[sensor]), list[pa.Table]()
        held = left_over = 0
        for at, (_, offset, size) in enumerate(spilled, 1):
            tables.append(self._read(offset, size))
            held += len(tables[-1])
            if at == len(spilled) or held >= 2 * left_over + _STEP_FLOWS // len(self._spilled):
                complete, rest = _split_at(pa.concat_tables(tables), spilled[at][0] if at < len(spilled) else LAST_TIME)
                tables, held, left_over = [rest], len(rest), len(rest)
                yield complete

    def _steps(self, sensor: str) -> Iterator[list[Fragment]]:
        """Cut the merged windows into steps that a TaskManager has room for, and add the control records."""
        window = self._model.window
        last_start = self._last_starts.pop(sensor)
        last_windows = (last_start - self._lateness) // window * window
        announcement = [Fragment(sensor, last_windows // 1000, LAST_WINDOWS)]
        spilled = sorted(self._context.get(sensor, ()))
        context = SortedContext(((start, self._read(*place)) for start, *place in spilled), self._model)
        for flows in self._merge(sensor):
            earlier, last = _split_at(flows, last_windows)
            fragments = list(cut_joined(sensor, earlier, self._model))
            if len(last):
                fragments, announcement = [*fragments, *announcement, *cut_whole(sensor, last, self._model)], []
            fragments = [compressed(fragment, self._model) for fragment in fragments]
            yield from by_size(context.carried_by(fragments), lambda fragment: len(fragment.payload))
        yield [carrying(Fragment(sensor, 0, END), context.take_before(last_start + window + PAST_THE_END))]

    def step(self, sensor: str) -> list[Fragment] | None:
        """Return the sensor's next windows in order, then the control record of its end, and then None."""
        has_flows = sensor in self._spilled
        fragments = next(self._merging.setdefault(sensor, self._steps(sensor)), None) if has_flows else None
        if fragments is None:
            for by_name in (self._spilled, self._context, self._merging):
                by_name.pop(sensor, None)
        return fragments

    def close(self) -> None:
        self._file.close()
