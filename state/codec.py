"""The saved form of a description: a head, and a value for each regime. Its tables are in `state.journal`."""

from collections.abc import Mapping
from functools import partial
from typing import TypedDict

import numpy as np

from state.components import Components, Table
from state.description import BINS, Description, History, Hold, Model, Regime
from state.framing import Arrays, pack, unpack
from state.journal import Journals
from state.memories import MemoryHeader, decode_memory, encode_memory
from state.model_header import ModelHeader, model_header

ValueNames = list[list[str]]
"""For each categorical attribute, the text of each value that has a row."""


class RegimeHeader(TypedDict):
    """The arrays of the regime's components follow it."""

    names: ValueNames


class HeadHeader(TypedDict):
    """Arrays follow it in this order: the history, the previous window's components, and those of each memory."""

    model: ModelHeader
    scales: list[float]
    names: ValueNames
    regimes: list[tuple[int, float, float, float, int]]
    """Each one's id, share, length, outliers and last window."""
    flows: float
    base: int
    current: int
    next_id: int
    windows: int
    segments: int
    learns_from: int
    last_start: int
    holds: list[tuple[int, int, int]]
    """Each one's cause, first time and last time."""
    memories: dict[str, MemoryHeader]


class ForgottenHeader(TypedDict):
    """It replaces the head of a sensor that has expired."""

    forgotten: int
    """The next regime id, so that none is reused if the sensor returns."""


def _pack_components(components: Components) -> tuple[ValueNames, bytes]:
    """Tables are sparse, so each is saved as a bit for each cell, and then the counts that are not zero."""
    parts = [components.flows.astype("<f8"), components.moments.astype("<f8")]
    for table in components.tables:
        filled = table.counts != 0
        parts += [table.keys.astype("<u8"), np.packbits(filled), table.counts[filled].astype("<f4")]
    return [table.names for table in components.tables], b"".join(part.tobytes() for part in parts)


def unpack_components(names: ValueNames, arrays: Arrays, model: Model) -> Components:
    size = model.components
    flows, moments = arrays.take("<f8", size + 1), arrays.take("<f8", size, len(model.continuous), 4)
    tables = []
    for table_names in names:
        keys, counts = arrays.take("<u8", len(table_names)), np.zeros((len(table_names) + 1, size), np.float32)
        filled = np.flatnonzero(np.unpackbits(arrays.take("u1", -(-counts.size // 8))))
        counts.flat[filled] = arrays.take("<f4", len(filled))
        tables.append(Table(keys, table_names, counts))
    return Components(flows, moments, tables)


def encode_regime(components: Components) -> bytes:
    """Encode a regime's components. Its length changes with every window, so that is kept in the head."""
    names, body = _pack_components(components)
    return pack(RegimeHeader(names=names), body)


def decode_regime(saved: bytes, model: Model) -> Components:
    header: RegimeHeader
    header, body = unpack(saved)
    return unpack_components(header["names"], Arrays(body), model)


def encode_head(description: Description, journals: Journals) -> bytes:
    """Encode all of a description but its regimes' components and its tables, which the journals have noted."""
    names, body = _pack_components(description.previous)
    history, numbers = description.history, journals.numbers
    memories = {name: encode_memory(name, memory, numbers) for name, memory in description.memories.items()}
    header = HeadHeader(
        model=model_header(description.model),
        scales=description.scales.tolist(),
        names=names,
        regimes=[
            (id_, regime.share, regime.length, regime.outliers, regime.last_window)
            for id_, regime in description.regimes.items()
        ],
        flows=history.flows,
        base=description.baseline,
        current=description.current,
        next_id=description.next_id,
        windows=description.windows,
        segments=description.segments,
        learns_from=description.learns_from,
        last_start=description.last_start,
        holds=[(cause, hold.first, hold.last) for cause, hold in description.holds.items()],
        memories={name: memory_header for name, (memory_header, _) in memories.items()},
    )
    return pack(header, history.counts.astype("<f8").tobytes(), body, *(arrays for _, arrays in memories.values()))


def decode_description(
    header: HeadHeader, arrays: Arrays, regimes: Mapping[int, bytes], journals: Journals, model: Model
) -> Description:
    """Rebuild a description. `state.migrations.descriptions` opens those of any format version."""
    return Description(
        model=model,
        history=History(arrays.take("<f8", 4, BINS), header["flows"]),
        scales=np.array(header["scales"], np.float64),
        previous=unpack_components(header["names"], arrays, model),
        regimes={
            id_: Regime(decode_regime(regimes[id_], model), share, length, outliers, last_window)
            for id_, share, length, outliers, last_window in header["regimes"]
        },
        baseline=header["base"],
        current=header["current"],
        next_id=header["next_id"],
        windows=header["windows"],
        segments=header["segments"],
        learns_from=header["learns_from"],
        last_start=header["last_start"],
        holds={cause: Hold(first, last) for cause, first, last in header["holds"]},
        memories={
            name: decode_memory(memory, arrays, partial(journals.replay, name))
            for name, memory in header["memories"].items()
        },
    )
