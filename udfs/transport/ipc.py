"""The framing of every micro-batch between operators: one Arrow IPC stream. It is never saved, so it may change."""

import pyarrow as pa

_WORTH_COMPRESSING = 500
"""Rows. Compressing and unpacking cost half a millisecond however few they are. For more rows than this, carrying the
plain bytes to the JVM and back costs more."""


def to_bytes(table: pa.Table) -> bytes:
    sink, compression = pa.BufferOutputStream(), "zstd" if len(table) >= _WORTH_COMPRESSING else None
    options = pa.ipc.IpcWriteOptions(compression=compression, use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
