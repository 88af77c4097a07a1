"""The framing of every micro-batch between operators: one Arrow IPC stream. It is never saved, so it may change."""

import pyarrow as pa


def to_bytes(table: pa.Table, *, compress: bool = False) -> bytes:
    """Compressing pays when the batch goes through a shuffle: carrying bytes to the JVM and back costs more."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd" if compress else None, use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
