"""An external sort of one sensor's flows by window, so that finite input may come in any order and be of any size."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from state.description import Model
from udfs.ipc import from_bytes, to_bytes
from udfs.pieces import Piece, cut_whole, runs
from udfs.reading.times import LAST_TIME

_SLICE_FLOWS = 1 << 12
_STEP_FLOWS = 1 << 17
Slice = tuple[str, int, bytes]
"""A sensor, the start in microseconds of the slice's first window, and its flows."""


def sorted_slices(flows: pa.Table, model: Model) -> Iterator[Slice]:
    """Sort a table by sensor and window, and cut it into compressed slices."""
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
        for at in range(first, end, _SLICE_FLOWS):
            own = flows.take(order[at : min(at + _SLICE_FLOWS, end)])
            yield names[codes[order[at]]], int(numbers[order[at]]) * model.window, to_bytes(own, compress=True)


class Sorter:
    """Keeps slices in a temporary file, and merges each sensor's in steps of bounded size."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._slices: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        self._merging: dict[str, Iterator[list[Piece]]] = {}

    def __contains__(self, sensor: str) -> bool:
        return sensor in self._slices

    def add(self, sensor: str, start: int, data: bytes) -> None:
        self._slices[sensor].append((start, self._file.tell(), len(data)))
        self._file.write(data)

    def _merge(self, sensor: str) -> Iterator[list[Piece]]:
        """Every window before the next slice's first is complete."""
        self._file.flush()
        slices, tables = sorted(self._slices[sensor]), list[pa.Table]()
        held = left_over = 0
        for at, (_, offset, size) in enumerate(slices, 1):
            tables.append(from_bytes(os.pread(self._file.fileno(), size, offset)))
            held += len(tables[-1])
            if at == len(slices) or held >= 2 * left_over + _STEP_FLOWS // len(self._slices):
                yield self._take_before(sensor, tables, slices[at][0] if at < len(slices) else LAST_TIME)
                held = left_over = len(tables[0])

    def _take_before(self, sensor: str, tables: list[pa.Table], time: int) -> list[Piece]:
        """Return the windows before that time, and leave the other flows in `tables`, as one."""
        flows = pa.concat_tables(tables)
        complete = flows["time"].to_numpy() < time
        if not complete.any():
            tables[:] = [flows]
            return []
        tables[:] = [flows.filter(~complete)]
        return list(cut_whole(sensor, flows if complete.all() else flows.filter(complete), self._model))

    def step(self, sensor: str) -> list[Piece] | None:
        """Return the sensor's next windows, in order; None when it has no more."""
        pieces = next(self._merging.setdefault(sensor, self._merge(sensor)), None)
        if pieces is None:
            del self._slices[sensor], self._merging[sensor]
        return pieces

    def close(self) -> None:
        self._file.close()
