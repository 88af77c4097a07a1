"""A table as bytes: one Arrow IPC stream, compressed."""

import pyarrow as pa

from state.compression import compress, decompress


def to_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return compress(sink.getvalue())


def from_bytes(data: bytes | memoryview) -> pa.Table:
    return pa.ipc.open_stream(decompress(data)).read_all()
