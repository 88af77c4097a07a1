"""The saved form of a micro-batch that waits in the late-data filter."""

from typing import TypedDict

import pyarrow as pa

from state.description import Model
from state.framing import pack, unpack
from state.ipc import from_bytes
from state.model_header import ModelHeader, check_model, model_header


class MicroBatchHeader(TypedDict):
    """Its flows follow it, in `length` bytes of `state.ipc`. Then come their lines of text, compressed with zstd.

    The flows have the columns of `flow_schema`, and then `partition`, `arrival` and `offset`.
    """

    model: ModelHeader
    name: str
    length: int


def encode_micro_batch(flows: bytes | memoryview, texts: bytes | memoryview, name: str, model: Model) -> bytes:
    """`flows` have been through `state.ipc` already."""
    return pack(MicroBatchHeader(model=model_header(model), name=name, length=len(flows)), flows, texts)


def decode_micro_batch(saved: bytes, model: Model) -> tuple[pa.Table, memoryview, str]:
    header: MicroBatchHeader
    header, body = unpack(saved)
    check_model(header["model"], model)
    return from_bytes(body[: header["length"]]), body[header["length"] :], header["name"]
