"""The encoding of saved state: a version, a JSON header, then little-endian arrays. Nothing is pickled.

    "CCS" | version: uint8 | header length: uint32 | header | arrays

A change to a released version needs a new number and a reader for the old one. Version 2 adds `oriented` to the model
and `successor` to a description's head; version 1 is read as having neither.
"""

import json
import struct
from typing import Any

import numpy as np

from state.components import Components, Table
from state.description import BINS, Description, History, Model, Regime, Successor
from state.errors import UserError
from state.migration import orient_description, predates_orientation, without_orientation

VERSION = 2
_PREFIX = struct.Struct("<3sBI")


def pack(header: dict[str, Any], body: bytes = b"") -> bytes:
    """Join a header and a body under the current version."""
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    return b"".join([_PREFIX.pack(b"CCS", VERSION, len(text)), text, body])


def unpack(data: bytes) -> tuple[dict[str, Any], memoryview]:
    """Return the header and the body."""
    if len(data) < _PREFIX.size or data[:3] != b"CCS":
        raise UserError("the saved state was not written by cybercscope")
    _, version, length = _PREFIX.unpack_from(data)
    if not 1 <= version <= VERSION:
        raise UserError(
            f"the saved state has format version {version}, and this release reads 1 to {VERSION}: upgrade it"
        )
    view = memoryview(data)[_PREFIX.size :]
    return json.loads(bytes(view[:length])), view[length:]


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


class _Arrays:
    """Reads consecutive arrays from a body."""

    def __init__(self, body: memoryview) -> None:
        self._body = body

    def take(self, dtype: str, *shape: int) -> np.ndarray:
        array = np.frombuffer(self._body, dtype, int(np.prod(shape)))
        self._body = self._body[array.nbytes :]
        return array.reshape(shape).copy()


def _pack_components(components: Components) -> tuple[list[Any], bytes]:
    """Tables are sparse: a bit for each cell, then the counts that are not zero."""
    parts = [components.flows.astype("<f8"), components.moments.astype("<f8")]
    for table in components.tables:
        filled = table.counts != 0
        parts += [table.keys.astype("<u8"), np.packbits(filled), table.counts[filled].astype("<f4")]
    return [table.names for table in components.tables], b"".join(part.tobytes() for part in parts)


def _unpack_components(names: list[list[str]], arrays: _Arrays, model: Model) -> Components:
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
    """Encode all of a description but its regimes' components."""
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
    return pack(header, history.counts.astype("<f8").tobytes() + body)


def _unpack_successor(header: dict[str, Any], arrays: _Arrays, model: Model) -> Successor:
    history = History(arrays.take("<f8", 4, BINS), header["flows"])
    return Successor(_unpack_components(header["names"], arrays, model), history, header["windows"])


def decode(head: bytes, regimes: dict[int, bytes], model: Model) -> Description:
    """Rebuild a description from its head and its regimes, and migrate it if it predates orientation."""
    header, body = unpack(head)
    saved_model = check_model(header["model"], model)

    def components(id_: int) -> Components:
        own_header, own_body = unpack(regimes[id_])
        return _unpack_components(own_header["names"], _Arrays(own_body), saved_model)

    arrays = _Arrays(body)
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
    return description if saved_model == model else orient_description(description, model)
