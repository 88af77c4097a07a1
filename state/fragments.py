"""Window fragments: some flows of one sensor and window. They wait in the window operator's state."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple, NotRequired, TypedDict, TypeVar

import pyarrow as pa

from state.compression import compress, decompress
from state.description import Model
from state.framing import pack, unpack
from state.migrations.fragments import read_unmarked
from state.migrations.one_way import orient_fragment
from state.model_header import ModelHeader, check_model, model_header
from state.records import RecordSchema

Item = TypeVar("Item")
PART, WHOLE, SPILL = 0, 1, 6
"""The kinds of fragment: some of a window's flows; all of them; some, after which its contents move to held flows."""
SERIES = 9
"""The kind that carries several whole windows of one sensor, in order. Its start is that of the first."""
JOINED = 10
"""The same, but their flows are in one payload. Small windows are cheaper to encode and decode that way."""
CLOSE, CLOSE_SPILLED = 2, 7
"""The kinds of control record, which has no flows, that say that a window is complete."""
CLOSING = WHOLE, CLOSE, CLOSE_SPILLED
"""The kinds on which one window is scored."""
FORGET, SILENT, LAST_WINDOWS, END = 3, 4, 8, 5
"""Those about a sensor: it has expired; it has been silent since `start`; the input's last windows begin at `start`;
the input has ended."""
CONTEXT = 11
"""The kind that carries only context, which has found no room to wait for its window."""
EARLY, EARLY_COPY = 12, 13
"""The kinds on which an open window is judged early: a control record, and a copy of its flows so far."""
NEW = 14
"""The kind of control record that says that no state has ever been saved for a sensor."""
SPILL_BYTES = 16 << 20
"""PyFlink reads a window's contents as one message, for which a stock TaskManager has 128 MB of direct memory."""
CARRIED_WINDOWS: RecordSchema[bool] = RecordSchema("carried-windows", bool, bool)
"""A model's last windows that are still to be scored again, by their starts, with whether their results will differ."""


WindowKey = tuple[str, int]
"""A sensor, and a window's start in milliseconds."""


class Fragment(NamedTuple):
    """A window fragment or a control record. Flink saves it as a tuple, so the order of its fields cannot change."""

    sensor: str
    start: int
    """The window's start, in milliseconds as Flink counts time."""
    kind: int
    payload: bytes = b""


class PayloadHeader(TypedDict):
    """One Arrow record batch follows it, with the columns of `flow_schema` but the last."""

    model: ModelHeader
    compressed: NotRequired[bool]
    """Whether the batch has been through `state.compression`."""
    local: NotRequired[bool]
    ids: NotRequired[bool]
    """Whether the batch has the columns `local` and `id`."""


@cache
def flow_schema(categorical: int, continuous: int, ids: bool = False) -> pa.Schema:
    """Return the columns of a table of flows with that many attributes. No column holds nulls.

    `local` tells which ends the record marks as local, as `Window.local` does. Only a format with ids pays for them.
    """
    return pa.schema(
        [
            ("time", pa.int64()),
            ("source", pa.string()),
            ("destination", pa.string()),
            *((f"c{c}", pa.string()) for c in range(categorical)),
            *((f"x{m}", pa.float64()) for m in range(continuous)),
            ("local", pa.uint8()),
            *[("id", pa.string())] * ids,
            ("sensor", pa.string()),
        ]
    )


@cache
def payload_schema(model: Model, ids: bool = False) -> pa.Schema:
    schema = flow_schema(len(model.categorical), len(model.continuous), ids)
    return schema.remove(len(schema) - 1)


@cache
def _prefixes(model: Model) -> dict[tuple[bool, bool], bytes]:
    """Return what this model's payloads begin with, by whether they are compressed and whether they have ids."""
    return {
        (compressed, ids): pack(PayloadHeader(model=model_header(model), compressed=compressed, local=True, ids=ids))
        for compressed, ids in product((False, True), repeat=2)
    }


def encode_payload(flows: pa.RecordBatch, model: Model) -> bytes:
    return b"".join([_prefixes(model)[False, flows.num_columns > len(payload_schema(model))], flows.serialize()])


def is_plain(payload: bytes, model: Model) -> bool:
    """Tell whether a payload is as `encode_payload` gives it for this model."""
    prefixes = _prefixes(model)
    return payload.startswith((prefixes[False, False], prefixes[False, True]))


def compress_payload(payload: bytes, model: Model) -> bytes:
    """Compress what `encode_payload` gave for this model. Any other payload is returned as it is."""
    prefixes = _prefixes(model)
    for ids in (False, True):
        if payload.startswith(prefixes[False, ids]):
            return prefixes[True, ids] + compress(memoryview(payload)[len(prefixes[False, ids]) :])
    return payload


def decode_payload(payload: bytes, model: Model) -> tuple[pa.RecordBatch, bool]:
    """Return the flows, and whether a migration had to guess their direction."""
    for (compressed, ids), prefix in _prefixes(model).items():
        if payload.startswith(prefix):
            batch = (
                decompress(memoryview(payload)[len(prefix) :]) if compressed else pa.py_buffer(payload)[len(prefix) :]
            )
            return pa.ipc.read_record_batch(batch, payload_schema(model, ids)), False
    header: PayloadHeader
    header, body = unpack(payload)
    saved_model = check_model(header["model"], model)
    batch = decompress(body) if header.get("compressed") else pa.py_buffer(body)
    read = pa.ipc.read_record_batch if header.get("local") else read_unmarked
    flows = read(batch, payload_schema(saved_model, header.get("ids", False)))
    if saved_model is model:
        return flows, False
    return pa.record_batch(orient_fragment(flows, model), schema=payload_schema(model)), True


def _split(joined: pa.Buffer | memoryview, lengths: list[int]) -> list[bytes]:
    reader = pa.BufferReader(joined)
    return [reader.read(length) for length in lengths]


class SeriesHeader(TypedDict):
    """The windows' payloads follow it."""

    starts: list[int]
    lengths: list[int]


def encode_series(windows: Sequence[Fragment]) -> Fragment:
    payloads = [window.payload for window in windows]
    header = SeriesHeader(starts=[window.start for window in windows], lengths=list(map(len, payloads)))
    return windows[0]._replace(kind=SERIES, payload=pack(header, *payloads))


def decode_series(series: Fragment) -> list[Fragment]:
    header: SeriesHeader
    header, body = unpack(series.payload)
    windows = zip(header["starts"], _split(body, header["lengths"]), strict=True)
    return [Fragment(series.sensor, start, WHOLE, payload) for start, payload in windows]


class PackHeader(TypedDict):
    """Payloads follow it, joined and compressed with zstd."""

    lengths: list[int]


class HeldHeader(TypedDict):
    """How many packs one window's held flows take."""

    packs: int


def by_size(items: Iterable[Item], size_of: Callable[[Item], int]) -> Iterator[list[Item]]:
    """Cut items into lists of about SPILL_BYTES."""
    batch, size = [], 0
    for item in items:
        batch.append(item)
        if (size := size + size_of(item)) >= SPILL_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def pack_payloads(payloads: Iterable[bytes]) -> list[bytes]:
    return [
        pack(PackHeader(lengths=list(map(len, batch))), pa.compress(b"".join(batch), "zstd", asbytes=True))
        for batch in by_size(payloads, len)
    ]


def unpack_payloads(packed: bytes) -> list[bytes]:
    header: PackHeader
    header, body = unpack(packed)
    return _split(pa.decompress(pa.py_buffer(body), sum(header["lengths"]), "zstd"), header["lengths"])
