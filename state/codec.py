"""The saved form of a description: a head, and a value for each regime. Its host tables are in `state.journal`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from state.components import Components, Table
from state.description import BINS, SLOTS, Description, History, Hold, Model, Regime, Successor, Sustained, Volume
from state.framing import Arrays, pack, unpack
from state.hosts import PEERS, RATIO_BINS, STATISTICS, Hosts
from state.migration import orient_description
from state.model_header import ModelHeader, check_model, model_header
from state.rows import Rows

ValueNames = list[list[str]]
"""For each categorical attribute, the text of each value that has a row."""


class RegimeHeader(TypedDict):
    """The arrays of the regime's components follow it."""

    names: ValueNames


class SuccessorHeader(TypedDict):
    names: ValueNames
    flows: float
    windows: int


class HeadHeader(TypedDict):
    """The header of a description's head. Keys that may be missing came with version 2.

    Arrays follow in this order: the history, the previous window's components, the successor's history and components,
    the histogram of lasting surprisal, the drops in volume, and the hosts' peer keys, peer levels and ratios.
    """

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
    successor: NotRequired[SuccessorHeader]
    learns_from: NotRequired[int]
    sustained: NotRequired[float]
    volume: NotRequired[tuple[float, int, int, float]]
    """The mean log of the flows, the last window's flows and start, and the deepest drop of the half hour."""
    holds: NotRequired[list[tuple[int, int, int]]]
    """Each one's cause, first time and last time."""
    hosts: NotRequired[tuple[int, int, float]]
    """The host model's origin, last time and seconds observed."""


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


def _unpack_components(names: ValueNames, arrays: Arrays, model: Model) -> Components:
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


def _decode_regime(saved: bytes, model: Model) -> Components:
    header: RegimeHeader
    header, body = unpack(saved)
    return _unpack_components(header["names"], Arrays(body), model)


def encode_head(description: Description) -> bytes:
    """Encode all of a description but its regimes' components and its host tables."""
    names, body = _pack_components(description.previous)
    history = description.history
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
    )
    if successor := description.successor:
        names, successor_body = _pack_components(successor.components)
        header["successor"] = SuccessorHeader(names=names, flows=successor.history.flows, windows=successor.windows)
        body += successor.history.counts.astype("<f8").tobytes() + successor_body
    sustained, volume, hosts = description.sustained, description.volume, description.hosts
    header["learns_from"], header["sustained"] = description.learns_from, sustained.mean
    header["volume"] = volume.log_flows, volume.last_flows, volume.last_start, volume.deepest
    header["holds"] = [(cause, hold.first, hold.last) for cause, hold in description.holds.items()]
    arrays = [sustained.counts.astype("<f8"), volume.drops.astype("<f8")]
    if hosts.observed:
        header["hosts"] = hosts.origin, hosts.last, hosts.observed
        arrays += [hosts.peer_keys.astype("<u8"), hosts.peer_levels.astype("<f8"), hosts.ratios.astype("<f8")]
    return pack(header, history.counts.astype("<f8").tobytes(), body, *map(np.ndarray.tobytes, arrays))


def _with_version_2(
    description: Description, header: HeadHeader, arrays: Arrays, tables: Sequence[Rows]
) -> Description:
    """Add what a head holds after the parts of version 1."""
    sustained = Sustained(arrays.take("<f8", BINS), header["sustained"])
    volume, hosts = Volume(arrays.take("<f8", SLOTS), *header["volume"]), description.hosts
    if "hosts" in header:
        peers = arrays.take("<u8", STATISTICS, PEERS), arrays.take("<f8", STATISTICS, PEERS)
        ratios = arrays.take("<f8", STATISTICS, RATIO_BINS)
        origin, last, observed = header["hosts"]
        hosts = Hosts(tuple(tables) or hosts.tables, *peers, ratios, origin, last, observed)
    holds = {cause: Hold(first, last) for cause, first, last in header["holds"]}
    return replace(
        description, learns_from=header["learns_from"], sustained=sustained, volume=volume, hosts=hosts, holds=holds
    )


def _unpack_successor(header: SuccessorHeader, arrays: Arrays, model: Model) -> Successor:
    history = History(arrays.take("<f8", 4, BINS), header["flows"])
    return Successor(_unpack_components(header["names"], arrays, model), history, header["windows"])


def decode_description(
    header: HeadHeader, body: memoryview, regimes: dict[int, bytes], model: Model, tables: Sequence[Rows] = ()
) -> Description:
    """Rebuild a description from its unpacked head, regimes and host tables. Migrate it if it predates orientation."""
    saved_model, arrays = check_model(header["model"], model), Arrays(body)
    history = History(arrays.take("<f8", 4, BINS), header["flows"])
    description = Description(
        model=saved_model,
        scales=np.array(header["scales"], np.float64),
        previous=_unpack_components(header["names"], arrays, saved_model),
        history=history,
        regimes={
            id_: Regime(_decode_regime(regimes[id_], saved_model), share, length, outliers, last_window)
            for id_, share, length, outliers, last_window in header["regimes"]
        },
        baseline=header["base"],
        current=header["current"],
        next_id=header["next_id"],
        windows=header["windows"],
        segments=header["segments"],
        successor=_unpack_successor(header["successor"], arrays, saved_model) if "successor" in header else None,
    )
    if "sustained" in header:
        description = _with_version_2(description, header, arrays, tables)
    return description if saved_model == model else orient_description(description, model)
