"""Tables as bytes, for the way between two operators. This is not a format of saved state."""

import pyarrow as pa


def to_bytes(table: pa.Table, *, compress: bool = False) -> bytes:
    """A byte costs more to carry through the JVM and back twice than to compress."""
    sink, options = (
        pa.BufferOutputStream(),
        pa.ipc.IpcWriteOptions(compression="zstd" if compress else None, use_threads=False),
    )
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
