"""The encoding of a description: its head, and its regimes. The rows of its host tables are in `state.journal`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from state.components import Components, Table
from state.description import BINS, SLOTS, Description, History, Hold, Model, Regime, Successor, Sustained, Volume
from state.errors import UserError
from state.framing import Arrays, pack, unpack
from state.hosts import PEERS, RATIO_BINS, STATISTICS, Hosts
from state.migration import orient_description, predates_orientation, without_orientation
from state.rows import Rows


def model_header(model: Model) -> dict[str, Any]:
    """Return the model as it is saved."""
    return {name: list(value) if isinstance(value, tuple) else value for name, value in vars(model).items()}


def check_model(saved: dict[str, Any], model: Model) -> Model:
    """Refuse state that was saved under other settings. Return the model in which it is laid out."""
    if predates_orientation(saved, model):
        model = without_orientation(model)

    def show(name: str, value: Any) -> str:
        if name == "window":
            return f"{value / 1e6:g}s"
        return (",".join(value) or "''") if isinstance(value, list) else str(value)

    for name, value in model_header(model).items():
        if name != "oriented" and saved[name] != value:
            raise UserError(
                f"the saved state was made with --{name} {show(name, saved[name])}, not {show(name, value)}: "
                "use the same setting, or start without the saved state"
            )
    return model


def _pack_components(components: Components) -> tuple[list[Any], bytes]:
    """Tables are sparse: a bit for each cell, then the counts that are not zero."""
    parts = [components.flows.astype("<f8"), components.moments.astype("<f8")]
    for table in components.tables:
        filled = table.counts != 0
        parts += [table.keys.astype("<u8"), np.packbits(filled), table.counts[filled].astype("<f4")]
    return [table.names for table in components.tables], b"".join(part.tobytes() for part in parts)


def _unpack_components(names: list[list[str]], arrays: Arrays, model: Model) -> Components:
    size = model.components
    flows, moments = arrays.take("<f8", size + 1), arrays.take("<f8", size, len(model.continuous), 4)
    tables = []
    for own in names:
        keys, counts = arrays.take("<u8", len(own)), np.zeros((len(own) + 1, size), np.float32)
        filled = np.flatnonzero(np.unpackbits(arrays.take("u1", -(-counts.size // 8))))
        counts.flat[filled] = arrays.take("<f4", len(filled))
        tables.append(Table(keys, own, counts))
    return Components(flows, moments, tables)


def encode_regime(components: Components) -> bytes:
    """Encode a regime's components. Its length changes with every window, so that is kept in the head."""
    names, body = _pack_components(components)
    return pack({"names": names}, body)


_COUNTERS = ("base", "current", "next_id", "windows", "segments")


def encode_head(description: Description) -> bytes:
    """Encode all of a description but its regimes' components and its host tables."""
    names, body = _pack_components(description.previous)
    history = description.history
    header = {
        "model": model_header(description.model),
        "scales": description.scales.tolist(),
        "names": names,
        "regimes": [
            [id_, own.share, own.length, own.outliers, own.last_window] for id_, own in description.regimes.items()
        ],
        "flows": history.flows,
        **{name: getattr(description, name) for name in _COUNTERS},
    }
    if successor := description.successor:
        successor_names, successor_body = _pack_components(successor.components)
        header["successor"] = {"names": successor_names, "flows": successor.history.flows, "windows": successor.windows}
        body += successor.history.counts.astype("<f8").tobytes() + successor_body
    sustained, volume, hosts = description.sustained, description.volume, description.hosts
    header["learns_from"], header["sustained"] = description.learns_from, sustained.mean
    header["volume"] = [volume.log_flows, volume.last_flows, volume.last_start, volume.deepest]
    header["holds"] = [[cause, *span] for cause, span in description.holds.items()]
    arrays = [sustained.counts.astype("<f8"), volume.drops.astype("<f8")]
    if hosts.observed:
        header["hosts"] = [hosts.origin, hosts.last, hosts.observed]
        arrays += [hosts.peer_keys.astype("<u8"), hosts.peer_levels.astype("<f8"), hosts.ratios.astype("<f8")]
    return pack(header, b"".join([history.counts.astype("<f8").tobytes(), body, *map(np.ndarray.tobytes, arrays)]))


def _with_version_2(
    description: Description, header: dict[str, Any], arrays: Arrays, tables: Sequence[Rows]
) -> Description:
    """Add what a head holds after the parts of version 1."""
    sustained = Sustained(arrays.take("<f8", BINS), header["sustained"])
    volume, hosts = Volume(arrays.take("<f8", SLOTS), *header["volume"]), description.hosts
    if "hosts" in header:
        peers = arrays.take("<u8", STATISTICS, PEERS), arrays.take("<f8", STATISTICS, PEERS)
        ratios = arrays.take("<f8", STATISTICS, RATIO_BINS)
        hosts = Hosts(tuple(tables) or hosts.tables, *peers, ratios, *header["hosts"])
    holds = {cause: Hold(first, last) for cause, first, last in header["holds"]}
    return replace(
        description, learns_from=header["learns_from"], sustained=sustained, volume=volume, hosts=hosts, holds=holds
    )


def _unpack_successor(header: dict[str, Any], arrays: Arrays, model: Model) -> Successor:
    history = History(arrays.take("<f8", 4, BINS), header["flows"])
    return Successor(_unpack_components(header["names"], arrays, model), history, header["windows"])


def decode(head: bytes, regimes: dict[int, bytes], model: Model, tables: Sequence[Rows] = ()) -> Description:
    """Rebuild a description from its head, regimes and host tables. Migrate it if it predates orientation."""
    header, body = unpack(head)
    saved_model = check_model(header["model"], model)

    def components(id_: int) -> Components:
        own_header, own_body = unpack(regimes[id_])
        return _unpack_components(own_header["names"], Arrays(own_body), saved_model)

    arrays = Arrays(body)
    history = History(arrays.take("<f8", 4, BINS), header["flows"])
    description = Description(
        saved_model,
        np.array(header["scales"], np.float64),
        _unpack_components(header["names"], arrays, saved_model),
        history,
        {id_: Regime(components(id_), *rest) for id_, *rest in header["regimes"]},
        **{name: header[name] for name in _COUNTERS},
        successor=_unpack_successor(header["successor"], arrays, saved_model) if "successor" in header else None,
    )
    if "sustained" in header:
        description = _with_version_2(description, header, arrays, tables)
    return description if saved_model == model else orient_description(description, model)
