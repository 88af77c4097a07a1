"""Pieces: the flows of one sensor and window, as they travel to the window operator and wait in its state."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from state.codec import check_model, model_header
from state.description import Model
from state.framing import pack, unpack
from udfs.fragment_migration import orient_fragment
from udfs.method.window import Window

_PIECE_FLOWS = 50_000
PART, WHOLE, CLOSE, FORGET = range(4)
"""The kinds of piece: some flows of a window, all of them, word that it is complete, and that a sensor has expired."""


class Piece(NamedTuple):
    """An element of the keyed stream."""

    sensor: str
    start: int
    """The window's start, in milliseconds as Flink counts time."""
    kind: int
    payload: bytes = b""


@cache
def flow_schema(categorical: int, continuous: int) -> pa.Schema:
    """Return the columns of a table of flows. No column holds nulls."""
    return pa.schema(
        [
            ("time", pa.int64()),
            ("source", pa.string()),
            ("destination", pa.string()),
            *((f"c{c}", pa.string()) for c in range(categorical)),
            *((f"x{m}", pa.float64()) for m in range(continuous)),
            ("sensor", pa.string()),
        ]
    )


@cache
def _layout(model: Model) -> tuple[bytes, pa.Schema]:
    """Return what every payload of this model starts with, and the schema of the Arrow IPC message that follows."""
    schema = flow_schema(len(model.categorical), len(model.continuous))
    return pack({"model": model_header(model)}), schema.remove(len(schema) - 1)


def runs(*columns: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield the start and end of each run of equal rows.

    >>> list(runs(np.array([7, 7, 8])))
    [(0, 2), (2, 3)]
    """
    if len(columns[0]):
        changes = np.flatnonzero(np.any([column[1:] != column[:-1] for column in columns], axis=0)) + 1
        bounds = [0, *changes.tolist(), len(columns[0])]
        yield from itertools.pairwise(bounds)


def cut(sensor: str, flows: pa.Table, model: Model) -> Iterator[Piece]:
    """Cut one sensor's flows, in a table with no column for it, into parts of windows, in their order."""
    if not len(flows):
        return
    numbers = flows["time"].to_numpy() // model.window
    if (numbers[1:] < numbers[:-1]).any():
        order = np.argsort(numbers, kind="stable")
        flows, numbers = flows.take(order), numbers[order]
    prefix, _ = _layout(model)
    for first, end in runs(numbers):
        for at in range(first, end, _PIECE_FLOWS):
            (batch,) = flows.slice(at, min(_PIECE_FLOWS, end - at)).combine_chunks().to_batches()
            yield Piece(sensor, int(numbers[first]) * model.window // 1000, PART, b"".join([prefix, batch.serialize()]))


def closed(sensor: str, start: int, parts: list[Piece], *, all_of_it: bool) -> list[Piece]:
    """Return the pieces that end a window, given its last parts."""
    if all_of_it and len(parts) == 1:
        return [parts[0]._replace(kind=WHOLE)]
    return [*parts, Piece(sensor, start, CLOSE)]


def cut_whole(sensor: str, flows: pa.Table, model: Model) -> Iterator[Piece]:
    """Cut flows into windows that have no others."""
    for start, parts in itertools.groupby(cut(sensor, flows, model), lambda piece: piece.start):
        yield from closed(sensor, start, list(parts), all_of_it=True)


def assemble(start: int, payloads: Iterable[bytes], model: Model) -> Window:
    """Join the payloads of the window that starts at `start` milliseconds."""
    prefix, schema = _layout(model)
    batches, migrated = [], False
    for payload in payloads:
        if payload.startswith(prefix):
            body, saved_model = memoryview(payload)[len(prefix) :], model
        else:
            header, body = unpack(payload)
            saved_model = check_model(header["model"], model)
        batch = pa.ipc.read_record_batch(pa.py_buffer(body), _layout(saved_model)[1])
        if saved_model != model:
            batch, migrated = pa.record_batch(orient_fragment(batch, model), schema=schema), True
        batches.append(batch)
    if len(batches) == 1:
        columns = batches[0].columns
    else:
        columns = [column.combine_chunks() for column in pa.Table.from_batches(batches).columns]
    times, sources, destinations, *attributes = columns
    categories, continuous = attributes[: len(model.categorical)], attributes[len(model.categorical) :]
    values = np.empty((len(continuous), len(times)))
    for m, column in enumerate(continuous):
        values[m] = column.to_numpy()
    return Window(start * 1000, times.to_numpy(), categories, values, sources, destinations, migrated)
