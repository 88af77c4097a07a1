"""Window fragments: some flows of one sensor and window. They wait in the window operator's state."""

from functools import cache
from typing import NamedTuple, TypedDict

import pyarrow as pa

from state.description import Model
from state.framing import pack, unpack
from state.model_header import ModelHeader, check_model, model_header

PART, WHOLE = 0, 1
"""The kinds of fragment: some of a window's flows, or all of them."""
CLOSE, FORGET, SILENT, END = 2, 3, 4, 5
"""The kinds of control record, which has no flows: a window is complete; the sensor has expired; it has been silent
since `start`; the input has ended."""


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


@cache
def flow_schema(categorical: int, continuous: int) -> pa.Schema:
    """Return the columns of a table of flows with that many attributes. No column holds nulls."""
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
def payload_schema(model: Model) -> pa.Schema:
    schema = flow_schema(len(model.categorical), len(model.continuous))
    return schema.remove(len(schema) - 1)


@cache
def _prefix(model: Model) -> bytes:
    return pack(PayloadHeader(model=model_header(model)))


def encode_payload(flows: pa.RecordBatch, model: Model) -> bytes:
    return b"".join([_prefix(model), flows.serialize()])


def decode_payload(payload: bytes, model: Model) -> tuple[pa.RecordBatch, Model]:
    """Return the flows and the model in which they are laid out, which is another if they predate orientation."""
    if payload.startswith(_prefix(model)):
        body = memoryview(payload)[len(_prefix(model)) :]
    else:
        header, body = unpack(payload)
        model = check_model(header["model"], model)
    return pa.ipc.read_record_batch(pa.py_buffer(body), payload_schema(model)), model
