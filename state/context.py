"""Context: what a sensor's other records say about its flows, as names of addresses and as signatures that matched."""

from collections.abc import Sequence
from typing import TypedDict

import pyarrow as pa

from state.framing import pack, unpack

NAME, ALIAS, SIGNATURE = range(3)
"""The kinds of row: a name that a client asked for; the name at the end of its chain of CNAMEs; an alert of an IDS."""
LONGEST_TEXT = 120
"""Characters of a name or a signature. All are printable ASCII, and a name has no blank."""

CONTEXT_SCHEMA = pa.schema(
    [
        ("time", pa.int64()),
        ("kind", pa.uint8()),
        ("source", pa.string()),  # Empty for a name.
        ("destination", pa.string()),  # The address that has the name.
        ("text", pa.string()),
        ("id", pa.uint32()),  # This and the severity are 0 for a name.
        ("severity", pa.uint8()),
    ]
)
"""One sensor's context. No column holds nulls."""
EMPTY = pa.RecordBatch.from_pylist([], CONTEXT_SCHEMA)


class ContextHeader(TypedDict):
    """Arrow record batches follow it, up to the end of the value. So rows can be added without decoding it."""


def joined(batches: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    filled = [batch for batch in batches if len(batch)] or [EMPTY]
    return filled[0] if len(filled) == 1 else pa.Table.from_batches(filled).combine_chunks().to_batches()[0]


def encode_context(context: pa.RecordBatch, earlier: bytes = b"") -> bytes:
    """Encode the rows, after those of an `earlier` value."""
    return b"".join([earlier or pack(ContextHeader()), context.serialize()])


def decode_context(saved: bytes) -> pa.RecordBatch:
    messages = pa.ipc.MessageReader.open_stream(pa.py_buffer(unpack(saved)[1]))
    return joined([pa.ipc.read_record_batch(message, CONTEXT_SCHEMA) for message in messages])
